//! The loaded data, which encodes its batches on demand.

use super::classes;
use tweedfield_common::Result;
use tweedfield_common::layout::{BlockColumn, Layout, Rows};
use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::report::DataReport;

use super::forms::Standardised;
use super::stage::{CLAIMS, EXPOSURE, FIRST_VARIABLE, KEY, LOCATION, PERIOD, RESPONSE, Stage};
use crate::design::{Classes, Coding, Design, Values, Variable};
use crate::screen::Site;
use crate::unseen::{Unseen, UnseenIn};

/// The rows to fit, and all that was learnt from them.
pub struct Dataset {
    pub design: Design,
    pub layout: Layout,
    pub locations: Option<Locations>,
    pub report: DataReport,
    /// What the locations of held-out rows index: the fit's locations in their order, then others.
    /// Empty without a holdout.
    pub sites: Vec<Site>,
    pub(super) stage: Stage,
    pub(super) held: Stage,
    /// For each factor, the level of each staged code.
    pub(super) levels: Vec<Vec<u32>>,
    /// For each factor, whether no fitted row has each staged code, so that the base stands in.
    pub(super) unfitted: Vec<Vec<bool>>,
    /// The staged column that has the levels of the first credibility term. The others follow it.
    pub(super) first_grouping: usize,
    /// The place in `sites` of each staged site.
    pub(super) places: Vec<u32>,
    /// The number of each staged period.
    pub(super) period_numbers: Vec<u32>,
    pub(super) standardised: Standardised,
}

/// A batch of held-out rows. A level that no fitted row has is taken as the base level, unless it is a
/// credibility term's.
pub struct HeldOut {
    pub rows: Rows,
    /// The response before the cap.
    pub uncapped: Vec<f64>,
    /// For each of the design's variables, each row's level. Empty for numeric variables.
    pub levels: Vec<Vec<u32>>,
    /// For each of the design's variables, each row's value before the basis. Empty for factors.
    pub values: Vec<Vec<f64>>,
    pub unseen: Vec<Unseen>,
    /// Rows of one `holdout.group` share a number. Empty without that key.
    pub groups: Vec<u32>,
}

impl Dataset {
    pub fn batch_count(&self) -> usize {
        self.stage.batch_count()
    }

    /// The batches are in file order, and all but the last have 65,536 rows.
    pub fn batch(&self, index: usize) -> Result<Rows> {
        self.rows(&self.stage, index)
    }

    /// The same, without the values of the smooths' blocks, which a run folder does not keep.
    pub fn batch_without_smooths(&self, index: usize) -> Result<Rows> {
        self.rows_with(
            &self.stage,
            index,
            self.blocks(&self.stage, index, |own| own.smooth().is_none())?,
        )
    }

    /// A factor's levels in a batch, or a number's values before its basis. The other list is empty.
    pub fn variable(&self, index: usize, variable: usize) -> Result<(Vec<u32>, Vec<f64>)> {
        Ok(match self.stage.column(index, FIRST_VARIABLE + variable)? {
            Values::Numbers(values) => (Vec::new(), values),
            Values::Codes(codes) => {
                let level = |code: u32| self.levels[variable][code as usize];
                (codes.into_iter().map(level).collect(), Vec::new())
            }
        })
    }

    /// What a lattice would cut one of the design's numbers into. `None` for a factor.
    pub fn classes(&self, variable: usize, most: usize) -> Result<Option<Classes>> {
        let all = &self.design.variables;
        let Coding::Numeric { summary, .. } = all[variable].coding else {
            return Ok(None);
        };
        classes::of_variable(
            &self.stage,
            FIRST_VARIABLE + variable,
            summary,
            (&all[variable].source, all),
            most,
        )
        .map(Some)
    }

    /// Each row's level of a credibility term, in a batch.
    pub fn levels_of(&self, index: usize, term: usize) -> Result<Vec<u32>> {
        self.stage.codes(index, self.first_grouping + term)
    }

