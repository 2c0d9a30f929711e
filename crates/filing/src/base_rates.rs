//! The two plans' base rates and expenses, side by side.

use tweedfield_plan::Plan;

use crate::schedule::{Cell, Schedule};

pub fn base_rates(selected: &Plan, current: &Plan) -> Schedule {
    let plans = [current, selected];
    let mut perils = Vec::from_iter(
        plans
            .iter()
            .flat_map(|own| &own.parts)
            .filter(|own| own.manifest.base_rate.is_some())
            .map(|own| &own.peril),
    );
    perils.sort();
    perils.dedup();
    let line = |name: String, of: &dyn Fn(&Plan) -> Option<Cell>| {
        Vec::from_iter(
            [name.into()]
                .into_iter()
                .chain(plans.map(|own| of(own).unwrap_or(Cell::money(f64::NAN)))),
        )
    };
    let base_rate = |peril: &String| {
        line(
            if peril.is_empty() {
                "Base rate".into()
            } else {
                format!("Base rate of {peril}")
            },
            &|plan| {
                Some(Cell::Decimal(
                    plan.parts
                        .iter()
                        .find(|own| own.peril == *peril)?
                        .manifest
                        .base_rate?,
                    4,
                ))
            },
        )
    };
    let mut rows = Vec::from_iter(perils.into_iter().map(base_rate));
    if plans.iter().any(|own| own.premium().is_some()) {
        rows.extend([
            line("Fixed expense".into(), &|plan| {
                Some(Cell::money(plan.premium()?.fixed))
            }),
            line("Variable expenses".into(), &|plan| {
                Some(Cell::Share(plan.premium()?.variable))
            }),
            line("Profit".into(), &|plan| {
                Some(Cell::Share(plan.premium()?.profit))
            }),
            line("Minimum premium".into(), &|plan| {
                Some(Cell::money(plan.premium()?.minimum))
            }),
        ]);
    }
    Schedule::new(
        "Base rates and expenses",
        ["Line", "Current", "Selected"],
        rows,
    )
    .noting("Two plans may have different base levels, so their base rates do not show the change.")
}
