//! The pass over the files: check each row, and stage the valid ones.

use super::extremes::Extremes;
use super::reconciliation::Ledger;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use tweedfield_common::Result;
use tweedfield_common::report::Loss;
use tweedfield_common::spec::Spec;
use tweedfield_common::words::{grouped, listed, quoted, shown};
use tweedfield_formula::limits::MAX_LEVELS;
use tweedfield_table::{Chunk, Numbers, Pace, Request, Settings, SourceFile, Table};

use super::holdout;
use super::kinds::alike_but_for_final_zeros;
use super::stage::Stage;
use super::variables::Declarations;
use crate::design::{Source, Values};
use crate::limits::MAX_LOCATIONS;
use crate::screen::{Amounts, Faults, Gazetteer, Levels, PeriodColumn, Places, Problems, Screen};

const LARGEST_LOSSES: usize = 10;
const MAX_KEPT_WORDS: usize = 1000;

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
    pub words: u64,
    pub numbers: u64,
    pub flags: u64,
    pub code: Option<String>,
    pub first_words: Vec<String>,
    has_padded_decimals: bool,
    /// One file has levels such as `1.1` and `1.10`.
    pub has_twins: bool,
    pub extremes: Extremes,
}

impl Oddities {
    fn see(&mut self, column: &Numbers) {
        let values = &column.values;
        let with_unit = column
            .words
            .iter()
            .filter(|(row, _)| !values[*row].is_nan());
        self.words += column.words.len() as u64;
        self.extremes.see(values);
        self.numbers += (values.iter().filter(|x| !x.is_nan()).count() - with_unit.count()) as u64;
        self.flags += column.flags.len() as u64;
        self.code = self.code.take().or(column.code.clone());
        self.has_padded_decimals |= column.has_padded_decimals;
        let room = MAX_KEPT_WORDS - self.first_words.len();
        let words = column.words.iter().take(room);
        self.first_words.extend(words.map(|(_, word)| word.clone()));
    }
}

/// A chunk's rows, once they have been checked.
struct Screened {
    variables: Vec<Values>,
    sites: Option<Vec<u32>>,
    periods: Option<Vec<Option<u32>>>,
}

pub struct Scan<'a> {
    pub(super) settings: &'a Settings,
    request: Request<String>,
    pub screen: Screen,
    /// The variables before this have a limit on their levels. The rest belong to credibility terms.
    limited: usize,
    pub places: Option<Places>,
    pub periods: Option<PeriodColumn>,
    pub strata: Option<holdout::Strata>,
    pub stage: Stage,
    /// The rows that a holdout has taken out of `stage`.
    pub held: Stage,
    pub problems: Problems,
    /// A limit that was passed, which ended the scan early.
    pub overflow: Option<String>,
    pub rows_read: u64,
    pub ledger: Ledger,
    /// How the first file spells each column that the spec spells otherwise.
    pub spellings: BTreeMap<String, String>,
    pub files: Vec<FileTotals>,
    pub largest: Vec<Loss>,
    /// For each needed column of numbers.
    pub oddities: Vec<Oddities>,
    pub warnings: Vec<String>,
}

