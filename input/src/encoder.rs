//! Encoding new rows under a fitted design, one chunk at a time.

use std::collections::HashMap;
use std::ops::ControlFlow;

use tweedfield_common::layout::Rows;
use tweedfield_common::locations::Locations;
use tweedfield_common::{Error, Result};

use crate::design::{Bands, Coding, Design, NO_LEVEL, Source, Values, Variable, keep};
use crate::formula::{Expr, Step};
use crate::load::holdout::Strata;
use crate::load::tally::apply_cap;
use crate::screen::{
    Amounts, Cause, Faults, Gazetteer, Places, Problems, Screen, Site, Treatment,
    coordinate_columns,
};
use crate::sources::{Sources, require_files, with_content};
use crate::table::{Chunk, Pace, Request, Settings, Table, header};
use crate::words::{listed, quoted, shown};

#[derive(Clone, Debug, Default)]
pub struct EncodeOptions {
    /// Read the response, and hold rows to the rules of a fit. Otherwise an exposure of 0 is valid,
    /// and a missing exposure column counts as 1.
    pub response: bool,
    /// Read the claim count too, if the fit had one.
    pub claims: bool,
    /// Give a level that the fit never saw the base level, in place of a fault.
    pub unseen_as_base: bool,
    /// Variables, by label or by column, that are not read: each row takes a factor's base level,
    /// a numeric variable's mean over the fitted exposure, and 0 for an offset.
    pub hold: Vec<String>,
    /// Columns to pass through as text.
    pub texts: Vec<String>,
    /// Columns to pass through as numbers.
    pub numbers: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RowStatus {
    Ok,
    /// Encoded, with the base level in place of an unseen one.
    BaseLevel,
    /// Not encoded, for this cause.
    Fault(String),
}

/// Some consecutive rows of the input.
pub struct Encoded<'a> {
    pub file: &'a str,
    /// For every input row: its number in the file, as messages give it.
    pub lines: &'a [u64],
    /// For every input row.
    pub status: Vec<RowStatus>,
    /// For every input row; empty unless the fit had a holdout and the response is read.
    /// It means something only if `EncodeSummary::same_data` turns out true.
    pub held_out: Vec<bool>,
    /// For each passed column, every input row.
    pub texts: Vec<Vec<String>>,
    /// For each passed column, every input row; NaN where a cell is no number.
    pub numbers: Vec<Vec<f64>>,
    /// The rows that have no fault, in order. The response is capped as at the fit, or all 0 if it is not read.
    pub rows: Rows,
    /// For each of `rows`: the response before the cap.
    pub uncapped: Vec<f64>,
    /// For each of the design's variables, each of `rows`: the level's index. Empty for numeric variables.
    pub levels: Vec<Vec<u32>>,
    /// What `rows.location` indexes: the fit's locations in their order, then new ones. It only grows.
    pub sites: &'a [Site],
}

#[derive(Clone, Debug, Default)]
pub struct EncodeSummary {
    pub rows_read: u64,
    pub rows_encoded: u64,
    /// A paragraph for each cause of faults, with its count, first rows and remedy.
    /// Rows with neither exposure nor loss are no problem, though they are not encoded.
    pub problems: Vec<String>,
    /// Whether some of the problems are levels that the fit never saw.
    pub unseen_levels: bool,
    pub warnings: Vec<String>,
    /// Whether these are the rows that the fit's holdout was drawn from, in the same order.
    pub same_data: bool,
}

const UNSEEN: &str = "unseen level of ";

struct Encoder<'a> {
    design: &'a Design,
    options: &'a EncodeOptions,
    settings: &'a Settings,
    screen: Screen,
    places: Option<Places>,
    strata: Option<Strata>,
    passed: Request<usize>,
    /// For each factor: the fitted levels by name, and the level of each code met so far.
    fitted: Vec<HashMap<&'a str, u32>>,
    levels: Vec<Vec<u32>>,
    problems: Problems,
    summary: EncodeSummary,
}

