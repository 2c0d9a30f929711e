//! One table of the selected plan, with the current and the indicated relativities beside it.

use std::collections::BTreeMap;

use tweedfield_common::words::{counted, grouped, natural_order};
use tweedfield_plan::compare::relativities_beside;
use tweedfield_plan::{Evidence, Plan, Table};

use crate::priced::weighted_mean;
use crate::schedule::{Cell, Schedule};

/// A page shows a longer table in part.
const MOST_ROWS: usize = 64;
const ROWS_OF_EXCERPT: usize = 20;

#[derive(Clone, Copy, Default)]
pub struct Rivals<'a> {
    pub current: Option<&'a Plan>,
    /// For a table that does not say what was indicated.
    pub indicated: Option<&'a Plan>,
}

/// One row of a table, on the experience.
#[derive(Clone, Copy)]
pub struct Measured {
    pub exposure: f64,
    /// The geometric mean of its policies' current relativities, since the current table may be cut elsewhere.
    pub current: Option<f64>,
}

pub struct FiledTable {
    /// Its place among the plan's tables.
    pub place: usize,
    pub whole: Schedule,
    /// The same, or as much as a page has room for.
    pub shown: Schedule,
    /// The rows whose selected relativity is not the indicated one, and those of them that give no reason.
    pub departures: usize,
    pub without_reason: usize,
}

#[derive(Clone)]
struct Line {
    keys: Vec<String>,
    evidence: Evidence,
    selected: f64,
    reason: String,
}

impl Line {
    fn departs(&self) -> bool {
        self.evidence
            .indicated
            .is_some_and(|own| (self.selected / own - 1.0).abs() > 1e-6)
    }
}

impl FiledTable {
    /// Each row is `measured`, or none is.
    pub fn new(plan: &Plan, place: usize, rivals: Rivals, measured: &[Measured]) -> Self {
        let table = &plan.tables[place];
        let note = |name: &str| {
            table
                .sheet
                .column(name)
                .filter(|at| table.notes.contains(at))
        };
        let class = note("territory").or(note("group"));
        let (columns, evidence) = (
            Vec::from_iter(table.lookup_columns().into_iter().chain(class)),
            plan.evidence(table),
        );
        let mut lines = Vec::from_iter(
            table
                .sheet
                .rows
                .iter()
                .zip(evidence)
                .zip(&table.relativities)
                .map(|((cells, evidence), &selected)| Line {
                    keys: columns.iter().map(|&at| cells[at].clone()).collect(),
                    evidence,
                    selected,
                    reason: note("reason").map_or(String::new(), |at| cells[at].clone()),
                }),
        );
        for (line, own) in lines.iter_mut().zip(
            rivals
                .current
                .map_or(Vec::new(), |own| relativities_beside(plan, table, own)),
        ) {
            line.evidence.current = own;
        }
        for (line, own) in lines.iter_mut().zip(measured) {
            (line.evidence.exposure, line.evidence.current) =
                (Some(own.exposure), own.current.or(line.evidence.current));
        }
        let departures = Vec::from_iter(
            lines
                .iter()
                .filter(|own| own.departs())
                .map(|own| own.reason.is_empty()),
        );
        if let Some(indicated) = rivals.indicated.filter(|own| {
            lines.iter().all(|line| line.evidence.indicated.is_none())
                && (own.parts.len() > 1) == (table.part > 0)
        }) {
            lines
                .iter_mut()
                .zip(relativities_beside(plan, table, indicated))
                .for_each(|(line, own)| line.evidence.indicated = own);
            let level = level_against(&lines, |own| own.indicated);
            lines
                .iter_mut()
                .flat_map(|own| &mut own.evidence.indicated)
                .for_each(|own| *own *= level);
        }
        let layout = Layout {
            plan,
            table,
            level: level_against(&lines, |own| own.current),
        };
        let header = Vec::from_iter(columns.iter().map(|&at| table.sheet.header[at].clone()));
        let whole = layout.schedule(header.clone(), &lines, "");
        let shown = match class
            .filter(|_| lines.len() > ROWS_OF_EXCERPT)
            .map(|_| by_class(&lines))
            .filter(|own| own.len() <= MOST_ROWS)
        {
            Some(classes) => layout.schedule(
                vec![header[header.len() - 1].clone(), "Levels".into()],
                &classes,
                &format!(
                    "The workbook lists all {}.",
                    counted(lines.len() as u64, "level")
                ),
            ),
            None if lines.len() <= MOST_ROWS => whole.clone(),
            None => {
                let which = if table.axes.is_empty() {
                    "the largest"
                } else {
                    "an even choice"
                };
                layout.schedule(header, &excerpt(&lines, table.axes.is_empty()), &format!("These are {which} of its {} rows, and those that were selected by hand. The workbook has them all.", grouped(lines.len() as u64)))
            }
        };
        Self {
            place,
            whole,
            shown,
            departures: departures.len(),
            without_reason: departures.iter().filter(|&&own| own).count(),
        }
    }
}

