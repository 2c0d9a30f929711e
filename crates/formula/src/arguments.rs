//! The settings of a call such as `bs(age, df = 5)`.

use std::ops::Range;

use tweedfield_table::calendar::sure_date;

use crate::dates::{DATE_ADVICE, require_date};
use crate::expr::{Expr, Step};
use crate::lexer::{Parsed, Token, flag_word, mistake};
use crate::limits::MAX_LEVELS;
use crate::parser::Parser;

#[derive(Clone)]
pub enum Value {
    Number(f64),
    /// In days since 1970.
    Day(f64),
    Flag(bool),
    Text(String),
    List(Vec<Value>),
}

pub struct Arguments {
    /// The first argument: what the function is applied to.
    pub subject: Expr,
    pub subject_text: String,
    /// The whole call.
    pub span: Range<usize>,
    /// Some break or knot is a date.
    pub has_dates: bool,
    settings: Vec<(&'static str, Value, Range<usize>)>,
}

impl Parser<'_> {
    /// Parses a call's brackets. `names` are its settings, in the order they take when unnamed.
    pub(super) fn arguments(
        &mut self,
        function: &str,
        start: usize,
        names: &[&'static str],
    ) -> Parsed<Arguments> {
        let opening = self.tokens.span();
        self.tokens.take();
        let subject_start = self.tokens.span().start;
        let mut subject = self.expression()?;
        let subject_text = self.tokens.source(self.tokens.since(subject_start));
        let mut settings: Vec<(&str, Value, Range<usize>)> = Vec::new();
        while self.tokens.eat(",") {
            let span = self.tokens.span();
            let mut free = names
                .iter()
                .filter(|name| settings.iter().all(|(set, ..)| set != *name));
            let name = match self.tokens.peek().clone() {
                Token::Name(typed) if self.tokens.second_is("=") => {
                    self.tokens.take();
                    self.tokens.take();
                    free.find(|name| {
                        name.replace('_', ".")
                            .eq_ignore_ascii_case(&typed.replace('_', "."))
                    })
                }
                _ => free.next().filter(|name| **name != "missing"),
            };
            let Some(name) = name else {
                return mistake(
                    span,
                    match (function, names) {
                        ("C" | "factor" | "as.factor", _) => {
                            "choose base levels with `model.base_levels`; the one setting here is missing=\"level\"".into()
                        }
                        (_, []) => format!("{function}() takes one argument"),
                        _ => format!("{function}() takes, once each: {}", names.join(", ")),
                    },
                );
            };
            let start = self.tokens.span().start;
            settings.push((name, self.value()?, self.tokens.since(start)));
        }
        self.tokens.close(")", opening)?;
        let span = self.tokens.since(start);
        check_subject(&subject, span.clone())?;
        let has_dates = (settings.iter())
            .filter(|(name, ..)| *name != "labels")
            .any(|(_, value, _)| items(value).iter().any(|item| item.day().is_some()));
        if has_dates {
            require_date(&mut subject.0);
        }
        Ok(Arguments {
            has_dates,
            subject,
            subject_text,
            span,
            settings,
        })
    }

    /// What follows `%in%`. A single number is taken by itself, so that `&` can follow it.
    pub(super) fn list_of_values(&mut self) -> Parsed<Value> {
        match *self.tokens.peek() {
            Token::Number(from) => {
                let start = self.tokens.span().start;
                self.tokens.take();
                self.range_from(from, start)
            }
            _ => self.value(),
        }
    }

    /// `from` by itself, or R's `from:to`.
    fn range_from(&mut self, from: f64, start: usize) -> Parsed<Value> {
        if !self.tokens.eat(":") {
            return Ok(Value::Number(from));
        }
        let Token::Number(to) = self.tokens.take() else {
            return mistake(self.tokens.since(start), "write a range as 1:5");
        };
        let ends = [from.min(to), from.max(to), 1.0].map(Value::Number);
        sequence(&ends, self.tokens.since(start))
    }

    /// `as.Date("2024-02-01")`, or the same around a list.
    fn dates(&mut self) -> Parsed<Value> {
        let start = self.tokens.span().start;
        self.tokens.take();
        let texts = self.list(")", false)?;
        let days = texts.iter().map(|item| item.day().map(Value::Day));
        match days.collect() {
            Some(days) => Ok(Value::List(days)),
            None => mistake(self.tokens.since(start), DATE_ADVICE),
        }
    }

    pub(super) fn value(&mut self) -> Parsed<Value> {
        let span = self.tokens.span();
        let single = match self.tokens.peek().clone() {
            Token::Text(text) => Some(Value::Text(text)),
            Token::Name(name) if name == "T" || name == "F" => Some(Value::Flag(name == "T")),
            Token::Name(name) if self.tokens.second_is("(") && (name == "c" || name == "seq") => {
                self.tokens.take();
                let items = self.list(")", name == "seq")?;
                return match name.as_str() {
                    "seq" => sequence(&items, self.tokens.since(span.start)),
                    _ => Ok(Value::List(items)),
                };
            }
            Token::Name(name) if self.tokens.second_is("(") && name == "as.Date" => {
                return self.dates();
            }
            Token::Name(name) => flag_word(&name).map(Value::Flag),
            Token::Symbol("[") => return self.list("]", false).map(Value::List),
            _ => None,
        };
        if let Some(value) = single {
            self.tokens.take();
            return Ok(value);
        }
        match self.expression()?.as_constant() {
            Some(number) if !number.is_nan() => self.range_from(number, span.start),
            _ => mistake(
                self.tokens.since(span.start),
                "this setting must be a constant",
            ),
        }
    }

    fn list(&mut self, closing: &'static str, has_step: bool) -> Parsed<Vec<Value>> {
        let opening = self.tokens.span();
        self.tokens.take();
        self.tokens.enter()?;
        let mut items = Vec::new();
        loop {
            if has_step && items.len() == 2 && *self.tokens.peek() == Token::Name("by".into()) {
                self.tokens.take();
                self.tokens.eat("=");
            }
            match self.value()? {
                Value::List(inner) => items.extend(inner),
                value => items.push(value),
            }
            if items.len() > MAX_LEVELS {
                return mistake(
                    opening,
                    format!("this list is past the limit of {MAX_LEVELS} values"),
                );
            }
            if !self.tokens.eat(",") {
                break;
            }
        }
        self.tokens.leave();
        self.tokens.close(closing, opening).map(|()| items)
    }
}

impl Value {
    fn day(&self) -> Option<f64> {
        match self {
            Self::Day(day) => Some(*day),
            Self::Text(text) => sure_date(text),
            _ => None,
        }
    }
}

pub fn check_subject(subject: &Expr, span: Range<usize>) -> Parsed<()> {
    if subject.columns().next().is_none() {
        return mistake(span, "this uses no column");
    }
    if subject
        .0
        .iter()
        .any(|step| matches!(step, Step::Number(x) if x.is_infinite()))
    {
        return mistake(span, "Inf can only be a break of cut()");
    }
    Ok(())
}

fn sequence(items: &[Value], span: Range<usize>) -> Parsed<Value> {
    if let [Value::Number(from), Value::Number(to), Value::Number(by)] = *items {
        let steps = ((to - from) / by + 1e-10).floor();
        if (0.0..MAX_LEVELS as f64).contains(&steps) && by.is_finite() {
            // Rounding makes 3 × 0.1 the 0.3 that a file would hold.
            let round = |x: f64| format!("{x:.14e}").parse().unwrap_or(x);
            let each = |step| Value::Number(round(from + step as f64 * by));
            return Ok(Value::List((0..=steps as usize).map(each).collect()));
        }
    }
    mistake(
        span,
        format!("seq() takes from, to and by, and gives at most {MAX_LEVELS} values"),
    )
}

impl Arguments {
    fn get<T>(
        &self,
        name: &str,
        wanted: &str,
        read: impl Fn(&Value) -> Option<T>,
    ) -> Parsed<Option<T>> {
        let Some((_, value, span)) = self.settings.iter().find(|(known, ..)| *known == name) else {
            return Ok(None);
        };
        read(value).map_or_else(
            || mistake(span.clone(), format!("`{name}` must be {wanted}")),
            |x| Ok(Some(x)),
        )
    }