/// Reads `sources.data` as the fit's data was read, and hands every row to `take`, in order.
/// `sources.table` may give the coordinates of new locations. Bad rows are no error here.
pub fn encode(
    design: &Design,
    locations: Option<&Locations>,
    sources: &Sources,
    options: &EncodeOptions,
    mut take: impl FnMut(Encoded) -> Result<()> + Send,
) -> Result<EncodeSummary> {
    design.validate()?;
    let settings = Settings::new(design.spec.data.format(), "data").for_other_files();
    let files = with_content(&sources.data);
    require_files(&files, "the data")?;
    let mut names = crate::formula::role_columns(&design.spec);
    names.extend(
        design
            .variables
            .iter()
            .flat_map(|v| v.columns())
            .map(String::from),
    );
    let first = Table::open(files[0], &names, &settings)?;
    let (mut encoder, request) = Encoder::new(
        design,
        locations,
        sources,
        options,
        &settings,
        first.header(),
    )?;
    for file in files {
        let table = Table::open(file, &names, &settings)?;
        let columns = table.locate(&request)?;
        let warnings = table.read(&columns, Pace::Whole, |chunk| {
            take(encoder.encode(&file.name, &chunk)).map(ControlFlow::Continue)
        })?;
        encoder.summary.warnings.extend(warnings);
    }
    Ok(encoder.finish())
}