impl<'a> Scan<'a> {
    pub fn new(
        spec: &Spec,
        declarations: &Declarations,
        settings: &'a Settings,
        table: Option<Gazetteer>,
        stage: Stage,
    ) -> Self {
        let mut request = Request::default();
        let amounts = Amounts::new(spec, true, true, true, &mut request);
        let in_data = table.is_none();
        for name in spec
            .spatial
            .iter()
            .filter(|_| in_data)
            .flat_map(|spatial| spatial.coordinate_columns())
        {
            request.number(&name);
        }
        let variables = declarations
            .variables
            .iter()
            .map(|v| (v.label.clone(), v.source.clone()));
        let screen = Screen::new(amounts, variables.collect(), &mut request);
        Self {
            places: spec
                .spatial
                .as_ref()
                .map(|s| Places::new(s, Vec::new(), table, in_data, &mut request)),
            periods: PeriodColumn::new(spec.spatial.as_ref(), None, &mut request),
            strata: holdout::Strata::for_fit(spec, &mut request),
            oddities: vec![Oddities::default(); screen.needed.numbers.len()],
            settings,
            request,
            screen,
            limited: declarations.in_design,
            stage,
            held: Stage::default(),
            problems: Problems::default(),
            overflow: None,
            rows_read: 0,
            ledger: Ledger::new(spec),
            spellings: BTreeMap::new(),
            files: Vec::new(),
            largest: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// One reading of the files for all the scans, of which each is a peril's. With `drop_alike`, a row that one
    /// leaves out is left out of all.
    pub fn run_all(
        scans: &mut [Self],
        files: &[&SourceFile],
        names: &[String],
        drop_alike: bool,
    ) -> Result<()> {
        let settings = scans[0].settings;
        let has_overflow = |scans: &[Self]| scans.iter().any(|scan| scan.overflow.is_some());
        for file in files {
            let table = Table::open(file, names, settings)?;
            let requests: Vec<_> = scans
                .iter_mut()
                .map(|scan| scan.begin(file, &table))
                .collect::<Result<_>>()?;
            let warnings = table.read_shared(&requests, Pace::Whole, |chunks| {
                Self::take_all(scans, &file.name, &chunks, drop_alike)?;
                scans
                    .iter_mut()
                    .for_each(|scan| scan.overflow = scan.passed_limit(&file.name));
                Ok(if has_overflow(scans) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            })?;
            scans
                .iter_mut()
                .for_each(|scan| scan.warnings.extend_from_slice(&warnings));
            if has_overflow(scans) {
                break;
            }
        }
        let is_whole = !has_overflow(scans);
        scans.iter_mut().try_for_each(|scan| {
            if is_whole {
                scan.compare_spellings(files, names)?;
            }
            scan.stage.finish()
        })
    }

    /// Returns the places of its columns in the file.
    fn begin(&mut self, file: &SourceFile, table: &Table) -> Result<Request<usize>> {
        let columns = table.locate(&self.request)?;
        let places = columns
            .numbers
            .iter()
            .chain(&columns.texts)
            .filter(|_| self.files.is_empty());
        let found = self
            .request
            .names()
            .into_iter()
            .zip(places.map(|&at| table.header()[at].clone()));
        self.spellings
            .extend(found.filter(|(asked, found)| asked != found));
        self.files.push(FileTotals {
            name: file.name.clone(),
            ..FileTotals::default()
        });
        Ok(columns)
    }

    /// Reads a factor of numbers again as text, if `1.10` may have been merged with `1.1`.
    fn compare_spellings(&mut self, files: &[&SourceFile], names: &[String]) -> Result<()> {
        for (name, oddities) in self.screen.needed.numbers.iter().zip(&mut self.oddities) {
            let is_factor = |(label, source): &(String, Source)| {
                label == name && matches!(source, Source::Distinct(_))
            };
            if !oddities.has_padded_decimals || !self.screen.variables.iter().any(is_factor) {
                continue;
            }
            let mut request = Request::default();
            request.text(name);
            let mut all = BTreeSet::new();
            for file in files {
                let table = Table::open(file, names, self.settings)?;
                let columns = table.locate(&request)?;
                let mut levels = Levels::default();
                table.read(&columns, Pace::Whole, |chunk| {
                    levels.of_text(&chunk.texts[0], &self.settings.missing);
                    Ok(ControlFlow::Continue(()))
                })?;
                oddities.has_twins |= alike_but_for_final_zeros(&levels.names).is_some();
                all.extend(levels.names);
            }
            // Between files, such a difference is usually that of the programs that wrote them.
            self.warnings.extend(alike_but_for_final_zeros(&all).map(|groups| {
                format!(
                    "levels of `{}` in different files are equal as numbers, and are fitted as one: {groups}",
                    shown(name)
                )
            }));
        }
        Ok(())
    }

    fn take_all(scans: &mut [Self], file: &str, chunks: &[Chunk], drop_alike: bool) -> Result<()> {
        let mut problems = Vec::from_iter(
            scans
                .iter_mut()
                .map(|scan| std::mem::take(&mut scan.problems)),
        );
        let mut faults = Vec::from_iter(
            chunks
                .iter()
                .zip(&mut problems)
                .map(|(chunk, own)| Faults::new(file, chunk, own)),
        );
        let screened = Vec::from_iter(
            scans
                .iter_mut()
                .zip(chunks)
                .zip(&mut faults)
                .map(|((scan, chunk), own)| scan.check(chunk, own)),
        );
        if drop_alike && faults.len() > 1 {
            for found in Vec::from_iter(
                faults
                    .iter()
                    .map(|own| own.found("found for another peril")),
            ) {
                for own in &mut faults {
                    own.adopt(&Vec::from_iter(
                        found
                            .iter()
                            .filter(|fault| own.of(fault.row).is_none())
                            .cloned(),
                    ));
                }
            }
        }
        for (((scan, chunk), screened), faults) in
            scans.iter_mut().zip(chunks).zip(screened).zip(&mut faults)
        {
            scan.take(file, chunk, screened, faults)?;
        }
        scans
            .iter_mut()
            .zip(problems)
            .for_each(|(scan, own)| scan.problems = own);
        Ok(())
    }

    fn check(&mut self, chunk: &Chunk, faults: &mut Faults) -> Screened {
        let missing = &self.settings.missing;
        Screened {
            variables: self.screen.run(chunk, missing, faults),
            sites: self
                .places
                .as_mut()
                .map(|places| places.locate(chunk, missing, faults)),
            periods: (self.periods.as_mut()).map(|periods| periods.read(chunk, missing, faults)),
        }
    }

    fn take(
        &mut self,
        file: &str,
        chunk: &Chunk,
        screened: Screened,
        faults: &mut Faults,
    ) -> Result<()> {
        let missing = &self.settings.missing;
        let Screened {
            variables,
            sites,
            periods,
        } = screened;
        let adjusted = self.screen.amounts.adjusted(chunk, missing, faults);
        let valid = faults.valid();
        let [response, exposure, claims] = self.screen.amounts.values(chunk);
        let counts = self.screen.amounts.counts(chunk).unwrap_or_default();
        self.ledger
            .add([&response, &exposure, &counts], &adjusted, faults);
        self.screen.amounts.count_unpaid(chunk, valid.as_deref());
        let split = self
            .strata
            .as_mut()
            .map(|strata| strata.take(chunk, &response, missing));
        self.note_losses(file, chunk, &response, &exposure, valid.as_deref());
        for (oddities, column) in self.oddities.iter_mut().zip(&chunk.numbers) {
            oddities.see(column);
        }
        self.rows_read += chunk.rows.len() as u64;
        let mut columns =
            Vec::from([adjusted.response, adjusted.exposure, claims].map(Values::Numbers));
        columns.push(Values::Codes(sites.unwrap_or_default()));
        columns.extend(split.unwrap_or_default().map(Values::Codes));
        let periods = periods.into_iter().flatten().map(|code| code.unwrap_or(0));
        columns.push(Values::Codes(periods.collect()));
        columns.push(Values::Numbers(adjusted.capped));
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
                    let file = file.into();
                    let number = chunk.rows[row];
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
        let variable =
            (0..self.limited).find(|&v| self.screen.levels(v).names.len() > MAX_LEVELS)?;
        let label = shown(&self.screen.variables[variable].0);
        Some(format!(
            "{file}: `{label}` is past the limit of {} levels for a factor ({}, …); write (1 | {label}), which has no limit, group its values, or use it as `spatial.location`",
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
}
