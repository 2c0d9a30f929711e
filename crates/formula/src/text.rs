//! An expression as text, and one variable's text back as an atom. A rating plan stores its variables so.

use tweedfield_table::calendar::date_text;

use crate::atom::Atom;
use crate::expr::{Binary, Expr, Step, Unary};
use crate::lexer::{Token, Tokens, flag_word};
use crate::parser::{Columns, Parser};

/// Binds more tightly than any operator.
const WHOLE: u8 = 10;

impl Expr {
    /// In the formula language. It does not say how its columns are read.
    pub fn text(&self) -> String {
        let mut stack: Vec<(String, u8)> = Vec::new();
        for step in &self.0 {
            let mut pop = |least: u8| match stack.pop().unwrap_or_default() {
                (text, power) if power < least => format!("({text})"),
                (text, _) => text,
            };
            let written = match step {
                Step::Number(value) => {
                    let size = if value.is_infinite() {
                        "Inf".into()
                    } else {
                        value.abs().to_string()
                    };
                    match value.is_sign_negative() {
                        true => (format!("-{size}"), 0),
                        false => (size, WHOLE),
                    }
                }
                // The brackets keep it from being taken for a level.
                Step::Day(day) => (format!("('{}')", date_text(*day)), WHOLE),
                Step::Column(column) | Step::Typed { column, .. } => (name_text(column), WHOLE),
                Step::Is { column, level } if level.is_empty() => {
                    (format!("is.na({})", name_text(column)), WHOLE)
                }
                Step::Is { column, level } => {
                    let quote = if level.contains('\'') { '"' } else { '\'' };
                    (format!("{} == {quote}{level}{quote}", name_text(column)), 4)
                }
                Step::Unary(Unary::Negate) => (format!("-{}", pop(WHOLE)), 0),
                Step::Unary(Unary::Not) => (format!("!{}", pop(WHOLE)), 0),
                Step::Unary(function) => (
                    format!("{}({})", format!("{function:?}").to_lowercase(), pop(0)),
                    WHOLE,
                ),
                Step::Binary(operation) => match operator(*operation) {
                    (function, WHOLE) => {
                        let right = pop(0);
                        (format!("{function}({}, {right})", pop(0)), WHOLE)
                    }
                    (symbol, power) => {
                        let right = pop(power + 1);
                        let is_chained = !operation.compares() && *operation != Binary::Power;
                        (
                            format!("{} {symbol} {right}", pop(power + u8::from(!is_chained))),
                            power,
                        )
                    }
                },
                Step::IfElse => {
                    let [no, yes, test] = [pop(0), pop(0), pop(0)];
                    (format!("ifelse({test}, {yes}, {no})"), WHOLE)
                }
            };
            stack.push(written);
        }
        stack.pop().unwrap_or_default().0
    }

    /// The inverse of [`Self::text`].
    pub fn parse(text: &str) -> Result<Self, String> {
        parse_all(text, Parser::expression)
    }
}

impl Atom {
    /// `None` unless the text is one call, such as `log(power)` or `cut(km, c(0, 10, 20))`.
    pub fn of_call(text: &str) -> Option<Self> {
        let call = |parser: &mut Parser| {
            let span = parser.tokens.span();
            match parser.tokens.take() {
                Token::Name(name) if *parser.tokens.peek() == Token::Symbol("(") => {
                    parser.call(&name, span)
                }
                _ => parser.tokens.unexpected("a call"),
            }
        };
        parse_all(text, call).ok()
    }
}

fn parse_all<'a, T>(
    text: &'a str,
    part: impl FnOnce(&mut Parser<'a>) -> crate::lexer::Parsed<T>,
) -> Result<T, String> {
    let parsed = Tokens::new(text).and_then(|tokens| {
        let columns = Columns {
            header: &[],
            reserved: Vec::new(),
            spellings: Default::default(),
            mentioned: Vec::new(),
            blank_levels: Vec::new(),
        };
        let mut parser = Parser {
            tokens,
            columns,
            atoms: Vec::new(),
            warnings: Vec::new(),
            work: 0,
        };
        let found = part(&mut parser)?;
        match parser.tokens.peek() {
            Token::End => Ok(found),
            _ => parser.tokens.unexpected("an operator"),
        }
    });
    parsed.map_err(|mistake| mistake.render(text))
}

fn name_text(column: &str) -> String {
    let is_plain = column.starts_with(char::is_alphabetic)
        && column
            .chars()
            .all(|letter| letter.is_alphanumeric() || letter == '_')
        && flag_word(column).is_none()
        && !["pi", "Inf"].contains(&column);
    match is_plain {
        true => column.into(),
        false if !column.contains('`') => format!("`{column}`"),
        false => format!("Q(\"{column}\")"),
    }
}

fn operator(operation: Binary) -> (&'static str, u8) {
    match operation {
        Binary::Or => ("|", 1),
        Binary::And => ("&", 2),
        Binary::Less => ("<", 4),
        Binary::AtMost => ("<=", 4),
        Binary::Greater => (">", 4),
        Binary::AtLeast => (">=", 4),
        Binary::Equal => ("==", 4),
        Binary::Unequal => ("!=", 4),
        Binary::Add => ("+", 5),
        Binary::Subtract => ("-", 5),
        Binary::Multiply => ("*", 6),
        Binary::Divide => ("/", 6),
        Binary::Power => ("^", 9),
        Binary::LogBase => ("log", WHOLE),
        Binary::Min => ("pmin", WHOLE),
        Binary::Max => ("pmax", WHOLE),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn any_steps() -> impl Strategy<Value = Vec<Step>> {
        use {Binary::*, Unary::*};
        let leaf = prop_oneof![
            (0.0..1e3f64).prop_map(Step::Number),
            prop::sample::select(vec!["age", "Driver Age", "pi", "2023", "a`b"])
                .prop_map(|name| Step::Column(name.into())),
            prop::sample::select(vec!["a", "o'hare"]).prop_map(|level| Step::Is {
                column: "use".into(),
                level: level.into()
            }),
        ];
        leaf.prop_map(|step| vec![step])
            .prop_recursive(5, 30, 3, |inner| {
                let unary = prop::sample::select(vec![
                    Negate, Not, Log, Log2, Log10, Log1p, Exp, Sqrt, Abs, Floor, Ceiling, Sin, Cos,
                ]);
                let binary = prop::sample::select(vec![
                    Add, Subtract, Multiply, Divide, Power, LogBase, Min, Max, Less, AtLeast,
                    Equal, Unequal, And, Or,
                ]);
                prop_oneof![
                    (inner.clone(), unary)
                        .prop_map(|(x, own)| [x, vec![Step::Unary(own)]].concat()),
                    (inner.clone(), inner.clone(), binary).prop_map(|(a, b, own)| [
                        a,
                        b,
                        vec![Step::Binary(own)]
                    ]
                    .concat()),
                    [inner.clone(), inner.clone(), inner].prop_map(|all| [
                        all.concat(),
                        vec![Step::IfElse]
                    ]
                    .concat()),
                ]
            })
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(500))]

        #[test]
        fn an_expressions_text_is_read_back_as_it(steps in any_steps()) {
            let expr = Expr(steps);
            prop_assert_eq!(Expr::parse(&expr.text()), Ok(expr));
        }
    }
}
