//! Parsing what stands inside a function's brackets, with R's precedence.

use std::ops::Range;

use tweedfield_common::spec::nearest;

use super::Parser;
use super::calls::TERM_FUNCTIONS;
use super::expr::{Binary, Expr, Step, Unary};
use super::lexer::{Parsed, Token, mistake};
use crate::table::cell;

const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SIGN: u8 = 7;
const OPERATORS: [(&str, u8, Binary); 14] = [
    ("|", 1, Binary::Or),
    ("&", 2, Binary::And),
    ("<", COMPARISON, Binary::Less),
    ("<=", COMPARISON, Binary::AtMost),
    (">", COMPARISON, Binary::Greater),
    (">=", COMPARISON, Binary::AtLeast),
    ("==", COMPARISON, Binary::Equal),
    ("!=", COMPARISON, Binary::Unequal),
    ("+", 5, Binary::Add),
    ("-", 5, Binary::Subtract),
    ("*", 6, Binary::Multiply),
    ("/", 6, Binary::Divide),
    ("^", 8, Binary::Power),
    ("**", 8, Binary::Power),
];
const FUNCTIONS: [(&str, usize, Option<Step>); 20] = [
    ("I", 1, None),
    ("as.numeric", 1, None),
    ("log", 1, Some(Step::Unary(Unary::Log))),
    ("log", 2, Some(Step::Binary(Binary::LogBase))),
    ("log2", 1, Some(Step::Unary(Unary::Log2))),
    ("log10", 1, Some(Step::Unary(Unary::Log10))),
    ("log1p", 1, Some(Step::Unary(Unary::Log1p))),
    ("exp", 1, Some(Step::Unary(Unary::Exp))),
    ("sqrt", 1, Some(Step::Unary(Unary::Sqrt))),
    ("abs", 1, Some(Step::Unary(Unary::Abs))),
    ("floor", 1, Some(Step::Unary(Unary::Floor))),
    ("ceiling", 1, Some(Step::Unary(Unary::Ceiling))),
    ("ceil", 1, Some(Step::Unary(Unary::Ceiling))),
    ("sin", 1, Some(Step::Unary(Unary::Sin))),
    ("cos", 1, Some(Step::Unary(Unary::Cos))),
    ("pmin", 2, Some(Step::Binary(Binary::Min))),
    ("minimum", 2, Some(Step::Binary(Binary::Min))),
    ("pmax", 2, Some(Step::Binary(Binary::Max))),
    ("maximum", 2, Some(Step::Binary(Binary::Max))),
    ("ifelse", 3, Some(Step::IfElse)),
];

