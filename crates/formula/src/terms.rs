//! The algebra of terms: `+`, `-`, `*`, `/`, `:`, `^`, `0`, `1` and `.`.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::atom::{Atom, Form};
use crate::lexer::{Parsed, Token, mistake};
use crate::limits::{MAX_COEFFICIENTS, MAX_CREDIBILITY_TERMS, MAX_TERM_ORDER};
use crate::parsed::{LatticeTerm, SmoothTerm, Term, sorted};
use crate::parser::Parser;

/// Room for terms that a later `-` takes out again.
const MAX_TERMS: usize = 2 * MAX_COEFFICIENTS;
/// How many terms one formula may make and discard on the way.
pub const WORK: usize = 500_000;

#[derive(Clone, Default)]
pub struct Terms {
    pub list: Vec<Term>,
    pub offsets: Vec<usize>,
    pub smooths: Vec<SmoothTerm>,
    pub lattices: Vec<LatticeTerm>,
    /// The factors of each credibility term.
    pub groupings: Vec<Term>,
    /// What the last `0` or `1` said.
    pub intercept: Option<bool>,
}

impl Terms {
    fn of(list: Vec<Term>) -> Self {
        Self {
            list,
            ..Self::default()
        }
    }

    /// Whether it has nothing but terms that can be crossed.
    pub fn is_plain(&self) -> bool {
        self.intercept.is_none() && self.has_only_products()
    }

    pub fn is_intercept_alone(&self) -> bool {
        self.intercept == Some(true) && self.list.is_empty() && self.has_only_products()
    }

    fn has_only_products(&self) -> bool {
        self.offsets.is_empty() && !self.has_learned_terms()
    }

    pub fn has_learned_terms(&self) -> bool {
        !(self.smooths.is_empty() && self.lattices.is_empty() && self.groupings.is_empty())
    }

    /// Adds the smooths, lattices and credibility terms of `part`, or with `minus` takes them out.
    fn merge_learned(&mut self, part: &Self, minus: bool) {
        for smooth in &part.smooths {
            match minus {
                true => self.smooths.retain(|known| known != smooth),
                false if self.smooths.contains(smooth) => {}
                false => self.smooths.push(smooth.clone()),
            }
        }
        for lattice in &part.lattices {
            match self.lattices.iter().position(|known| known == lattice) {
                Some(at) if minus => _ = self.lattices.remove(at),
                Some(at) => self.lattices[at].brings_own_terms |= lattice.brings_own_terms,
                None => self.lattices.extend((!minus).then(|| lattice.clone())),
            }
        }
        for factors in &part.groupings {
            let is_same = |known: &Term| sorted(known) == sorted(factors);
            match minus {
                true => self.groupings.retain(|known| !is_same(known)),
                false if self.groupings.iter().any(is_same) => {}
                false => self.groupings.push(factors.clone()),
            }
        }
    }
}

