//! The pass over the files: check each row, and stage the valid ones.

use std::ops::ControlFlow;

use tweedfield_common::Result;
use tweedfield_common::report::Loss;
use tweedfield_common::spec::Spec;

use super::kinds::{self, Kind, Kinds, Mixture};
use super::plan::Plan;
use super::stage::Stage;
use super::{FIRST_VARIABLE, holdout};
use crate::SourceFile;
use crate::design::{Source, Values};
use crate::limits::{MAX_LEVELS, MAX_LOCATIONS};
use crate::screen::{Amounts, Faults, Gazetteer, Places, Problems, Screen, coordinate_columns};
use crate::table::{Chunk, Pace, Request, Settings, Table};
use crate::words::{grouped, listed, quoted, shown};

const LARGEST_LOSSES: usize = 10;

/// What one file's valid rows add up to.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FileTotals {
    pub name: String,
    pub rows: u64,
    pub positive_rows: u64,
    pub response: f64,
}

/// What a column that was read as numbers has held besides.
#[derive(Clone, Default)]
pub struct Oddities {
    words: u64,
    numbers: u64,
    pub code: Option<String>,
}

pub struct Scan<'a> {
    settings: &'a Settings,
    request: Request<String>,
    pub screen: Screen,
    pub places: Option<Places>,
    pub strata: Option<holdout::Strata>,
    pub stage: Stage,
    /// The rows that a holdout has taken out of `stage`.
    pub held: Stage,
    pub problems: Problems,
    /// A limit that was passed, which ended the scan early.
    pub overflow: Option<String>,
    pub rows_read: u64,
    pub files: Vec<FileTotals>,
    pub largest: Vec<Loss>,
    /// For each needed column of numbers.
    pub oddities: Vec<Oddities>,
    pub warnings: Vec<String>,
}

