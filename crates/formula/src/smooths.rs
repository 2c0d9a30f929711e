//! Parsing `s(x)`.

use std::ops::RangeInclusive;

use crate::arguments::check_subject;
use crate::atom::{Atom, Direction, Form, Smooth};
use crate::expr::{Binary, Expr, Step};
use crate::lexer::{Parsed, Token, mistake};
use crate::limits::MAX_SPLINE_COLUMNS;
use crate::parsed::SmoothTerm;
use crate::parser::Parser;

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
                functions = Some(self.count_setting(FEWEST_FUNCTIONS..=MAX_SPLINE_COLUMNS)?);
            } else if !has_blanks && self.tokens.eat_setting("missing") {
                self.level_for_blanks()?;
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
        let functions = functions.unwrap_or(Smooth::USUAL.functions);
        let mut settings = String::new();
        settings.extend(monotone.map(|way| format!(", monotone=\"{}\"", way.name())));
        settings.extend((functions != Smooth::USUAL.functions).then(|| format!(", k={functions}")));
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
    pub(super) fn admit_blanks(&mut self, expr: &mut Expr) -> usize {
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

    pub(super) fn direction(&mut self) -> Parsed<Direction> {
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

    /// The value of `missing`.
    pub(super) fn level_for_blanks(&mut self) -> Parsed<()> {
        let span = self.tokens.span();
        match self.tokens.take() == Token::Text("level".into()) {
            true => Ok(()),
            false => mistake(span, "`missing` must be \"level\", in quotes"),
        }
    }

    /// The value of `k`.
    pub(super) fn count_setting(&mut self, allowed: RangeInclusive<usize>) -> Parsed<usize> {
        let span = self.tokens.span();
        match self.tokens.take() {
            Token::Number(k) if k.fract() == 0.0 && allowed.contains(&(k as usize)) => {
                Ok(k as usize)
            }
            _ => mistake(
                span,
                format!(
                    "`k` must be a whole number from {} to {}",
                    allowed.start(),
                    allowed.end()
                ),
            ),
        }
    }
}
