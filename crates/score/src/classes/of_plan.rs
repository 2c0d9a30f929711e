//! Sorting policies by a plan's tables, and by any chosen columns.

use std::collections::{BTreeSet, HashMap};

use tweedfield_plan::book::Policies;
use tweedfield_plan::{Plan, Rule, Table, numbers};
use tweedfield_table::calendar::date_text;
use tweedfield_table::header;

use super::sorting::{Classes, Kind, Texts, banded, column_of, short};

/// Of a longer table's rows, those with the most exposure are classes of their own.
const MOST_ROWS: usize = 60;
const OTHERS: &str = "(others)";

pub struct PlanClassifier<'a> {
    plan: &'a Plan,
    exposures: Vec<f64>,
    /// For each table, each policy's row. One that has none has the row after the last.
    rows: Vec<Vec<u32>>,
    /// For each variable that is interpolated along, its values.
    values: Vec<(usize, Vec<f64>)>,
    texts: Vec<Texts>,
}

fn is_interpolated(table: &Table) -> bool {
    table.axes.iter().any(|axis| axis.rule != Rule::Bands)
}

impl<'a> PlanClassifier<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let axes = plan
            .tables
            .iter()
            .filter(|table| is_interpolated(table))
            .flat_map(|table| &table.axes);
        let values = BTreeSet::from_iter(axes.map(|axis| axis.variable))
            .into_iter()
            .map(|at| (at, Vec::new()))
            .collect();
        Self {
            plan,
            exposures: Vec::new(),
            rows: vec![Vec::new(); plan.tables.len()],
            values,
            texts: Vec::new(),
        }
    }

    /// The columns of each of `by`. `a:b` crosses two, unless the data has a column of that very name.
    pub fn columns(by: &[String], header: &[String]) -> Vec<Vec<String>> {
        let is_column = |name: &str| header::locate(header, column_of(name)) != Ok(None);
        by.iter()
            .map(|own| {
                if is_column(own) {
                    vec![own.clone()]
                } else {
                    own.split(':').map(|name| name.trim().into()).collect()
                }
            })
            .collect()
    }

    /// The policies are priced under its plan first. Their texts from `first_text` on are the columns of `by`.
    pub fn add(&mut self, policies: &Policies, chosen: &[usize], first_text: usize) {
        self.exposures
            .extend(chosen.iter().map(|&row| policies.rows.exposure[row]));
        for ((rows, table), own) in self
            .rows
            .iter_mut()
            .zip(&self.plan.tables)
            .zip(&policies.priced[0].lookups)
        {
            rows.extend(
                chosen
                    .iter()
                    .map(|&row| own.rows[row].unwrap_or(table.relativities.len() as u32)),
            );
        }
        for (variable, values) in &mut self.values {
            let own = numbers(&policies.columns(0)[*variable]);
            values.extend(chosen.iter().map(|&row| own[row]));
        }
        let texts = &policies.rows.texts[first_text..];
        self.texts.resize(texts.len(), Texts::default());
        for (own, text) in self.texts.iter_mut().zip(texts) {
            chosen.iter().for_each(|&row| own.push(&text.cell(row)));
        }
    }

    /// For each table, each policy's row.
    pub fn rows(&self) -> &[Vec<u32>] {
        &self.rows
    }

    /// By its territories or its groups if it notes any, and otherwise by its rows.
    fn of_table(&self, table: &Table, rows: &[u32]) -> Classes {
        let sheet = &table.sheet;
        let note = ["territory", "group"]
            .into_iter()
            .find_map(|name| sheet.column(name).filter(|at| table.notes.contains(at)));
        let columns = note.map_or(table.lookup_columns(), |at| vec![at]);
        let is_band = |column: usize| table.axes.iter().any(|axis| axis.column == column);
        let cell = |row: &Vec<String>, at: usize| {
            if is_band(at) {
                format!("from {}", row[at])
            } else {
                row[at].clone()
            }
        };
        let labels = sheet
            .rows
            .iter()
            .map(|row| Vec::from_iter(columns.iter().map(|&at| cell(row, at))).join(" : "));
        let mut labels = Vec::from_iter(labels.chain(["(unlisted)".into()]));
        if note.is_none() && labels.len() > MOST_ROWS + 1 {
            let mut exposures = vec![0.0; labels.len()];
            rows.iter()
                .zip(&self.exposures)
                .for_each(|(&row, exposure)| exposures[row as usize] += exposure);
            let mut order = Vec::from_iter(0..labels.len());
            order.sort_by(|&a, &b| exposures[b].total_cmp(&exposures[a]));
            order[MOST_ROWS / 3..]
                .iter()
                .for_each(|&row| labels[row] = OTHERS.into());
        }
        let mut seen = BTreeSet::new();
        let mut distinct = Vec::from_iter(labels.iter().filter(|own| seen.insert(*own)).cloned());
        distinct.sort_by(|a, b| match note {
            Some(_) => tweedfield_common::words::natural_order(a, b),
            None => (a == OTHERS).cmp(&(b == OTHERS)),
        });
        let places = HashMap::<_, _>::from_iter(distinct.iter().zip(0u32..));
        let classes = Vec::from_iter(labels.iter().map(|label| places[label]));
        let is_territory = note.is_some() && note == sheet.column("territory");
        Classes {
            kind: if is_territory {
                Kind::Territory
            } else if table.axes.is_empty() {
                Kind::Factor
            } else {
                Kind::Number
            },
            name: if is_territory {
                "territory".into()
            } else {
                table.name.clone()
            },
            of_rows: rows.iter().map(|&row| classes[row as usize]).collect(),
            labels: distinct,
        }
    }

    /// Each way in which the plan sorts policies, with the variables that it goes by. Perils that sort them alike share one.
    /// A number gets about so many `bands`, of equal exposure.
    pub fn by_variables(&self, bands: usize) -> Vec<(Vec<usize>, Classes)> {
        let (plan, mut all) = (self.plan, Vec::<(Vec<usize>, Classes)>::new());
        let tables = plan
            .tables
            .iter()
            .zip(&self.rows)
            .filter(|own| !is_interpolated(own.0) && !own.0.lookup_columns().is_empty());
        for (table, rows) in tables {
            let mut own = self.of_table(table, rows);
            let peril = format!("{}/", plan.parts[table.part].peril);
            let plain = own
                .name
                .strip_prefix(&peril)
                .unwrap_or(&own.name)
                .to_owned();
            match all.iter().find(|other| other.1.name == plain) {
                Some((_, other)) if other.of_rows == own.of_rows => continue,
                Some(_) => own.name = peril + &plain,
                None => own.name = plain,
            }
            all.push((table.variables().collect(), own));
        }
        for (at, values) in &self.values {
            let variable = &plan.variables[*at];
            let (labels, of_rows) = banded(
                values,
                &self.exposures,
                bands,
                if variable.is_date() { date_text } else { short },
            );
            all.push((
                vec![*at],
                Classes {
                    kind: Kind::Number,
                    name: variable.name.clone(),
                    labels,
                    of_rows,
                },
            ));
        }
        all
    }

    /// Those, and the columns of `by`, which is from [`Self::columns`].
    pub fn finish(self, by: &[Vec<String>], bands: usize) -> Vec<Classes> {
        let (plan, mut all) = (
            self.plan,
            Vec::from_iter(self.by_variables(bands).into_iter().map(|own| own.1)),
        );
        let holds_codes = |column: &str| {
            plan.tables
                .iter()
                .flat_map(|table| &table.keys)
                .any(|key| plan.variables[key.variable].name == column)
        };
        let mut texts = self.texts.into_iter();
        for names in by {
            let each = names.iter().zip(&mut texts).map(|(name, own)| {
                own.classes(
                    &self.exposures,
                    (column_of(name) == name && !holds_codes(name)).then_some(bands),
                )
            });
            let (labels, of_rows) = each.reduce(crossed).unwrap_or_default();
            let name = Vec::from_iter(names.iter().map(|own| column_of(own))).join(":");
            all.retain(|own| own.name != name);
            all.push(Classes {
                kind: Kind::Column,
                name,
                labels,
                of_rows,
            });
        }
        all
    }
}

/// The pairs that some row has.
fn crossed(
    first: (Vec<String>, Vec<u32>),
    second: (Vec<String>, Vec<u32>),
) -> (Vec<String>, Vec<u32>) {
    let pairs = || {
        first
            .1
            .iter()
            .zip(&second.1)
            .map(|(&a, &b)| (a as usize, b as usize))
    };
    let met = Vec::from_iter(BTreeSet::from_iter(pairs()));
    let of_rows = pairs()
        .map(|pair| met.partition_point(|own| *own < pair) as u32)
        .collect();
    (
        met.iter()
            .map(|&(a, b)| format!("{} : {}", first.0[a], second.0[b]))
            .collect(),
        of_rows,
    )
}
