//! The plan that goes with a run: the one that it indicates, or one from a folder.

use std::path::Path;

use tweedfield_common::{Error, Result};
use tweedfield_design::Hold;
use tweedfield_numerics::clusters::Clusters;
use tweedfield_plan::Plan;
use tweedfield_plan::folder::names::RUN_PLAN;
use tweedfield_plan::folder::{self, Location};
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::location_map::LocationMap;
use tweedfield_table::Sources;
use tweedfield_table::data::sources_of;

use super::fitted_rows::totals;
use super::grid::Indicated;
use super::pricer::Pricer;
use super::standing;
use super::stored::StoredPlan;
use super::{balance, build, holding, listing, simplify};
use crate::options::TableOptions;
use crate::territories;

pub struct RunPlan {
    pub plan: Plan,
    /// Those of the fitted locations, whether or not the plan rates by them.
    pub territories: Option<Clusters>,
    /// What the plan does not rate by, whether that was asked for now or when it was made.
    pub holds: Vec<Hold>,
    /// `None` for a plan from a folder.
    pub indicated: Option<Indicated>,
    pub warnings: Vec<String>,
    /// Whether it is priced from the data alone, since its variables need not be those of the fit.
    pub reads_data: bool,
}

fn indicated(
    model: &FittedModel,
    options: &TableOptions,
    data: Option<&Sources>,
    with_draws: bool,
) -> Result<Indicated> {
    let summary = model.run.summary()?;
    let mut plan = build::from_run(model, &summary, options, with_draws)?;
    let has_period = plan.period.is_some();
    let of_model = || balance::unbalanced_total(model, &summary, data, has_period);
    // One period's map keeps its own level, so only what simplifying changes is balanced on the fitted rows.
    let whole = (has_period && options.simplify()).then(|| plan.clone());
    let total = match (simplify::apply(&mut plan, model, options, data)?, whole) {
        (Some(simplified), Some(whole)) => {
            let change = simplified
                / (whole.base_rate.rate
                    * totals([&listing::product(&whole.tables, model)?], model, data)?[0]);
            of_model()?.map(|total| change * total)
        }
        (Some(simplified), None) => Some(simplified),
        (None, _) => of_model()?,
    };
    balance::balance(&mut plan, model, total)?;
    Ok(plan)
}

impl RunPlan {
    /// The one in `folder`, or else the one of these options. `with_draws` keeps what its intervals need.
    pub fn new(
        model: &FittedModel,
        folder: Option<&Path>,
        options: &TableOptions,
        with_draws: bool,
    ) -> Result<Self> {
        let holds = Hold::parse_all(&model.design, &options.hold)?;
        let data = sources_of(&options.data)?;
        let mut own = match folder {
            Some(folder) => Self::read(model, folder, options)?,
            None => {
                let mut indicated = indicated(model, options, data.as_ref(), with_draws)?;
                Self {
                    plan: Plan::new(
                        &model.run.name,
                        vec![listing::part(&indicated, model, false)],
                    )?,
                    territories: indicated.territories.clone(),
                    holds: Vec::new(),
                    warnings: std::mem::take(&mut indicated.warnings),
                    indicated: Some(indicated),
                    reads_data: false,
                }
            }
        };
        let further = Vec::from_iter(
            holds
                .iter()
                .filter(|hold| own.holds.iter().all(|known| known.name != hold.name))
                .cloned(),
        );
        if let Some(hold) = holds.iter().find(|hold| {
            hold.value.is_some() && !further.contains(hold) && !own.holds.contains(hold)
        }) {
            return Err(Error::Usage(format!(
                "{} already holds `{}` at another level",
                own.plan.name, hold.name
            )));
        }
        if !further.is_empty() {
            let line;
            (own.plan, line) = holding::apply(&own.plan, model, &further, data.as_ref())?;
            own.warnings.extend(line);
            own.holds.extend(further);
        }
        Ok(own)
    }

    /// As `new`, with its warnings. A run that makes no plan can still be scored and judged, so that is only a warning here,
    /// unless a particular plan was asked for.
    pub fn if_any(
        model: &FittedModel,
        folder: Option<&Path>,
        options: &TableOptions,
        with_draws: bool,
    ) -> Result<(Option<Self>, Vec<String>)> {
        let is_plain = folder.is_none() && options.data.is_none() && !options.simplify();
        Self::optional(Self::new(model, folder, options, with_draws), is_plain)
    }

