//! The values that a numeric variable was fitted to, and how it acts outside them.

use tweedfield_formula::{Binary, Expr, Reading, Step, Unary};

use super::basis::Basis;
use super::stored::Design;
use super::variable::{Coding, Source, Summary};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// A smooth, a spline, a polynomial or a power, which says nothing of values outside its range.
    Curve,
    /// One slope, which can be followed some way out.
    Line,
    /// A slope of 1 that the user has assumed.
    Offset,
}

#[derive(Clone, Copy, Debug)]
pub struct Extent<'a> {
    pub shape: Shape,
    pub summary: Summary,
    /// The base, if the variable's values are logarithms.
    pub log_base: Option<f64>,
    /// The column whose values, or whose logarithms, the variable's values are.
    pub column: Option<&'a str>,
    /// Its values are days since 1970.
    pub is_date: bool,
}

impl Design {
    /// `None` for a factor.
    pub fn extent(&self, variable: usize) -> Option<Extent<'_>> {
        let (expr, basis, summary) = self.numeric_parts(variable)?;
        // In `x + I(x^2)`, the plain `x` is part of the curve.
        let is_bent_by = |other: usize| {
            self.numeric_parts(other).is_some_and(|(power, ..)| {
                let is_same = power.columns().all(|name| Some(name) == expr.as_column());
                is_same && !self.is_offset(other) && has_power(power)
            })
        };
        let mut terms = self.all_terms();
        let shape = if !terms.any(|term| term.variables.contains(&variable)) {
            Shape::Offset
        } else if basis.width() > 1
            || matches!(
                basis,
                Basis::Spline(_) | Basis::Smooth(_) | Basis::Classes(_)
            )
            || has_power(expr)
            || (0..self.variables.len()).any(is_bent_by)
        {
            Shape::Curve
        } else {
            Shape::Line
        };
        let (log_base, argument) = logarithm(expr);
        let is_plain = Expr(argument.to_vec()).as_column().is_some();
        Some(Extent {
            shape,
            summary,
            log_base,
            is_date: matches!(
                expr.0[..],
                [Step::Typed {
                    reading: Reading::Date(_),
                    ..
                }]
            ),
            column: expr.columns().next().filter(|_| is_plain),
        })
    }

    fn numeric_parts(&self, variable: usize) -> Option<(&Expr, &Basis, Summary)> {
        let variable = &self.variables[variable];
        match (&variable.source, &variable.coding) {
            (Source::Number(expr), Coding::Numeric { basis, summary, .. }) => {
                Some((expr, basis, *summary))
            }
            _ => None,
        }
    }
}

/// The base and the argument of a logarithm, or else no base and all the steps.
fn logarithm(expr: &Expr) -> (Option<f64>, &[Step]) {
    let Some((last, rest)) = expr.0.split_last() else {
        return (None, &[]);
    };
    match (last, rest) {
        (Step::Unary(Unary::Log), _) => (Some(std::f64::consts::E), rest),
        (Step::Unary(Unary::Log2), _) => (Some(2.0), rest),
        (Step::Unary(Unary::Log10), _) => (Some(10.0), rest),
        // The argument is 1 more than the steps before, so it is no plain column.
        (Step::Unary(Unary::Log1p), _) => (Some(std::f64::consts::E), &[]),
        (Step::Binary(Binary::LogBase), [argument @ .., Step::Number(base)]) if *base > 1.0 => {
            (Some(*base), argument)
        }
        _ => (None, &expr.0),
    }
}

/// What an operand is made from.
#[derive(Default)]
struct Operand {
    /// The columns of numbers that it grows with.
    columns: Vec<String>,
    constant: Option<f64>,
}

/// Whether it bends away from a line ever faster, as `x^2`, `x * x` and `exp(x)` do.
fn has_power(expr: &Expr) -> bool {
    let mut stack: Vec<Operand> = Vec::new();
    for step in &expr.0 {
        let mut pop = || stack.pop().unwrap_or_default();
        let alone = Expr(vec![step.clone()]);
        let (columns, is_power) = match step {
            Step::Unary(operator) => (pop().columns, *operator == Unary::Exp),
            Step::Binary(operator) => {
                let right = pop();
                let left = pop();
                let is_square = left.columns.iter().any(|name| right.columns.contains(name));
                let is_steep = right.constant.is_none_or(|exponent| exponent > 1.0);
                let is_power = (*operator == Binary::Power && is_steep)
                    || (*operator == Binary::Multiply && is_square);
                ([left.columns, right.columns].concat(), is_power)
            }
            Step::IfElse => {
                let [no, yes, _] = [pop(), pop(), pop()];
                ([no.columns, yes.columns].concat(), false)
            }
            _ => (alone.columns().map(String::from).collect(), false),
        };
        if is_power && !columns.is_empty() {
            return true;
        }
        stack.push(match step {
            Step::Number(value) => Operand {
                columns,
                constant: Some(*value),
            },
            _ if alone.is_condition() => Operand::default(),
            _ => Operand {
                columns,
                constant: None,
            },
        });
    }
    false
}
