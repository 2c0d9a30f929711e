//! `fairness`: what each group of a protected column pays, and which rating variables stand in for it.

mod groups;
mod proxies;

use std::path::Path;

use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_common::words::{listed, shown};
use tweedfield_indication::TableOptions;
use tweedfield_table::Data;
use tweedfield_table::names::folded;

use crate::experience::Experience;
use crate::plans::Plans;
use crate::priced::{Priced, Subject};
use crate::refits::Review;
use crate::schedule::{Cell, Schedule};
pub use groups::Protected;
use groups::{Group, Groups};
use proxies::{LEAST_GAP, Movement};

#[derive(Serialize)]
pub struct Fairness {
    pub protected: String,
    pub reference: String,
    /// Whether the selected plan has a table that reads the column.
    pub is_rated: bool,
    /// Whether prices are premiums. Otherwise they are loss costs.
    pub has_premium: bool,
    pub groups: Vec<Group>,
    /// The variables that stand in for the column.
    pub proxies: Vec<String>,
    /// From the largest gap down. Empty if the model already has the column in every part, so that nothing would move.
    pub variables: Vec<Movement>,
    pub is_refitted: bool,
    pub warnings: Vec<String>,
}

pub fn fairness(
    review: &Review,
    selected: Option<&Path>,
    protected: &Protected,
) -> Result<Fairness> {
    review.step("reading the run's data")?;
    let plans = Plans::new(
        review.run,
        selected,
        &TableOptions::default(),
        Some(Data::of_sources(review.sources.clone())),
    )?;
    let experience = Experience::read(review, &plans.indicated, Some(protected.column))?;
    let indicated = experience.price(&plans.indicated, true)?;
    let selected = plans
        .is_selected
        .then(|| experience.price(&plans.selected, false))
        .transpose()?;
    let mut found = Fairness::new(
        review,
        &plans,
        &experience,
        [&indicated, selected.as_ref().unwrap_or(&indicated)],
        protected,
    )?;
    found
        .warnings
        .splice(..0, plans.warnings.into_iter().chain(experience.warnings));
    Ok(found)
}

impl Fairness {
    /// The `indicated` prices have their classes.
    pub(crate) fn new(
        review: &Review,
        plans: &Plans,
        experience: &Experience,
        [indicated, selected]: [&Priced; 2],
        protected: &Protected,
    ) -> Result<Self> {
        let groups = Groups::new(experience, protected)?;
        let prices = Vec::from_iter(
            selected
                .rates
                .iter()
                .map(|&rate| plans.selected.price(rate)),
        );
        let refitted = proxies::movements(review, plans, experience, indicated, &groups)?;
        let is_refitted = refitted.is_some();
        let (variables, mut warnings) = refitted.unwrap_or_default();
        warnings.extend(groups.warning(experience));
        Ok(Self {
            protected: protected.column.into(),
            reference: groups.classes.labels[groups.reference].clone(),
            is_rated: Subject::all([&plans.selected])
                .iter()
                .any(|own| own.columns.contains(&folded(protected.column))),
            has_premium: plans.selected.premium().is_some(),
            groups: groups.measure(experience, &prices),
            proxies: variables
                .iter()
                .filter(|own| own.is_proxy)
                .map(|own| own.variable.clone())
                .collect(),
            variables,
            is_refitted,
            warnings,
        })
    }

    /// One sentence each.
    pub fn findings(&self) -> Vec<String> {
        let (column, reference) = (shown(&self.protected), shown(&self.reference));
        let mut all = Vec::from_iter(
            self.is_rated
                .then(|| format!("The plan rates by {column} itself.")),
        );
        for own in self.variables.iter().filter(|own| own.is_proxy) {
            all.push(format!(
                "The variable {} is a proxy for {column}. By standing in for it, it changes the rates of the group {} by {} against the group {reference}.",
                shown(&own.variable), shown(&own.group), own.gap.text(Cell::Change)
            ));
        }
        all.extend(self.proxies.is_empty().then(|| match self.is_refitted {
            true => format!("No variable was found to be a proxy for {column}: with it as a control, no relativity moves enough to show one."),
            false => format!("No variable is a proxy for {column}: the model already allows for it, so the other relativities leave its effect out."),
        }));
        let unsure = self
            .variables
            .iter()
            .filter(|own| !own.is_proxy && own.gap.value.ln_1p().abs() >= LEAST_GAP);
        let unsure = listed(
            unsure.map(|own| {
                format!(
                    "{} ({})",
                    shown(&own.variable),
                    Cell::Change(own.gap.value).text()
                )
            }),
            6,
        );
        all.extend((!unsure.is_empty()).then(|| format!("These have a gap that would matter, but that chance could explain, so more data may show a proxy: {unsure}.")))
        ;
        let others = self.groups.iter().filter(|own| own.group != self.reference);
        let gaps = others.map(|own| {
            format!(
                "{} {}",
                shown(&own.group),
                own.price_ratio.map(|own| own - 1.0).text(Cell::Change)
            )
        });
        all.push(format!(
            "Against the group {reference}, the mean price differs by this much: {}.",
            listed(gaps, 6)
        ));
        all
    }

