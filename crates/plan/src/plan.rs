//! A checked plan, and its prices.

use crate::key::Matches;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use tweedfield_common::words::{natural_order, shown};
use tweedfield_common::{Error, Result};
use tweedfield_design::{Column, Source};
use tweedfield_table::writing::giving_way;

use crate::table::{Lookups, Table};
use crate::text::{Manifest, Origin, Part, Premium};
use crate::variable::Variable;

/// A rate is the first part's base rate and tables, times the sum of the same for each further part, which is a peril.
#[derive(Clone, Debug)]
pub struct Plan {
    /// What messages call it.
    pub name: String,
    /// Their sheets have become the tables.
    pub parts: Vec<Part>,
    pub variables: Vec<Variable>,
    pub tables: Vec<Table>,
    pub warnings: Vec<String>,
}

/// Some policies under one plan. A figure is not finite where a policy has no price.
pub struct Priced {
    pub rates: Vec<f64>,
    /// For each peril.
    pub by_peril: Vec<Vec<f64>>,
    /// For each table.
    pub lookups: Vec<Lookups>,
}

impl Plan {
    pub fn new(name: &str, mut parts: Vec<Part>) -> Result<Self> {
        let (mut variables, mut tables) = (Vec::new(), Vec::<Table>::new());
        let has_perils = parts.len() > 1;
        for (at, part) in parts.iter_mut().enumerate() {
            let place = [name, &part.peril].join(if at == 0 { "" } else { "/" });
            let wrong = |why: &str| Error::Data(format!("the plan {place}: {why}"));
            part.manifest.check().map_err(|why| wrong(&why))?;
            if part.manifest.base_rate.is_none() && (at > 0 || !has_perils) {
                return Err(wrong("plan.toml needs a `base_rate`"));
            }
            if at > 0 && part.manifest.premium.is_some() {
                return Err(wrong(
                    "`[premium]` belongs in the plan.toml above the perils, since it applies to their sum",
                ));
            }
            let mut sheets = Vec::from_iter(std::mem::take(&mut part.sheets));
            sheets.sort_by(|a, b| natural_order(&a.0, &b.0));
            for (stem, sheet) in sheets {
                let mut table = Table::new(at, &stem, sheet, &part.manifest, &mut variables)?;
                if at > 0 {
                    table.name = format!("{}/{}", part.peril, table.name);
                }
                table.name = giving_way(
                    &table.name,
                    &Vec::from_iter(tables.iter().map(|own| own.name.clone())),
                );
                tables.push(table);
            }
        }
        Ok(Self {
            name: name.into(),
            parts,
            variables,
            tables,
            warnings: Vec::new(),
        })
    }

    /// What it was made from.
    pub fn text(&self) -> Vec<Part> {
        let mut parts = self.parts.clone();
        for table in &self.tables {
            parts[table.part]
                .sheets
                .insert(table.stem.clone(), table.sheet.clone());
        }
        parts
    }

    /// The plan that `change` makes of its text.
    pub fn edited(&self, change: impl FnOnce(&mut Vec<Part>) -> Result<()>) -> Result<Self> {
        let mut parts = self.text();
        change(&mut parts)?;
        Ok(Self {
            warnings: self.warnings.clone(),
            ..Self::new(&self.name, parts)?
        })
    }

    pub fn manifest(&self) -> &Manifest {
        &self.parts[0].manifest
    }

    /// Of one part. It is 1 for a plan with perils and no base rate of its own.
    pub fn base_rate(&self, part: usize) -> f64 {
        self.parts[part].manifest.base_rate.unwrap_or(1.0)
    }

    pub fn premium(&self) -> Option<Premium> {
        self.manifest().premium
    }

    pub fn origin(&self) -> Option<&Origin> {
        self.manifest().origin.as_ref()
    }

    /// What a policy pays: its premium, or its rate if the plan has no premium.
    pub fn price(&self, rate: f64) -> f64 {
        self.premium().map_or(rate, |premium| premium.of(rate))
    }

    /// Each variable's name and source, for a reader of policies.
    pub fn sources(&self) -> Vec<(String, Source)> {
        self.variables
            .iter()
            .map(|own| (own.name.clone(), own.source.clone()))
            .collect()
    }

    /// The columns for whose blanks some table has a row.
    pub fn blank_levels(&self) -> Vec<String> {
        let keys = self
            .tables
            .iter()
            .flat_map(|table| &table.keys)
            .filter(|key| key.has_blanks());
        keys.flat_map(|key| self.variables[key.variable].source.columns())
            .map(String::from)
            .collect()
    }

    pub fn table(&self, name: &str) -> Result<&Table> {
        self.tables
            .iter()
            .find(|own| own.name == name)
            .ok_or_else(|| {
                let names = Vec::from_iter(self.tables.iter().map(|own| shown(&own.name)));
                Error::Usage(format!(
                    "the plan has no table `{}`; its tables are {}",
                    shown(name),
                    names.join(", ")
                ))
            })
    }

    /// Its tables' files and its manifests, if it was read from a folder.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let manifests = self
            .parts
            .iter()
            .map(|part| Path::new(&self.name).join(&part.peril).join("plan.toml"));
        self.tables
            .iter()
            .map(|table| table.sheet.place.clone().into())
            .chain(manifests)
    }

    /// The name in a database of each column that is spelt otherwise there.
    pub fn spellings(&self) -> BTreeMap<&str, &str> {
        let columns = self.parts.iter().flat_map(|part| &part.manifest.columns);
        columns
            .filter_map(|(name, own)| Some((&**name, own.name.as_deref()?)))
            .collect()
    }

    /// `columns` are by its variables, and each has `count` rows. With `unlisted_as_one`, a level that has no row is priced at 1.
    pub fn price_all(&self, columns: &[Column], count: usize, unlisted_as_one: bool) -> Priced {
        self.price_next(columns, count, unlisted_as_one, &mut Vec::new())
    }

    /// The same for one of a reader's chunks. `matches` are kept from the last.
    pub(crate) fn price_next(
        &self,
        columns: &[Column],
        count: usize,
        unlisted_as_one: bool,
        matches: &mut Vec<Vec<Matches>>,
    ) -> Priced {
        matches.resize(self.tables.len(), Vec::new());
        let mut lookups: Vec<Lookups> = self
            .tables
            .par_iter()
            .zip(matches)
            .map(|(table, own)| table.look_up(columns, count, own))
            .collect();
        let mut rates =
            Vec::from_iter((0..self.parts.len()).map(|part| vec![self.base_rate(part); count]));
        for (table, own) in self.tables.iter().zip(&mut lookups) {
            if unlisted_as_one && table.unlisted.is_none() {
                own.unlisted
                    .iter()
                    .for_each(|&policy| own.relativities[policy] = 1.0);
            }
            (rates[table.part].iter_mut().zip(&own.relativities))
                .for_each(|(rate, own)| *rate *= own);
        }
        let mut by_peril = rates.split_off(1);
        let mut rates = rates.remove(0);
        for (policy, rate) in rates
            .iter_mut()
            .enumerate()
            .filter(|_| self.parts.len() > 1)
        {
            by_peril.iter_mut().for_each(|own| own[policy] *= *rate);
            *rate = by_peril.iter().map(|own| own[policy]).sum();
        }
        Priced {
            rates,
            by_peril,
            lookups,
        }
    }
}
