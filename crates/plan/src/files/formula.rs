//! A formula's arithmetic in another language, in which a policy's columns are at hand.

use tweedfield_design::Source;
use tweedfield_formula::{Binary, Expr, Reading, Step, Unary};

/// Some operations name an operand twice, so nesting them doubles the length each time.
const MAX_LENGTH: usize = 8000;

/// Every method takes and gives an expression that needs no further brackets. A condition is 1 or 0.
pub trait Language {
    fn number(&self, value: f64) -> String;
    fn text(&self, text: &str) -> String;
    fn text_column(&self, name: &str) -> String;
    fn number_column(&self, name: &str) -> String;
    /// In days since 1970.
    fn date_column(&self, name: &str) -> String;
    fn flag_column(&self, name: &str) -> String;
    fn has_level(&self, name: &str, level: &str) -> String;
    /// 1 or 0, from a test such as `a < b`.
    fn indicator(&self, test: &str) -> String;
    /// The result beside the first test that holds. If none does, there is no value.
    fn first_of(&self, cases: &[(String, String)]) -> String;
    fn floor(&self, x: &str) -> String;
    /// `YEAR` or `MONTH`, of days since 1970.
    fn date_part(&self, part: &str, days: &str) -> String;

    fn unary(&self, operation: Unary, x: &str) -> String {
        let [one, two, three, ten] = [1.0, 2.0, 3.0, 10.0].map(|value| self.number(value));
        match operation {
            Unary::Negate => format!("(0 - {x})"),
            Unary::Not => self.indicator(&format!("{x} = 0")),
            Unary::Log => format!("LN({x})"),
            Unary::Log2 => format!("(LN({x}) / LN({two}))"),
            Unary::Log10 => format!("(LN({x}) / LN({ten}))"),
            Unary::Log1p => format!("LN({one} + {x})"),
            Unary::Exp => format!("EXP({x})"),
            Unary::Sqrt => format!("SQRT({x})"),
            Unary::Abs => format!("ABS({x})"),
            Unary::Sin => format!("SIN({x})"),
            Unary::Cos => format!("COS({x})"),
            Unary::Floor => self.floor(x),
            Unary::Ceiling => format!("(0 - {})", self.floor(&format!("(0 - {x})"))),
            Unary::Year => self.date_part("YEAR", x),
            Unary::Month => self.date_part("MONTH", x),
            Unary::Quarter => self.floor(&format!(
                "(({} + {two}) / {three})",
                self.date_part("MONTH", x)
            )),
        }
    }

    fn binary(&self, operation: Binary, a: &str, b: &str) -> String {
        let compare = |sign: &str| self.indicator(&format!("{a} {sign} {b}"));
        // The usual functions for these pass over a missing operand.
        let choose = |first: &str, second: &str| {
            self.first_of(&[
                (format!("{a} {first} {b}"), a.into()),
                (format!("{a} {second} {b}"), b.into()),
            ])
        };
        match operation {
            Binary::Add => format!("({a} + {b})"),
            Binary::Subtract => format!("({a} - {b})"),
            Binary::Multiply => format!("({a} * {b})"),
            // SQL would divide two conditions as whole numbers.
            Binary::Divide => format!("({} * {a} / {b})", self.number(1.0)),
            Binary::Power => format!("POWER({a}, {b})"),
            Binary::LogBase => format!("(LN({a}) / LN({b}))"),
            Binary::Min => choose("<=", ">"),
            Binary::Max => choose(">=", "<"),
            Binary::Less => compare("<"),
            Binary::AtMost => compare("<="),
            Binary::Greater => compare(">"),
            Binary::AtLeast => compare(">="),
            Binary::Equal => compare("="),
            Binary::Unequal => compare("<>"),
            Binary::And => self.indicator(&format!("{a} * {b} <> 0")),
            Binary::Or => self.indicator(&format!("ABS({a}) + ABS({b}) <> 0")),
        }
    }

    fn if_else(&self, test: &str, yes: String, no: String) -> String {
        self.first_of(&[(format!("{test} <> 0"), yes), (format!("{test} = 0"), no)])
    }

    fn arithmetic(&self, expr: &Expr) -> Result<String, String> {
        let mut stack: Vec<String> = Vec::new();
        for step in &expr.0 {
            let mut pop = || stack.pop().unwrap_or_default();
            let written = match step {
                Step::Number(value) | Step::Day(value) => self.number(*value),
                Step::Column(column) => self.number_column(column),
                Step::Typed { column, reading } => match reading {
                    Reading::Flag => self.flag_column(column),
                    Reading::Date(_) => self.date_column(column),
                    Reading::Percent { .. } | Reading::Currency(_) | Reading::Unit(_) => {
                        self.number_column(column)
                    }
                },
                Step::Is { column, level } => self.has_level(column, level),
                Step::Unary(operation) => self.unary(*operation, &pop()),
                Step::Binary(operation) => {
                    let right = pop();
                    self.binary(*operation, &pop(), &right)
                }
                Step::IfElse => {
                    let [no, yes, test] = [pop(), pop(), pop()];
                    self.if_else(&test, yes, no)
                }
            };
            if written.len() > MAX_LENGTH {
                return Err(
                    "a term's arithmetic is nested too deeply: give the data a column for it"
                        .into(),
                );
            }
            stack.push(written);
        }
        Ok(stack.pop().unwrap_or_default())
    }

    /// A policy's level, as [`Key::cell`](super::listing::Key::cell) gives those of a table.
    fn level(&self, source: &Source) -> Result<String, String> {
        Ok(match source {
            Source::Text(column) => self.text_column(column),
            Source::Distinct(expr) if expr.is_condition() || expr.as_flags().is_some() => self
                .if_else(
                    &self.arithmetic(expr)?,
                    self.text("TRUE"),
                    self.text("FALSE"),
                ),
            Source::Distinct(expr) | Source::Number(expr) => self.arithmetic(expr)?,
            Source::Banded(expr, bands) => {
                let x = self.arithmetic(expr)?;
                let edge = |band: usize, at: usize, sign: &str| {
                    let edge = bands.edges.get(at).filter(|edge| edge.abs() < f64::MAX)?;
                    let or_equal = if bands.band(*edge) == Some(band) {
                        "="
                    } else {
                        ""
                    };
                    Some(self.indicator(&format!("{x} {sign}{or_equal} {}", self.number(*edge))))
                };
                let case = |(band, label): (usize, &String)| {
                    let tests = Vec::from_iter(edge(band, band, ">").into_iter().chain(edge(
                        band,
                        band + 1,
                        "<",
                    )));
                    let test = if tests.is_empty() {
                        format!("{x} = {x}")
                    } else {
                        tests.join(" * ") + " = 1"
                    };
                    (test, self.text(label))
                };
                self.first_of(
                    &bands
                        .labels
                        .iter()
                        .enumerate()
                        .map(case)
                        .collect::<Vec<_>>(),
                )
            }
        })
    }
}
