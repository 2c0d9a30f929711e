//! Parsing a spec's two formulas.

use rustc_hash::FxHashMap;
use tweedfield_common::spec::ModelSettings;
use tweedfield_common::spec::{Holdout, Spec};
use tweedfield_common::{Error, Result};
use tweedfield_table::header;
use tweedfield_table::names::folded;

use crate::atom::{Atom, Form};
use crate::expr::{Expr, Step, Unary};
use crate::lexer::{Parsed, Token, Tokens, mistake};
use crate::limits::MAX_CREDIBILITY_TERMS;
use crate::limits::MAX_FORMULA_BYTES;
use crate::parsed::{Formula, Formulas};
use crate::parser::{Columns, Parser};
use crate::terms;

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
        let is_centred = terms.has_learned_terms();
        let has_factor = terms.smooths.iter().any(|smooth| smooth.by.is_some());
        if terms.intercept == Some(false) && terms.list.is_empty() && is_centred && !has_factor {
            return mistake(
                0..text.len(),
                "s(), ti(), steps() and (1 | f) are centred on 0, so they need an intercept; remove the `0 +` or `- 1`",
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
            lattices: terms.lattices,
            groupings: terms.groupings,
        })
    }
}

impl Parser<'_> {
    /// A control that neither formula has is fitted all the same.
    fn add_controls(&mut self, model: &ModelSettings, both: &mut [Formula; 2]) {
        let squeezed = |text: &str| folded(&text.replace([' ', '`'], ""));
        for name in model.controls.keys() {
            let is_it = |atom: usize| {
                let Atom { label, expr, .. } = &self.atoms[atom];
                expr.columns()
                    .chain([&**label])
                    .any(|own| squeezed(own) == squeezed(name))
            };
            let has_it = |formula: &Formula| {
                formula
                    .atoms()
                    .chain(formula.offsets.iter().copied())
                    .any(is_it)
            };
            if !both.iter().any(has_it) {
                let column = self.columns.mention(name);
                let term = vec![self.intern(Atom::column(&column))];
                let count = if model.is_frequency_severity() && model.severity.is_none() {
                    2
                } else {
                    1
                };
                both[..count]
                    .iter_mut()
                    .for_each(|formula| formula.terms.push(term.clone()));
            }
        }
    }

    /// A fixed table is an offset. So is a table of the complement, whose classes may then move as a credibility term's levels do.
    fn add_tables(&mut self, model: &ModelSettings, formula: &mut Formula) -> Result<()> {
        for table in &model.given {
            let column = self.columns.mention(&table.relativity_column());
            let expr = Expr(vec![Step::Column(column.clone()), Step::Unary(Unary::Log)]);
            formula.offsets.push(self.intern(Atom {
                label: format!("log({column})"),
                expr,
                form: Form::Offset,
            }));
            if table.has_classes {
                let atom = Atom::column(&self.columns.mention(&table.class_column()));
                formula.groupings.push(vec![self.intern(Atom {
                    form: Form::Category,
                    ..atom
                })]);
            }
        }
        match formula.groupings.len() > MAX_CREDIBILITY_TERMS {
            true => Err(Error::Spec(format!(
                "each table of the complement takes a credibility term, which is past the limit of {MAX_CREDIBILITY_TERMS}: list some tables in `model.fixed`"
            ))),
            false => Ok(()),
        }
    }
}

impl Formulas {
    /// `header` is what `.` ranges over. With an empty one, only the syntax is checked.
    pub fn parse(spec: &Spec, header: &[String]) -> Result<Self> {
        Self::parse_without(spec, header, &[])
    }

    /// The same, where `.` also leaves out the `others`, such as the losses of other perils.
    pub fn parse_without(spec: &Spec, header: &[String], others: &[String]) -> Result<Self> {
        let position = |name: &String| header::locate(header, name).ok().flatten();
        let mut reserved = role_columns(spec);
        let data = &spec.data;
        reserved.extend(data.id.iter().chain(&data.start).chain(&data.end).cloned());
        reserved.extend(
            spec.model
                .given
                .iter()
                .flat_map(|own| [own.relativity_column(), own.class_column()]),
        );
        reserved.extend(others.iter().cloned());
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
                blank_levels: Vec::new(),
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
        parser.share_blanks(&mut both);
        parser.add_controls(&spec.model, &mut both);
        parser.add_tables(&spec.model, &mut both[0])?;
        let mut formulas = Self {
            atoms: parser.atoms,
            both,
            mentioned: parser.columns.mentioned,
            blank_levels: parser.columns.blank_levels,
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
    Formulas::parse(spec, &[])?;
    spec.perils
        .keys()
        .try_for_each(|name| match Formulas::parse(&spec.of_peril(name), &[]) {
            Err(Error::Spec(problem)) => Err(Error::Spec(format!("in [perils.{name}], {problem}"))),
            outcome => outcome.map(drop),
        })
}
