//! How a workbook's cells are written.

use rust_xlsxwriter::{Color, Format, FormatBorder, Worksheet, XlsxError};

use crate::export::levels::Cell;

/// Excel's serial number of 1970-01-01.
pub const SERIAL_1970: f64 = 25_569.0;

pub struct Styles {
    pub title: Format,
    pub heading: Format,
    /// A cell of this format stays text even when it is edited.
    pub text: Format,
    pub date: Format,
    pub relativity: Format,
    pub amount: Format,
}

/// For a cell to type in.
pub fn shaded(format: &Format) -> Format {
    format.clone().set_background_color(Color::RGB(0xFF_F2_CC))
}

impl Styles {
    pub fn new() -> Self {
        Self {
            title: Format::new().set_bold().set_font_size(14),
            heading: Format::new()
                .set_bold()
                .set_border_bottom(FormatBorder::Thin),
            text: Format::new().set_num_format("@"),
            date: Format::new().set_num_format("yyyy-mm-dd"),
            relativity: Format::new().set_num_format("#,##0.0000"),
            amount: Format::new().set_num_format("#,##0.0"),
        }
    }

    pub fn format_of(&self, cell: &Cell) -> Format {
        match cell {
            Cell::Text(_) => self.text.clone(),
            Cell::Number(_) => Format::new(),
            Cell::Date(_) => self.date.clone(),
        }
    }
}

/// A text is always written as a string, so none is ever run as a formula.
pub fn write_cell(
    sheet: &mut Worksheet,
    row: u32,
    column: u16,
    cell: &Cell,
    format: &Format,
) -> Result<(), XlsxError> {
    match cell {
        Cell::Text(text) => sheet.write_string_with_format(row, column, text, format),
        Cell::Number(number) => {
            sheet.write_number_with_format(row, column, number.clamp(-1e300, 1e300), format)
        }
        Cell::Date(day) => sheet.write_number_with_format(row, column, day + SERIAL_1970, format),
    }
    .map(drop)
}
