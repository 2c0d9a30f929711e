//! The columns of a plan's prices, beside `table_rate`.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};
use arrow_schema::{DataType, Field};
use tweedfield_plan::{Plan, Priced};
use tweedfield_table::writing::giving_way;

/// Each peril's rate, any premium, and with `explain` each part's base rate and tables. They give way to the `fields` that are there.
pub fn add_fields(plan: &Plan, explain: bool, fields: &mut Vec<Field>) {
    let mut names = Vec::from_iter(
        plan.parts[1..]
            .iter()
            .map(|part| format!("table_rate_{}", part.peril)),
    );
    names.extend(plan.premium().map(|_| "premium".into()));
    for (at, part) in plan.parts.iter().enumerate().filter(|_| explain) {
        names.push(if at == 0 {
            "base_rate".into()
        } else {
            format!("{}/base_rate", part.peril)
        });
        names.extend(
            plan.tables
                .iter()
                .filter(|table| table.part == at)
                .map(|table| table.name.clone()),
        );
    }
    let mut taken = Vec::from_iter(fields.iter().map(|field| field.name().clone()));
    for name in names {
        taken.push(giving_way(&name, &taken));
        fields.push(Field::new(&taken[taken.len() - 1], DataType::Float64, true));
    }
}

/// `table_rate`, and then those columns. `rows` has each output row's place among the `priced`, if it has a price.
pub fn columns(
    plan: &Plan,
    explain: bool,
    priced: &Priced,
    rows: &[Option<usize>],
) -> Vec<ArrayRef> {
    let column = |of: &dyn Fn(usize) -> f64| {
        Arc::new(Float64Array::from_iter(rows.iter().map(|row| row.map(of)))) as ArrayRef
    };
    let mut columns = Vec::from_iter(
        [&priced.rates]
            .into_iter()
            .chain(&priced.by_peril)
            .map(|rates| column(&|row| rates[row])),
    );
    columns.extend(
        plan.premium()
            .map(|premium| column(&|row| premium.of(priced.rates[row]))),
    );
    for at in (0..plan.parts.len()).filter(|_| explain) {
        columns.push(column(&|_| plan.base_rate(at)));
        let tables = plan
            .tables
            .iter()
            .zip(&priced.lookups)
            .filter(|own| own.0.part == at);
        columns.extend(tables.map(|(_, own)| column(&|row| own.relativities[row])));
    }
    columns
}
