//! The rating plan: a base rate and tables, whose product is a policy's one price.
//!
//! `build` makes it from a run, `simplify` bands and groups it, `balance` sets its base rate, and `price`
//! multiplies it out. `files` writes it for people and for rating engines, and reads it back.

mod balance;
mod build;
mod files;
mod knots;
mod price;
mod simplify;

use std::path::Path;

pub use files::{key_name, write_plan};
pub use knots::before_logarithm;
pub use price::{Policies, Pricer, restore_digits};
use serde::{Deserialize, Serialize};
pub use simplify::{Banding, Simplification};
use tweedfield_common::{Error, Result};
use tweedfield_input::{Design, Shape, Sources, counted};

use crate::model::FittedModel;
use crate::output::{Exhibit, figure, percent};
use crate::stats::clusters::Clusters;
use crate::territories::TerritoryRules;

/// With the defaults, the plan is the model itself, at the posterior mean of log μ.
#[derive(Clone, Default)]
pub struct PlanOptions {
    pub territories: TerritoryRules,
    /// Rate by territory, and not by location. Any rule for the territories implies it.
    pub by_territory: bool,
    /// Each names a number.
    pub bands: Vec<(String, Banding)>,
    /// Each names a factor or a credibility term, and the most groups that it may have.
    pub groups: Vec<(String, usize)>,
    /// Of every relativity.
    pub decimals: Option<u8>,
    /// What the run was fitted to, if it does not keep its rows.
    pub data: Option<Sources>,
    /// The period whose map to rate by, in place of the mean over the fitted ones.
    pub period: Option<String>,
}

impl PlanOptions {
    fn rate_by_territory(&self) -> bool {
        self.by_territory || self.territories.constrain()
    }

    fn simplify(&self) -> bool {
        self.rate_by_territory()
            || self.decimals.is_some()
            || self.bands.len() + self.groups.len() > 0
    }
}

/// It is `plan.json`, and means something only beside its run, whose design it indexes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    format_version: u32,
    /// Of the run's estimates.
    run: String,
    /// The name of the period whose map it has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) period: Option<String>,
    pub base_rate: BaseRate,
    tables: Vec<Table>,
    /// Those of the fitted locations, whether or not the plan rates by them.
    pub(crate) territories: Option<Clusters>,
    pub simplifications: Vec<Simplification>,
    decimals: Option<u8>,
    #[serde(skip)]
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct BaseRate {
    /// The model's rate where every table is 1.
    pub model: f64,
    /// What makes the plan's rates sum to the fitted losses. `None` if the rows to find it were not at hand.
    pub balance: Option<f64>,
    pub excess_load: f64,
    /// The product of the three.
    pub rate: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Table {
    name: String,
    keys: Keys,
    axes: Vec<Axis>,
    /// A block for each combination of the keys. Within one, the last axis varies fastest.
    relativities: Vec<f64>,
    /// Each block's group or territory, from 0. Empty unless the blocks are grouped.
    groups: Vec<usize>,
}

/// What picks a policy's block of a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Keys {
    /// Every combination of these variables' levels, of which the last varies fastest. No factors make one block.
    Factors(Vec<usize>),
    /// The fitted levels of this term. Any other has a relativity of 1.
    Credibility(usize),
    /// The fitted locations, and then the design's other ones. Any further one has a relativity of 1.
    Locations,
}

/// A number that a table runs along.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Axis {
    variable: usize,
    /// Rising.
    values: Vec<f64>,
    rule: Rule,
}

/// What holds between an axis's values, and beyond them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Rule {
    /// The log relativity is interpolated along a straight line, and is flat beyond the ends.
    Curve,
    /// Beyond the ends, it follows the line through them.
    Line,
    /// A value starts a band. The first also takes what is below it.
    Bands,
}

impl Plan {
    pub fn new(model: &FittedModel, options: &PlanOptions) -> Result<Self> {
        let summary = model.run.summary()?;
        let mut plan = build::from_run(model, &summary, options)?;
        let has_period = plan.period.is_some();
        let of_model =
            || balance::unbalanced_total(model, &summary, options.data.as_ref(), has_period);
        // One period's map keeps its own level, so only what simplifying changes is balanced on the fitted rows.
        let whole = (has_period && options.simplify()).then(|| plan.clone());
        let total = match (simplify::apply(&mut plan, model, options)?, whole) {
            (Some(simplified), Some(whole)) => {
                let change = simplified
                    / simplify::total(&whole, model, options.data.as_ref(), &mut |_, _| Some(()))?;
                of_model()?.map(|total| change * total)
            }
            (Some(simplified), None) => Some(simplified),
            (None, _) => of_model()?,
        };
        plan.balance(model, total)?;
        Ok(plan)
    }

    /// The one that `tables` wrote to `folder`, or else the one of these options.
    pub fn of_run(
        model: &FittedModel,
        folder: Option<&Path>,
        options: &PlanOptions,
    ) -> Result<Self> {
        match folder {
            Some(folder) => files::read_plan(model, folder),
            None => Self::new(model, options),
        }
    }

    /// As `of_run`, with its warnings. A run that makes no plan can still be scored and judged, so that is
    /// only a warning here, unless a particular plan was asked for.
    pub(crate) fn if_any(
        model: &FittedModel,
        folder: Option<&Path>,
        options: &PlanOptions,
    ) -> Result<(Option<Self>, Vec<String>)> {
        let is_plain = folder.is_none() && options.data.is_none() && !options.simplify();
        match Self::of_run(model, folder, options) {
            Ok(mut plan) => {
                let warnings = std::mem::take(&mut plan.warnings);
                Ok((Some(plan), warnings))
            }
            Err(cause @ (Error::Data(_) | Error::Numerical(_))) if is_plain => {
                Ok((None, vec![format!("there is no rating plan: {cause}")]))
            }
            Err(cause) => Err(cause),
        }
    }

    /// What follows "the plan" or "a rate" in a sentence.
    fn purpose(&self) -> String {
        (self.period.as_ref()).map_or(String::new(), |period| format!(" for {period}"))
    }

    /// How the base rate is made up, and what each simplification keeps.
    pub fn exhibits(&self) -> Vec<Exhibit> {
        let parts = files::base_rate_rows(self)
            .map(|(_, value, words)| vec![words.into(), figure(value, 5)]);
        let title = format!(
            "The plan{} is a base rate and {}",
            self.purpose(),
            counted(self.tables.len() as u64, "table")
        );
        let mut exhibits = vec![Exhibit::new(title, &["Part", "Value"], parts)];
        let steps = self.simplifications.iter().map(|step| {
            vec![
                step.name.clone(),
                format!("{} {}", step.count, step.kind),
                percent(step.signal_kept),
            ]
        });
        if steps.len() > 0 {
            exhibits.push(Exhibit::new(
                "What the simpler tables keep",
                &["Table", "Simplified to", "Signal kept"],
                steps,
            ));
        }
        exhibits
    }
}

impl Table {
    fn is_offset(&self, design: &Design) -> bool {
        let extents = self
            .axes
            .iter()
            .filter_map(|axis| design.extent(axis.variable));
        extents
            .into_iter()
            .any(|extent| extent.shape == Shape::Offset)
    }

    fn block_len(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    /// How many rows apart two neighbouring values of an axis are.
    fn stride(&self, axis: usize) -> usize {
        self.axes[axis + 1..]
            .iter()
            .map(|axis| axis.values.len())
            .product()
    }
}
