//! Reading a book of policies, and pricing it under one plan or several.

use std::collections::BTreeMap;

use tweedfield_common::spec::Spec;
use tweedfield_common::words::{counted, listed, number_text, quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_design::{Column, UnseenLevels, VariableRows, Wanted, read_variables};
use tweedfield_design::{Complaints, refuse};
use tweedfield_table::calendar::date_text;
use tweedfield_table::{Settings, Sources, header};

use crate::plan::{Plan, Priced};
use crate::table::{Table, numbers};

/// What is read beside the plans' variables.
#[derive(Clone, Default)]
pub struct Reading<'a> {
    /// The losses are read as these say. There is one for each peril.
    pub specs: &'a [Spec],
    /// Whether the exposure is needed, and the column that the user has named for it.
    pub has_exposure: bool,
    pub exposure: Option<&'a String>,
    pub texts: Vec<String>,
    pub numbers: Vec<String>,
    pub unseen_levels: UnseenLevels,
}

/// Consecutive rows of a file, valid or not.
pub struct Policies<'a> {
    pub rows: VariableRows<'a>,
    /// Under each plan.
    pub priced: Vec<Priced>,
    /// Why each row has no price under some plan, if it has none.
    pub faults: Vec<Option<String>>,
    /// What each row is flagged for under the first plan, with `; ` between.
    pub flags: Vec<String>,
    firsts: &'a [usize],
}

impl Policies<'_> {
    /// By the variables of the plan at this place.
    pub fn columns(&self, plan: usize) -> &[Column<'_>] {
        &self.rows.columns[self.firsts[plan]..self.firsts[plan + 1]]
    }

    /// The rows that have every price, and some exposure.
    pub fn counted(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.faults.len())
            .filter(|&row| self.faults[row].is_none() && self.rows.exposure[row] > 0.0)
    }
}

/// Rows by what was found of them, with the first as an example.
#[derive(Default)]
pub struct Tally(pub BTreeMap<String, (u64, String)>);

impl Tally {
    fn add(&mut self, finding: &str, example: impl FnOnce() -> String) {
        match self.0.get_mut(finding) {
            Some(own) => own.0 += 1,
            None => _ = self.0.insert(finding.into(), (1, example())),
        }
    }

    fn lines(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(finding, (rows, example))| {
            format!("{finding}: {}, such as {example}", counted(*rows, "row"))
        })
    }
}

/// What reading a book has found.
#[derive(Default)]
pub struct Findings {
    pub flags: Tally,
    pub rows_flagged: u64,
    /// The rows that have no price, since a table lacks their level.
    unlisted: Tally,
    invalid: Vec<String>,
    warnings: Vec<String>,
    unseen_levels: UnseenLevels,
}

impl Findings {
    /// Refuses levels that have no price, and invalid rows, unless they were provided for. Otherwise returns every warning.
    pub fn judge(&self, may_drop_invalid: bool) -> Result<Vec<String>> {
        let unlisted = Vec::from_iter(self.unlisted.lines());
        if !unlisted.is_empty() && self.unseen_levels == UnseenLevels::Error {
            return Err(Error::Data(format!(
                "{}\nAdd the levels to the table, or a row with * for whatever is not listed. Or give --unseen-levels base to price \
                 such rows at a relativity of 1, or skip to leave them unpriced.",
                unlisted.join("\n")
            )));
        }
        if !self.invalid.is_empty() && !may_drop_invalid {
            return Err(Error::Data(
                self.invalid.join("\n") + "\nTo leave invalid rows out, give --drop-invalid.",
            ));
        }
        let flagged = (self.rows_flagged > 0).then(|| {
            let lines = String::from_iter(self.flags.lines().map(|line| format!("\n    {line}")));
            format!("the plan was not made for {}{lines}\n  Check their values and units before you use their rates.", counted(self.rows_flagged, "row"))
        });
        Ok([
            &self.warnings[..],
            &self.invalid,
            &unlisted,
            flagged.as_slice(),
        ]
        .concat())
    }
}

/// A row's value, for a message.
pub fn value_text(plan: &Plan, columns: &[Column], variable: usize, row: usize) -> String {
    match &columns[variable] {
        Column::Levels { codes, names } => names
            .get(codes[row] as usize)
            .map_or(String::new(), |name| quoted(name)),
        Column::Numbers(values) if plan.variables[variable].is_date() => date_text(values[row]),
        Column::Numbers(values) => number_text(values[row]),
    }
}

