//! Dates in a formula: `as.Date()`, and which values are dates.

use std::ops::Range;

use tweedfield_table::calendar::{DateFormat, sure_date};

use crate::expr::{Binary, Expr, Step, Unary};
use crate::lexer::{Parsed, Token, mistake};
use crate::parser::Parser;
use crate::reading::Reading;

pub const DATE_ADVICE: &str = "write a date as \"2024-02-01\"";

/// Makes a column by itself one of dates, where nothing else could be meant.
pub fn require_date(steps: &mut [Step]) {
    if let [step] = steps
        && let Step::Column(column) = step
    {
        *step = Step::Typed {
            column: std::mem::take(column),
            reading: Reading::Date(DateFormat::default()),
        };
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Date,
    Constant,
    /// A column of plain numbers.
    Numbers,
    Other,
}

/// The sort of the steps' value, and whether they set a date against a number that is none.
fn sort_of(steps: &[Step]) -> (Sort, bool) {
    let mut stack = Vec::new();
    let mut is_confused = false;
    for step in steps {
        let mut pop = || stack.pop().unwrap_or(Sort::Other);
        let sort = match step {
            Step::Number(_) => Sort::Constant,
            Step::Day(_)
            | Step::Typed {
                reading: Reading::Date(_),
                ..
            } => Sort::Date,
            Step::Column(_) => Sort::Numbers,
            Step::Is { .. } | Step::Typed { .. } => Sort::Other,
            Step::Unary(op) => match pop() {
                Sort::Date if *op != Unary::Floor => Sort::Other,
                sort => sort,
            },
            Step::Binary(op) => match (op, [pop(), pop()]) {
                (_, [Sort::Constant, Sort::Constant]) => Sort::Constant,
                (Binary::Min | Binary::Max, [Sort::Date, Sort::Date])
                | (Binary::Add | Binary::Subtract, [Sort::Constant, Sort::Date]) => Sort::Date,
                (_, [Sort::Date, Sort::Constant] | [Sort::Constant, Sort::Date]) => {
                    is_confused |= op.compares();
                    Sort::Other
                }
                (_, [Sort::Date, Sort::Numbers] | [Sort::Numbers, Sort::Date]) => {
                    is_confused |= op.compares() || *op == Binary::Subtract;
                    Sort::Other
                }
                _ => Sort::Other,
            },
            Step::IfElse => match [pop(), pop(), pop()] {
                [Sort::Date, Sort::Date, _] => Sort::Date,
                _ => Sort::Other,
            },
        };
        stack.push(sort);
    }
    (stack.pop().unwrap_or(Sort::Other), is_confused)
}

pub fn is_date(steps: &[Step]) -> bool {
    sort_of(steps).0 == Sort::Date
}

impl Expr {
    pub fn is_date(&self) -> bool {
        is_date(&self.0)
    }

    /// As `start > 2023` does, or `end - start` where only one of the two holds dates.
    pub fn mixes_date_and_number(&self) -> bool {
        sort_of(&self.0).1
    }
}

impl Parser<'_> {
    /// The rest of `as.Date(x)`, `as.Date(x, "%d/%m/%Y")` or `as.Date(x, origin = "1899-12-30")`.
    pub(super) fn as_date(&mut self, opening: Range<usize>) -> Parsed<Vec<Step>> {
        let mut steps = self.expression()?.0;
        require_date(&mut steps);
        while self.tokens.eat(",") {
            let span = self.tokens.span();
            let is_origin = self.tokens.eat_setting("origin");
            self.tokens.eat_setting("format");
            let (
                Token::Text(text),
                [
                    Step::Typed {
                        reading: Reading::Date(format),
                        ..
                    },
                ],
            ) = (self.tokens.take(), &mut steps[..])
            else {
                let why = "as.Date() takes a column with its `format` or `origin` in quotes, or a date such as \"2024-02-01\"";
                return mistake(span, why);
            };
            let span = self.tokens.since(span.start);
            if is_origin {
                format.origin =
                    Some(sure_date(&text).map_or_else(|| mistake(span, DATE_ADVICE), Ok)?);
            } else if let Some(stated) = DateFormat::stated(&text) {
                *format = DateFormat {
                    origin: format.origin,
                    ..stated
                };
            } else {
                return mistake(
                    span,
                    "write a format such as \"%d/%m/%Y\", \"%m/%d/%y\" or \"%Y%m%d\"",
                );
            }
        }
        self.tokens.close(")", opening)?;
        steps.push(Step::Unary(Unary::Floor));
        Ok(steps)
    }
}
