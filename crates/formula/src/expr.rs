//! Arithmetic on columns, as in `I()` and `log()`.

use serde::{Deserialize, Serialize};
use tweedfield_table::calendar::{civil, sure_date};
use tweedfield_table::cell::flag_text;

use crate::reading::Reading;

/// In postfix order, so that neither evaluating nor storing it recurses.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Expr(pub Vec<Step>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    Number(f64),
    /// A date that the formula gives, in days since 1970.
    Day(f64),
    Column(String),
    /// A column that holds something other than plain numbers.
    Typed {
        column: String,
        reading: Reading,
    },
    /// 1 where a column of text has this level, and 0 elsewhere. With an empty level, it is 1 where any column is blank.
    Is {
        column: String,
        level: String,
    },
    Unary(Unary),
    Binary(Binary),
    IfElse,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unary {
    Negate,
    Not,
    Log,
    Log2,
    Log10,
    Log1p,
    Exp,
    Sqrt,
    Abs,
    Floor,
    Ceiling,
    Sin,
    Cos,
    Year,
    Quarter,
    Month,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    LogBase,
    Min,
    Max,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    And,
    Or,
}

impl Step {
    /// In `s(x, missing="level")`, it stands for a blank until the fitted rows have given a typical value.
    pub const UNFILLED: f64 = -9e99;

    pub fn is_blank(column: &str) -> Self {
        Self::Is {
            column: column.into(),
            level: String::new(),
        }
    }

    /// The column, if this tests one for blanks.
    pub fn as_blank_test(&self) -> Option<&str> {
        match self {
            Self::Is { column, level } if level.is_empty() => Some(column),
            _ => None,
        }
    }
}

impl Unary {
    fn apply(self, x: f64) -> f64 {
        let part = |at: usize| civil(x).map_or(f64::NAN, |date| date[at].into());
        match self {
            Self::Negate => -x,
            Self::Not => Binary::Equal.apply(x, 0.0),
            Self::Log => x.ln(),
            Self::Log2 => x.log2(),
            Self::Log10 => x.log10(),
            Self::Log1p => x.ln_1p(),
            Self::Exp => x.exp(),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Floor => x.floor(),
            Self::Ceiling => x.ceil(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Year => part(0),
            Self::Quarter => (part(1) / 3.0).ceil(),
            Self::Month => part(1),
        }
    }
}

impl Binary {
    pub fn compares(self) -> bool {
        use Binary::{AtLeast, AtMost, Equal, Greater, Less, Unequal};
        matches!(self, Less | AtMost | Greater | AtLeast | Equal | Unequal)
    }

    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power if b == 2.0 => a * a,
            Self::Power => a.powf(b),
            Self::LogBase => a.ln() / b.ln(),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => (a < b).into(),
            Self::AtMost => (a <= b).into(),
            Self::Greater => (a > b).into(),
            Self::AtLeast => (a >= b).into(),
            Self::Equal => (a == b).into(),
            Self::Unequal => (a != b).into(),
            Self::And => (a != 0.0 && b != 0.0).into(),
            Self::Or => (a != 0.0 || b != 0.0).into(),
        }
    }
}

impl Expr {
    pub fn column(name: &str) -> Self {
        Self(vec![Step::Column(name.into())])
    }

    pub fn as_column(&self) -> Option<&str> {
        match &self.0[..] {
            [Step::Column(column) | Step::Typed { column, .. }] => Some(column),
            _ => None,
        }
    }

    /// The column, if this is one of TRUE and FALSE by itself.
    pub fn as_flags(&self) -> Option<&str> {
        match &self.0[..] {
            [Step::Typed { column, reading }] if *reading == Reading::Flag => Some(column),
            _ => None,
        }
    }

