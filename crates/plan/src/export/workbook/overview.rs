//! The sheet of the base rate, the premium and each table's rule.

use rust_xlsxwriter::{FormatAlign, Worksheet, XlsxError};

use super::layout::{Layout, OVERVIEW};
use super::styles::{Styles, shaded};
use crate::plan::Plan;

/// The sheet is read back by its second heading, so that must be no likely name of a table.
pub const HEADER: [&str; 2] = ["Base rate", "Its value"];
/// In the order of [`Premium::parts`](crate::text::Premium::parts).
const PREMIUM: [&str; 4] = [
    "Fixed expense",
    "Variable expenses, as a share of the premium",
    "Profit, as a share of the premium",
    "Minimum premium",
];
/// Rows count from 1, as in Excel. The plan's own base rate is always here, and the other figures that can be changed follow it.
const FIRST_SETTING: usize = 5;
/// In letters.
const RULE_WIDTH: usize = 100;

pub fn title(plan: &Plan) -> String {
    plan.manifest()
        .title
        .clone()
        .unwrap_or(format!("Rating plan{}", plan.purpose()))
}

/// The figures that can be changed, with their labels: each part's base rate, and then the premium's parts.
pub fn settings(plan: &Plan) -> Vec<(String, f64)> {
    let label = |at: usize| {
        if at == 0 {
            "Base rate".into()
        } else {
            format!("Base rate of {}", plan.parts[at].peril)
        }
    };
    let mut all = Vec::from_iter((0..plan.parts.len()).map(|at| (label(at), plan.base_rate(at))));
    if let Some(mut premium) = plan.premium() {
        all.extend(
            PREMIUM
                .iter()
                .zip(premium.parts())
                .map(|(&label, part)| (label.into(), *part.1)),
        );
    }
    all
}

/// Of the setting at this place.
pub fn reference(setting: usize) -> String {
    format!("{OVERVIEW}!$B${}", FIRST_SETTING + setting)
}

pub fn write(
    sheet: &mut Worksheet,
    plan: &Plan,
    layouts: &[Layout],
    styles: &Styles,
) -> Result<(), XlsxError> {
    sheet.set_name(OVERVIEW)?;
    sheet.write_row_with_format(0, 0, HEADER, &styles.heading)?;
    let mut parts = plan.base_rate_rows();
    parts.pop();
    let settings = settings(plan);
    let mut row = (FIRST_SETTING - 1 + settings.len()) as u32;
    for (at, (_, value, words)) in (1..).zip(parts) {
        let own = if at < FIRST_SETTING as u32 - 1 {
            at
        } else {
            std::mem::replace(&mut row, (FIRST_SETTING + settings.len()) as u32)
        };
        sheet
            .write_string(own, 0, words)?
            .write_number_with_format(own, 1, value, &styles.relativity)?;
    }
    for (row, (label, value)) in (FIRST_SETTING as u32 - 1..).zip(settings) {
        sheet
            .write_string(row, 0, label)?
            .write_number_with_format(row, 1, value, &shaded(&styles.relativity))?;
    }
    sheet.write_row_with_format(row + 1, 0, ["Table", "Sheet", "Rule"], &styles.heading)?;
    let wrapped = styles
        .text
        .clone()
        .set_text_wrap()
        .set_align(FormatAlign::Top);
    for (row, layout) in (row + 2..).zip(layouts) {
        let rule = plan.rule(layout.table);
        sheet.set_row_height(
            row,
            15.0 * rule.len().div_ceil(RULE_WIDTH - 10).clamp(1, 20) as f64,
        )?;
        sheet.write_row_with_format(row, 0, [&layout.table.name, &layout.name, &rule], &wrapped)?;
    }
    sheet
        .set_column_width(0, 48)?
        .set_column_width(1, 30)?
        .set_column_width(2, RULE_WIDTH as f64)?;
    sheet.set_landscape().set_print_fit_to_pages(1, 0);
    Ok(())
}
