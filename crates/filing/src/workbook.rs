//! Schedules as an Excel workbook: a sheet of contents, and then one for each.

use rust_xlsxwriter::{
    DocProperties, Format, FormatAlign, FormatBorder, Url, Workbook, Worksheet, XlsxError,
};
use tweedfield_common::{Error, Result};

use crate::schedule::{Cell, Schedule};

/// What Excel allows a sheet's name, a cell's text and a sheet's rows.
const MAX_NAME: usize = 31;
const MAX_TEXT: usize = 32_767;
const MAX_ROWS: usize = 1_048_576;
/// Under the title and the note.
const HEADER_ROW: u32 = 3;

/// Its number makes it unique.
fn sheet_name(number: usize, title: &str) -> String {
    let plain = title.replace(
        |letter: char| !letter.is_alphanumeric() && !" _-,×".contains(letter),
        " ",
    );
    let words = Vec::from_iter(plain.split_whitespace()).join(" ");
    let mut room = MAX_NAME;
    let fits = |letter: &char| {
        room.checked_sub(letter.len_utf16())
            .map(|left| room = left)
            .is_some()
    };
    String::from_iter(format!("{number} {words}").chars().take_while(fits))
        .trim_end()
        .into()
}

fn short(text: &str) -> String {
    text.chars().take(MAX_TEXT).collect()
}

fn write(sheet: &mut Worksheet, schedule: &Schedule) -> std::result::Result<(), XlsxError> {
    sheet.write_with_format(
        0,
        0,
        short(&schedule.title),
        &Format::new().set_bold().set_font_size(14),
    )?;
    sheet.write(1, 0, short(&schedule.note))?;
    for (column, name) in (0..).zip(&schedule.header) {
        let align = if schedule.is_text(column.into()) {
            FormatAlign::Left
        } else {
            FormatAlign::Right
        };
        sheet.write_with_format(
            HEADER_ROW,
            column,
            short(name),
            &Format::new()
                .set_bold()
                .set_align(align)
                .set_border_bottom(FormatBorder::Thin),
        )?;
        let widths = schedule
            .rows
            .iter()
            .map(|row| row[usize::from(column)].text().chars().count());
        sheet.set_column_width(
            column,
            widths.fold(name.chars().count(), usize::max).min(60) as f64 + 3.0,
        )?;
    }
    for (row, cells) in (HEADER_ROW + 1..).zip(&schedule.rows) {
        for (column, cell) in (0..).zip(cells) {
            let pattern = match cell {
                Cell::Text(text) => {
                    sheet.write(row, column, short(text))?;
                    continue;
                }
                Cell::Amount(_) | Cell::Decimal(_, 0) => "#,##0".into(),
                Cell::Decimal(_, decimals) => format!("#,##0.{}", "0".repeat(*decimals)),
                Cell::Share(_) => "0.0%".into(),
                Cell::Change(_) => "+0.0%;-0.0%;0.0%".to_owned(),
            };
            if let Some(number) = cell.number() {
                sheet.write_with_format(
                    row,
                    column,
                    number,
                    &Format::new().set_num_format(pattern),
                )?;
            }
        }
    }
    sheet.set_freeze_panes(HEADER_ROW + 1, 0).map(drop)
}

/// The file's bytes.
pub fn workbook(title: &str, schedules: &[Schedule]) -> Result<Vec<u8>> {
    if let Some(long) = schedules
        .iter()
        .find(|own| own.rows.len() + HEADER_ROW as usize >= MAX_ROWS)
    {
        return Err(Error::Data(format!(
            "\"{}\" has more rows than a sheet holds: band or group that table",
            long.title
        )));
    }
    let assemble = || {
        let mut workbook = Workbook::new();
        workbook.set_properties(&DocProperties::new().set_title(title));
        let names = Vec::from_iter(
            (1..)
                .zip(schedules)
                .map(|(number, own)| sheet_name(number, &own.title)),
        );
        let contents = workbook
            .add_worksheet()
            .set_name("Contents")?
            .set_column_width(0, 90)?;
        contents.write_with_format(
            0,
            0,
            short(title),
            &Format::new().set_bold().set_font_size(14),
        )?;
        for ((row, name), own) in (2..).zip(&names).zip(schedules) {
            contents.write_url(
                row,
                0,
                Url::new(format!("internal:'{name}'!A1")).set_text(short(&own.title)),
            )?;
        }
        for (name, own) in names.iter().zip(schedules) {
            write(workbook.add_worksheet().set_name(name)?, own)?;
        }
        workbook.save_to_buffer()
    };
    assemble().map_err(|cause| Error::Data(format!("cannot make the workbook: {cause}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_title_and_figure_make_a_sheet() {
        let titles = [
            "a/b:c[d]*?\\",
            "'",
            "",
            &"𝔘".repeat(50),
            &"x".repeat(40_000),
        ];
        let cells = || {
            [vec![
                "=1+1".into(),
                Cell::Share(f64::NAN),
                Cell::Amount(f64::INFINITY),
            ]]
        };
        let schedules = Vec::from_iter(
            titles
                .iter()
                .chain(&titles)
                .map(|title| Schedule::new(*title, ["a", "b", "c"], cells())),
        );
        assert!(workbook("Title", &schedules).unwrap().starts_with(b"PK"));
        assert_eq!(
            sheet_name(12, "Table of PD/driver's age, in whole years"),
            "12 Table of PD driver s age, in"
        );
    }
}