/// The column of the exposure: the one that was named, or else the plans' own, or else `exposure`.
fn exposure_column(
    plans: &[&Plan],
    reading: &Reading,
    header: &[String],
    warnings: &mut Vec<String>,
) -> Option<String> {
    if reading.exposure.is_some() || !reading.has_exposure {
        return reading.exposure.cloned();
    }
    let own = Vec::from_iter(
        plans
            .iter()
            .filter_map(|plan| plan.manifest().data.exposure.clone()),
    );
    let found = own
        .iter()
        .cloned()
        .chain(["exposure".into()])
        .find(|name| header::locate(header, name) != Ok(None));
    if let (None, Some(name)) = (&found, own.first()) {
        warnings.push(format!(
            "there is no column `{}`, so every exposure is 1; name another with --exposure",
            shown(name)
        ));
    }
    found
}

/// Hands `take` every row, in order. `take_header` may first change the texts that are read.
pub fn read(
    plans: &[&Plan],
    sources: &Sources,
    reading: &Reading,
    take_header: impl FnOnce(&[String], &mut Vec<String>),
    mut take: impl FnMut(Policies) -> Result<()> + Send,
) -> Result<Findings> {
    let mut settings = reading.specs.first().map_or_else(
        || Settings::new(plans[0].manifest().data.format(), "data"),
        Settings::for_data,
    );
    settings.binding = !reading.specs.is_empty();
    settings.missing.levels_in = plans.iter().flat_map(|plan| plan.blank_levels()).collect();
    let variables = Vec::from_iter(plans.iter().flat_map(|plan| plan.sources()));
    let mut firsts = vec![0];
    plans
        .iter()
        .for_each(|plan| firsts.push(firsts[firsts.len() - 1] + plan.variables.len()));
    let names = variables
        .iter()
        .flat_map(|own| own.1.columns())
        .map(String::from);
    let names = Vec::from_iter(names.chain(reading.texts.iter().chain(reading.exposure).cloned()));
    let mut found = Findings {
        unseen_levels: reading.unseen_levels,
        ..Findings::default()
    };
    let mut warnings = Vec::from_iter(plans.iter().flat_map(|plan| plan.warnings.clone()));
    let choose = |header: &[String]| {
        require_columns(plans, header, sources)?;

        let exposure = exposure_column(plans, reading, header, &mut warnings);
        let mut texts = reading.texts.clone();
        take_header(header, &mut texts);
        Ok(Wanted {
            variables,
            exposure,
            losses: reading.specs.to_vec(),
            texts,
            numbers: reading.numbers.clone(),
        })
    };
    let mut matches = vec![Vec::new(); plans.len()];
    // For each table, whether some policy had a level that it lists.
    let mut is_matched = Vec::from_iter(plans.iter().map(|plan| vec![None; plan.tables.len()]));
    let Complaints {
        invalid,
        fatal,
        warnings: of_files,
    } = read_variables(sources, &settings, &names, choose, |rows| {
        let count = rows.lines.len();
        let faults = rows
            .faults
            .iter()
            .map(|fault| fault.map(String::from))
            .collect();
        let mut policies = Policies {
            rows,
            priced: Vec::new(),
            faults,
            flags: vec![String::new(); count],
            firsts: &firsts,
        };
        for (at, plan) in plans.iter().enumerate() {
            let priced = plan.price_next(
                policies.columns(at),
                count,
                reading.unseen_levels == UnseenLevels::Base,
                &mut matches[at],
            );
            note(plan, at, &priced, &mut policies, &mut found);
            for ((table, own), is_matched) in plan
                .tables
                .iter()
                .zip(&priced.lookups)
                .zip(&mut is_matched[at])
            {
                let is_listed = |&row: &u32| {
                    table
                        .keys
                        .iter()
                        .any(|key| table.sheet.rows[row as usize][key.column] != "*")
                };
                let has_levels =
                    table.keys.iter().any(|key| !key.levels.is_empty()) && table.patterns.len() > 1;
                if has_levels && *is_matched != Some(true) && count > MIN_ROWS_TO_MATCH {
                    *is_matched = Some(own.rows.iter().flatten().any(is_listed));
                }
            }
            policies.priced.push(priced);
        }
        found.rows_flagged += policies.flags.iter().filter(|own| !own.is_empty()).count() as u64;
        take(policies)
    })?;
    if reading.specs.iter().any(|spec| spec.adjust.is_some()) {
        refuse(fatal, "")?;
    }
    let tables = plans
        .iter()
        .flat_map(|plan| &plan.tables)
        .zip(is_matched.concat());
    let unmatched = listed(
        tables
            .filter(|own| own.1 == Some(false))
            .map(|own| own.0.sheet.place.clone()),
        5,
    );
    if !unmatched.is_empty() {
        warnings.push(format!("every policy takes the row with * in {unmatched}; check that the levels are spelt as in the data"));
    }
    found.invalid.extend(invalid);
    Ok(Findings {
        warnings: [warnings, of_files].concat(),
        ..found
    })
}