impl Parser<'_> {
    pub(super) fn sum(&mut self) -> Parsed<Terms> {
        self.tokens.enter()?;
        let mut total = Terms::default();
        let mut known = FxHashSet::default();
        let mut minus = !self.tokens.eat("+") && self.tokens.eat("-");
        loop {
            let start = self.tokens.span().start;
            let part = self.product()?;
            let span = self.tokens.since(start);
            total.intercept = part
                .intercept
                .map(|wanted| wanted != minus)
                .or(total.intercept);
            self.spend(total.groupings.len() * part.groupings.len(), &span)?;
            total.merge_learned(&part, minus);
            if total.groupings.len() > MAX_CREDIBILITY_TERMS {
                let why =
                    format!("this is past the limit of {MAX_CREDIBILITY_TERMS} credibility terms");
                return mistake(span, why);
            }
            if minus && !part.offsets.is_empty() {
                return mistake(
                    span,
                    "an offset cannot be taken out; to subtract x, write + offset(-x)",
                );
            } else if minus {
                self.spend(total.list.len(), &span)?;
                for term in &part.list {
                    known.remove(&sorted(term));
                }
                total.list.retain(|term| known.contains(&sorted(term)));
            } else {
                total.list.extend(
                    part.list
                        .into_iter()
                        .filter(|term| known.insert(sorted(term))),
                );
                total.offsets.extend(part.offsets);
                check_size(&total.list, &span)?;
            }
            let plus = self.tokens.eat("+");
            minus = self.tokens.eat("-");
            if !plus && !minus {
                self.tokens.leave();
                return Ok(total);
            }
        }
    }

    pub(super) fn product(&mut self) -> Parsed<Terms> {
        let mut left = self.interaction()?;
        loop {
            let span = self.tokens.span();
            let nested = self.tokens.eat("/");
            if !nested && !self.tokens.eat("*") {
                return Ok(left);
            }
            let right = self.interaction()?;
            let outer = plain(left, &span)?;
            let inner = plain(right, &span)?;
            let added = if nested {
                self.cross(&[outer.concat()], &inner, &span)?
            } else {
                [inner.clone(), self.cross(&outer, &inner, &span)?].concat()
            };
            left = Terms::of(distinct([outer, added].concat(), &span)?);
        }
    }

    fn interaction(&mut self) -> Parsed<Terms> {
        let mut left = self.power()?;
        loop {
            let span = self.tokens.span();
            if !self.tokens.eat(":") {
                return Ok(left);
            }
            let right = plain(self.power()?, &span)?;
            left = Terms::of(self.cross(&plain(left, &span)?, &right, &span)?);
        }
    }

    fn power(&mut self) -> Parsed<Terms> {
        let start = self.tokens.span().start;
        let base = self.primary()?;
        let span = self.tokens.span();
        if !self.tokens.eat("^") && !self.tokens.eat("**") {
            return Ok(base);
        }
        let exponent = self.tokens.span();
        let order = match self.tokens.take() {
            Token::Number(n) if n.fract() == 0.0 && (1.0..=MAX_TERM_ORDER as f64).contains(&n) => {
                n as usize
            }
            _ => {
                let range = format!("a whole number from 1 to {MAX_TERM_ORDER}");
                return mistake(
                    exponent,
                    format!("`^` crosses terms and takes {range}; for a power use I(x^0.5)"),
                );
            }
        };
        let base = plain(base, &span)?;
        if base.len() == 1 && order > 1 {
            let typed = self.tokens.source(self.tokens.since(start));
            self.warnings.push(format!(
                "`{typed}` crosses a term with itself, which changes nothing; for the power write I({typed})"
            ));
        }
        let mut all = base.clone();
        for _ in 1..order {
            all = self.cross(&base, &all, &span)?;
        }
        Ok(Terms::of(all))
    }

    fn primary(&mut self) -> Parsed<Terms> {
        let span = self.tokens.span();
        match self.tokens.peek() {
            Token::Name(_)
            | Token::Quoted(_)
            | Token::Number(0.0 | 1.0)
            | Token::Symbol("(" | ".") => {}
            Token::Number(_) => {
                return mistake(span, "only 0 and 1 can be terms; put arithmetic inside I()");
            }
            Token::Text(_) => {
                return mistake(span, "put a column's name between backticks, not quotes");
            }
            _ => return self.tokens.unexpected("a term"),
        }
        let atom = match self.tokens.take() {
            Token::Name(name) if name == "s" && *self.tokens.peek() == Token::Symbol("(") => {
                let (smooth, blanks) = self.smooth(span.start)?;
                return Ok(Terms {
                    smooths: vec![smooth],
                    ..Terms::of(Vec::from_iter(blanks.map(|atom| vec![atom])))
                });
            }
            Token::Name(name)
                if (name == "ti" || name == "te") && *self.tokens.peek() == Token::Symbol("(") =>
            {
                return self.tensor(&name, span.start);
            }
            Token::Name(name) if name == "steps" && *self.tokens.peek() == Token::Symbol("(") => {
                return self.steps();
            }
            Token::Name(name) if *self.tokens.peek() == Token::Symbol("(") => {
                self.call(&name, span.clone())?
            }
            Token::Name(name) | Token::Quoted(name) => Atom::column(&self.columns.mention(&name)),
            Token::Number(number) => {
                return Ok(Terms {
                    intercept: Some(number == 1.0),
                    ..Terms::default()
                });
            }
            Token::Symbol("(") => {
                let start = self.tokens.span().start;
                let mut inner = self.sum()?;
                if *self.tokens.peek() == Token::Symbol("|") {
                    inner = self.groupings(&inner, self.tokens.since(start))?;
                }
                return self.tokens.close(")", span).map(|()| inner);
            }
            _ => {
                let others = self.columns.others();
                self.spend(others.len(), &span)?;
                check_size(&others, &span)?;
                let list = others
                    .iter()
                    .map(|name| vec![self.intern(Atom::column(name))]);
                return Ok(Terms::of(list.collect()));
            }
        };
        Ok(match atom.form {
            Form::Offset => Terms {
                offsets: vec![self.intern(atom)],
                ..Terms::default()
            },
            _ => Terms::of(vec![vec![self.intern(atom)]]),
        })
    }

    pub(super) fn intern(&mut self, atom: Atom) -> usize {
        let same = |known: &Atom| known.form == atom.form && known.expr == atom.expr;
        self.atoms.iter().position(same).unwrap_or_else(|| {
            self.atoms.push(atom);
            self.atoms.len() - 1
        })
    }

    fn cross(&mut self, left: &[Term], right: &[Term], span: &Range<usize>) -> Parsed<Vec<Term>> {
        self.spend(left.len() * right.len(), span)?;
        let mut crossed = Vec::new();
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            let mut term = Term::new();
            for atom in a.iter().chain(b) {
                if !term.contains(atom) {
                    term.push(*atom);
                }
                if term.len() > MAX_TERM_ORDER {
                    let why = format!(
                        "this is past the limit of {MAX_TERM_ORDER} variables in one interaction"
                    );
                    return mistake(span.clone(), why);
                }
            }
            crossed.push(term);
        }
        distinct(crossed, span)
    }

    fn spend(&mut self, work: usize, span: &Range<usize>) -> Parsed<()> {
        self.work = self
            .work
            .checked_sub(work)
            .map_or_else(|| too_many(span), Ok)?;
        Ok(())
    }
}