/// The selected relativities over some others, as a geometric mean over the exposure.
fn level_against(lines: &[Line], other: impl Fn(&Evidence) -> Option<f64>) -> f64 {
    weighted_mean(lines.iter().filter_map(|own| {
        Some((
            (own.selected / other(&own.evidence)?).ln(),
            own.evidence.exposure.unwrap_or(1.0),
        ))
    }))
    .exp()
}

/// One line for the levels that share a territory or a group, and a relativity.
fn by_class(lines: &[Line]) -> Vec<Line> {
    let mut classes = BTreeMap::<_, Vec<&Line>>::new();
    lines.iter().for_each(|own| {
        classes
            .entry((own.keys.last(), own.selected.to_bits(), &own.reason))
            .or_default()
            .push(own)
    });
    let merged = |members: Vec<&Line>| {
        let sum =
            |of: fn(&Evidence) -> Option<f64>| members.iter().map(|own| of(&own.evidence)).sum();
        let currents = members.iter().filter_map(|own| {
            Some((
                own.evidence.current?.ln(),
                own.evidence.exposure.unwrap_or(1.0),
            ))
        });
        let (first, evidence) = (members[0], members[0].evidence);
        let evidence = Evidence {
            exposure: sum(|own| own.exposure),
            claims: sum(|own| own.claims),
            current: Some(weighted_mean(currents).exp()),
            ..evidence
        };
        let levels = match members.len() {
            1 => first.keys[0].clone(),
            count => counted(count as u64, "level"),
        };
        Line {
            keys: vec![first.keys[first.keys.len() - 1].clone(), levels],
            evidence,
            ..first.clone()
        }
    };
    let mut all = Vec::from_iter(classes.into_values().map(merged));
    all.sort_by(|a, b| natural_order(&a.keys[0], &b.keys[0]));
    all
}

fn excerpt(lines: &[Line], by_size: bool) -> Vec<Line> {
    let mut order = Vec::from_iter(0..lines.len());
    order.sort_by(|&a, &b| {
        lines[b]
            .evidence
            .exposure
            .unwrap_or(0.0)
            .total_cmp(&lines[a].evidence.exposure.unwrap_or(0.0))
    });
    let is_chosen = |at: usize| match by_size {
        true => order[..ROWS_OF_EXCERPT].contains(&at),
        false => at.is_multiple_of(lines.len().div_ceil(ROWS_OF_EXCERPT)) || at + 1 == lines.len(),
    };
    let by_hand = Vec::from_iter(
        (0..lines.len())
            .filter(|&at| lines[at].departs() || !lines[at].reason.is_empty())
            .take(MOST_ROWS - ROWS_OF_EXCERPT),
    );
    (0..lines.len())
        .filter(|at| is_chosen(*at) || by_hand.contains(at))
        .map(|at| lines[at].clone())
        .collect()
}

struct Layout<'a> {
    plan: &'a Plan,
    table: &'a Table,
    /// Of the selected relativities against the current ones.
    level: f64,
}

impl Layout<'_> {
    fn schedule(&self, keys: Vec<String>, lines: &[Line], remark: &str) -> Schedule {
        let has_more_digits = lines
            .iter()
            .any(|own| (1e3 * own.selected - (1e3 * own.selected).round()).abs() > 1e-6);
        let row = |line: &Line| {
            let Evidence {
                exposure,
                claims,
                lower,
                upper,
                current,
                indicated,
            } = line.evidence;
            let mut cells = Vec::from_iter(line.keys.iter().cloned().map(Cell::Text));
            cells.extend([exposure, claims].map(|own| Cell::Amount(own.unwrap_or(f64::NAN))));
            cells.extend([current, indicated, lower, upper].map(Cell::relativity));
            cells.extend([
                Cell::Decimal(line.selected, 3 + usize::from(has_more_digits)),
                Cell::Change(line.selected / self.level / current.unwrap_or(f64::NAN) - 1.0),
                line.reason.clone().into(),
            ]);
            cells
        };
        let header = keys.into_iter().chain(
            [
                "Exposure",
                "Claims",
                "Current",
                "Indicated",
                "95% from",
                "to",
                "Selected",
                "Change",
                "Reason",
            ]
            .map(String::from),
        );
        Schedule::new(
            format!("Table {}", self.table.name),
            header,
            lines.iter().map(row),
        )
        .noting(format!("{} {remark}", self.plan.rule(self.table)).trim())
        .trimmed()
    }
}
