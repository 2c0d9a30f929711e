//! Arithmetic on columns, as in `I()` and `log()`.

use serde::{Deserialize, Serialize};

/// In postfix order, so that neither evaluating nor storing it recurses.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Expr(pub Vec<Step>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    Number(f64),
    Column(String),
    /// 1 where a column of text has this level, and 0 elsewhere.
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

impl Unary {
    fn apply(self, x: f64) -> f64 {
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
        }
    }
}

impl Binary {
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
            [Step::Column(name)] => Some(name),
            _ => None,
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|step| match step {
            Step::Column(column) | Step::Is { column, .. } => Some(column.as_str()),
            _ => None,
        })
    }

    /// Whether its values are true and false.
    pub fn is_condition(&self) -> bool {
        use Binary::{And, AtLeast, AtMost, Equal, Greater, Less, Or, Unequal};
        matches!(
            self.0.last(),
            Some(
                Step::Is { .. }
                    | Step::Unary(Unary::Not)
                    | Step::Binary(Less | AtMost | Greater | AtLeast | Equal | Unequal | And | Or)
            )
        )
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
        let mut stack: Vec<Vec<f64>> = Vec::new();
        let pop = |stack: &mut Vec<Vec<f64>>| stack.pop().unwrap_or_else(|| vec![f64::NAN; rows]);
        for step in &self.0 {
            let values = match step {
                Step::Number(value) => vec![*value; rows],
                Step::Column(name) => read(name, None),
                Step::Is { column, level } => read(column, Some(level)),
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
                    let (no, yes) = (pop(&mut stack), pop(&mut stack));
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
