//! `plan diff`: the current, the indicated and the selected relativity of each level, and what each change does to a book's total.
//!
//! A line is a set of policies that share their rows in every plan's tables of one subject. So plans that cut a number
//! differently are compared on the bands of both.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use tweedfield_common::{Error, Result};
use tweedfield_table::Sources;

use super::lines::{Diff, Line};
use super::subject::{Subject, identity, points};
use crate::book::{self, Reading};
use crate::plan::{Plan, Priced};
use crate::table::{Rule, Table, value_of};
use crate::text::Sheet;

/// The places of the plans among those that are read.
const SELECTED: usize = 0;
const CURRENT: usize = 1;
const INDICATED: usize = 2;

#[derive(Clone, Copy, Default)]
struct Sums {
    rows: u64,
    exposure: f64,
    /// For each plan: exposure times the log relativity, and what the selected relativity would add to its total.
    logs: [f64; 3],
    gains: [f64; 3],
}

impl Sums {
    fn add(&mut self, other: &Self) {
        self.rows += other.rows;
        self.exposure += other.exposure;
        for plan in 0..3 {
            self.logs[plan] += other.logs[plan];
            self.gains[plan] += other.gains[plan];
        }
    }
}

struct Comparison {
    subject: Subject,
    /// For each plan, the places of its tables of the subject.
    tables: Vec<Vec<usize>>,
    /// By the row of each of those.
    sums: FxHashMap<Vec<Option<u32>>, Sums>,
}

impl Comparison {
    fn add(&mut self, plans: &[&Plan], priced: &[Priced], policy: usize, exposure: f64) {
        let lookups = |plan: usize| {
            self.tables[plan]
                .iter()
                .map(move |&at| &priced[plan].lookups[at])
        };
        let relativity = |plan: usize| {
            lookups(plan)
                .map(|own| own.relativities[policy])
                .product::<f64>()
        };
        let mut own = Sums {
            rows: 1,
            exposure,
            ..Sums::default()
        };
        for (at, (plan, priced)) in plans.iter().zip(priced).enumerate() {
            let peril = plan.parts[1..]
                .iter()
                .position(|part| part.peril == self.subject.peril);
            let rate = peril.map_or(
                if self.subject.peril.is_empty() {
                    priced.rates[policy]
                } else {
                    0.0
                },
                |peril| priced.by_peril[peril][policy],
            );
            own.logs[at] = exposure * relativity(at).ln();
            own.gains[at] = exposure * rate * (relativity(SELECTED) / relativity(at) - 1.0);
        }
        let rows = Vec::from_iter(
            (0..plans.len())
                .flat_map(lookups)
                .map(|own| own.rows[policy]),
        );
        self.sums.entry(rows).or_default().add(&own);
    }

    fn each_table<'a>(&self, plans: &[&'a Plan]) -> Vec<(usize, &'a Plan, &'a Table)> {
        let all = self.tables.iter().enumerate().flat_map(|(plan, own)| {
            own.iter()
                .map(move |&at| (plan, plans[plan], &plans[plan].tables[at]))
        });
        all.collect()
    }

    /// The whole, and then its levels. Those of the selected plan that no policy has come last.
    fn lines(&self, plans: &[&Plan], totals: &[f64]) -> (Line, Vec<Line>) {
        let tables = self.each_table(plans);
        let name = &tables[0].2.name;
        let line = |level: String, sums: &Sums| {
            let mean = |plan: usize| {
                (plan < plans.len()).then(|| round_off((sums.logs[plan] / sums.exposure).exp()))
            };
            Line {
                table: name.clone(),
                level,
                rows: sums.rows,
                exposure: sums.exposure,
                current: mean(CURRENT),
                indicated: mean(INDICATED),
                selected: mean(SELECTED),
                change: mean(SELECTED)
                    .zip(mean(CURRENT))
                    .map(|(selected, current)| selected / current - 1.0),
                off_balance: sums.gains[CURRENT] / totals[CURRENT],
                selection_off_balance: totals
                    .get(INDICATED)
                    .map(|total| sums.gains[INDICATED] / total),
                reason: String::new(),
            }
        };
        let reason = |table: &Table, row: usize| {
            table
                .notes
                .iter()
                .find(|&&at| table.sheet.column("reason") == Some(at))
                .map_or(String::new(), |&at| table.sheet.rows[row][at].clone())
        };
        let mut cells = Vec::from_iter(&self.sums);
        cells.sort_by_key(|own| Vec::from_iter(own.0.iter().map(|row| row.unwrap_or(u32::MAX))));
        let (mut whole, mut levels) = (Sums::default(), Vec::new());
        let (first_plan, plan, first) = tables[0];
        for (rows, sums) in &cells {
            whole.add(sums);
            let reason = rows[0]
                .filter(|_| first_plan == SELECTED)
                .map_or(String::new(), |row| reason(first, row as usize));
            levels.push(Line {
                reason,
                ..line(label(&tables, rows), sums)
            });
        }
        let met = BTreeSet::from_iter(cells.iter().map(|own| own.0[0]));
        for (row, point) in points(plan, first).filter(|own| !met.contains(&Some(own.0 as u32))) {
            let [selected, current, indicated] = [SELECTED, CURRENT, INDICATED]
                .map(|at| self.subject.relativity(plans.get(at)?, &point));
            let change = selected
                .zip(current)
                .map(|(selected, current)| selected / current - 1.0);
            let (level, reason) = (label(&tables[..1], &[Some(row as u32)]), reason(first, row));
            levels.push(Line {
                table: name.clone(),
                level,
                current,
                indicated,
                selected,
                change,
                reason,
                ..Line::default()
            });
        }
        (line(String::new(), &whole), levels)
    }
}

