//! A pass over the policies' ids and terms.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use tweedfield_common::Result;
use tweedfield_common::spec::{OnInvalid, Spec};
use tweedfield_common::words::shown;
use tweedfield_design::{Wanted, read_variables, refuse};
use tweedfield_table::calendar::date_text;
use tweedfield_table::{RowFault, Settings, Sources};

use super::ids;
use super::overlaps::Terms;
use super::reading::{date_variable, numbers};
use super::tally::{EXAMPLES, Tally};

const ALWAYS: [i32; 2] = [i32::MIN, i32::MAX];

pub struct Term<'a> {
    pub file: &'a str,
    pub line: u64,
    pub id: &'a [u8],
    /// The first and the last, since 1970.
    pub days: [i32; 2],
}

/// The rows without a sound id or term, by file. A fault's `row` is its line there.
pub type InvalidTerms = FxHashMap<String, Vec<RowFault>>;

fn each_term(
    spec: &Spec,
    sources: &Sources,
    mut visit: impl FnMut(Term) -> Result<()> + Send,
) -> Result<InvalidTerms> {
    let (data, settings) = (&spec.data, Settings::for_data(spec));
    let dates = || data.start.iter().chain(&data.end);
    let wanted = Wanted {
        variables: dates().map(|column| date_variable(column)).collect(),
        texts: data.id.clone(),
        ..Wanted::default()
    };
    let names = Vec::from_iter(data.id.iter().chain(dates()).chain(&data.exposure).cloned());
    let no_id = format!("missing {}", shown(&data.id.join(" or ")));
    let (mut invalid, mut unnamed, mut backward, mut id) = (
        InvalidTerms::default(),
        Tally::default(),
        Tally::default(),
        Vec::new(),
    );
    let found = read_variables(
        sources,
        &settings,
        &names,
        |_| Ok(wanted),
        |rows| {
            let ends = Vec::from_iter(rows.columns.iter().map(numbers));
            for (row, &line) in rows.lines.iter().enumerate() {
                let days = if ends.is_empty() {
                    ALWAYS
                } else {
                    [0, 1].map(|at| ends[at][row].floor() as i32)
                };
                let place = || format!("{}, row {line}", rows.file);
                let label = match rows.faults[row] {
                    Some(cause) => cause,
                    None if !ids::read(&rows.texts, row, &settings.missing, &mut id) => {
                        unnamed.add(0.0, place);
                        &no_id
                    }
                    None if days[1] < days[0] => {
                        backward.add(0.0, || format!("{}: {}", place(), span(days)));
                        BACKWARD
                    }
                    None => {
                        visit(Term {
                            file: rows.file,
                            line,
                            id: &id,
                            days,
                        })?;
                        continue;
                    }
                };
                let fault = RowFault {
                    row: line as usize,
                    label: label.into(),
                    value: "its id or its term".into(),
                    advice: "Correct the cells".into(),
                };
                invalid.entry(rows.file.into()).or_default().push(fault);
            }
            Ok(())
        },
    )?;
    if data.on_invalid != OnInvalid::Error {
        return refuse(found.fatal, "").map(|()| invalid);
    }
    let own = [
        unnamed.problem(&no_id, "row", "Fill in the values"),
        backward.problem(BACKWARD, "row", "Correct the dates"),
    ];
    let closing = "\nTo leave invalid rows out, set `on_invalid = \"drop\"` under [data].";
    refuse(
        found
            .invalid
            .into_iter()
            .chain(own.into_iter().flatten())
            .collect(),
        closing,
    )
    .map(|()| invalid)
}

const BACKWARD: &str = "terms that end before they start";

fn span(days: [i32; 2]) -> String {
    days.map(|day| date_text(day.into())).join(" to ")
}

/// Shows `visit` every sound term, and refuses those of one id that overlap.
pub fn walk(
    spec: &Spec,
    sources: &Sources,
    scratch: &Path,
    mut visit: impl FnMut(&Term) + Send,
) -> Result<InvalidTerms> {
    let mut terms = Terms::new(scratch);
    let invalid = each_term(spec, sources, |term| {
        visit(&term);
        terms.add(ids::hash(term.id), term.days)
    })?;
    let overlaps = terms.overlaps()?;
    let suspects = FxHashSet::from_iter(overlaps.suspects.concat());
    if suspects.is_empty() {
        return Ok(invalid);
    }
    // Only hashes were kept, so the rows are read again for the examples. That also clears two ids with one hash.
    let mut earlier: FxHashMap<Vec<u8>, Vec<(String, [i32; 2])>> = FxHashMap::default();
    let mut found = [Tally::default(), Tally::default()];
    each_term(
        spec,
        sources,
        |Term {
             file,
             line,
             id,
             days,
         }| {
            if suspects.contains(&ids::hash(id))
                && found.iter().any(|own| own.examples.len() < EXAMPLES)
            {
                let (others, place) = (
                    earlier.entry(id.into()).or_default(),
                    format!("{file}, row {line}"),
                );
                let meets =
                    |other: &&(String, [i32; 2])| other.1[0] <= days[1] && days[0] <= other.1[1];
                match others
                    .iter()
                    .filter(meets)
                    .min_by_key(|other| other.1 != days)
                {
                    Some((first, same)) if *same == days => found[0].add(0.0, || {
                        format!("{place}: {} is also in {first}", ids::text(id))
                    }),
                    Some((first, other)) => found[1].add(0.0, || {
                        format!(
                            "{place}: {} runs from {}, and in {first} from {}",
                            ids::text(id),
                            span(days),
                            span(*other)
                        )
                    }),
                    None => {}
                }
                others.extend(
                    others
                        .iter()
                        .all(|other| other.1 != days)
                        .then_some((place, days)),
                );
            }
            Ok(())
        },
    )?;
    for (own, count) in found
        .iter_mut()
        .zip([overlaps.doubled, overlaps.others])
        .filter(|own| own.0.count > 0)
    {
        own.count = own.count.max(count);
    }
    let doubled = match spec.data.start {
        Some(_) => found[0].problem("doubled rows, with the id and the term of another", "row", "Remove the copies, which a join may have made. They would count their exposure twice"),
        None => found[0].problem(
            "doubled rows, with the id of another",
            "row",
            "Remove any copies, which a join may have made. If the rows are a policy's terms, name `data.start` and `data.end`, or add the year to `data.id`",
        ),
    };
    let advice = "A term includes its last day, so end each one the day before the next starts. If a policy covers several risks at once, add their column to `data.id`";
    refuse(
        doubled
            .into_iter()
            .chain(found[1].problem("overlapping terms of one policy", "row", advice))
            .collect(),
        "",
    )
    .map(|()| invalid)
}
