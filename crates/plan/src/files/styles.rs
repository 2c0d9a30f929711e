//! How a workbook's cells are written.

use rust_xlsxwriter::{Format, FormatBorder, Worksheet, XlsxError};

use super::listing::Cell;

/// Excel's serial number of 1970-01-01.
pub const SERIAL_1970: f64 = 25_569.0;

pub struct Styles {
    pub heading: Format,
    /// A cell of this format stays text even when it is edited.
    pub text: Format,
    pub date: Format,
    pub relativity: Format,
}

impl Styles {
    pub(super) fn new() -> Self {
        Self {
            heading: Format::new()
                .set_bold()
                .set_border_bottom(FormatBorder::Thin),
            text: Format::new().set_num_format("@"),
            date: Format::new().set_num_format("yyyy-mm-dd"),
            relativity: Format::new().set_num_format("#,##0.0000"),
        }
    }

    /// A text is always written as a string, so none is ever run as a formula.
    pub fn write(
        &self,
        sheet: &mut Worksheet,
        row: u32,
        column: u16,
        cell: &Cell,
    ) -> Result<(), XlsxError> {
        match cell {
            Cell::Text(text) => sheet.write_string_with_format(row, column, text, &self.text),
            Cell::Number(number) => sheet.write_number(row, column, *number),
            Cell::Date(day) => {
                sheet.write_number_with_format(row, column, day + SERIAL_1970, &self.date)
            }
        }
        .map(drop)
    }
}
