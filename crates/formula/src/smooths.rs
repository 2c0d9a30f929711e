//! Parsing `s(x)`, and keeping other terms from undoing a monotone one.

use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};

use crate::arguments::check_subject;
use crate::atom::{Atom, Direction, Form, Smooth};
use crate::expr::{Binary, Expr, Step};
use crate::lexer::{Parsed, Token, mistake};
use crate::limits::MAX_SPLINE_COLUMNS;
use crate::parsed::{Formula, Formulas, SmoothTerm};
use crate::parser::Parser;

const USUAL_FUNCTIONS: usize = 14;
/// One cubic piece has this many.
const FEWEST_FUNCTIONS: usize = 4;

impl Parser<'_> {
    /// A call of `s`, whose name began at `start` and has been taken. With `missing`, a factor for the blanks comes too.
    pub(super) fn smooth(&mut self, start: usize) -> Parsed<(SmoothTerm, Option<usize>)> {
        let opening = self.tokens.span();
        self.tokens.take();
        let subject_start = self.tokens.span().start;
        let mut expr = self.expression()?;
        let subject = self.tokens.source(self.tokens.since(subject_start));
        let (mut by, mut monotone, mut functions) = (None, None, None);
        let mut has_blanks = false;
        while self.tokens.eat(",") {
            if by.is_none() && self.tokens.eat_setting("by") {
                by = Some(self.by_factor()?);
            } else if monotone.is_none() && self.tokens.eat_setting("monotone") {
                monotone = Some(self.direction()?);
            } else if functions.is_none() && self.tokens.eat_setting("k") {
                functions = Some(self.function_count()?);
            } else if !has_blanks && self.tokens.eat_setting("missing") {
                let span = self.tokens.span();
                if self.tokens.take() != Token::Text("level".into()) {
                    return mistake(span, "`missing` must be \"level\", in quotes");
                }
                has_blanks = true;
            } else {
                return mistake(
                    self.tokens.span(),
                    "s() takes one number and then, by name and once each: by, monotone, k, missing",
                );
            }
        }
        self.tokens.close(")", opening)?;
        check_subject(&expr, self.tokens.since(start))?;
        let functions = functions.unwrap_or(USUAL_FUNCTIONS);
        let mut settings = String::new();
        settings.extend(monotone.map(|way| format!(", monotone=\"{}\"", way.name())));
        settings.extend((functions != USUAL_FUNCTIONS).then(|| format!(", k={functions}")));
        settings.extend(has_blanks.then_some(", missing=\"level\""));
        let blanks = has_blanks.then(|| self.admit_blanks(&mut expr));
        let by_setting = by.map_or(String::new(), |by| format!(", by={}", self.atoms[by].label));
        let form = Form::Smooth(Smooth {
            functions,
            monotone,
        });
        let curve = self.intern(Atom {
            label: format!("s({subject}{settings})"),
            expr,
            form,
        });
        Ok((
            SmoothTerm {
                label: format!("s({subject}{by_setting}{settings})"),
                curve,
                by,
            },
            blanks,
        ))
    }

    /// Gives `expr` a value where one of its columns is blank, and returns the factor that tells those rows apart.
    fn admit_blanks(&mut self, expr: &mut Expr) -> usize {
        let mut test = Expr::default();
        for step in expr.columns().map(Step::is_blank) {
            if !test.0.contains(&step) {
                let joint = (!test.0.is_empty()).then_some(Step::Binary(Binary::Or));
                test.0.extend([step].into_iter().chain(joint));
            }
        }
        expr.0 = [
            &test.0[..],
            &[Step::Number(Step::UNFILLED)],
            &expr.0,
            &[Step::IfElse],
        ]
        .concat();
        self.intern(Atom {
            label: test.text(),
            expr: test,
            form: Form::Category,
        })
    }

    fn by_factor(&mut self) -> Parsed<usize> {
        let start = self.tokens.span().start;
        let factors = self.factors()?;
        match &factors[..] {
            [only] if only.len() == 1 => Ok(only[0]),
            _ => mistake(self.tokens.since(start), "`by` takes one factor"),
        }
    }

    fn direction(&mut self) -> Parsed<Direction> {
        let span = self.tokens.span();
        let typed = self.tokens.take();
        let mut both = [Direction::Increasing, Direction::Decreasing].into_iter();
        match both.find(|way| typed == Token::Text(way.name().into())) {
            Some(way) => Ok(way),
            None => mistake(
                span,
                "`monotone` must be \"increasing\" or \"decreasing\", in quotes",
            ),
        }
    }

    fn function_count(&mut self) -> Parsed<usize> {
        let span = self.tokens.span();
        let allowed = FEWEST_FUNCTIONS as f64..=MAX_SPLINE_COLUMNS as f64;
        match self.tokens.take() {
            Token::Number(k) if k.fract() == 0.0 && allowed.contains(&k) => Ok(k as usize),
            _ => mistake(
                span,
                format!(
                    "`k` must be a whole number from {FEWEST_FUNCTIONS} to {MAX_SPLINE_COLUMNS}"
                ),
            ),
        }
    }
}

impl Formulas {
    /// Refuses a monotone smooth that its own formula could undo, and warns of one that the other part
    /// of the rate could.
    pub(super) fn guard_monotone(&mut self, sub_models: [SubModel; 2]) -> Result<()> {
        for (at, formula) in self.both.iter().enumerate() {
            let name = sub_models[at].name();
            for smooth in &formula.smooths {
                let Some(way) = self.direction_of(smooth) else {
                    continue;
                };
                let label = shown(&smooth.label);
                if let Some(rival) = self.rival(smooth, formula, |other| other == smooth) {
                    return Err(Error::Spec(format!(
                        "`model.{name}`: {rival}, and could undo the constraint of `{label}`; take that term out"
                    )));
                }
                let agrees = |other: &SmoothTerm| {
                    self.atoms[other.curve].expr == self.atoms[smooth.curve].expr
                        && self.direction_of(other) == Some(way)
                };
                if sub_models.iter().all(|sub_model| sub_model.is_in_rate())
                    && let Some(rival) = self.rival(smooth, &self.both[1 - at], agrees)
                {
                    self.warnings.push(format!(
                        "`{label}` holds the {name} to be {}, but not the rate, because in the {} {rival}",
                        way.name(),
                        sub_models[1 - at].name()
                    ));
                }
            }
        }
        Ok(())
    }

    fn direction_of(&self, smooth: &SmoothTerm) -> Option<Direction> {
        match self.atoms[smooth.curve].form {
            Form::Smooth(settings) => settings.monotone,
            _ => None,
        }
    }

    /// Names a part of the formula that uses a column of the smooth's curve, other than a `harmless` curve.
    fn rival(
        &self,
        smooth: &SmoothTerm,
        formula: &Formula,
        harmless: impl Fn(&SmoothTerm) -> bool,
    ) -> Option<String> {
        let curves = formula.smooths.iter().filter(|other| !harmless(other));
        let factors = formula.smooths.iter().filter_map(|other| other.by);
        let products = formula.terms.iter().chain(&formula.groupings).flatten();
        let mut others = (products.chain(&formula.offsets).copied())
            .chain(factors)
            .chain(curves.map(|other| other.curve))
            .map(|atom| &self.atoms[atom])
            .filter(|atom| !atom.expr.is_blank_test());
        others.find_map(|other| {
            let mut own = self.atoms[smooth.curve].expr.columns();
            let shared = own.find(|&column| other.expr.columns().any(|used| used == column))?;
            Some(format!(
                "a term with `{}` also uses column `{}`",
                shown(&other.label),
                shown(shared)
            ))
        })
    }
}
