//! The formula language. `docs/formulas.md` describes it.

mod arguments;
mod arithmetic;
mod calls;
mod dates;
mod expr;
mod groupings;
mod lexer;
mod reading;
mod smooths;
mod terms;
#[cfg(test)]
mod tests;

use rustc_hash::FxHashMap;
use tweedfield_common::spec::{Holdout, Spec};
use tweedfield_common::{Error, Result};

pub use crate::calendar::{DateFormat, DateOrder};
use crate::limits::MAX_FORMULA_BYTES;
use crate::table::header;
use crate::words::folded;
pub use expr::{Binary, Expr, Step, Unary};
use lexer::{Parsed, Token, Tokens, mistake};
pub use reading::Reading;
pub use smooths::{Smooth, SmoothTerm};
pub use terms::{Term, sorted};

/// What a term is a product of: a column, or a function of columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Atom {
    pub label: String,
    pub expr: Expr,
    pub form: Form,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// A column by itself: numeric or a factor, as its cells turn out.
    Column,
    Category,
    Value,
    Offset,
    Centred,
    Standardized {
        lost_degrees: u8,
    },
    Poly {
        degree: usize,
        raw: bool,
    },
    Spline(Spline),
    Smooth(Smooth),
    Cut(Cut),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Spline {
    pub natural: bool,
    pub degree: usize,
    pub intercept: bool,
    /// Of interior knots.
    pub knot_count: usize,
    /// `None`: at quantiles of the data.
    pub knots: Option<Vec<f64>>,
    pub boundary: [Option<f64>; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cut {
    pub breaks: Breaks,
    pub labels: Option<Vec<String>>,
    pub right: bool,
    pub include_lowest: bool,
    /// The bands are named by dates.
    pub of_dates: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Breaks {
    At(Vec<f64>),
    /// This many bands of equal width.
    Even(usize),
}

impl Atom {
    fn column(name: &str) -> Self {
        Self {
            label: name.into(),
            expr: Expr::column(name),
            form: Form::Column,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Formula {
    pub intercept: bool,
    /// Main effects first, then pairs and so on, each in the order typed.
    pub terms: Vec<Term>,
    pub offsets: Vec<usize>,
    pub smooths: Vec<SmoothTerm>,
    /// The factors of each credibility term.
    pub groupings: Vec<Term>,
}

/// Both sub-models, over one list of atoms.
#[derive(Debug, Default)]
pub struct Formulas {
    /// Some may be in no term, having been taken out again.
    pub atoms: Vec<Atom>,
    /// In the order of the model's sub-models.
    pub both: [Formula; 2],
    /// Every column that is named.
    pub mentioned: Vec<String>,
    pub warnings: Vec<String>,
}

/// Gives each of the file's columns one spelling: the first that a formula uses.
struct Columns<'a> {
    header: &'a [String],
    /// The columns that the spec uses outside its formulas, which `.` leaves out.
    reserved: Vec<usize>,
    spellings: FxHashMap<usize, String>,
    mentioned: Vec<String>,
}

impl Columns<'_> {
    fn has(&self, name: &str) -> bool {
        self.header.iter().any(|known| known == name)
    }

    fn mention(&mut self, name: &str) -> String {
        if self.mentioned.iter().any(|known| known == name) {
            return name.into();
        }
        let spelling = match header::locate(self.header, name) {
            Ok(Some(column)) => self.spellings.entry(column).or_insert(name.into()).clone(),
            _ => name.into(),
        };
        if !self.mentioned.contains(&spelling) {
            self.mentioned.push(spelling.clone());
        }
        spelling
    }

    fn others(&mut self) -> Vec<String> {
        let columns = self.header.iter().enumerate();
        columns
            .filter(|(at, name)| !header::is_index(name) && !self.reserved.contains(at))
            .map(|(at, name)| self.spellings.entry(at).or_insert(name.clone()).clone())
            .collect()
    }
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    columns: Columns<'a>,
    atoms: Vec<Atom>,
    warnings: Vec<String>,
    work: usize,
}

impl<'a> Parser<'a> {
    fn formula(&mut self, text: &'a str, response: &str) -> Parsed<Formula> {
        if text.len() > MAX_FORMULA_BYTES {
            return mistake(
                0..0,
                format!("the formula is past the limit of {MAX_FORMULA_BYTES} bytes"),
            );
        }
        (self.tokens, self.work) = (Tokens::new(text)?, terms::WORK);
        if self.tokens.second_is("~") {
            let span = self.tokens.span();
            if !matches!(self.tokens.take(), Token::Name(name) | Token::Quoted(name) if folded(&name) == folded(response))
            {
                return mistake(
                    span,
                    "the response is `data.response`; write only the right-hand side here",
                );
            }
        }
        self.tokens.eat("~");
        let mut terms = self.sum()?;
        match self.tokens.peek() {
            Token::End => {}
            Token::Symbol(")") => {
                return mistake(self.tokens.span(), "this bracket closes nothing");
            }
            _ => return self.tokens.unexpected("`+` or another operator"),
        }
        let is_centred = !terms.smooths.is_empty() || !terms.groupings.is_empty();
        let has_factor = terms.smooths.iter().any(|smooth| smooth.by.is_some());
        if terms.intercept == Some(false) && terms.list.is_empty() && is_centred && !has_factor {
            return mistake(
                0..text.len(),
                "s() and (1 | f) are centred on 0, so they need an intercept; remove the `0 +` or `- 1`",
            );
        }
        terms.list.sort_by_key(Vec::len);
        terms.offsets.sort_unstable();
        terms.offsets.dedup();
        Ok(Formula {
            intercept: terms.intercept.unwrap_or(true),
            terms: terms.list,
            offsets: terms.offsets,
            smooths: terms.smooths,
            groupings: terms.groupings,
        })
    }
}

impl Formulas {
    pub fn used_atoms(&self) -> impl Iterator<Item = &Atom> {
        let mut used = std::collections::BTreeSet::<usize>::new();
        for formula in &self.both {
            used.extend(formula.terms.iter().chain(&formula.groupings).flatten());
            used.extend(formula.smooths.iter().flat_map(SmoothTerm::parts));
        }
        used.into_iter().map(|atom| &self.atoms[atom])
    }

    /// Those of the terms, and then those of the offsets.
    pub fn used_expressions(&self) -> impl Iterator<Item = &Expr> {
        let offsets = self.both.iter().flat_map(|formula| &formula.offsets);
        let atoms = self.used_atoms().chain(offsets.map(|&at| &self.atoms[at]));
        atoms.map(|atom| &atom.expr)
    }

    /// `header` is what `.` ranges over. With an empty one, only the syntax is checked.
    pub fn parse(spec: &Spec, header: &[String]) -> Result<Self> {
        let position = |name: &String| header::locate(header, name).ok().flatten();
        let mut reserved = role_columns(spec);
        reserved.extend(
            spec.spatial
                .iter()
                .flat_map(|spatial| spatial.coordinate_columns()),
        );
        let mut parser = Parser {
            tokens: Tokens::empty(),
            columns: Columns {
                header,
                reserved: reserved.iter().filter_map(position).collect(),
                spellings: FxHashMap::default(),
                mentioned: Vec::new(),
            },
            atoms: Vec::new(),
            warnings: Vec::new(),
            work: 0,
        };
        let (mut both, mut problems) = <([Formula; 2], Vec<String>)>::default();
        for (at, sub_model) in spec.model.sub_models().into_iter().enumerate() {
            let Some(text) = spec.model.formula(sub_model) else {
                // The severity follows the frequency. An offset of both would count twice in the rate.
                both[at] = Formula {
                    offsets: Vec::new(),
                    ..both[0].clone()
                };
                continue;
            };
            match parser.formula(text, &spec.data.response) {
                Ok(formula) => both[at] = formula,
                Err(mistake) => problems.push(format!(
                    "`model.{}`, {}",
                    sub_model.name(),
                    mistake.render(text)
                )),
            }
        }
        if !problems.is_empty() {
            return Err(Error::Spec(problems.join("\n")));
        }
        let mut formulas = Self {
            atoms: parser.atoms,
            both,
            mentioned: parser.columns.mentioned,
            warnings: parser.warnings,
        };
        formulas.guard_monotone(spec.model.sub_models())?;
        Ok(formulas)
    }
}

/// The data's columns that the spec names outside its formulas.
pub fn role_columns(spec: &Spec) -> Vec<String> {
    let data = &spec.data;
    let spatial = spec.spatial.as_ref();
    let mut names = vec![data.response.clone()];
    names.extend(data.exposure.iter().chain(&data.claim_count).cloned());
    names.extend(spatial.and_then(|spatial| spatial.location.clone()));
    names.extend(spec.time().cloned());
    names.extend(
        spatial
            .filter(|s| s.table.is_none())
            .into_iter()
            .flat_map(|spatial| spatial.coordinate_columns()),
    );
    names.extend(spec.holdout.iter().flat_map(Holdout::columns).cloned());
    names
}

/// Checks the syntax of a spec's formulas without its data.
pub fn check_formulas(spec: &Spec) -> Result<()> {
    Formulas::parse(spec, &[]).map(drop)
}
