//! The state that encoding carries from chunk to chunk.

use tweedfield_common::Result;
use tweedfield_common::layout::{BlockColumn, Rows, keep};
use tweedfield_common::locations::Locations;
use tweedfield_common::words::shown;
use tweedfield_table::{Chunk, Request, Settings, Sources, header};

use super::comparisons::Compared;
use super::encoded::{EncodeOptions, EncodeSummary, Encoded, RowStatus};
use super::groupings::GroupingMatcher;
use super::levels::LevelMatcher;
use super::sites;
use crate::design::{Design, Values};
use crate::design::{Hold, sources_with_holds};
use crate::load::holdout::Strata;
use crate::screen::{Amounts, Cause, Faults, PeriodColumn, Places, Problems, Screen, Treatment};
use crate::unseen::Unseen;

pub struct Encoder<'a> {
    design: &'a Design,
    settings: &'a Settings,
    screen: Screen,
    compared: Vec<Compared<'a>>,
    matcher: LevelMatcher<'a>,
    groupings: GroupingMatcher<'a>,
    /// The place of the first extra variable among the screen's.
    first_extra: usize,
    places: Option<Places>,
    periods: Option<PeriodColumn>,
    strata: Option<Strata>,
    passed: Request<usize>,
    /// The place in a chunk of claim counts that no row is held to.
    optional_claims: Option<usize>,
    problems: Problems,
    pub summary: EncodeSummary,
}

impl<'a> Encoder<'a> {
    pub fn new(
        design: &'a Design,
        locations: Option<&Locations>,
        sources: &Sources,
        options: &EncodeOptions,
        settings: &'a Settings,
        header: &[String],
    ) -> Result<(Self, Request<String>)> {
        let data = &design.spec.data;
        let mut request = Request::default();
        let mut summary = EncodeSummary::default();
        let has = |name: &String| header::locate(header, name) != Ok(None);
        let absent = data
            .exposure
            .as_ref()
            .filter(|name| !options.response && !has(name) && options.exposure.is_none());
        summary.warnings.extend(absent.map(|name| {
            format!(
                "there is no column `{}`, so every exposure is 1",
                shown(name)
            )
        }));
        let mut spec = design.spec.clone();
        spec.data.exposure = options.exposure.clone().or(spec.data.exposure);
        let mut amounts = Amounts::new(
            &spec,
            options.response,
            absent.is_none(),
            options.response && options.claims,
            &mut request,
        );
        amounts.adjuster.admits_later_years = true;
        let mut variables = sources_with_holds(design, &options.hold, &options.settings)?;
        let groupings = GroupingMatcher::new(design, &Hold::names(&options.hold), &mut variables);
        let first_extra = variables.len();
        variables.extend(options.extra.iter().cloned());
        let screen = Screen::new(amounts, variables, &mut request);
        let compared = Compared::all(design, &screen, &mut request);
        let places = sites::places(
            design,
            locations,
            sources,
            has,
            &mut request,
            &mut summary.warnings,
        )?;
        let split = design
            .split
            .as_ref()
            .filter(|split| options.response && split.by.iter().all(has));
        let holdout = design.spec.holdout.as_ref();
        let group = holdout.and_then(|holdout| holdout.group.as_ref());
        let split = split.filter(|_| group.is_none_or(has));
        let encoder = Self {
            design,
            settings,
            screen,
            compared,
            matcher: LevelMatcher::new(design, options.unseen_as_base),
            groupings,
            first_extra,
            places,
            periods: PeriodColumn::new(
                design.spec.spatial.as_ref(),
                locations.and_then(|all| all.periods.as_ref()),
                &mut request,
            ),
            strata: split
                .map(|split| Strata::new(split.seed, [split.by.as_ref(), group], &mut request)),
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
            optional_claims: (data.claim_count.as_ref())
                .filter(|_| options.claims_if_present)
                .map(|name| request.number(name)),
            problems: Problems::default(),
            summary,
        };
        Ok((encoder, request))
    }

