//! A formula's arithmetic in another language.
//!
//! A term may pass through infinity, as `pmax(log(km), 0)` does at 0, where a database or a spreadsheet would stop. So a
//! very large number stands for infinity, and whatever is undefined has no value.

use tweedfield_formula::{Binary, Expr, Reading, Step, Unary};

use super::language::Language;

/// Its square can still be held.
const INFINITY: f64 = 1e150;
/// Whatever is beyond this has come from infinity.
const FINITE: f64 = 1e100;
/// Some operations name an operand several times, so nesting them multiplies the length.
const MAX_LENGTH: usize = 200_000;

#[derive(Clone, Default)]
struct Term {
    text: String,
    constant: Option<f64>,
    may_be_infinite: bool,
    /// For a test of membership: the subject, the items, and whether they are texts. A long list then stays flat.
    among: Option<(String, Vec<String>, bool)>,
}

/// It has no value where the result is not finite.
pub fn value(language: &dyn Language, expr: &Expr) -> Result<String, String> {
    let writer = Writer(language);
    if let [inner @ .., Step::Unary(Unary::Log)] = &expr.0[..] {
        let x = language.named(value(language, &Expr(inner.to_vec()))?);
        return Ok(language.first_of(&[(format!("{x} > 0"), language.log(&x))]));
    }
    let term = writer.term(expr)?;
    if !term.may_be_infinite {
        return Ok(term.text);
    }
    let x = language.named(term.text);
    Ok(language.first_of(&[(format!("ABS({x}) < {}", language.number(FINITE)), x)]))
}

/// It may be infinite, since a band may hold that.
pub fn unbounded_value(language: &dyn Language, expr: &Expr) -> Result<String, String> {
    Ok(language.named(Writer(language).term(expr)?.text))
}

struct Writer<'a>(&'a dyn Language);