impl<'a> Encoder<'a> {
    fn new(
        design: &'a Design,
        locations: Option<&Locations>,
        sources: &Sources,
        options: &'a EncodeOptions,
        settings: &'a Settings,
        header: &[String],
    ) -> Result<(Self, Request<String>)> {
        let (data, mut request, mut summary) = (
            &design.spec.data,
            Request::default(),
            EncodeSummary::default(),
        );
        let has = |name: &String| header::locate(header, name) != Ok(None);
        let absent = data
            .exposure
            .as_ref()
            .filter(|name| !options.response && !has(name));
        summary.warnings.extend(absent.map(|name| {
            format!(
                "there is no column `{}`, so every exposure is 1",
                shown(name)
            )
        }));
        let amounts = Amounts::new(
            data,
            options.response,
            absent.is_none(),
            options.response && options.claims,
            &mut request,
        );
        let screen = Screen::new(
            amounts,
            sources_with_holds(design, &options.hold)?,
            &mut request,
        );
        let places = design.spec.spatial.as_ref().map(|spatial| {
            let table = (!sources.table.is_empty())
                .then(|| Gazetteer::read(spatial, &sources.table, &mut summary.warnings));
            let table = table.transpose()?;
            let known = known_sites(design, locations, table.as_ref())?;
            let mut spatial = spatial.clone();
            let in_data = coordinate_columns(&spatial).iter().all(has);
            // A grid has coordinates and no ids.
            spatial.location.take_if(|name| in_data && !has(name));
            let in_data = in_data || spatial.location.is_none();
            Result::Ok(Places::new(&spatial, known, table, in_data, &mut request))
        });
        let places = places.transpose()?;
        let split = design
            .split
            .as_ref()
            .filter(|split| options.response && split.by.iter().all(has));
        let index = |v: &'a Variable| {
            v.levels()
                .iter()
                .map(|level| level.name.as_str())
                .zip(0..)
                .collect()
        };
        let encoder = Self {
            design,
            options,
            settings,
            screen,
            places,
            strata: split.map(|split| Strata::new(split.seed, split.by.as_ref(), &mut request)),
            passed: Request {
                numbers: options
                    .numbers
                    .iter()
                    .map(|name| request.number(name))
                    .collect(),
                texts: options
                    .texts
                    .iter()
                    .map(|name| request.text(name))
                    .collect(),
            },
            fitted: design.variables.iter().map(index).collect(),
            levels: vec![Vec::new(); design.variables.len()],
            problems: Problems::default(),
            summary,
        };
        Ok((encoder, request))
    }

    fn encode<'b>(&'b mut self, file: &'b str, chunk: &'b Chunk) -> Encoded<'b> {
        let (count, missing) = (chunk.rows.len(), &self.settings.missing);
        let [response, exposure, claims] = self.screen.amounts.values(chunk);
        let held_out = self.held_out(chunk, &response);
        let mut problems = std::mem::take(&mut self.problems);
        let mut faults = Faults::new(file, chunk, &mut problems);
        let mut values = self.screen.run(chunk, missing, &mut faults);
        let sites = self
            .places
            .as_mut()
            .map(|places| places.locate(chunk, missing, &mut faults));
        let based = self.match_levels(&mut values, count, &mut faults);
        let identity: Vec<Vec<u32>> = self
            .fitted
            .iter()
            .map(|levels| (0..levels.len() as u32).collect())
            .collect();
        let codes = |values: &Values| {
            if let Values::Codes(codes) = values {
                codes.clone()
            } else {
                Vec::new()
            }
        };
        let mut levels: Vec<Vec<u32>> = values.iter().map(codes).collect();
        let blocks = self.design.encode(values, &identity, count);
        let valid = faults.valid();
        faults.flag(
            || Cause {
                column: None,
                ..Cause::invalid("values far outside those of the fit", "", "Correct them")
            },
            |row| {
                valid.as_ref().is_none_or(|v| v[row])
                    && blocks
                        .iter()
                        .any(|b| b.values.get(row).is_some_and(|x| !x.is_finite()))
            },
            |_| "a term is not finite".into(),
        );
        let status = (0..count).map(|row| match faults.of(row) {
            Some(problem) => RowStatus::Fault(faults.cause(problem).label.clone()),
            None if based[row] => RowStatus::BaseLevel,
            None => RowStatus::Ok,
        });
        let status = status.collect();
        let mut rows = Rows {
            location: sites.unwrap_or_default(),
            response,
            exposure,
            claims,
            blocks,
        };
        if let Some(valid) = faults.valid() {
            keep_rows(&mut rows, &valid);
            levels.iter_mut().for_each(|codes| keep(codes, &valid));
        }
        self.problems = problems;
        let uncapped = rows.response.clone();
        apply_cap(&mut rows.response, self.design.spec.data.cap);
        self.summary.rows_read += count as u64;
        self.summary.rows_encoded += rows.len() as u64;
        Encoded {
            file,
            lines: &chunk.rows,
            status,
            held_out,
            texts: self
                .passed
                .texts
                .iter()
                .map(|&at| (0..count).map(|row| chunk.texts[at].cell(row)).collect())
                .collect(),
            numbers: self
                .passed
                .numbers
                .iter()
                .map(|&at| chunk.numbers[at].values.clone())
                .collect(),
            rows,
            uncapped,
            levels,
            sites: self.places.as_ref().map_or(&[], |places| &places.sites),
        }
    }

    fn held_out(&mut self, chunk: &Chunk, response: &[f64]) -> Vec<bool> {
        let (Some(strata), Some(split)) = (&mut self.strata, &self.design.split) else {
            return Vec::new();
        };
        let [codes, keys] = strata.take(chunk, response, &self.settings.missing);
        let threshold = |code: u32| split.thresholds.get(&strata.levels.names[code as usize]);
        codes
            .into_iter()
            .zip(keys)
            .map(|(code, key)| threshold(code).is_some_and(|&t| key < t))
            .collect()
    }

    /// Turns each factor's codes into fitted levels. Returns which rows were given a base level.
    fn match_levels(
        &mut self,
        values: &mut [Values],
        count: usize,
        faults: &mut Faults,
    ) -> Vec<bool> {
        let mut based = vec![false; count];
        for (at, (variable, values)) in self.design.variables.iter().zip(values).enumerate() {
            let (Values::Codes(codes), Some(base)) = (values, variable.base()) else {
                continue;
            };
            let (names, levels) = (&self.screen.levels(at).names, &mut self.levels[at]);
            let new = names[levels.len()..].iter();
            levels.extend(new.map(|name| *self.fitted[at].get(name.as_str()).unwrap_or(&NO_LEVEL)));
            let unseen = |row: usize| levels.get(codes[row] as usize) == Some(&NO_LEVEL);
            if self.options.unseen_as_base {
                (0..count)
                    .filter(|&row| unseen(row))
                    .for_each(|row| based[row] = true);
            } else {
                let (label, column) = (
                    format!("{UNSEEN}{}", shown(&variable.label)),
                    variable.columns().join(", "),
                );
                let cause = || {
                    Cause::invalid(label, &column, "The fit had no row at these levels")
                        .treated(Treatment::Fatal)
                };
                faults.flag(cause, unseen, |row| quoted(&names[codes[row] as usize]));
            }
            let level = |code: u32| {
                levels
                    .get(code as usize)
                    .copied()
                    .filter(|&level| level != NO_LEVEL)
            };
            codes
                .iter_mut()
                .for_each(|code| *code = level(*code).unwrap_or(base as u32));
        }
        based
    }

    fn finish(mut self) -> EncodeSummary {
        for (at, variable) in self
            .design
            .variables
            .iter()
            .enumerate()
            .filter(|_| self.options.unseen_as_base)
        {
            let names = self.screen.levels(at).names.iter().zip(&self.levels[at]);
            let unseen = names
                .filter(|(_, level)| **level == NO_LEVEL)
                .map(|(name, _)| quoted(name));
            let unseen = listed(unseen, 20);
            if !unseen.is_empty() {
                let label = shown(&variable.label);
                self.summary.warnings.push(format!("the base level stands in for levels of `{label}` that the fit never saw: {unseen}"));
            }
        }
        self.summary.warnings.extend(
            self.screen
                .warnings()
                .chain(self.places.iter().flat_map(Places::warnings)),
        );
        let hashes = self.strata.zip(self.design.split.as_ref());
        EncodeSummary {
            problems: self
                .problems
                .describe(|treatment| treatment != Treatment::Skip),
            unseen_levels: self
                .problems
                .0
                .iter()
                .any(|problem| problem.cause.label.starts_with(UNSEEN)),
            same_data: hashes.is_some_and(|(strata, split)| strata.input_hash() == split.input),
            ..self.summary
        }
    }
}