    pub fn encode<'b>(&'b mut self, file: &'b str, chunk: &'b Chunk) -> Encoded<'b> {
        let count = chunk.rows.len();
        let missing = &self.settings.missing;
        let [response, _, claims] = self.screen.amounts.values(chunk);
        let claims = self
            .optional_claims
            .map_or(claims, |at| chunk.numbers[at].values.clone());
        let (held_out, groups) = self.held_out(chunk, &response);
        let mut faults = Faults::new(file, chunk, &mut self.problems);
        let mut variables = self.screen.run(chunk, missing, &mut faults);
        let adjusted = self.screen.amounts.adjusted(chunk, missing, &mut faults);
        let (response, mut uncapped) = (adjusted.fitted().to_vec(), adjusted.response);
        let sites = self
            .places
            .as_mut()
            .map(|places| places.locate(chunk, missing, &mut faults));
        let periods = self.periods.as_mut().map(|column| {
            let codes = column.read(chunk, missing, &mut faults).into_iter();
            codes
                .map(|code| code.map_or(0, |code| column.numbers[code as usize]))
                .collect()
        });
        let credibility = self.groupings.levels(&self.screen, &variables, count);
        let extra = (self.first_extra..).zip(variables.split_off(self.first_extra));
        let mut extra = Vec::from_iter(extra.map(|(at, values)| self.screen.column(at, values)));
        variables.truncate(self.design.variables.len());
        let mut unseen = self
            .matcher
            .apply(&self.screen, &mut variables, &mut faults);
        let parts = variables.iter().map(|variable| match variable {
            Values::Codes(codes) => (codes.clone(), Vec::new()),
            Values::Numbers(numbers) => (Vec::new(), numbers.clone()),
        });
        let (mut levels, mut values): (Vec<_>, Vec<_>) = parts.unzip();
        let blocks = self
            .design
            .encode(variables, &self.matcher.identity(), count);
        require_finite_terms(&blocks, &mut faults);

        let status = statuses(count, &unseen, &faults);
        for compared in &mut self.compared {
            unseen.extend(compared.unseen(&self.screen, chunk, missing));
        }
        let mut rows = Rows {
            location: sites.unwrap_or_default(),
            period: periods.unwrap_or_default(),
            response,
            exposure: adjusted.exposure,
            claims,
            blocks,
            levels: credibility,
        };
        if let Some(valid) = faults.valid() {
            rows.retain(&valid);
            keep(&mut uncapped, &valid);
            levels.iter_mut().for_each(|codes| keep(codes, &valid));
            values.iter_mut().for_each(|numbers| keep(numbers, &valid));
            Unseen::keep(&mut unseen, &valid);
            extra.iter_mut().for_each(|column| column.retain(&valid));
        }
        if self.optional_claims.is_some() {
            rows.claims = self
                .screen
                .amounts
                .usable_counts(rows.claims, &rows.response)
                .unwrap_or_default();
        }

        self.summary.rows_read += count as u64;
        self.summary.rows_encoded += rows.len() as u64;
        Encoded {
            file,
            lines: &chunk.rows,
            status,
            held_out,
            groups,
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
            values,
            unseen,
            extra,
            sites: self.places.as_ref().map_or(&[], |places| &places.sites),
        }
    }

    /// Whether each row is, and its group if the holdout has any.
    fn held_out(&mut self, chunk: &Chunk, response: &[f64]) -> (Vec<bool>, Vec<u32>) {
        let (Some(strata), Some(split)) = (&mut self.strata, &self.design.split) else {
            return Default::default();
        };
        let [codes, mut keys] = strata.take(chunk, response, &self.settings.missing);
        let is_held = |(&code, &key): (&u32, &u32)| {
            let stratum = &strata.levels.names[code as usize];
            split.held_keys(stratum).contains(&key.into())
        };
        let held = codes.iter().zip(&keys).map(is_held).collect();
        keys.retain(|_| strata.has_groups());
        (held, keys)
    }

    pub fn finish(mut self) -> EncodeSummary {
        let warnings = &mut self.summary.warnings;
        warnings.extend(self.matcher.warnings(&self.screen));
        warnings.extend(self.screen.warnings());
        warnings.extend(self.places.iter().flat_map(Places::warnings));
        warnings.extend(self.periods.iter().flat_map(PeriodColumn::warnings));
        let is_problem = |treatment| treatment != Treatment::Skip;
        let problems = self.problems.describe(is_problem);
        self.problems
            .0
            .retain(|problem| !self.matcher.raised(&problem.cause));
        let other_problems = self.problems.describe(is_problem);
        let hashes = self.strata.zip(self.design.split.as_ref());
        EncodeSummary {
            unseen_levels: other_problems.len() < problems.len(),
            problems,
            other_problems,
            same_data: hashes.is_some_and(|(strata, split)| strata.input_hash() == split.input),
            ..self.summary
        }
    }
}

fn require_finite_terms(blocks: &[BlockColumn], faults: &mut Faults) {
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
}

fn statuses(count: usize, based: &[Unseen], faults: &Faults) -> Vec<RowStatus> {
    let mut statuses = vec![RowStatus::Ok; count];
    for unseen in based {
        statuses[unseen.row] = RowStatus::BaseLevel;
    }
    for (row, status) in statuses.iter_mut().enumerate() {
        if let Some(problem) = faults.of(row) {
            *status = RowStatus::Fault(faults.cause(problem).label.clone());
        }
    }
    statuses
}
