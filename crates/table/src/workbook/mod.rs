//! Excel workbooks: choosing the sheet, and finding its header.

mod archive;
mod body;
mod layout;
mod rows;

use std::fs::File;

use calamine::{Reader, SheetType, SheetVisible, Xlsx};
use tweedfield_common::words::{listed, quoted, shown};

use crate::cell;
use crate::chunk::Pace;
use crate::header::{self, SEARCHED_ROWS};
use crate::names::folded;
use crate::opened::Opened;
use crate::settings::Settings;
use archive::{Archive, Workbook, damaged};
use body::{Body, Column};
use layout::Layout;
use rows::{Stored, each_row};

/// A sheet and its header.
struct Sheet {
    name: String,
    is_hidden: bool,
    header: Vec<String>,
    header_row: u64,
    /// How many of the wanted columns the header names.
    named: usize,
    /// Reading it takes a pass over the whole sheet, so that waits until it is needed.
    layout: Option<Layout>,
}

pub fn open(file: File, wanted: &[String], settings: &Settings) -> Result<Opened, String> {
    let mut archive = archive::open(file)?;
    let mut workbook: Workbook = Xlsx::new(archive.clone().into_inner()).map_err(damaged)?;
    let mut found = Vec::new();
    for sheet in candidates(&workbook, settings)? {
        found.extend(Sheet::find(&mut workbook, &sheet.name, None, wanted)?);
    }
    let most = |found: &[Sheet]| found.iter().map(|sheet| sheet.named).max().unwrap_or(0);
    // A header of two rows can have some of its names in cells that are merged down from the first.
    if most(&found) < wanted.len() {
        for sheet in found.iter_mut().filter(|sheet| sheet.named > 0) {
            let layout = Layout::read(&mut archive, &sheet.name)?;
            if let Some(merged) = Sheet::find(&mut workbook, &sheet.name, Some(&layout), wanted)?
                && merged.named > sheet.named
            {
                *sheet = merged;
            }
            sheet.layout = Some(layout);
        }
    }
    let most = most(&found);
    found.retain(|sheet| sheet.named == most);
    if found.len() > 1 && most > 0 {
        let name =
            |sheet: &Sheet| quoted(&sheet.name) + if sheet.is_hidden { " (hidden)" } else { "" };
        return Err(format!(
            "the sheets {} all have the columns; choose one with `{}.sheet`",
            listed(found.iter().map(name), 10),
            settings.key
        ));
    }
    let Some(mut sheet) = found.into_iter().next() else {
        return Err("the workbook is empty: it has no header and no rows".into());
    };
    let wanted: Vec<String> = wanted.iter().map(|name| folded(name)).collect();
    let settings = settings.clone();
    Ok(Opened {
        header: sheet.header.clone(),
        declared: Vec::new(),
        semicolons: false,
        start: Box::new(move |columns, pace| {
            let layout = sheet.layout_for(pace, &mut archive)?;
            let column = |&index: &usize| {
                let name = &sheet.header[index];
                // Only in scoring are columns passed through.
                let is_needed = settings.binding || wanted.contains(&folded(name));
                Column::new(index, name, is_needed, &layout)
            };
            let used = columns.iter().map(column).collect();
            let mut body = Body::new(used, sheet.header_row, &layout, &settings, pace);
            each_row(
                &mut workbook,
                &sheet.name,
                settings.stored_times,
                |number, row| body.take(number, row),
            )?;
            let chunks = body.finish(sheet.warnings(&columns, &layout, &settings))?;
            Ok(Box::new(chunks.into_iter().map(Ok)))
        }),
    })
}

/// The sheet that the spec names, or else all.
fn candidates(workbook: &Workbook, settings: &Settings) -> Result<Vec<calamine::Sheet>, String> {
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let Some(chosen) = &settings.format.sheet else {
        return Ok(sheets);
    };
    match sheets.iter().find(|sheet| sheet.name == *chosen) {
        Some(sheet) => Ok(vec![sheet.clone()]),
        None if settings.binding => Err(format!(
            "no sheet {} (`{}.sheet`); it has {}",
            quoted(chosen),
            settings.key,
            listed(sheets.iter().map(|sheet| quoted(&sheet.name)), 10)
        )),
        None => Ok(sheets),
    }
}

impl Sheet {
    /// With a layout, cells that are merged downwards count in each of their rows.
    fn find(
        workbook: &mut Workbook,
        name: &str,
        layout: Option<&Layout>,
        wanted: &[String],
    ) -> Result<Option<Self>, String> {
        let mut rows: Vec<Vec<String>> = Vec::new();
        let mut numbers = Vec::new();
        each_row(workbook, name, false, |number, row| {
            let mut cells = Vec::new();
            let mut put = |column: usize, text: &str| {
                cells.resize(cells.len().max(column + 1), String::new());
                cells[column] = cell::trim(text).into();
            };
            for cell in row.iter().filter(|cell| cell.stored != Stored::Nothing) {
                put(cell.column, &cell.text);
            }
            let merges = layout.iter().flat_map(|layout| &layout.merges);
            for merge in merges.filter(|merge| merge.rows.contains(&number)) {
                let column = *merge.columns.start();
                let top = numbers.iter().position(|row| row == merge.rows.start());
                if let Some(text) = top.and_then(|top| rows[top].get(column)) {
                    put(column, text);
                }
            }
            if !cells.is_empty() {
                rows.push(cells);
                numbers.push(number);
            }
            Ok(rows.len() < SEARCHED_ROWS)
        })?;
        Ok(header::find(&rows, wanted).map(|(index, fit)| Self {
            name: name.into(),
            is_hidden: (workbook.sheets_metadata().iter())
                .any(|sheet| sheet.name == name && sheet.visible != SheetVisible::Visible),
            header: rows.swap_remove(index),
            header_row: numbers[index],
            named: fit.named,
            layout: None,
        }))
    }

    fn layout_for(&mut self, pace: Pace, archive: &mut Archive) -> Result<Layout, String> {
        match self.layout.take() {
            Some(layout) => Ok(layout),
            None if pace == Pace::Glance => Ok(Layout::default()),
            None => Layout::read(archive, &self.name),
        }
    }

    fn warnings(&self, columns: &[usize], layout: &Layout, settings: &Settings) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.is_hidden && settings.format.sheet.as_ref() != Some(&self.name) {
            warnings.push(format!(
                "the sheet {} is hidden, and is read as it has the columns; name it in `{}.sheet` if that is meant",
                quoted(&self.name),
                settings.key
            ));
        }
        for merge in &layout.merges {
            let first = *merge.columns.start();
            let is_wide = |other: &&layout::Merge| other.columns == merge.columns;
            // Where the cells below are merged as widely, the columns are one.
            if merge.rows.contains(&self.header_row)
                && *merge.columns.end() > first
                && columns.contains(&first)
                && !(layout.merges.iter().filter(is_wide))
                    .any(|m| *m.rows.start() > self.header_row)
            {
                warnings.push(format!(
                    "the name `{}` is merged across {}, and only the first of those columns is read",
                    shown(&self.header[first]),
                    merge.name
                ));
            }
        }
        warnings
    }
}