    pub(super) fn optional(
        made: Result<Self>,
        is_plain: bool,
    ) -> Result<(Option<Self>, Vec<String>)> {
        match made {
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

    fn read(model: &FittedModel, path: &Path, options: &TableOptions) -> Result<Self> {
        let location = Location::find(path);
        let record = match &location {
            Some(location) => location.exports.join(RUN_PLAN),
            None if path.is_file() => path.into(),
            None => path.join(RUN_PLAN),
        };
        let summary = model.run.summary()?;
        let require_own =
            |run: &str, name: &Path| match run.is_empty() || run == build::run_hash(&summary) {
                true => Ok(()),
                false => Err(Error::Usage(format!(
                    "{} is the plan of another run than {}",
                    name.display(),
                    model.run.name
                ))),
            };
        let stored = record.is_file().then(|| {
            let stored = StoredPlan::read(record.clone())?;
            require_own(stored.run(), &record)?;
            stored.keyed_by(model.variables())
        });
        let stored = stored.transpose()?;
        let mut plan = match (&location, &stored) {
            (Some(location), Some(stored)) if location.is_released() => {
                released(stored, model, &location.tables)?
            }
            (Some(location), _) => folder::read(location)?,
            (None, Some(stored)) => Plan::new(
                &record.display().to_string(),
                vec![listing::part(stored, model, true)],
            )?,
            (None, None) => {
                return Err(Error::Usage(format!(
                    "there is no {}, and no plan.toml: give --tables a folder that `tables` has written",
                    record.display()
                )));
            }
        };
        let origin = plan.origin().cloned();
        require_own(origin.as_ref().map_or("", |own| &own.run), path)?;
        let mut warnings = std::mem::take(&mut plan.warnings);
        if origin.as_ref().is_some_and(|own| own.balance.is_none()) {
            warnings.push(format!(
                "the base rate of {} is not balanced to the fitted losses",
                plan.name
            ));
        }
        let territories = match stored.filter(|_| territories::listed_in(&plan).is_none()) {
            Some(stored) => stored.territories,
            None => {
                let map = LocationMap::of(
                    model,
                    &summary,
                    model.period(origin.as_ref().and_then(|own| own.period.as_deref()))?,
                )?;
                map.map(|map| {
                    territories::of_plan(&plan, &map)
                        .map_or_else(|| territories::draw(&map, options), Ok)
                })
                .transpose()?
            }
        };
        let holds = Hold::parse_all(&model.design, &origin.map_or(Vec::new(), |own| own.hold))?;
        Ok(Self {
            plan,
            territories,
            holds,
            indicated: None,
            warnings,
            reads_data: !model.design.spec.model.controls.is_empty(),
        })
    }

    pub fn pricer<'a>(&'a self, model: &'a FittedModel) -> Pricer<'a> {
        let pricer = Pricer::new(
            &self.plan,
            model,
            self.territories.as_ref(),
            self.indicated.is_none(),
        );
        if self.reads_data {
            pricer.reading_all()
        } else {
            pricer
        }
    }

    /// With the given tables themselves in the place of their derived columns.
    pub fn standing_alone(&self, model: &FittedModel) -> Result<Plan> {
        match &self.indicated {
            Some(indicated) => standing::alone(&self.plan, model, &indicated.merged),
            None => Ok(self.plan.clone()),
        }
    }

    /// For a plan that goes with no one fit.
    pub fn apart(mut plan: Plan) -> Self {
        Self {
            warnings: std::mem::take(&mut plan.warnings),
            plan,
            territories: None,
            holds: Vec::new(),
            indicated: None,
            reads_data: true,
        }
    }

    /// The name of the period whose map it has.
    pub fn period(&self) -> Option<&str> {
        self.plan.origin()?.period.as_deref()
    }
}

/// A folder of a release before 0.4. Its tables are the truth, and its `plan.json` says what their columns are.
fn released(stored: &Indicated, model: &FittedModel, tables: &Path) -> Result<Plan> {
    let part = listing::part(stored, model, true);
    let mut plan = folder::read_tables(tables, part.manifest.clone())?;
    let indicated = Plan::new("", vec![part])?;
    let figures = |plan: &Plan| {
        Vec::from_iter(
            plan.tables
                .iter()
                .flat_map(|table| table.relativities.clone())
                .chain([plan.base_rate(0)]),
        )
    };
    let [own, others] = [&plan, &indicated].map(figures);
    if own.len() != others.len()
        || own
            .iter()
            .zip(&others)
            .any(|(a, b)| (a / b - 1.0).abs() > 1e-12)
    {
        plan.warnings.push(format!(
            "the tables in {} differ from {RUN_PLAN}, and the prices are those of the tables",
            tables.display()
        ));
    }
    Ok(plan)
}
