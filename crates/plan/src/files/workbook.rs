//! A plan as an Excel workbook: the calculator, the base rate, and a sheet for each table.

use rust_xlsxwriter::{DocProperties, ExcelDateTime, FormatAlign, Workbook, Worksheet, XlsxError};
use tweedfield_common::words::{grouped, shown};
use tweedfield_design::RatingVariables;

use super::calculator::{self, BASE_RATE_CELL};
use super::listing::Listing;
use super::styles::Styles;
use crate::exhibits::base_rate_rows;
use crate::model::Plan;

/// In letters.
const RULE_WIDTH: usize = 100;
const MAX_ROWS: usize = 1_048_575;

/// The file's bytes, or why Excel cannot hold the plan.
pub fn make(
    plan: &Plan,
    rated_by: RatingVariables,
    listings: &[Listing],
) -> Result<Vec<u8>, String> {
    if let Some(long) = listings
        .iter()
        .find(|own| own.table.relativities.len() > MAX_ROWS)
    {
        return Err(format!(
            "the table of `{}` has more than the {} rows that a sheet holds",
            shown(&long.table.name),
            grouped(MAX_ROWS as u64)
        ));
    }
    let styles = Styles::new();
    let calculator = calculator::Calculator::new(rated_by.design, listings)?;
    let assemble = || {
        let mut workbook = Workbook::new();
        // With no clock in it, one plan always makes one file.
        let properties =
            DocProperties::new().set_creation_datetime(&ExcelDateTime::from_ymd(2000, 1, 1)?);
        workbook.set_properties(&properties);
        calculator.write(workbook.add_worksheet(), &styles)?;
        write_overview(workbook.add_worksheet(), plan, listings, &styles)?;
        for listing in listings {
            write_table(workbook.add_worksheet(), listing, &styles)?;
        }
        workbook.save_to_buffer()
    };
    assemble().map_err(|cause: XlsxError| cause.to_string())
}

fn write_overview(
    sheet: &mut Worksheet,
    plan: &Plan,
    listings: &[Listing],
    styles: &Styles,
) -> Result<(), XlsxError> {
    sheet.set_name(BASE_RATE_CELL.0)?;
    sheet.write_row_with_format(0, 0, ["Base rate", "Value"], &styles.heading)?;
    let parts = base_rate_rows(plan);
    for (row, (_, value, words)) in (1..).zip(parts) {
        sheet
            .write_string(row, 0, words)?
            .write_number_with_format(row, 1, value, &styles.relativity)?;
    }
    let first = parts.len() as u32 + 2;
    sheet.write_row_with_format(first, 0, ["Table", "Sheet", "Rule"], &styles.heading)?;
    let wrapped = styles
        .text
        .clone()
        .set_text_wrap()
        .set_align(FormatAlign::Top);
    for (row, listing) in (first + 1..).zip(listings) {
        let lines = listing.rule().len().div_ceil(RULE_WIDTH - 10).min(20);
        sheet.set_row_height(row, 15.0 * lines as f64)?;
        sheet.write_row_with_format(
            row,
            0,
            [&listing.table.name, &listing.slug, &listing.rule()],
            &wrapped,
        )?;
    }
    sheet
        .set_column_width(0, 44)?
        .set_column_width(1, 30)?
        .set_column_width(2, RULE_WIDTH as f64)?;
    sheet.set_landscape().set_print_fit_to_pages(1, 0);
    Ok(())
}

fn write_table(sheet: &mut Worksheet, listing: &Listing, styles: &Styles) -> Result<(), XlsxError> {
    let header = listing.header();
    let last = header.len() as u16 - 1;
    sheet.set_name(&listing.slug)?.set_freeze_panes(1, 0)?;
    sheet.write_row_with_format(0, 0, &header, &styles.heading)?;
    sheet.set_column_range_width(0, last, 18)?;
    for (row, &relativity) in (1..).zip(&listing.table.relativities) {
        for (column, cell) in (0..last).zip(listing.cells(row as usize - 1)) {
            styles.write(sheet, row, column, &cell)?;
        }
        sheet.write_number_with_format(row, last, relativity, &styles.relativity)?;
    }
    Ok(())
}