pub fn flag_word(word: &str) -> Option<bool> {
    match word {
        "TRUE" | "True" | "true" => Some(true),
        "FALSE" | "False" | "false" => Some(false),
        _ => None,
    }
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        self.binding(0).map(Expr)
    }

    /// An expression whose operators all bind at least as tightly as `least`.
    fn binding(&mut self, least: u8) -> Parsed<Vec<Step>> {
        self.tokens.enter()?;
        let mut steps = self.operand()?;
        let mut compared = false;
        while let Some(&(_, power, op)) = (OPERATORS.iter()).find(|(symbol, power, _)| {
            *power >= least && *self.tokens.peek() == Token::Symbol(symbol)
        }) {
            if std::mem::replace(&mut compared, power == COMPARISON) && compared {
                return mistake(
                    self.tokens.span(),
                    "comparisons do not chain; join two with `&`",
                );
            }
            self.tokens.take();
            if let (Binary::Equal | Binary::Unequal, [Step::Column(column)]) = (op, &steps[..])
                && let Some(level) = self.level()
            {
                let column = column.clone();
                steps = vec![Step::Is { column, level }];
                steps.extend((op == Binary::Unequal).then_some(Step::Unary(Unary::Not)));
                continue;
            }
            steps.extend(self.binding(if op == Binary::Power { SIGN } else { power + 1 })?);
            steps.push(Step::Binary(op));
        }
        self.tokens.leave();
        Ok(steps)
    }

    /// Takes the next token if it names a level.
    fn level(&mut self) -> Option<String> {
        let level = match self.tokens.peek() {
            Token::Text(text) => cell::level(cell::trim(text)).into(),
            Token::Name(word) if flag_word(word).is_some() => word.to_uppercase(),
            _ => return None,
        };
        self.tokens.take();
        Some(level)
    }

    fn operand(&mut self) -> Parsed<Vec<Step>> {
        let span = self.tokens.span();
        let prefixed = |parser: &mut Self, power, op| {
            Ok([parser.binding(power)?, vec![Step::Unary(op)]].concat())
        };
        match self.tokens.peek() {
            Token::Name(_)
            | Token::Quoted(_)
            | Token::Number(_)
            | Token::Symbol("(" | "-" | "+" | "!") => {}
            Token::Text(_) => {
                return mistake(span, "text can only follow `column ==` or `column !=`");
            }
            _ => return self.tokens.unexpected("a column or a number"),
        }
        match self.tokens.take() {
            Token::Number(value) => Ok(vec![Step::Number(value)]),
            Token::Quoted(name) => Ok(vec![Step::Column(self.columns.mention(&name))]),
            Token::Name(name) if *self.tokens.peek() == Token::Symbol("(") => {
                self.function(&name, span)
            }
            Token::Name(name) => Ok(vec![match name.as_str() {
                "Inf" | "np.inf" => Step::Number(f64::INFINITY),
                "pi" | "np.pi" if !self.columns.has(&name) => Step::Number(std::f64::consts::PI),
                _ => Step::Column(self.columns.mention(&name)),
            }]),
            Token::Symbol("-") => prefixed(self, SIGN, Unary::Negate),
            Token::Symbol("!") => prefixed(self, NOT, Unary::Not),
            Token::Symbol("+") => self.binding(SIGN),
            _ => {
                let steps = self.binding(0)?;
                self.tokens.close(")", span).map(|()| steps)
            }
        }
    }

    /// A call whose name has been taken.
    pub(super) fn function(&mut self, typed: &str, span: Range<usize>) -> Parsed<Vec<Step>> {
        let name = typed.strip_prefix("np.").unwrap_or(typed);
        let opening = self.tokens.span();
        self.tokens.take();
        if name == "Q" {
            let Token::Text(column) = self.tokens.take() else {
                return mistake(span, "Q() takes a column's name in quotes");
            };
            self.tokens.close(")", opening)?;
            return Ok(vec![Step::Column(self.columns.mention(column.trim()))]);
        }
        let Some((_, usual, _)) = FUNCTIONS.iter().find(|(known, ..)| *known == name) else {
            return mistake(span, unknown_function(name));
        };
        let mut arguments = vec![self.binding(0)?];
        while self.tokens.eat(",") {
            if name == "log"
                && *self.tokens.peek() == Token::Name("base".into())
                && self.tokens.second_is("=")
            {
                self.tokens.take();
                self.tokens.take();
            }
            arguments.push(self.binding(0)?);
        }
        self.tokens.close(")", opening)?;
        let Some((.., step)) = FUNCTIONS
            .iter()
            .find(|f| f.0 == name && f.1 == arguments.len())
        else {
            return mistake(
                span,
                format!(
                    "{name}() takes {}",
                    crate::words::counted(*usual as u64, "argument")
                ),
            );
        };
        let mut steps = arguments.concat();
        steps.extend(step.clone());
        if name == "as.numeric" {
            steps.extend([Step::Number(1.0), Step::Binary(Binary::Multiply)]);
        }
        Ok(steps)
    }
}

fn unknown_function(name: &str) -> String {
    let known = FUNCTIONS
        .iter()
        .map(|(known, ..)| *known)
        .chain(TERM_FUNCTIONS);
    let hint = match name {
        _ if TERM_FUNCTIONS.contains(&name) => {
            return format!("{name}() cannot stand inside another function");
        }
        "s" | "te" | "cr" => "; for a smooth curve use ns() or bs()".into(),
        "relevel" | "Treatment" => "; choose base levels with `model.base_levels`".into(),
        "min" | "max" => format!("; for each row's value use p{name}()"),
        _ => nearest(name, known).map_or(String::new(), |near| format!("; did you mean {near}()?")),
    };
    format!("unknown function {}(){hint}", crate::words::shown(name))
}
