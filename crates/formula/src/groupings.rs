//! Parsing credibility terms: `(1 | f)`, `(1 | a:b)` and `(1 | make/model)`.

use std::ops::Range;

use crate::atom::{Atom, Form};
use crate::lexer::{Parsed, Token, mistake};
use crate::parsed::Term;
use crate::parser::Parser;
use crate::terms::Terms;

impl Parser<'_> {
    /// The rest of a bracket in which `|` is next. `effects` is what stood before that, at `span`.
    pub(super) fn groupings(&mut self, effects: &Terms, span: Range<usize>) -> Parsed<Terms> {
        let bar = self.tokens.span();
        self.tokens.take();
        if self.tokens.eat("|") {
            return mistake(
                self.tokens.since(bar.start),
                "a credibility term has one bar, as in (1 | f)",
            );
        }
        if !effects.is_intercept_alone() {
            return mistake(
                span,
                "only 1 can stand before `|`, as in (1 | f); for a slope or a curve in each level write f:x or s(x, by=f)",
            );
        }
        let groupings = self.factors()?;
        if matches!(self.tokens.peek(), Token::Symbol("+" | "-")) {
            return mistake(
                self.tokens.span(),
                "give each factor a term of its own, as in (1 | a) + (1 | b)",
            );
        }
        Ok(Terms {
            groupings,
            ..Terms::default()
        })
    }

    /// A product of atoms, each of which is taken as a factor whatever its column holds.
    pub(super) fn factors(&mut self) -> Parsed<Vec<Term>> {
        let start = self.tokens.span().start;
        self.tokens.enter()?;
        let product = self.product()?;
        self.tokens.leave();
        let span = self.tokens.since(start);
        let refusal = || {
            let why = "this must be a factor: a column, or a call such as C(x) or cut(x, 5)";
            mistake(span.clone(), why)
        };
        if !product.is_plain() {
            return refusal();
        }
        let mut terms = product.list;
        for atom in terms.iter_mut().flatten() {
            match self.atoms[*atom].form {
                Form::Category | Form::Cut(_) => {}
                Form::Column | Form::Value => {
                    *atom = self.intern(Atom {
                        form: Form::Category,
                        ..self.atoms[*atom].clone()
                    });
                }
                _ => return refusal(),
            }
        }
        Ok(terms)
    }
}