/// Among fewer policies, none may have a listed level by chance.
const MIN_ROWS_TO_MATCH: usize = 50;

/// Names the table that needs a column which the data lacks.
fn require_columns(plans: &[&Plan], header: &[String], sources: &Sources) -> Result<()> {
    let lacking = |plan: &Plan, table: &Table| {
        let mut columns = table
            .variables()
            .flat_map(|at| plan.variables[at].source.columns());
        let column = columns.find(|column| header::locate(header, column) == Ok(None))?;
        Some(format!(
            "{}, which {} rates by",
            header::not_found(header, column),
            table.sheet.place
        ))
    };
    let all = Vec::from_iter(
        plans
            .iter()
            .flat_map(|plan| plan.tables.iter().filter_map(|table| lacking(plan, table))),
    );
    match all.is_empty() {
        true => Ok(()),
        false => {
            let file = sources.data.first().map_or("the data", |own| &own.name);
            Err(Error::Data(format!(
                "{file}: {}; {}. If a table's column is only a note, call it `reason`, or list it under `notes` in plan.toml",
                all.join("; "),
                header::describe(header)
            )))
        }
    }
}

/// Gives the policies their faults under the plan at this place, and their flags if it is the first.
fn note(plan: &Plan, at: usize, priced: &Priced, policies: &mut Policies, found: &mut Findings) {
    let Policies {
        rows,
        faults,
        flags,
        firsts,
        ..
    } = policies;
    let columns = &rows.columns[firsts[at]..firsts[at + 1]];
    let place = |row: usize| format!("{}, row {}", rows.file, rows.lines[row]);
    for (table, own) in plan.tables.iter().zip(&priced.lookups) {
        let names = Vec::from_iter(
            table
                .keys
                .iter()
                .map(|key| &*plan.variables[key.variable].name),
        );
        let names = shown(&names.join(":"));
        let (flag, fault) = (
            format!("unseen level: {names}"),
            format!("unseen level of {names}"),
        );
        let levels = |row| {
            Vec::from_iter(
                table
                    .keys
                    .iter()
                    .map(|key| value_text(plan, columns, key.variable, row)),
            )
            .join(" and ")
        };
        let mut mark = |row: usize, flag: &str, evidence: &dyn Fn() -> String| {
            if at == 0
                && rows.faults[row].is_none()
                && !flags[row].split("; ").any(|own| own == flag)
            {
                let separator = if flags[row].is_empty() { "" } else { "; " };
                flags[row].extend([separator, flag]);
                found
                    .flags
                    .add(flag, || format!("{}: {}", place(row), evidence()));
            }
        };
        for &row in own
            .unlisted
            .iter()
            .filter(|&&row| rows.faults[row].is_none())
        {
            let evidence = || format!("{} has no row in {}", levels(row), table.sheet.place);
            match own.relativities[row].is_finite() {
                true => mark(row, &flag, &evidence),
                false => {
                    found
                        .unlisted
                        .add(&fault, || format!("{}: {}", place(row), evidence()));
                    faults[row].get_or_insert_with(|| fault.clone());
                }
            }
        }
        let beyond = Vec::from_iter(table.axes.iter().map(|axis| {
            format!(
                "beyond range: {}",
                shown(&plan.variables[axis.variable].name)
            )
        }));
        for &(row, axis) in &own.beyond {
            let (variable, ends) = (table.axes[axis].variable, table.axes[axis].range);
            mark(row, &beyond[axis], &|| {
                let side = if numbers(&columns[variable])[row] < ends[0] {
                    "below"
                } else {
                    "above"
                };
                format!(
                    "{} is {side} what {} covers",
                    value_text(plan, columns, variable, row),
                    table.sheet.place
                )
            });
        }
    }
    for (row, fault) in faults
        .iter_mut()
        .enumerate()
        .filter(|own| own.1.is_none() && !priced.rates[own.0].is_normal())
    {
        *fault = Some("rate out of range".into());
        if !found
            .invalid
            .iter()
            .any(|own| own.starts_with("rate out of range"))
        {
            found.invalid.push(format!("rate out of range, first in {}: a multiplier is not positive, or a value is far beyond its table", place(row)));
        }
    }
}
