//! What each of a sheet's columns is: a key, an axis, a note or the relativity.

use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_design::Source;
use tweedfield_table::calendar::sure_date;
use tweedfield_table::names::folded;

use super::lookup::{Axis, Rule, Table};
use crate::key::{Key, Kind};
use crate::text::{Manifest, Sheet};
use crate::variable::Variable;

/// The column whose one cell names what a policy's rate is multiplied by.
pub const MULTIPLY_BY: &str = "multiply by";
const NOTES: [&str; 3] = ["group", "territory", "reason"];
/// A table with more would take too long to look up, and no spreadsheet could hold its formula.
const MAX_COLUMNS: usize = 12;
const SLACK: f64 = 1e-12;

/// What is banded, in a column such as `age from`. `ending` is `from` or `to`.
pub fn band_name<'a>(column: &'a str, ending: &str) -> Option<&'a str> {
    let (name, last) = column.rsplit_once(' ')?;
    last.eq_ignore_ascii_case(ending).then_some(name.trim_end())
}

/// The table has no blocks yet.
pub fn of_header(
    part: usize,
    stem: &str,
    sheet: Sheet,
    manifest: &Manifest,
    variables: &mut Vec<Variable>,
) -> Result<Table> {
    let settings = &manifest.tables.get(stem).cloned().unwrap_or_default();
    let header = &sheet.header;
    let relativity_column = (sheet.column(Sheet::RELATIVITY))
        .ok_or_else(|| Error::Data(format!("{} has no column `relativity`", sheet.place)))?;
    if sheet.rows.is_empty() {
        return Err(Error::Data(format!(
            "{}, line 1: the table has no rows below its header",
            sheet.place
        )));
    }
    for (at, name) in header.iter().enumerate() {
        if name.is_empty() || header[..at].contains(name) {
            return Err(sheet.header_error(
                name,
                if name.is_empty() {
                    "needs a name"
                } else {
                    "stands twice"
                },
            ));
        }
    }
    if let Some(name) = settings
        .curve
        .iter()
        .chain(&settings.line)
        .find(|name| !header.contains(name) && !header.contains(&format!("{name} from")))
    {
        return Err(
            sheet.header_error(name, "is not there, though plan.toml interpolates along it")
        );
    }
    let start_of = |name: &str| {
        header
            .iter()
            .position(|own| band_name(own, "from") == Some(name))
    };
    let is_end = |name: &String| band_name(name, "to").and_then(start_of).is_some();
    let is_note = |name: &String| {
        settings.notes.contains(name)
            || (NOTES.contains(&&*folded(name)) && !settings.keys.contains(name))
    };
    let others = (0..header.len()).filter(|&at| at != relativity_column && !is_end(&header[at]));
    let (mut notes, mut used): (Vec<usize>, Vec<usize>) =
        others.partition(|&at| is_note(&header[at]));
    // A table by `territory` or `group` alone has no other key.
    if used.is_empty()
        && notes
            .first()
            .is_some_and(|&at| folded(&header[at]) != "reason")
    {
        used.push(notes.remove(0));
    }
    if used.len() > MAX_COLUMNS {
        let why = format!(
            "is past the limit of {MAX_COLUMNS} keys; name the notes under `notes` in plan.toml"
        );
        return Err(sheet.header_error(&header[used[MAX_COLUMNS]], &why));
    }
    let (mut keys, mut axes, mut multiplier) = (Vec::new(), Vec::new(), None);
    for column in used {
        let heading = &header[column];
        let (name, rule) =
            match band_name(heading, "from").filter(|_| !settings.keys.contains(heading)) {
                Some(name) => (name, Some(Rule::Bands)),
                None if settings.curve.contains(heading) => (&**heading, Some(Rule::Curve)),
                None => (
                    &**heading,
                    settings.line.contains(heading).then_some(Rule::Line),
                ),
            };
        let is_multiplier = heading.eq_ignore_ascii_case(MULTIPLY_BY);
        if is_multiplier && (sheet.rows.len() > 1 || sheet.rows[0][column].is_empty()) {
            return Err(
                sheet.header_error(heading, "takes one row, which names a column of the data")
            );
        }
        let name = if is_multiplier {
            &sheet.rows[0][column]
        } else {
            name
        };
        let own = Variable::new(name, rule.is_none() && !is_multiplier, settings, manifest)
            .map_err(|why| sheet.header_error(heading, &why))?;
        let is_date = |cell: &str| cell.parse::<f64>().is_err() && sure_date(cell).is_some();
        let own = if sheet.cells(column).any(is_date) {
            own.of_dates()
        } else {
            own
        };
        let variable = variables
            .iter()
            .position(|known| *known == own)
            .unwrap_or(variables.len());
        match rule {
            _ if is_multiplier => multiplier = Some(variable),
            None => {
                let key = Key::new(variable, &sheet, column, settings.location);
                let is_computed = matches!(&own.source, Source::Distinct(_)) && !own.is_date();
                if let (Kind::Codes | Kind::Texts, true, Some(level)) =
                    (key.kind, is_computed, key.levels.first())
                {
                    let row = sheet
                        .cells(column)
                        .position(|cell| cell.parse::<f64>().is_err() && cell != Sheet::ANY)
                        .unwrap_or(0);
                    return Err(sheet.error(row, format!("`{}` is computed, so its levels must be numbers, or TRUE and FALSE, unlike {level:?}", shown(name))));
                }
                keys.push(key);
            }
            Some(rule) => axes.push(Axis {
                variable,
                column,
                rule,
                ends: header
                    .iter()
                    .position(|own| band_name(own, "to") == Some(name))
                    .filter(|_| rule == Rule::Bands),
                range: *settings.ranges.get(name).unwrap_or(&[f64::NAN; 2]),
                slack: if rule == Rule::Bands && own.expr().as_column().is_none() {
                    SLACK
                } else {
                    0.0
                },
            }),
        }
        variables.extend((variable == variables.len()).then_some(own));
    }
    Ok(Table {
        name: settings.name.clone().unwrap_or(stem.into()),
        part,
        stem: stem.into(),
        keys,
        axes,
        multiplier,
        notes,
        relativity_column,
        relativities: Vec::new(),
        blocks: Vec::new(),
        patterns: Vec::new(),
        unlisted: settings.unlisted,
        is_location: settings.location,
        by_levels: Default::default(),
        row_by_level: Vec::new(),
        sheet,
    })
}
