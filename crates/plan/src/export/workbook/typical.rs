//! The policy that the calculator opens with.

use tweedfield_design::Source;
use tweedfield_formula::{Expr, Reading, Step};
use tweedfield_table::cell::flag_text;

use crate::export::levels::{Cell, Matcher};
use crate::key::{ANY, is_digits};
use crate::plan::Plan;
use crate::table::{Rule, Table};

/// In 2024.
const SOME_DAY: f64 = 20_000.0;

pub struct Input {
    pub column: String,
    pub value: Cell,
    /// For its drop-down list, and whether a value that is not in it has a price too.
    pub choices: Vec<Cell>,
    pub takes_others: bool,
    /// Whether a table has given the value.
    is_listed: bool,
}

/// Each column that the plan reads, with a value that has a price.
pub fn typical_policy(plan: &Plan) -> Vec<Input> {
    let mut inputs: Vec<Input> = Vec::new();
    for step in plan.variables.iter().flat_map(|own| own.expr().0) {
        let flags = [false, true].map(|flag| Cell::Text(flag_text(flag).into()));
        let (column, value, choices) = match step {
            Step::Typed {
                column,
                reading: Reading::Date(_),
            } => (column, Cell::Date(SOME_DAY), Vec::new()),
            Step::Typed {
                column,
                reading: Reading::Flag,
            } => (column, flags[0].clone(), flags.into()),
            Step::Column(column) | Step::Typed { column, .. } => {
                (column, Cell::Number(1.0), Vec::new())
            }
            Step::Is { column, level } if level.is_empty() => {
                (column, Cell::Number(1.0), Vec::new())
            }
            Step::Is { column, level } => (column, Cell::Text(level), Vec::new()),
            _ => continue,
        };
        if inputs.iter().all(|own| own.column != column) {
            inputs.push(Input {
                column,
                value,
                choices,
                takes_others: true,
                is_listed: false,
            });
        }
    }
    for table in &plan.tables {
        take_usual_row(plan, table, &mut inputs);
    }
    for table in &plan.tables {
        for key in &table.keys {
            let variable = &plan.variables[key.variable];
            let is_listed = |x: f64| match &variable.source {
                Source::Text(_) => true,
                Source::Banded(_, bands) => bands
                    .band(x)
                    .is_some_and(|band| key.find(&bands.labels[band]) != ANY),
                _ => {
                    key.find_all(
                        &tweedfield_design::Column::Numbers(vec![x].into()),
                        &mut Vec::new(),
                    )[0] < ANY
                }
            };
            move_until(&variable.source, &variable.expr(), &is_listed, &mut inputs);
        }
        for axis in &table.axes {
            let variable = &plan.variables[axis.variable];
            move_until(
                &variable.source,
                &variable.expr(),
                &|x| (axis.range[0]..=axis.range[1]).contains(&x),
                &mut inputs,
            );
        }
    }
    inputs
}

/// The row with the most exposure, or else the one nearest to 1.
fn take_usual_row(plan: &Plan, table: &Table, inputs: &mut [Input]) {
    let evidence = plan.evidence(table);
    let merit = |row: usize| {
        evidence[row]
            .exposure
            .unwrap_or(-table.relativities[row].ln().abs())
    };
    let listed = table.points().filter(|own| !own.1.levels.contains(&ANY));
    let Some((_, block, places)) = listed.max_by(|a, b| merit(a.0).total_cmp(&merit(b.0))) else {
        return;
    };
    let mut offer = |variable: usize, value: Cell, choices: Vec<Cell>| {
        let expr = plan.variables[variable].expr();
        if let Some(input) = inputs
            .iter_mut()
            .find(|own| Some(&*own.column) == expr.as_column() && !own.is_listed)
        {
            let takes_others = table.unlisted.is_some() || table.patterns.len() > 1;
            *input = Input {
                column: input.column.clone(),
                value,
                choices,
                takes_others,
                is_listed: true,
            };
        }
    };
    for (matcher, &level) in Matcher::all(plan, table).iter().zip(&block.levels) {
        let is_code = |level: &str| {
            matcher.is_postcode || (is_digits(level) && level.len() > 1 && level.starts_with('0'))
        };
        let cell = |level: &String| {
            if is_code(level) {
                Cell::Text(level.clone())
            } else {
                matcher.cell(level)
            }
        };
        if !matches!(matcher.source, Source::Banded(..)) {
            offer(
                matcher.key.variable,
                cell(&matcher.key.levels[level as usize]),
                matcher.key.levels.iter().map(cell).collect(),
            );
        }
    }
    for (at, axis) in table.axes.iter().enumerate() {
        let values = &block.values[at];
        let is_open = axis.rule == Rule::Bands && values[places[at]] < -1e100;
        let value = if is_open {
            values.get(1).map_or(0.0, |next| next - 1.0)
        } else {
            values[places[at]]
        };
        offer(
            axis.variable,
            if plan.variables[axis.variable].is_date() {
                Cell::Date(value)
            } else {
                Cell::Number(value)
            },
            Vec::new(),
        );
    }
}

/// For a variable such as `month(start)` or `log(power)`, tries other values of its columns until its own is `good`.
fn move_until(
    source: &Source,
    expr: &Expr,
    good: &dyn Fn(f64) -> bool,
    inputs: &mut [Input],
) -> Option<()> {
    let value = |inputs: &[Input]| {
        let read = |column: &str, level: Option<&str>| match inputs
            .iter()
            .find(|own| own.column == column)
            .map(|own| &own.value)
        {
            Some(Cell::Number(value) | Cell::Date(value)) => vec![*value],
            Some(Cell::Text(text)) => vec![f64::from(level == Some(text))],
            None => vec![f64::NAN],
        };
        expr.evaluate(1, read)[0]
    };
    (!good(value(inputs))).then_some(())?;
    let at = inputs.iter().position(|own| {
        !own.is_listed
            && !matches!(own.value, Cell::Text(_))
            && expr.columns().any(|column| column == own.column)
    })?;
    let start = inputs[at].value.clone();
    let edges = if let Source::Banded(_, bands) = source {
        &bands.edges[..]
    } else {
        &[]
    };
    let near_edges = edges
        .iter()
        .filter(|edge| edge.abs() < 1e100)
        .flat_map(|edge| [edge + 1.0, *edge, edge - 1.0]);
    let others: Vec<f64> = match start {
        Cell::Date(_) => (0..3000)
            .map(|step| SOME_DAY + 1000.0 - 7.0 * f64::from(step))
            .collect(),
        _ => (0..400)
            .map(f64::from)
            .chain((-6..30).map(|power| 2f64.powi(power)))
            .collect(),
    };
    let is_found = near_edges.chain(others).any(|tried| {
        inputs[at].value = if matches!(start, Cell::Date(_)) {
            Cell::Date(tried)
        } else {
            Cell::Number(tried)
        };
        good(value(inputs))
    });
    (!is_found).then(|| inputs[at].value = start)
}