/// Without what a logarithm and a sum have left in its last digits.
fn round_off(value: f64) -> f64 {
    format!("{value:.9e}").parse().unwrap_or(value)
}

/// For each variable, the most particular of the rows' cells: a level that is listed, or the latest start.
fn label(tables: &[(usize, &Plan, &Table)], rows: &[Option<u32>]) -> String {
    let mut cells: Vec<(String, String, Option<f64>)> = Vec::new();
    for ((_, plan, table), row) in tables.iter().zip(rows) {
        for (at, (variable, column)) in table.variables().zip(table.lookup_columns()).enumerate() {
            let variable = &plan.variables[variable];
            let cell = row.map_or(Sheet::ANY, |row| &table.sheet.rows[row as usize][column]);
            let axis = at
                .checked_sub(table.keys.len())
                .map(|axis| &table.axes[axis]);
            let name = if super::subject::is_plain(variable) {
                identity(variable)
            } else {
                variable.name.clone()
            };
            let text = if axis.is_some_and(|own| own.rule == Rule::Bands) {
                format!("from {cell}")
            } else {
                cell.into()
            };
            let start = axis.and_then(|_| value_of(cell));
            match cells.iter_mut().find(|own| own.0 == name) {
                Some(known)
                    if known.1 == Sheet::ANY
                        || (known.2.is_some()
                            && (start > known.2 || start.is_none() && cell != Sheet::ANY)) =>
                {
                    *known = (name, text, start)
                }
                Some(_) => {}
                None => cells.push((name, text, start)),
            }
        }
    }
    Vec::from_iter(cells.into_iter().map(|own| own.1)).join(" : ")
}

/// `plans` are the selected one, the current one and any indicated one.
pub fn diff(
    plans: &[&Plan],
    sources: &Sources,
    reading: &Reading,
    drop_invalid: bool,
) -> Result<Diff> {
    let mut comparisons: Vec<Comparison> = Vec::new();
    for subject in plans
        .iter()
        .flat_map(|plan| plan.tables.iter().map(|table| Subject::of(plan, table)))
    {
        if comparisons.iter().all(|own| own.subject != subject) {
            let tables = plans.iter().map(|plan| subject.tables(plan)).collect();
            comparisons.push(Comparison {
                subject,
                tables,
                sums: FxHashMap::default(),
            });
        }
    }
    let (mut rows, mut exposure, mut totals, mut paid) = (0, 0.0, vec![0.0; plans.len()], [0.0; 2]);
    let mut of_perils = Vec::from_iter(plans.iter().map(|plan| vec![0.0; plan.parts.len()]));
    let findings = book::read(
        plans,
        sources,
        reading,
        |_, _| (),
        |policies| {
            for policy in policies.counted() {
                let own = policies.rows.exposure[policy];
                (rows, exposure) = (rows + 1, exposure + own);
                for (at, priced) in policies.priced.iter().enumerate() {
                    totals[at] += own * priced.rates[policy];
                    let rates = [&priced.rates].into_iter().chain(&priced.by_peril);
                    of_perils[at]
                        .iter_mut()
                        .zip(rates)
                        .for_each(|(total, rates)| *total += own * rates[policy]);
                }
                (0..2).for_each(|at| {
                    paid[at] += own * plans[at].price(policies.priced[at].rates[policy])
                });
                comparisons
                    .iter_mut()
                    .for_each(|comparison| comparison.add(plans, &policies.priced, policy, own));
            }
            Ok(())
        },
    )?;
    let warnings = findings.judge(drop_invalid)?;
    if rows == 0 {
        return Err(Error::Data(
            "the data has no rows with exposure to price".into(),
        ));
    }
    let base_rate = |(at, part): (usize, &crate::text::Part)| {
        let place = |plan: usize| {
            plans
                .get(plan)?
                .parts
                .iter()
                .position(|own| own.peril == part.peril)
        };
        let [current, indicated] = [CURRENT, INDICATED]
            .map(|plan| Some(plans[plan.min(plans.len() - 1)].base_rate(place(plan)?)));
        let selected = plans[SELECTED].base_rate(at);
        let moved = |plan: usize, rate: Option<f64>| {
            Some((selected / rate? - 1.0) * of_perils[plan][place(plan)?] / totals[plan])
        };
        Line {
            table: [&*part.peril, "base rate"].join(if at == 0 { "" } else { "/" }),
            rows,
            exposure,
            current,
            indicated,
            selected: Some(selected),
            change: current.map(|current| selected / current - 1.0),
            off_balance: moved(CURRENT, current).unwrap_or(0.0),
            selection_off_balance: moved(INDICATED, indicated),
            ..Line::default()
        }
    };
    let (mut tables, mut levels) = (
        Vec::from_iter(plans[SELECTED].parts.iter().enumerate().map(base_rate)),
        Vec::new(),
    );
    for (whole, own) in comparisons.iter().map(|own| own.lines(plans, &totals)) {
        tables.push(whole);
        levels.extend(own);
    }
    Ok(Diff {
        files: Vec::new(),
        rows,
        exposure,
        current: totals[CURRENT],
        indicated: totals.get(INDICATED).copied(),
        selected: totals[SELECTED],
        change: paid[SELECTED] / paid[CURRENT] - 1.0,
        tables,
        levels,
        warnings,
    })
}
