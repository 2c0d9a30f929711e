//! Where a table's columns are on its sheet.

use rust_xlsxwriter::utility::column_number_to_name;
use tweedfield_table::writing::giving_way;

use crate::evidence::Evidence;
use crate::plan::Plan;
use crate::table::{Rule, Table, band_name};
use crate::text::Sheet;

pub const CALCULATOR: &str = "Calculator";
pub const OVERVIEW: &str = "Plan";
pub const LISTS: &str = "Lists";
pub const SELECTED: &str = "selected";
pub const REASON: &str = "reason";
/// Excel allows a sheet's name 31 characters.
const MAX_NAME: usize = 31;

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// One of the table's own columns.
    Own(usize),
    /// Where the next band of this axis starts.
    BandEnd(usize),
    Evidence(usize),
    Selected,
    Reason,
    /// What the calculator reads, which is the selection.
    Relativity,
}

pub struct Layout<'a> {
    pub table: &'a Table,
    pub name: String,
    pub header: Vec<String>,
    pub contents: Vec<Content>,
}

impl<'a> Layout<'a> {
    pub fn all(plan: &'a Plan) -> Vec<Self> {
        let mut taken = Vec::from([CALCULATOR, OVERVIEW, LISTS, "History"].map(str::to_lowercase));
        let layout =
            |table: &'a Table| {
                let whole = [&*plan.parts[table.part].peril, &table.stem]
                    .join(if table.part == 0 { "" } else { "_" });
                let plain = Vec::from_iter(whole.chars().map(|letter| {
                    if letter.is_alphanumeric() && letter.len_utf16() == 1 {
                        letter
                    } else {
                        '_'
                    }
                }));
                let numbered = |number: usize| {
                    let ending = if number == 1 {
                        String::new()
                    } else {
                        format!("_{number}")
                    };
                    String::from_iter(plain.iter().take(MAX_NAME - ending.len())) + &ending
                };
                let name = (1..)
                    .map(numbered)
                    .find(|name| !taken.contains(&name.to_lowercase()))
                    .unwrap_or_default();
                taken.push(name.to_lowercase());
                Self::new(table, name)
            };
        plan.tables.iter().map(layout).collect()
    }

    fn new(table: &'a Table, name: String) -> Self {
        let own = &table.sheet.header;
        let mut columns = Vec::new();
        for (at, heading) in own
            .iter()
            .enumerate()
            .filter(|own| own.0 != table.relativity_column)
        {
            columns.push((heading.clone(), Content::Own(at)));
            let open = table.axes.iter().position(|axis| {
                axis.column == at && axis.rule == Rule::Bands && axis.ends.is_none()
            });
            columns.extend(
                open.zip(band_name(heading, "from"))
                    .map(|(axis, name)| (format!("{name} to"), Content::BandEnd(axis))),
            );
        }
        columns.extend(
            Evidence::COLUMNS
                .iter()
                .enumerate()
                .map(|(at, &name)| (name.into(), Content::Evidence(at))),
        );
        columns.push((SELECTED.into(), Content::Selected));
        columns.extend(
            table
                .sheet
                .column(REASON)
                .is_none()
                .then(|| (REASON.into(), Content::Reason)),
        );
        columns.push((Sheet::RELATIVITY.into(), Content::Relativity));
        let mut header = Vec::new();
        columns
            .iter()
            .for_each(|own| header.push(giving_way(&own.0, &header)));
        Self {
            table,
            name,
            header,
            contents: columns.into_iter().map(|own| own.1).collect(),
        }
    }

    pub fn letter(&self, content: Content) -> String {
        column_number_to_name(
            self.contents
                .iter()
                .position(|&own| own == content)
                .unwrap_or(0) as u16,
        )
    }

    /// The column's cells, from the heading down, so that a row's number indexes it.
    pub fn range(&self, content: Content) -> String {
        format!(
            "'{}'!${1}$1:${1}${2}",
            self.name,
            self.letter(content),
            self.table.sheet.rows.len() + 1
        )
    }
}
