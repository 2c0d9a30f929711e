//! An offset as a plan shows it: fixed relativities by level, or something to multiply by.

use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::natural_order;
use tweedfield_design::{Design, Source};
use tweedfield_formula::{Binary, Expr, Step, Unary};

/// A column, and each level's multiplier. `None` is any other level.
pub type ByLevel = (String, Vec<(Option<String>, f64)>);

pub struct Offset {
    /// The number of the rate's sub-models that have it.
    pub times: f64,
    /// What it multiplies the rate by.
    pub multiplier: Expr,
    /// If it only picks among numbers by one column's level.
    pub by_level: Option<ByLevel>,
}

impl Offset {
    pub fn new(design: &Design, variable: usize) -> Self {
        let own = &design.variables[variable];
        let in_rate = design
            .sub_models()
            .into_iter()
            .filter(|&own: &SubModel| own.is_in_rate());
        let times = in_rate
            .flat_map(|own| design.offsets_of(own))
            .filter(|&other| std::ptr::eq(other, own))
            .count() as f64;
        let steps = if let Source::Number(expr) = &own.source {
            &expr.0[..]
        } else {
            &[]
        };
        let multiplier = Expr(match steps {
            [inner @ .., Step::Unary(Unary::Log)] if times == 1.0 => inner.to_vec(),
            _ if times == 1.0 => [steps, &[Step::Unary(Unary::Exp)]].concat(),
            _ => [
                steps,
                &[
                    Step::Number(times),
                    Step::Binary(Binary::Multiply),
                    Step::Unary(Unary::Exp),
                ],
            ]
            .concat(),
        });
        Self {
            times,
            by_level: by_level(design, &multiplier),
            multiplier,
        }
    }
}

fn by_level(design: &Design, multiplier: &Expr) -> Option<ByLevel> {
    let column = multiplier.columns().next()?;
    multiplier
        .columns()
        .all(|own| own == column)
        .then_some(())?;
    let mut levels = design.few_cells(column).unwrap_or_default();
    for (at, step) in multiplier.0.iter().enumerate() {
        match (step, &multiplier.0[at + 1..]) {
            (Step::Is { level, .. }, _) => levels.push(level.clone()),
            (
                Step::Column(_),
                [
                    Step::Number(value),
                    Step::Binary(Binary::Equal | Binary::Unequal),
                    ..,
                ],
            ) => levels.push(value.to_string()),
            (Step::Column(_) | Step::Typed { .. }, _) => return None,
            _ => {}
        }
    }
    levels.sort_by(|a, b| natural_order(a, b).then_with(|| a.cmp(b)));
    levels.dedup();
    let at = |level: Option<String>| {
        let number = level
            .as_ref()
            .and_then(|own| own.parse().ok())
            .unwrap_or(f64::MAX);
        let value = multiplier.evaluate(1, |_, asked| {
            vec![asked.map_or(number, |asked| f64::from(Some(asked) == level.as_deref()))]
        })[0];
        (value.is_normal() && value > 0.0).then_some((level, value))
    };
    Some((
        column.into(),
        levels
            .into_iter()
            .map(Some)
            .chain([None])
            .filter_map(at)
            .collect(),
    ))
}