/// The fit's locations, and then the rest of its location table but for those in a newer one.
fn known_sites(
    design: &Design,
    locations: Option<&Locations>,
    newer: Option<&Gazetteer>,
) -> Result<Vec<Site>> {
    let fitted = &locations
        .ok_or(Error::Input("the run has lost its locations".into()))?
        .list;
    let is_current = |id: &str| newer.is_none_or(|table| table.ids.find(id).is_none());
    let others = design
        .other_locations
        .iter()
        .filter(|(id, _)| is_current(id));
    let all = fitted.iter().map(|l| (&l.id, &l.coordinates)).chain(others);
    Ok(all
        .map(|(id, &coordinates)| Site {
            id: id.clone(),
            coordinates,
        })
        .collect())
}

/// A held variable is a constant, which needs no column.
fn sources_with_holds(design: &Design, hold: &[String]) -> Result<Vec<(String, Source)>> {
    if let Some(name) = hold
        .iter()
        .find(|name| !design.variables.iter().any(|v| v.answers_to(name)))
    {
        let known = listed(design.variables.iter().map(|v| shown(&v.label)), 40);
        return Err(Error::Usage(format!(
            "cannot hold `{}`: the model's variables are {known}",
            shown(name)
        )));
    }
    let constant = |value| Expr(vec![Step::Number(value)]);
    let source = |at, variable: &Variable| match &variable.coding {
        _ if !hold.iter().any(|name| variable.answers_to(name)) => variable.source.clone(),
        _ if design.is_offset(at) => Source::Number(constant(0.0)),
        Coding::Numeric { centre, .. } => Source::Number(constant(*centre)),
        Coding::Factor { levels, base } => {
            Source::Banded(constant(0.0), Bands::single(&levels[*base].name))
        }
    };
    Ok(design
        .variables
        .iter()
        .enumerate()
        .map(|(at, v)| (v.label.clone(), source(at, v)))
        .collect())
}

fn keep_rows(rows: &mut Rows, valid: &[bool]) {
    keep(&mut rows.location, valid);
    for column in [&mut rows.response, &mut rows.exposure, &mut rows.claims] {
        keep(column, valid);
    }
    for block in &mut rows.blocks {
        keep(&mut block.codes, valid);
        keep(&mut block.values, valid);
    }
}
