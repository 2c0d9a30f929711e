//! What a sheet hides and merges, and whether its formulas were calculated. calamine says neither.

use std::io::BufReader;
use std::ops::RangeInclusive;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::archive::{self, Archive, damaged};

/// Rows count from 1 and columns from 0.
#[derive(Clone, Debug)]
pub struct Merge {
    pub rows: RangeInclusive<u64>,
    pub columns: RangeInclusive<usize>,
    /// Such as `A2:A5`.
    pub name: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Calculation {
    #[default]
    Current,
    /// Excel calculates only when it is asked to.
    Manual,
    /// The writer has left the formulas for Excel to calculate.
    Pending,
}

#[derive(Default)]
pub struct Layout {
    /// Rising.
    pub hidden_rows: Vec<u64>,
    pub hidden_columns: Vec<RangeInclusive<usize>>,
    pub merges: Vec<Merge>,
    pub calculation: Calculation,
}

impl Layout {
    pub fn read(archive: &mut Archive, sheet: &str) -> Result<Self, String> {
        let mut layout = Self::default();
        let is_book = |link: &BytesStart| {
            attribute(link, "Type").is_some_and(|kind| kind.ends_with("/officeDocument"))
        };
        let book = target(archive, "", is_book)?;
        let mut id = None;
        each_element(archive, &book, |name, element| match name {
            "sheet" if attribute(element, "name").as_deref() == Some(sheet) => {
                id = attribute(element, "id");
            }
            "calcPr" => layout.calculation = calculation(element),
            _ => {}
        })?;
        let part = target(archive, &book, |link| attribute(link, "Id") == id)?;
        let mut row = 0u64;
        each_element(archive, &part, |name, element| match name {
            "row" => {
                row = whole(element, "r").unwrap_or(row.saturating_add(1));
                layout
                    .hidden_rows
                    .extend(is_hidden(element, "ht").then_some(row));
            }
            "col" if is_hidden(element, "width") => {
                let index = |name| whole(element, name).unwrap_or(0).saturating_sub(1) as usize;
                layout.hidden_columns.push(index("min")..=index("max"));
            }
            "mergeCell" => layout
                .merges
                .extend(attribute(element, "ref").and_then(merge)),
            _ => {}
        })?;
        layout.hidden_rows.sort_unstable();
        Ok(layout)
    }
}

/// Reads the part to its end, where the archive checks its checksum.
fn each_element(
    archive: &mut Archive,
    part: &str,
    mut visit: impl FnMut(&str, &BytesStart),
) -> Result<(), String> {
    let wanted = part.to_lowercase();
    let index = archive::names(archive).position(|name| name == wanted);
    let index = index.ok_or_else(|| damaged("a part is missing"))?;
    let mut reader = Reader::from_reader(BufReader::new(archive.by_index(index).map_err(damaged)?));
    reader.config_mut().check_end_names = false;
    let mut buffer = Vec::new();
    loop {
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(element) | Event::Empty(element) => {
                visit(element.local_name().as_ref(), &element);
            }
            Event::Eof => return Ok(()),
            _ => {}
        }
        buffer.clear();
    }
}

/// The part that the chosen link of the part `from` leads to.
fn target(
    archive: &mut Archive,
    from: &str,
    chosen: impl Fn(&BytesStart) -> bool,
) -> Result<String, String> {
    let (folder, file) = from.split_at(from.rfind('/').map_or(0, |slash| slash + 1));
    let mut found = None;
    each_element(archive, &format!("{folder}_rels/{file}.rels"), |_, link| {
        if chosen(link) {
            found = attribute(link, "Target");
        }
    })?;
    let found = found.ok_or_else(|| damaged("a part is missing"))?;
    Ok(match found.strip_prefix('/') {
        Some(absolute) => absolute.into(),
        None => format!("{folder}{found}"),
    })
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let mut all = element.attributes();
    let mut all = all.with_checks(false).flatten();
    let found = all.find(|attribute| attribute.key.local_name().as_ref() == name)?;
    Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into())
}

fn whole(element: &BytesStart, name: &str) -> Option<u64> {
    attribute(element, name)?.parse().ok()
}

fn flag(element: &BytesStart, name: &str) -> Option<bool> {
    attribute(element, name).map(|value| value == "1" || value == "true")
}

fn is_hidden(element: &BytesStart, size: &str) -> bool {
    flag(element, "hidden") == Some(true)
        || attribute(element, size).is_some_and(|size| size.parse() == Ok(0.0))
}

fn calculation(element: &BytesStart) -> Calculation {
    let is_manual = attribute(element, "calcMode").as_deref() == Some("manual");
    if flag(element, "fullCalcOnLoad") == Some(true)
        || flag(element, "calcCompleted") == Some(false)
        || (is_manual && flag(element, "calcOnSave") == Some(false))
    {
        Calculation::Pending
    } else if is_manual {
        Calculation::Manual
    } else {
        Calculation::Current
    }
}

fn merge(name: String) -> Option<Merge> {
    let position = |cell: &str| {
        let (letters, digits) = cell.split_at(cell.find(|c: char| c.is_ascii_digit())?);
        let column = letters.chars().try_fold(0usize, |sum, letter| {
            sum.checked_mul(26)?
                .checked_add(letter.to_digit(36)?.checked_sub(9)? as usize)
        });
        Some((digits.parse().ok()?, column?.checked_sub(1)?))
    };
    let plain = name.replace('$', "");
    let (first, last) = plain.split_once(':')?;
    let (top, left) = position(first)?;
    let (bottom, right) = position(last)?;
    Some(Merge {
        rows: top..=bottom,
        columns: left..=right,
        name: plain,
    })
}
