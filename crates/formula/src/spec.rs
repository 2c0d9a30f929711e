//! Parsing a spec's two formulas.

use rustc_hash::FxHashMap;
use tweedfield_common::spec::{Holdout, Spec};
use tweedfield_common::{Error, Result};
use tweedfield_table::header;
use tweedfield_table::names::folded;

use crate::lexer::{Parsed, Token, Tokens, mistake};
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
