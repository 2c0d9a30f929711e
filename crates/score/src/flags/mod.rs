//! Flags for rows that can be scored, but lie outside what the fit knows.

mod cells;
pub mod finding;
mod levels;
mod periods;
mod places;
mod ranges;

use std::collections::BTreeMap;
use tweedfield_common::exhibit::figure;
use tweedfield_common::layout::{Batch, UNSEEN_LEVEL};
use tweedfield_common::periods::Periods;
use tweedfield_common::record::MispricedLevel;
use tweedfield_design::{Design, Unseen, UnseenIn, Variable};
use tweedfield_posterior::FittedModel;

use cells::Cells;
use finding::{Findings, Kind, quoted};
use levels::Thinness;
use places::Places;
use ranges::Range;

pub use finding::{Covariates, Finding, count, joined};

pub struct Flagger<'a> {
    design: &'a Design,
    ranges: Vec<Range<'a>>,
    thinness: Thinness,
    /// The variables that are not held.
    free: Vec<usize>,
    /// The same of the credibility terms.
    free_groupings: Vec<usize>,
    mispriced: &'a [MispricedLevel],
    cells: Vec<Cells<'a>>,
    places: Option<Places<'a>>,
    periods: Option<&'a Periods>,
}

impl<'a> Flagger<'a> {
    /// The variables in `hold` are not the row's own, so nothing is said of them.
    pub fn new(model: &'a FittedModel, hold: &[String]) -> Self {
        let design = &model.design;
        let is_held = |variable: &Variable| hold.iter().any(|name| variable.answers_to(name));
        let free: Vec<usize> = (0..design.variables.len())
            .filter(|&at| !is_held(&design.variables[at]))
            .collect();
        let thinness = Thinness::new(model);
        Self {
            design,
            ranges: free
                .iter()
                .filter_map(|&at| Range::new(design, at))
                .collect(),
            cells: Cells::all(model, &free, thinness),
            thinness,
            free,
            free_groupings: (0..design.groupings.len())
                .filter(|&at| {
                    !hold
                        .iter()
                        .any(|name| design.groupings[at].answers_to(name))
                })
                .collect(),
            places: model.locations.as_ref().map(Places::new),
            periods: model.periods(),
            mispriced: &model.run.record.mispriced_levels,
        }
    }

    /// `skews` has, for each row, the ratio of its mean rate to its median if that is large.
    pub fn check(
        &self,
        batch: &Batch,
        covariates: Covariates,
        skews: impl Iterator<Item = Option<f64>>,
    ) -> Findings {
        let mut found: Vec<Finding> = covariates
            .unseen
            .iter()
            .map(|u| self.on_unseen(u))
            .collect();
        for &term in &self.free_groupings {
            let subject = self.design.groupings[term].factors.join(":");
            let levels = &batch.rows.levels[term];
            for row in (0..levels.len()).filter(|&row| levels[row] == UNSEEN_LEVEL) {
                let evidence = "its level is not in the fit, and is scored from the prior".into();
                found.push(Finding::new(row, Kind::NewLevel, &subject, evidence));
            }
            let mispriced = self.mispriced.iter().filter(|own| own.term == term);
            let ratios =
                BTreeMap::from_iter(mispriced.map(|own| (own.level, own.price_over_losses)));
            found.extend(levels.iter().enumerate().filter_map(|(row, &level)| {
                let ratio = figure(*ratios.get(&(level as usize))?, 2);
                let evidence =
                    format!("its level is priced at {ratio} times its own steady losses");
                Some(Finding::new(
                    row,
                    Kind::AgainstExperience,
                    &subject,
                    evidence,
                ))
            }));
        }
        for range in &self.ranges {
            range.check(covariates, &mut found);
        }
        for &variable in &self.free {
            self.thinness
                .check(self.design, variable, covariates, &mut found);
        }
        for cells in &self.cells {
            cells.check(covariates, &mut found);
        }
        if let Some(places) = &self.places {
            places.check(batch, &mut found);
        }
        if let Some(fitted) = self.periods {
            periods::check(fitted, &batch.rows.period, &mut found);
        }
        found.extend(skews.enumerate().filter_map(|(row, skew)| {
            let evidence = format!("the mean rate is {} times the median", figure(skew?, 2));
            Some(Finding::new(row, Kind::WidePosterior, "", evidence))
        }));
        found.sort_by(|a, b| (a.row, a.kind, &a.flag).cmp(&(b.row, b.kind, &b.flag)));
        found.dedup_by(|a, b| a.row == b.row && a.flag == b.flag);
        Findings(found)
    }

    fn on_unseen(&self, unseen: &Unseen) -> Finding {
        let text = unseen.text.as_deref().map_or("its level".into(), quoted);
        match &unseen.place {
            &UnseenIn::Factor(variable) => {
                let evidence = format!("{text} is not in the fit, and the base level stands in");
                let label = &self.design.variables[variable].label;
                Finding::new(unseen.row, Kind::UnseenLevel, label, evidence)
            }
            UnseenIn::Comparison(column) => {
                let evidence = format!(
                    "the formula compares this column with text, and the fit never met {text}"
                );
                Finding::new(unseen.row, Kind::UnseenValue, column, evidence)
            }
        }
    }
}
