//! A plan as an Excel workbook: a calculator, the base rate, and for each table a sheet in which to select.

mod calculator;
mod formulas;
mod layout;
mod overview;
mod selections;
mod styles;
mod tables;
mod typical;

use rust_xlsxwriter::{DocProperties, ExcelDateTime, Workbook, XlsxError};
use tweedfield_common::words::{grouped, shown};

use crate::plan::Plan;
use calculator::Calculator;
use layout::Layout;
use styles::Styles;

pub use selections::with_selections;

const MAX_ROWS: usize = 1_048_575;

/// The file's bytes, or why Excel cannot hold the plan.
pub fn make(plan: &Plan) -> Result<Vec<u8>, String> {
    if let Some(long) = plan
        .tables
        .iter()
        .find(|own| own.sheet.rows.len() > MAX_ROWS)
    {
        return Err(format!(
            "the table of `{}` has more than the {} rows that a sheet holds",
            shown(&long.name),
            grouped(MAX_ROWS as u64)
        ));
    }
    let (styles, layouts) = (Styles::new(), Layout::all(plan));
    let calculator = Calculator::new(plan, &layouts)?;
    let assemble = || {
        let mut workbook = Workbook::new();
        // With no clock in it, one plan always makes one file.
        let properties =
            DocProperties::new().set_creation_datetime(&ExcelDateTime::from_ymd(2000, 1, 1)?);
        workbook.set_properties(&properties.set_title(overview::title(plan)));
        calculator.write(workbook.add_worksheet(), &styles)?;
        overview::write(workbook.add_worksheet(), plan, &layouts, &styles)?;
        for layout in &layouts {
            tables::write(workbook.add_worksheet(), plan, layout, &styles)?;
        }
        calculator.write_lists(workbook.add_worksheet(), &styles)?;
        workbook.save_to_buffer()
    };
    assemble().map_err(|cause: XlsxError| cause.to_string())
}