fn plain(terms: Terms, span: &Range<usize>) -> Parsed<Vec<Term>> {
    let why = if terms.is_plain() {
        return Ok(terms.list);
    } else if !terms.smooths.is_empty() {
        "a smooth cannot be crossed with other terms; for a curve in each level of f write s(x, by=f), and for two numbers ti(x, z)"
    } else if !terms.lattices.is_empty() {
        "ti(), te() and steps() cannot be crossed with other terms; list the variables, as in ti(a, b, c)"
    } else if !terms.groupings.is_empty() {
        "a credibility term cannot be crossed with other terms; cross its factors, as in (1 | a:b)"
    } else {
        "0, 1 and offset() cannot be crossed with other terms; put arithmetic inside I()"
    };
    mistake(span.clone(), why)
}

fn distinct(mut terms: Vec<Term>, span: &Range<usize>) -> Parsed<Vec<Term>> {
    let mut known = FxHashSet::default();
    terms.retain(|term| known.insert(sorted(term)));
    check_size(&terms, span).map(|()| terms)
}

fn check_size<T>(terms: &[T], span: &Range<usize>) -> Parsed<()> {
    if terms.len() > MAX_TERMS {
        too_many(span)
    } else {
        Ok(())
    }
}

fn too_many<T>(span: &Range<usize>) -> Parsed<T> {
    mistake(
        span.clone(),
        format!("this makes too many terms for the limit of {MAX_COEFFICIENTS} coefficients"),
    )
}
