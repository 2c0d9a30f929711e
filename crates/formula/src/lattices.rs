//! Parsing `ti()`, `te()` and `steps()`.

use tweedfield_common::words::{number_text, quoted};

use crate::arguments::{Value, items};
use crate::atom::{Atom, Form};
use crate::expr::Step;
use crate::lexer::{Parsed, mistake};
use crate::limits::{MAX_STEPS, MAX_TENSOR_BANDS};
use crate::parsed::{Formula, LatticeKind, LatticeTerm, sorted};
use crate::parser::Parser;
use crate::terms::Terms;

impl Parser<'_> {
    /// A call of `ti` or `te`, whose name began at `start` and has been taken.
    pub(super) fn tensor(&mut self, name: &str, start: usize) -> Parsed<Terms> {
        let opening = self.tokens.span();
        self.tokens.take();
        let (mut parts, mut bands) = (vec![self.one_variable()?], None);
        while self.tokens.eat(",") {
            if bands.is_none() && self.tokens.eat_setting("k") {
                bands = Some(self.count_setting(2..=MAX_TENSOR_BANDS)?);
            } else if self.tokens.second_is("=") {
                return mistake(
                    self.tokens.span(),
                    format!("the one setting of {name}() is k, the most bands of each number"),
                );
            } else {
                parts.push(self.one_variable()?);
            }
        }
        self.tokens.close(")", opening)?;
        let is_repeated = sorted(&parts).windows(2).any(|pair| pair[0] == pair[1]);
        if !(2..=3).contains(&parts.len()) || is_repeated {
            let why = format!(
                "{name}() takes two or three different variables; for one, write s(x) or steps(x)"
            );
            return mistake(self.tokens.since(start), why);
        }
        let brings_own_terms = name == "te";
        let pairs = match parts[..] {
            [a, b, c] if brings_own_terms => vec![vec![a, b], vec![a, c], vec![b, c]],
            _ => Vec::new(),
        };
        let term = |parts: Vec<usize>| {
            let usual = LatticeTerm::usual_bands(parts.len());
            let labels = Vec::from_iter(parts.iter().map(|&at| &*self.atoms[at].label)).join(", ");
            let setting = bands
                .filter(|&own| own != usual)
                .map_or(String::new(), |own| format!(", k={own}"));
            LatticeTerm {
                label: format!("ti({labels}{setting})"),
                kind: LatticeKind::Tensor,
                classes: bands.unwrap_or(usual),
                order: None,
                brings_own_terms,
                parts,
            }
        };
        Ok(Terms {
            lattices: pairs.into_iter().chain([parts]).map(term).collect(),
            ..Terms::default()
        })
    }

    /// A call of `steps`, whose name has been taken.
    pub(super) fn steps(&mut self) -> Parsed<Terms> {
        let opening = self.tokens.span();
        self.tokens.take();
        let part = self.one_variable()?;
        let mut atom = self.atoms[part].clone();
        let (mut order, mut monotone, mut classes, mut blanks) = (None, None, None, None);
        while self.tokens.eat(",") {
            let is_number = order.is_none() && matches!(atom.form, Form::Column | Form::Value);
            if order.is_none() && blanks.is_none() && self.tokens.eat_setting("order") {
                order = Some(self.level_order()?);
                if is_number {
                    atom.form = Form::Category;
                }
            } else if monotone.is_none() && self.tokens.eat_setting("monotone") {
                monotone = Some(self.direction()?);
            } else if classes.is_none() && self.tokens.eat_setting("k") {
                classes = Some(self.count_setting(2..=MAX_STEPS)?);
            } else if is_number && blanks.is_none() && self.tokens.eat_setting("missing") {
                self.level_for_blanks()?;
                blanks = Some(self.admit_blanks(&mut atom.expr));
                atom.form = Form::Value;
            } else {
                return mistake(
                    self.tokens.span(),
                    "steps() takes one variable and then, by name and once each: monotone, k, and order for a factor or missing for a number",
                );
            }
        }
        self.tokens.close(")", opening)?;
        let usual = if monotone.is_some() {
            LatticeTerm::USUAL_MONOTONE_STEPS
        } else {
            LatticeTerm::USUAL_STEPS
        };
        let mut settings = String::new();
        settings.extend(monotone.map(|way| format!(", monotone=\"{}\"", way.name())));
        settings.extend(
            classes
                .filter(|&own| own != usual)
                .map(|own| format!(", k={own}")),
        );
        settings.extend(blanks.map(|_| ", missing=\"level\""));
        let term = LatticeTerm {
            label: format!("steps({}{settings})", atom.label),
            parts: vec![self.intern(atom)],
            kind: LatticeKind::Steps(monotone),
            classes: classes.unwrap_or(usual),
            order,
            brings_own_terms: false,
        };
        Ok(Terms {
            lattices: vec![term],
            list: Vec::from_iter(blanks.map(|atom| vec![atom])),
            ..Terms::default()
        })
    }

    fn one_variable(&mut self) -> Parsed<usize> {
        let start = self.tokens.span().start;
        self.tokens.enter()?;
        let found = self.sum()?;
        self.tokens.leave();
        match found.list.concat()[..] {
            [atom]
                if found.is_plain()
                    && matches!(
                        self.atoms[atom].form,
                        Form::Column | Form::Value | Form::Category | Form::Cut(_)
                    ) =>
            {
                Ok(atom)
            }
            _ => mistake(
                self.tokens.since(start),
                "this must be one number or factor: a column, or a call such as log(x), I(x / y) or C(x)",
            ),
        }
    }

    fn level_order(&mut self) -> Parsed<Vec<String>> {
        let start = self.tokens.span().start;
        let value = self.value()?;
        let mut levels = Vec::new();
        for item in items(&value) {
            let level = match item {
                Value::Text(text) => text.clone(),
                Value::Number(number) => number_text(*number),
                _ => {
                    return mistake(
                        self.tokens.since(start),
                        "`order` must list the levels, as in c(\"low\", \"middle\", \"high\")",
                    );
                }
            };
            if levels.contains(&level) {
                return mistake(
                    self.tokens.since(start),
                    format!("`order` lists {} twice", quoted(&level)),
                );
            }
            levels.push(level);
        }
        Ok(levels)
    }

    /// Where a term has said what a number's blanks mean, the lattices take them alike.
    pub(super) fn share_blanks(&mut self, both: &mut [Formula; 2]) {
        let smooths = both
            .iter()
            .flat_map(|own| &own.smooths)
            .map(|own| own.curve);
        let of_lattices = both
            .iter()
            .flat_map(|own| &own.lattices)
            .flat_map(|own| own.parts.clone());
        let all = Vec::from_iter(
            smooths
                .chain(of_lattices)
                .map(|at| self.atoms[at].expr.clone()),
        );
        for part in both
            .iter_mut()
            .flat_map(|own| &mut own.lattices)
            .flat_map(|own| &mut own.parts)
        {
            let atom = self.atoms[*part].clone();
            let ending = [
                &[Step::Number(Step::UNFILLED)],
                &atom.expr.0[..],
                &[Step::IfElse],
            ]
            .concat();
            if matches!(atom.form, Form::Column | Form::Value)
                && let Some(expr) = all.iter().find(|own| own.0.ends_with(&ending))
            {
                *part = self.intern(Atom {
                    expr: expr.clone(),
                    form: Form::Value,
                    ..atom
                });
            }
        }
    }
}
