//! Parsing what stands inside a function's brackets, with R's precedence.

use std::ops::Range;

use tweedfield_common::spec::nearest;
use tweedfield_common::words::{counted, number_text, shown};
use tweedfield_table::calendar::sure_date;
use tweedfield_table::cell;

use crate::arguments::{Value, items};
use crate::dates::{DATE_ADVICE, is_date, require_date};
use crate::expr::{Binary, Expr, Step, Unary};
use crate::lexer::{Parsed, Token, flag_word, mistake};
use crate::limits::MAX_FORMULA_BYTES;
use crate::parser::{Parser, TERM_FUNCTIONS};

const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const MEMBERSHIP: u8 = 7;
const SIGN: u8 = 8;
const OPERATORS: [(&str, u8, Binary); 15] = [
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
    ("%in%", MEMBERSHIP, Binary::Equal),
    ("^", 9, Binary::Power),
    ("**", 9, Binary::Power),
];
const FUNCTIONS: [(&str, usize, Option<Step>); 24] = [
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
    ("as.Date", 1, None),
    ("year", 1, Some(Step::Unary(Unary::Year))),
    ("quarter", 1, Some(Step::Unary(Unary::Quarter))),
    ("month", 1, Some(Step::Unary(Unary::Month))),
    ("pmin", 2, Some(Step::Binary(Binary::Min))),
    ("minimum", 2, Some(Step::Binary(Binary::Min))),
    ("pmax", 2, Some(Step::Binary(Binary::Max))),
    ("maximum", 2, Some(Step::Binary(Binary::Max))),
    ("ifelse", 3, Some(Step::IfElse)),
];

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
            if power == MEMBERSHIP {
                steps = self.membership(steps)?;
                continue;
            }
            if let (Binary::Equal | Binary::Unequal, [Step::Column(column)]) = (op, &steps[..])
                && let Some(level) = self.level()
            {
                let column = column.clone();
                steps = vec![Step::Is { column, level }];
                steps.extend((op == Binary::Unequal).then_some(Step::Unary(Unary::Not)));
                continue;
            }
            let mut right = self.binding(if op == Binary::Power { SIGN } else { power + 1 })?;
            if op.compares() || op == Binary::Subtract {
                // Beside a date, a column of Excel's day numbers would be 70 years out.
                if is_date(&right) {
                    require_date(&mut steps);
                } else if matches!(steps.first(), Some(Step::Day(_))) && is_date(&steps) {
                    require_date(&mut right);
                }
            }
            steps.extend(right);
            steps.push(Step::Binary(op));
        }
        self.tokens.leave();
        Ok(steps)
    }

    /// What follows `%in%`: the subject equals one of a list's values.
    fn membership(&mut self, mut subject: Vec<Step>) -> Parsed<Vec<Step>> {
        let start = self.tokens.span().start;
        let list = self.list_of_values()?;
        let span = self.tokens.since(start);
        let items = items(&list);
        if subject.len() * items.len() > MAX_FORMULA_BYTES {
            return mistake(span, "this test is too long; make it a column of the data");
        }
        if items.iter().any(|item| matches!(item, Value::Day(_))) {
            require_date(&mut subject);
        }
        let has_words = (items.iter()).any(|item| matches!(item, Value::Text(_) | Value::Flag(_)));
        let mut steps = Vec::new();
        for (at, item) in items.iter().enumerate() {
            let (level, constant) = match item {
                Value::Text(text) => (
                    cell::level(cell::trim(text)).into(),
                    sure_date(text).map(Step::Day),
                ),
                &Value::Flag(flag) => (
                    cell::flag_text(flag).into(),
                    Some(Step::Number(flag.into())),
                ),
                &Value::Number(x) => (number_text(x), Some(Step::Number(x))),
                &Value::Day(day) => (String::new(), Some(Step::Day(day))),
                Value::List(_) => (String::new(), None),
            };
            match (&subject[..], constant) {
                ([Step::Column(column)], _) if has_words => steps.push(Step::Is {
                    column: column.clone(),
                    level,
                }),
                (_, Some(constant)) => {
                    steps.extend_from_slice(&subject);
                    steps.extend([constant, Step::Binary(Binary::Equal)]);
                }
                _ => return mistake(span, "only a column by itself can be compared with text"),
            }
            steps.extend((at > 0).then_some(Step::Binary(Binary::Or)));
        }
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
            Token::Text(text) => {
                let Some(day) = sure_date(text) else {
                    let why = "text can only follow `column ==`, `column !=` or `column %in%`";
                    return mistake(span, format!("{why}; {DATE_ADVICE}"));
                };
                self.tokens.take();
                return Ok(vec![Step::Day(day)]);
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
                "TRUE" | "FALSE" | "True" | "False" if !self.columns.has(&name) => {
                    Step::Number(f64::from(flag_word(&name) == Some(true)))
                }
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
        if name == "is.na" {
            let [Step::Column(column)] = &self.binding(0)?[..] else {
                return mistake(span, "is.na() takes a column by itself");
            };
            self.tokens.close(")", opening)?;
            return Ok(vec![Step::is_blank(column)]);
        }
        if name == "as.Date" {
            return self.as_date(opening);
        }
        let Some((_, usual, _)) = FUNCTIONS.iter().find(|(known, ..)| *known == name) else {
            return mistake(span, unknown_function(name));
        };
        let mut arguments = vec![self.binding(0)?];
        while self.tokens.eat(",") {
            if name == "log" {
                self.tokens.eat_setting("base");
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
                format!("{name}() takes {}", counted(*usual as u64, "argument")),
            );
        };
        let takes_dates = match step {
            Some(Step::Unary(Unary::Year | Unary::Quarter | Unary::Month)) => true,
            Some(Step::Binary(Binary::Min | Binary::Max)) => arguments.iter().any(|a| is_date(a)),
            _ => false,
        };
        if takes_dates {
            arguments.iter_mut().for_each(|steps| require_date(steps));
        }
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
        .chain(TERM_FUNCTIONS)
        .chain(["steps"]);
    let hint = match name {
        _ if ["s", "ti", "te", "steps"].contains(&name) || TERM_FUNCTIONS.contains(&name) => {
            return format!("{name}() cannot stand inside another function");
        }
        "t2" | "cr" => "; for a smooth curve use s(x), and for a surface te(x, z)".into(),
        "relevel" | "Treatment" => "; choose base levels with `model.base_levels`".into(),
        "difftime" => "; for the days between two dates write I(end - start)".into(),
        "format" | "strftime" | "months" | "quarters" => {
            "; for a part of a date use year(), quarter() or month()".into()
        }
        "min" | "max" => format!("; for each row's value use p{name}()"),
        _ => nearest(name, known).map_or(String::new(), |near| format!("; did you mean {near}()?")),
    };
    format!("unknown function {}(){hint}", shown(name))
}
