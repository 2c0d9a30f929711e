//! A plan's tables, as they are filed.

use maud::{Markup, html};
use tweedfield_filing::{FiledTable, Rivals};
use tweedfield_plan::{Plan, Table};

use crate::heat::{self, EMPTY};
use crate::html::{captioned, exhibit, folded, grid, note, schedule};
use crate::plot::Plot;

/// Along each side of a pair's chart.
const MOST_CLASSES: usize = 40;

/// `current` is the plan in force, if that is known.
pub fn section(plan: &Plan, current: Option<&Plan>) -> Markup {
    html! {
        (note("A policy's table rate is the base rate times one relativity from each table. The command `tables` writes them out."))
        (grid(plan.exhibits().iter().map(|own| captioned(&own.title, exhibit(own)))))
        (grid(plan.tables.iter().filter_map(|own| pair(plan, own))))
        @for (at, table) in plan.tables.iter().enumerate() {
            (folded(&format!("Table {}", table.name), schedule(&FiledTable::new(plan, at, Rivals { current, indicated: None }, &[]).shown)))
        }
    }
}

/// The cells of a table of two variables, in colour. `None` for any other table.
pub fn pair(plan: &Plan, table: &Table) -> Option<Markup> {
    let mut columns: [usize; 2] = table.lookup_columns().try_into().ok()?;
    let classes_of = |column: usize| {
        let (mut all, mut seen) = (
            Vec::from_iter(table.sheet.cells(column).map(String::from)),
            std::collections::BTreeSet::new(),
        );
        all.retain(|own| seen.insert(own.clone()));
        all
    };
    columns.sort_by_key(|&own| std::cmp::Reverse(classes_of(own).len()));
    let classes = columns.map(classes_of);
    (classes[0].len() <= MOST_CLASSES && !table.is_location).then_some(())?;
    let (mut plot, evidence) = (
        Plot::of_cells(&classes[0], &classes[1]),
        plan.evidence(table),
    );
    plot.x_title(&table.sheet.header[columns[0]])
        .y_title(&table.sheet.header[columns[1]]);
    let has_rows = |row: usize| evidence[row].exposure != Some(0.0);
    let largest = (0..evidence.len())
        .filter(|&row| has_rows(row))
        .map(|row| table.relativities[row].ln().abs())
        .fold(0.02, f64::max);
    for (row, (cells, relativity)) in table.sheet.rows.iter().zip(&table.relativities).enumerate() {
        let place = [0, 1].map(|side| {
            classes[side]
                .iter()
                .position(|own| *own == cells[columns[side]])
                .unwrap_or(0) as f64
        });
        let colour = if has_rows(row) {
            heat::colour(relativity.ln() / largest)
        } else {
            EMPTY.into()
        };
        plot.cell(
            place,
            &colour,
            &format!(
                "{}, {}: {relativity:.3}",
                cells[columns[0]], cells[columns[1]]
            ),
        );
    }
    let steps =
        [-1.0, -0.5, 0.0, 0.5, 1.0].map(|own: f64| (own, format!("{:.2}", (own * largest).exp())));
    let key = heat::key(
        steps,
        (!(0..evidence.len()).all(has_rows)).then_some("no data"),
    );
    Some(captioned(
        &format!("The pair {}", table.name),
        html! { (plot.svg(&format!("Relativities of {}", table.name))) (key) },
    ))
}