impl<'a> Scan<'a> {
    pub fn new(
        spec: &Spec,
        plan: &Plan,
        settings: &'a Settings,
        table: Option<Gazetteer>,
        stage: Stage,
    ) -> Self {
        let mut request = Request::default();
        let amounts = Amounts::new(&spec.data, true, true, true, &mut request);
        let in_data = table.is_none();
        for name in spec
            .spatial
            .iter()
            .filter(|_| in_data)
            .flat_map(coordinate_columns)
        {
            request.number(&name);
        }
        let variables = plan
            .variables
            .iter()
            .map(|v| (v.label.clone(), v.source.clone()));
        let screen = Screen::new(amounts, variables.collect(), &mut request);
        Self {
            places: spec
                .spatial
                .as_ref()
                .map(|s| Places::new(s, Vec::new(), table, in_data, &mut request)),
            strata: holdout::Strata::for_fit(spec, &mut request),
            oddities: vec![Oddities::default(); screen.needed.numbers.len()],
            settings,
            request,
            screen,
            stage,
            held: Stage::default(),
            problems: Problems::default(),
            overflow: None,
            rows_read: 0,
            files: Vec::new(),
            largest: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn run(&mut self, files: &[&SourceFile], names: &[String]) -> Result<()> {
        for file in files {
            let table = Table::open(file, names, self.settings)?;
            let columns = table.locate(&self.request)?;
            self.files.push(FileTotals {
                name: file.name.clone(),
                ..FileTotals::default()
            });
            let warnings = table.read(&columns, Pace::Whole, |chunk| {
                self.take(&file.name, &chunk)?;
                self.overflow = self.passed_limit(&file.name);
                Ok(if self.overflow.is_some() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            })?;
            self.warnings.extend(warnings);
            if self.overflow.is_some() {
                break;
            }
        }
        self.stage.finish()
    }

    fn take(&mut self, file: &str, chunk: &Chunk) -> Result<()> {
        let missing = &self.settings.missing;
        let mut faults = Faults::new(file, chunk, &mut self.problems);
        let variables = self.screen.run(chunk, missing, &mut faults);
        let sites = self
            .places
            .as_mut()
            .map(|places| places.locate(chunk, missing, &mut faults));
        let valid = faults.valid();
        let [response, exposure, claims] = self.screen.amounts.values(chunk);
        let split = self
            .strata
            .as_mut()
            .map(|strata| strata.take(chunk, &response, missing));
        self.note_losses(file, chunk, &response, &exposure, valid.as_deref());
        for (oddities, column) in self.oddities.iter_mut().zip(&chunk.numbers) {
            oddities.words += column.words.len() as u64;
            oddities.numbers += column.values.iter().filter(|x| !x.is_nan()).count() as u64;
            oddities.code = oddities.code.take().or(column.code.clone());
        }
        self.rows_read += chunk.rows.len() as u64;
        let mut columns = Vec::from([response, exposure, claims].map(Values::Numbers));
        columns.push(Values::Codes(sites.unwrap_or_default()));
        columns.extend(split.unwrap_or_default().map(Values::Codes));
        columns.extend(variables);
        self.stage.push(columns, chunk.rows.len(), valid.as_deref())
    }

    fn note_losses(
        &mut self,
        file: &str,
        chunk: &Chunk,
        response: &[f64],
        exposure: &[f64],
        valid: Option<&[bool]>,
    ) {
        let Some(totals) = self.files.last_mut() else {
            return;
        };
        totals.rows += chunk.rows.len() as u64;
        for (row, &loss) in response.iter().enumerate() {
            if loss > 0.0 && valid.is_none_or(|valid| valid[row]) {
                totals.positive_rows += 1;
                totals.response += loss;
                if self
                    .largest
                    .get(LARGEST_LOSSES - 1)
                    .is_none_or(|least| loss > least.response)
                {
                    let rank = self.largest.partition_point(|other| other.response >= loss);
                    let (file, number) = (file.into(), chunk.rows[row]);
                    self.largest.insert(
                        rank,
                        Loss {
                            file,
                            row: number,
                            response: loss,
                            exposure: exposure[row],
                        },
                    );
                    self.largest.truncate(LARGEST_LOSSES);
                }
            }
        }
    }

    fn passed_limit(&self, file: &str) -> Option<String> {
        let sites = self.places.as_ref().map_or(0, Places::distinct_count);
        if sites.max(self.strata.as_ref().map_or(0, holdout::Strata::count)) > MAX_LOCATIONS {
            let limit = grouped(MAX_LOCATIONS as u64);
            return Some(format!(
                "{file}: the data is past the limit of {limit} locations; group them into areas"
            ));
        }
        let variable = (0..self.screen.variables.len())
            .find(|&v| self.screen.levels(v).names.len() > MAX_LEVELS)?;
        Some(format!(
            "{file}: `{}` is past the limit of {} levels for a factor ({}, …); group its values, or use it as `spatial.location`",
            shown(&self.screen.variables[variable].0),
            grouped(MAX_LEVELS as u64),
            listed(
                self.screen
                    .levels(variable)
                    .names
                    .iter()
                    .take(3)
                    .map(|name| quoted(name)),
                3
            )
        ))
    }

    /// Corrects the guesses that the rows have proved wrong, and says whether there were any.
    pub fn revise(&mut self, kinds: &mut Kinds) -> Result<bool> {
        let mut revised = false;
        for (name, seen) in self.screen.needed.numbers.iter().zip(&self.oddities) {
            if let Some(numeric @ true) = kinds.numeric_levels.get_mut(name)
                && (seen.words > 0 || seen.code.is_some())
            {
                (*numeric, revised) = (false, true);
            }
            if let Some(kind @ Kind::Numbers) = kinds.bare.get_mut(name)
                && !kinds::are_few(seen.words, seen.numbers)
            {
                (*kind, revised) = (Kind::Text, true);
            }
        }
        for (variable, (_, source)) in self.screen.variables.iter().enumerate() {
            let Source::Text(name) = source else { continue };
            let Some(kind @ Kind::Text) = kinds.bare.get_mut(name) else {
                continue;
            };
            let names = &self.screen.levels(variable).names;
            if !Mixture::of(names.iter().map(|name| (name, 1)), &self.settings.missing).is_mixed() {
                continue;
            }
            let mut rows = vec![0; names.len()];
            for batch in 0..self.stage.batch_count() {
                kinds::count(
                    &self.stage.codes(batch, FIRST_VARIABLE + variable)?,
                    &mut rows,
                );
            }
            if Mixture::of(names.iter().zip(rows), &self.settings.missing).has_stray_words() {
                (*kind, revised) = (Kind::NumbersWithStrayWords, true);
            } else {
                let name = shown(name);
                self.warnings.push(format!(
                    "column `{name}` mixes numbers and words, and was read as a factor; write C({name}) if that is meant"
                ));
            }
        }
        Ok(revised)
    }
}