    pub const LIMIT: &str =
        "These figures measure. They do not say that a plan is lawful, or that it is not.";

    pub fn by_group(&self) -> [Schedule; 2] {
        let total: f64 = self.groups.iter().map(|own| own.exposure).sum();
        let prices = self.groups.iter().map(|own| {
            [
                &[own.group.clone().into(), Cell::Share(own.exposure / total)][..],
                &own.mean_price.cells(Cell::money),
                &own.loss_ratio.cells(Cell::Share),
            ]
            .concat()
        });
        let gaps = self.groups.iter().map(|own| {
            [
                &[own.group.clone().into(), Cell::Share(own.cheaper_share)][..],
                &own.adverse_impact_ratio.cells(|own| Cell::Decimal(own, 3)),
                &own.standardised_difference
                    .cells(|own| Cell::Decimal(own, 3)),
            ]
            .concat()
        });
        let price = if self.has_premium {
            "premium"
        } else {
            "rate, since the plan has no expenses"
        };
        [
            Schedule::new(format!("Prices and losses by {}", self.protected), ["Group", "Exposure", "Mean price", "95% from", "to", "Loss ratio", "95% from", "to"], prices)
                .noting(format!("A price is the {price}. Equal loss ratios mean that each group pays for its own losses.")),
            Schedule::new(format!("Each group against {}", self.reference), ["Group", "In the cheaper half", "Adverse impact ratio", "95% from", "to", "Standardised difference", "95% from", "to"], gaps).noting(
                "The ratio is the group's share in the cheaper half of the book over the reference's: 1 is parity, and less is worse for the group. The difference is that of the mean prices, in standard deviations: 0 is parity.",
            ),
        ]
    }

    pub fn by_variable(&self) -> Option<Schedule> {
        let row = |own: &Movement| {
            [
                &[
                    own.variable.clone().into(),
                    Cell::Share(own.typical_move),
                    own.group.clone().into(),
                ][..],
                &own.gap.cells(Cell::Change),
                &[if own.is_proxy { "yes" } else { "no" }.into()],
            ]
            .concat()
        };
        let schedule = Schedule::new(
            format!(
                "How far each variable moves with {} as a control",
                self.protected
            ),
            [
                "Variable",
                "Typical move",
                "Group",
                "Gap",
                "95% from",
                "to",
                "Proxy",
            ],
            self.variables.iter().map(row),
        );
        self.is_refitted.then(|| schedule.noting(format!("The gap is what the variable adds to that group's rates against those of {}, only because it stands in for {}. A proxy has a gap of at least 1% that is beyond chance. There is no interval where the group shows no effect of its own.", self.reference, self.protected)))
    }

    /// Each class of each variable, or only those of the proxies.
    pub fn by_level(&self, only_proxies: bool) -> Option<Schedule> {
        let variables = self
            .variables
            .iter()
            .filter(|own| own.is_proxy || !only_proxies);
        let rows = variables.flat_map(|own| {
            own.levels.iter().map(|level| {
                vec![
                    own.variable.clone().into(),
                    level.label.clone().into(),
                    Cell::relativity(Some(level.without_control)),
                    Cell::relativity(Some(level.with_control)),
                    Cell::Change(level.with_control / level.without_control - 1.0),
                ]
            })
        });
        Some(
            Schedule::new(
                "Relativities without the control and with it",
                ["Variable", "Class", "Without", "With", "Move"],
                rows,
            )
            .noting("Each is against the book's mean."),
        )
        .filter(|own| !own.rows.is_empty())
    }

    pub fn schedules(&self, only_proxies: bool) -> Vec<Schedule> {
        self.by_group()
            .into_iter()
            .chain(self.by_variable())
            .chain(self.by_level(only_proxies))
            .collect()
    }
}
