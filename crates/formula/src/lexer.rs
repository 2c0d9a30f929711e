//! A formula's tokens, and errors that point at one.

use std::ops::Range;

use crate::limits::MAX_FORMULA_DEPTH;

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Name(String),
    /// A name between backticks, which is always a column.
    Quoted(String),
    Text(String),
    Number(f64),
    Symbol(&'static str),
    End,
}

#[derive(Debug)]
pub struct Mistake {
    pub span: Range<usize>,
    pub message: String,
}

pub type Parsed<T> = Result<T, Mistake>;

pub fn mistake<T>(span: Range<usize>, message: impl Into<String>) -> Parsed<T> {
    let message = message.into();
    Err(Mistake { span, message })
}

impl Mistake {
    /// The message, then the formula near the mistake with carets under it.
    pub fn render(&self, formula: &str) -> String {
        const CONTEXT: usize = 50;
        let flat = |c: char| if c.is_control() { ' ' } else { c };
        let before: Vec<char> = formula[..self.span.start].chars().map(flat).collect();
        let kept = &before[before.len().saturating_sub(CONTEXT)..];
        let after: String = formula[self.span.start..]
            .chars()
            .map(flat)
            .take(CONTEXT)
            .collect();
        let width = formula[self.span.clone()].chars().count().clamp(1, CONTEXT);
        format!(
            "at character {}: {}\n    {}{after}\n    {}{}",
            before.len() + 1,
            self.message,
            String::from_iter(kept),
            " ".repeat(kept.len()),
            "^".repeat(width)
        )
    }
}

/// Longer symbols come before those that start them.
const SYMBOLS: [&str; 25] = [
    "%in%", "**", "<=", ">=", "==", "!=", "+", "-", "*", "/", ":", "^", "(", ")", "[", "]", ",",
    "=", "<", ">", "&", "|", "!", "~", ".",
];

pub struct Tokens<'a> {
    text: &'a str,
    list: Vec<(Token, Range<usize>)>,
    at: usize,
    depth: usize,
}

impl<'a> Tokens<'a> {
    pub fn empty() -> Self {
        Self {
            text: "",
            list: vec![(Token::End, 0..0)],
            at: 0,
            depth: 0,
        }
    }

    pub fn new(text: &'a str) -> Parsed<Self> {
        let mut list = Vec::new();
        let mut rest = text.trim_start();
        while let Some(first) = rest.chars().next() {
            let start = text.len() - rest.len();
            let (token, length) =
                token(rest, first).or_else(|why| mistake(start..start + first.len_utf8(), why))?;
            list.push((token, start..start + length));
            rest = rest[length..].trim_start();
        }
        list.push((Token::End, text.len()..text.len()));
        Ok(Self {
            text,
            list,
            at: 0,
            depth: 0,
        })
    }

    pub fn peek(&self) -> &Token {
        &self.list[self.at].0
    }

    /// Whether the token after the next is this symbol.
    pub fn second_is(&self, symbol: &'static str) -> bool {
        self.list
            .get(self.at + 1)
            .is_some_and(|(token, _)| *token == Token::Symbol(symbol))
    }

    pub fn span(&self) -> Range<usize> {
        self.list[self.at].1.clone()
    }

    /// From `start` to the end of the last token taken.
    pub fn since(&self, start: usize) -> Range<usize> {
        start..self.list[self.at.saturating_sub(1)].1.end.max(start)
    }

    /// What was typed there, on one line.
    pub fn source(&self, span: Range<usize>) -> String {
        self.text[span]
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    }

    pub fn take(&mut self) -> Token {
        let token = self.peek().clone();
        self.at = (self.at + 1).min(self.list.len() - 1);
        token
    }

    pub fn eat(&mut self, symbol: &'static str) -> bool {
        let found = *self.peek() == Token::Symbol(symbol);
        self.at += usize::from(found);
        found
    }

    /// Takes `name =`, if that is next.
    pub fn eat_setting(&mut self, name: &str) -> bool {
        let found = matches!(self.peek(), Token::Name(next) if next == name) && self.second_is("=");
        self.at += 2 * usize::from(found);
        found
    }

    pub fn close(&mut self, symbol: &'static str, opening: Range<usize>) -> Parsed<()> {
        if self.eat(symbol) {
            return Ok(());
        }
        match self.peek() {
            Token::End => mistake(opening, "this bracket is never closed"),
            _ => self.unexpected(&format!("an operator or `{symbol}`")),
        }
    }

    pub fn unexpected<T>(&self, expected: &str) -> Parsed<T> {
        let follows_name = self.at > 0 && matches!(self.list[self.at - 1].0, Token::Name(_));
        let found = match self.peek() {
            Token::End => "the formula ends",
            Token::Name(_) | Token::Number(_) if follows_name => {
                "a word follows; put a column name with spaces between backticks"
            }
            Token::Symbol("|") => {
                "`|` follows; a credibility term has its own brackets, as in (1 | f)"
            }
            Token::Symbol("%in%") => {
                "`%in%` follows; put a test of values inside I(), and write a nested term as b/a"
            }
            _ => "this follows",
        };
        mistake(self.span(), format!("expected {expected}, but {found}"))
    }

    /// Call on each level of recursion, and `leave` after it.
    pub fn enter(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_FORMULA_DEPTH {
            return mistake(
                self.span(),
                format!("nesting is past the limit of {MAX_FORMULA_DEPTH} levels"),
            );
        }
        Ok(())
    }

    pub fn leave(&mut self) {
        self.depth -= 1;
    }
}

/// The token at the start of `rest`, and its length.
fn token(rest: &str, first: char) -> Result<(Token, usize), String> {
    let in_name = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let length_while =
        |text: &str, keep: &dyn Fn(char) -> bool| text.find(|c| !keep(c)).unwrap_or(text.len());
    let second = rest.chars().nth(1);
    if matches!(first, '`' | '"' | '\'') {
        let (inner, _) = rest[1..]
            .split_once(first)
            .ok_or(format!("this {first} is never closed"))?;
        return match first {
            '`' if inner.trim().is_empty() => {
                Err("there is no name between these backticks".into())
            }
            '`' => Ok((Token::Quoted(inner.trim().into()), inner.len() + 2)),
            _ => Ok((Token::Text(inner.into()), inner.len() + 2)),
        };
    }
    if first.is_ascii_digit() || (first == '.' && second.is_some_and(|c| c.is_ascii_digit())) {
        let mut length = length_while(rest, &in_name);
        if rest[..length].ends_with(['e', 'E']) && rest[length..].starts_with(['+', '-']) {
            length += 1 + length_while(&rest[length + 1..], &in_name);
        }
        let number = rest[..length]
            .trim_end_matches('L')
            .parse()
            .ok()
            .filter(|x: &f64| x.is_finite());
        let why =
            "this is not a number; put a column name that starts with a digit between backticks";
        return Ok((Token::Number(number.ok_or(why)?), length));
    }
    if in_name(first) && (first != '.' || second.is_some_and(in_name)) {
        let length = length_while(rest, &in_name);
        return Ok((Token::Name(rest[..length].into()), length));
    }
    let symbol = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol));
    let why = "this character has no meaning here; put a column name that has it between backticks";
    symbol
        .map(|symbol| (Token::Symbol(symbol), symbol.len()))
        .ok_or(why.into())
}

pub fn flag_word(word: &str) -> Option<bool> {
    match word {
        "TRUE" | "True" | "true" => Some(true),
        "FALSE" | "False" | "false" => Some(false),
        _ => None,
    }
}