    /// The sum of the claim counts in the rows to fit; `None` if the spec names none.
    pub fn total_claims(&self) -> Result<Option<f64>> {
        let of_batch = |batch| Ok(self.stage.numbers(batch, CLAIMS)?.iter().sum::<f64>());
        let has_counts = self.design.spec.data.claim_count.is_some();
        has_counts
            .then(|| (0..self.batch_count()).map(of_batch).sum())
            .transpose()
    }

    /// Releases before 0.4 shrank a trend as any other term, and their chains must go on under that prior.
    pub fn shrink_trends(&mut self) {
        for layout in [
            &mut self.layout,
            &mut self.design.layout,
            &mut self.standardised.layout,
        ] {
            for sub_model in SubModel::ALL {
                layout
                    .predictor_mut(sub_model)
                    .coefficients
                    .iter_mut()
                    .for_each(|own| own.kept = false);
            }
        }
    }

    pub fn holdout_batch_count(&self) -> usize {
        self.held.batch_count()
    }

    pub fn holdout_batch(&self, index: usize) -> Result<HeldOut> {
        let mut held = HeldOut {
            rows: self.rows(&self.held, index)?,
            uncapped: self.held.numbers(index, RESPONSE)?,
            levels: Vec::new(),
            values: Vec::new(),
            unseen: Vec::new(),
            groups: self.held.codes(index, KEY)?,
        };
        for (at, (levels, unfitted)) in self.levels.iter().zip(&self.unfitted).enumerate() {
            let codes = self.held.codes(index, FIRST_VARIABLE + at)?;
            let rows = (0..codes.len()).filter(|&row| unfitted[codes[row] as usize]);
            held.unseen.extend(rows.map(|row| Unseen {
                row,
                place: UnseenIn::Factor(at),
                text: None,
            }));
            held.levels
                .push(codes.iter().map(|&code| levels[code as usize]).collect());
            held.values
                .push(self.held.numbers(index, FIRST_VARIABLE + at)?);
        }
        Ok(held)
    }

    fn rows(&self, stage: &Stage, batch: usize) -> Result<Rows> {
        self.rows_with(stage, batch, self.blocks(stage, batch, |_| true)?)
    }

    pub(super) fn rows_with(
        &self,
        stage: &Stage,
        batch: usize,
        blocks: Vec<BlockColumn>,
    ) -> Result<Rows> {
        let response = stage.capped(batch)?;
        let sites = stage.codes(batch, LOCATION)?.into_iter();
        let levels =
            (0..self.design.groupings.len()).map(|at| stage.codes(batch, self.first_grouping + at));
        let periods = stage.codes(batch, PERIOD)?.into_iter();
        Ok(Rows {
            period: periods
                .map(|code| self.period_numbers[code as usize])
                .collect(),
            location: sites.map(|site| self.places[site as usize]).collect(),
            response,
            exposure: stage.numbers(batch, EXPOSURE)?,
            claims: stage.numbers(batch, CLAIMS)?,
            blocks,
            levels: levels.collect::<Result<_>>()?,
        })
    }

    pub(super) fn blocks(
        &self,
        stage: &Stage,
        batch: usize,
        is_wanted: impl Fn(&Variable) -> bool,
    ) -> Result<Vec<BlockColumn>> {
        let column = |(at, variable): (usize, &Variable)| match is_wanted(variable) {
            true => stage.column(batch, FIRST_VARIABLE + at),
            false => Ok(Values::Codes(Vec::new())),
        };
        let values = self
            .design
            .variables
            .iter()
            .enumerate()
            .map(column)
            .collect::<Result<_>>()?;
        let has_codes = self
            .design
            .variables
            .iter()
            .all(|own| own.base().is_none() || is_wanted(own));
        Ok(self.design.encode(
            values,
            &self.levels,
            if has_codes { stage.rows_in(batch) } else { 0 },
        ))
    }
}
