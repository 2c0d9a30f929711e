//! A table's sheet. Each block's rows stand together, as the calculator needs.

use rust_xlsxwriter::{Format, Formula, Worksheet, XlsxError};

use super::layout::{Content, Layout};
use super::styles::{Styles, shaded, write_cell};
use crate::export::levels::{Cell, Matcher};
use crate::key::{Kind, is_digits};
use crate::plan::Plan;
use crate::table::value_of;
use crate::text::Sheet;

/// A spreadsheet keeps so many digits of a number.
const MAX_DIGITS: usize = 15;

pub fn write(
    sheet: &mut Worksheet,
    plan: &Plan,
    layout: &Layout,
    styles: &Styles,
) -> Result<(), XlsxError> {
    let table = layout.table;
    sheet.set_name(&layout.name)?.set_freeze_panes(1, 0)?;
    sheet.write_row_with_format(0, 0, &layout.header, &styles.heading)?;
    sheet.set_column_range_width(0, layout.header.len() as u16 - 1, 13)?;
    sheet
        .set_landscape()
        .set_print_fit_to_pages(1, 0)
        .set_repeat_rows(0, 0)?;
    let (evidence, matchers) = (plan.evidence(table), Matcher::all(plan, table));
    let (selected, reason) = (shaded(&styles.relativity), shaded(&styles.text));
    let letter = layout.letter(Content::Selected);
    let along = |axis: usize, value: f64| {
        if plan.variables[table.axes[axis].variable].is_date() && value.abs() < 1e7 {
            Cell::Date(value)
        } else {
            Cell::Number(value)
        }
    };
    let own_cell = |column: usize, text: &str| {
        let matcher = matchers
            .iter()
            .find(|own| own.key.column == column)
            .filter(|_| text != Sheet::ANY);
        let axis = table
            .axes
            .iter()
            .position(|own| own.column == column || own.ends == Some(column));
        let is_code = matcher
            .is_some_and(|own| matches!(own.key.kind, Kind::Numbers | Kind::Codes))
            && is_digits(text)
            && text.len() <= MAX_DIGITS;
        let cell = match (matcher, axis, value_of(text)) {
            // A code is a number that is shown with its zeros, so it matches with or without them.
            (_, _, Some(number)) if is_code => {
                return (
                    Cell::Number(number),
                    Format::new().set_num_format("0".repeat(text.len())),
                );
            }
            (Some(own), ..) if !own.is_postcode => own.cell(text),
            (None, Some(axis), Some(value)) => along(axis, value),
            (None, None, Some(number)) if number.to_string() == text => Cell::Number(number),
            _ => Cell::Text(text.into()),
        };
        let format = styles.format_of(&cell);
        (cell, format)
    };
    for (line, (row, block, places)) in (1..).zip(table.points()) {
        let relativity = table.relativities[row];
        for (column, &content) in (0..).zip(&layout.contents) {
            match content {
                Content::Own(at) => {
                    let (cell, format) = own_cell(at, &table.sheet.rows[row][at]);
                    write_cell(sheet, line, column, &cell, &format)?;
                }
                Content::BandEnd(axis) => match block.values[axis]
                    .get(places[axis] + 1)
                    .map(|&end| along(axis, end))
                {
                    Some(end @ Cell::Date(_)) => write_cell(
                        sheet,
                        line,
                        column,
                        &end,
                        &Format::new().set_num_format("\"before \"yyyy-mm-dd"),
                    )?,
                    Some(end) => write_cell(
                        sheet,
                        line,
                        column,
                        &end,
                        &Format::new().set_num_format("\"under \"General;\"under -\"General"),
                    )?,
                    None => _ = sheet.write_string(line, column, "and over")?,
                },
                Content::Evidence(at) => {
                    if let Some(figure) = evidence[row].figures()[at] {
                        sheet.write_number_with_format(
                            line,
                            column,
                            figure,
                            if at < 2 {
                                &styles.amount
                            } else {
                                &styles.relativity
                            },
                        )?;
                    }
                }
                Content::Selected => {
                    _ = sheet.write_number_with_format(line, column, relativity, &selected)?
                }
                Content::Reason => _ = sheet.write_blank(line, column, &reason)?,
                Content::Relativity => {
                    let formula =
                        Formula::new(format!("IF({letter}{0}>0,{letter}{0}+0,NA())", line + 1))
                            .set_result(relativity.to_string());
                    sheet.write_formula_with_format(line, column, formula, &styles.relativity)?;
                }
            }
        }
    }
    Ok(())
}