impl Writer<'_> {
    fn term(&self, expr: &Expr) -> Result<Term, String> {
        let language = self.0;
        let plain = |text| Term {
            text,
            ..Term::default()
        };
        let mut stack: Vec<Term> = Vec::new();
        for step in &expr.0 {
            let mut pop = || stack.pop().unwrap_or_default();
            let term = match step {
                &Step::Number(value) | &Step::Day(value) => Term {
                    constant: Some(value),
                    may_be_infinite: value.is_infinite(),
                    ..plain(language.number(value.clamp(-INFINITY, INFINITY)))
                },
                Step::Typed {
                    column,
                    reading: Reading::Flag,
                } => plain(language.flag_column(column)),
                Step::Typed {
                    column,
                    reading: Reading::Date(_),
                } => plain(language.date_column(column)),
                Step::Column(column) | Step::Typed { column, .. } => {
                    plain(language.number_column(column))
                }
                Step::Is { column, level } if level.is_empty() => {
                    let is_there = language.is_among(
                        &language.text_column(column),
                        &[language.text(" ")],
                        true,
                    );
                    // No cell is a space once it is trimmed, so that test is 0 wherever there is a value.
                    plain(language.either(&is_there, "1"))
                }
                Step::Is { column, level } => self.among((
                    language.text_column(column),
                    vec![language.text(level)],
                    true,
                )),
                Step::Unary(operation) => self.unary(*operation, pop()),
                Step::Binary(operation) => {
                    let right = pop();
                    self.binary(*operation, pop(), right)
                }
                Step::IfElse => {
                    let [no, yes, test] = [pop(), pop(), pop()];
                    let [test, first, second] = [&test, &yes, &no].map(|own| self.operand(own));
                    Term {
                        may_be_infinite: yes.may_be_infinite || no.may_be_infinite,
                        ..plain(language.if_else(&test, &first, &second))
                    }
                }
            };
            if term.text.len() > MAX_LENGTH {
                return Err(
                    "a term's arithmetic is nested too deeply: give the data a column for it"
                        .into(),
                );
            }
            stack.push(term);
        }
        Ok(stack.pop().unwrap_or_default())
    }

    fn operand(&self, term: &Term) -> String {
        self.0.named(term.text.clone())
    }

    fn among(&self, among: (String, Vec<String>, bool)) -> Term {
        Term {
            text: self.0.is_among(&among.0, &among.1, among.2),
            among: Some(among),
            ..Term::default()
        }
    }

    fn unary(&self, operation: Unary, operand: Term) -> Term {
        let language = self.0;
        let number = |value: f64| language.number(value);
        let x = &self.operand(&operand);
        // Infinity stays infinite under a function that would bring a large number down.
        let rising = |cases: &[(String, String)]| {
            let beyond = operand
                .may_be_infinite
                .then(|| (format!("{x} > {}", number(FINITE)), number(INFINITY)));
            language.first_of(&[beyond.as_slice(), cases].concat())
        };
        let log = |x: &str, base: f64| {
            let divisor = if base == 1.0 {
                String::new()
            } else {
                format!(" / {}", number(base))
            };
            rising(&[
                (format!("{x} > 0"), language.log(x) + &divisor),
                (format!("{x} = 0"), number(-INFINITY)),
            ])
        };
        let text = match operation {
            Unary::Negate => format!("(0 - {x})"),
            Unary::Not => language.indicator(&format!("{x} = 0")),
            Unary::Log => log(x, 1.0),
            Unary::Log2 => log(x, std::f64::consts::LN_2),
            Unary::Log10 => log(x, std::f64::consts::LN_10),
            Unary::Log1p => log(&format!("({} + {x})", number(1.0)), 1.0),
            Unary::Exp => {
                let cases = [
                    (format!("{x} > 345"), number(INFINITY)),
                    (format!("{x} < -345"), number(0.0)),
                ];
                language.first_of(
                    &[&cases[..], &[(format!("{x} <= 345"), format!("EXP({x})"))]].concat(),
                )
            }
            Unary::Sqrt => rising(&[(format!("{x} >= 0"), format!("SQRT({x})"))]),
            Unary::Abs => format!("ABS({x})"),
            Unary::Sin => format!("SIN({x})"),
            Unary::Cos => format!("COS({x})"),
            Unary::Floor => language.floor(x),
            Unary::Ceiling => format!("(0 - {})", language.floor(&format!("(0 - {x})"))),
            Unary::Year => language.date_part("YEAR", x),
            Unary::Month => language.date_part("MONTH", x),
            Unary::Quarter => language.floor(&format!(
                "(({} + {}) / {})",
                language.date_part("MONTH", x),
                number(2.0),
                number(3.0)
            )),
        };
        let reaches_infinity = matches!(
            operation,
            Unary::Log | Unary::Log2 | Unary::Log10 | Unary::Log1p | Unary::Exp
        );
        Term {
            text,
            constant: operand
                .constant
                .filter(|_| operation == Unary::Negate)
                .map(|value| -value),
            may_be_infinite: reaches_infinity
                || (operand.may_be_infinite && operation != Unary::Not),
            among: None,
        }
    }

    fn binary(&self, operation: Binary, left: Term, right: Term) -> Term {
        let language = self.0;
        match (operation, &left.among, &right.among) {
            (Binary::Or, Some(first), Some(second)) if first.0 == second.0 => {
                return self.among((first.0.clone(), [&first.1[..], &second.1].concat(), first.2));
            }
            (Binary::Equal, ..) if right.constant.is_some() => {
                return self.among((self.operand(&left), vec![right.text], false));
            }
            (Binary::LogBase, ..) => {
                let [above, below] = [left, right].map(|own| self.unary(Unary::Log, own));
                return self.binary(Binary::Divide, above, below);
            }
            _ => {}
        }
        let (a, b) = (&self.operand(&left), &self.operand(&right));
        let infinity = language.number(INFINITY);
        let compare = |sign: &str| language.indicator(&format!("{a} {sign} {b}"));
        // The usual functions for these pass over a missing operand.
        let choose = |first: &str, second: &str| {
            language.first_of(&[
                (format!("{a} {first} {b}"), a.clone()),
                (format!("{a} {second} {b}"), b.clone()),
            ])
        };
        // SQL would divide two conditions as whole numbers.
        let quotient = format!("({} * {a} / {b})", language.number(1.0));
        let power = format!("POWER({a}, {b})");
        let mut may_be_infinite = left.may_be_infinite || right.may_be_infinite;
        let text = match (operation, right.constant) {
            (Binary::Add, _) => format!("({a} + {b})"),
            (Binary::Subtract, _) => format!("({a} - {b})"),
            (Binary::Multiply, _) => format!("({a} * {b})"),
            (Binary::Divide, Some(divisor)) if divisor != 0.0 => quotient,
            (Binary::Divide | Binary::LogBase, _) => {
                may_be_infinite = true;
                language.first_of(&[
                    (format!("{b} <> 0"), quotient),
                    (
                        format!("ABS({a}) > {b}"),
                        format!("(SIGN({a}) * {infinity})"),
                    ),
                ])
            }
            (Binary::Power, Some(whole))
                if whole.fract() == 0.0 && whole > 0.0 && !may_be_infinite =>
            {
                power
            }
            (Binary::Power, _) => {
                may_be_infinite = true;
                language.first_of(&[
                    (format!("{b} + 0 * {a} = 0"), language.number(1.0)),
                    (
                        format!("{a} = 0"),
                        format!("({infinity} * {})", language.indicator(&format!("{b} < 0"))),
                    ),
                    (
                        format!("{b} * {} > 345", language.log(&format!("ABS({a})"))),
                        infinity,
                    ),
                    (format!("{a} > 0"), power.clone()),
                    (format!("{b} = {}", language.floor(b)), power),
                ])
            }
            (Binary::Min, _) => choose("<=", ">"),
            (Binary::Max, _) => choose(">=", "<"),
            (Binary::Less, _) => compare("<"),
            (Binary::AtMost, _) => compare("<="),
            (Binary::Greater, _) => compare(">"),
            (Binary::AtLeast, _) => compare(">="),
            (Binary::Equal, _) => compare("="),
            (Binary::Unequal, _) => compare("<>"),
            (Binary::And, _) => language.indicator(&format!("{a} * {b} <> 0")),
            (Binary::Or, _) => language.indicator(&format!("ABS({a}) + ABS({b}) <> 0")),
        };
        let is_condition = operation.compares() || matches!(operation, Binary::And | Binary::Or);
        Term {
            text,
            may_be_infinite: may_be_infinite && !is_condition,
            ..Term::default()
        }
    }
}