    pub fn flag(&self, name: &str) -> Parsed<Option<bool>> {
        self.get(name, "TRUE or FALSE", |value| match value {
            Value::Flag(flag) => Some(*flag),
            _ => None,
        })
    }

    pub fn count(&self, name: &str, least: usize, most: usize) -> Parsed<Option<usize>> {
        let wanted = format!("a whole number from {least} to {most}");
        self.get(name, &wanted, |value| match *value {
            Value::Number(x) if x.fract() == 0.0 && (least as f64..=most as f64).contains(&x) => {
                Some(x as usize)
            }
            _ => None,
        })
    }

    /// In rising order.
    pub fn numbers(&self, name: &str) -> Parsed<Option<Vec<f64>>> {
        let wanted =
            "numbers, such as c(25, 40, 65), or dates, such as c(\"2023-01-01\", \"2024-01-01\")";
        let numbers = self.get(name, wanted, |value| {
            let number = |item: &Value| match item {
                Value::Number(x) => Some(*x + 0.0),
                _ => item.day(),
            };
            items(value)
                .iter()
                .map(number)
                .collect::<Option<Vec<f64>>>()
        })?;
        Ok(numbers.map(|mut numbers| {
            numbers.sort_by(f64::total_cmp);
            numbers
        }))
    }

    pub fn texts(&self, name: &str) -> Parsed<Option<Vec<String>>> {
        self.get(
            name,
            "words in quotes, such as c(\"low\", \"high\")",
            |value| {
                let text = |item: &Value| match item {
                    Value::Text(text) => Some(text.clone()),
                    _ => None,
                };
                items(value).iter().map(text).collect()
            },
        )
    }

    pub fn refuse<T>(&self, message: impl Into<String>) -> Parsed<T> {
        mistake(self.span.clone(), message)
    }
}

pub fn items(value: &Value) -> &[Value] {
    match value {
        Value::List(items) => items,
        single => std::slice::from_ref(single),
    }
}