    /// With each column read as what the data has turned out to hold.
    pub fn typed<'a>(&self, reading_of: impl Fn(&str) -> Option<&'a Reading>) -> Self {
        let typed = |column: &String| {
            reading_of(column).map(|reading| Step::Typed {
                column: column.clone(),
                reading: reading.clone(),
            })
        };
        let holds_dates = |column| matches!(reading_of(column), Some(Reading::Date(_)));
        let mut steps = Vec::new();
        for step in &self.0 {
            match step {
                Step::Column(column) => steps.push(typed(column).unwrap_or(step.clone())),
                Step::Typed { column, reading }
                    if *reading == Reading::Date(Default::default()) && holds_dates(column) =>
                {
                    steps.extend(typed(column));
                }
                Step::Is { column, level } if holds_dates(column) => match sure_date(level) {
                    Some(day) => {
                        steps.extend(typed(column));
                        steps.extend((day.fract() == 0.0).then_some(Step::Unary(Unary::Floor)));
                        steps.extend([Step::Day(day), Step::Binary(Binary::Equal)]);
                    }
                    None => steps.push(step.clone()),
                },
                _ => steps.push(step.clone()),
            }
        }
        Self(steps)
    }

    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|step| match step {
            Step::Column(column) | Step::Is { column, .. } | Step::Typed { column, .. } => {
                Some(column.as_str())
            }
            _ => None,
        })
    }

    /// Whether it does nothing but test columns for blanks.
    pub fn is_blank_test(&self) -> bool {
        self.0
            .iter()
            .all(|step| step.as_blank_test().is_some() || *step == Step::Binary(Binary::Or))
    }

    /// Whether its values are true and false.
    pub fn is_condition(&self) -> bool {
        match self.0.last() {
            Some(Step::Binary(op)) => op.compares() || matches!(op, Binary::And | Binary::Or),
            Some(Step::Is { .. } | Step::Unary(Unary::Not)) => true,
            _ => false,
        }
    }

    pub fn as_constant(&self) -> Option<f64> {
        let constant = self.columns().next().is_none();
        constant.then(|| self.evaluate(1, |_, _| Vec::new())[0])
    }

    /// `read` gives a column's numbers or, for a level, its indicator. NaN is undefined.
    pub fn evaluate(
        &self,
        rows: usize,
        mut read: impl FnMut(&str, Option<&str>) -> Vec<f64>,
    ) -> Vec<f64> {
        self.evaluate_typed(rows, |column, level, _| read(column, level))
    }

    /// Like `evaluate`, but `read` is also told how the column is to be read.
    pub fn evaluate_typed(
        &self,
        rows: usize,
        mut read: impl FnMut(&str, Option<&str>, Option<&Reading>) -> Vec<f64>,
    ) -> Vec<f64> {
        let mut stack: Vec<Vec<f64>> = Vec::new();
        let pop = |stack: &mut Vec<Vec<f64>>| stack.pop().unwrap_or_else(|| vec![f64::NAN; rows]);
        for step in &self.0 {
            let values = match step {
                Step::Number(value) | Step::Day(value) => vec![*value; rows],
                Step::Column(name) => read(name, None, None),
                Step::Typed { column, reading } => {
                    let level = (*reading == Reading::Flag).then_some(flag_text(true));
                    read(column, level, Some(reading))
                }
                Step::Is { column, level } => read(column, Some(level), None),
                Step::Unary(op) => pop(&mut stack).into_iter().map(|x| op.apply(x)).collect(),
                Step::Binary(op) => {
                    let right = pop(&mut stack);
                    pop(&mut stack)
                        .into_iter()
                        .zip(right)
                        .map(|(a, b)| op.apply(a, b))
                        .collect()
                }
                Step::IfElse => {
                    let no = pop(&mut stack);
                    let yes = pop(&mut stack);
                    let choose = |(row, test): (usize, f64)| match test {
                        0.0 => no[row],
                        _ if test.is_nan() => test,
                        _ => yes[row],
                    };
                    pop(&mut stack)
                        .into_iter()
                        .enumerate()
                        .map(choose)
                        .collect()
                }
            };
            stack.push(values);
        }
        pop(&mut stack)
    }
}
