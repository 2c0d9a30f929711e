//! What a run's own rows say of it: AIC, WAIC and PSIS-LOO.

use std::collections::HashSet;

use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::spec::FixedOrUniform;
use tweedfield_folder::rows::Part;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::draws::{Densities, Posterior};
use tweedfield_posterior::level_draws::credibilities;
use tweedfield_table::Sources;

use tweedfield_posterior::stats::psis::{pareto_k_limit, pointwise};

const USUAL_DRAWS: usize = 2000;

#[derive(Default)]
pub struct Criteria {
    /// For each row.
    pub loo: Vec<f64>,
    pub waic: Vec<f64>,
    pub lpd: f64,
    /// At the posterior mean.
    pub log_likelihood: f64,
    pub parameters: usize,
    pub pareto_k_max: f64,
    pub pareto_k_limit: f64,
    pub unreliable_rows: u64,
    pub draws: usize,
}

impl Criteria {
    pub fn new(model: &FittedModel, data: Option<&Sources>, draws: Option<usize>) -> Result<Self> {
        let posterior = Posterior::read(model, draws, USUAL_DRAWS)?.loaded_by(1.0);
        let spec = &model.run.record.spec;
        let densities = Densities::new(&posterior, spec.model.density, true);
        let mut criteria = Self {
            parameters: parameter_count(model)?,
            pareto_k_max: f64::NEG_INFINITY,
            pareto_k_limit: pareto_k_limit(posterior.draw_count()),
            draws: posterior.draw_count(),
            ..Self::default()
        };
        model.own_rows(Part::Fitted, data, &mut |observed| {
            let batch = &observed.batch;
            for (row, at_mean) in
                densities.map(batch, pointwise, |draws| densities.at_mean(batch, draws))?
            {
                criteria.loo.push(row.loo);
                criteria.waic.push(row.waic);
                criteria.lpd += row.lpd;
                criteria.log_likelihood += at_mean;
                criteria.pareto_k_max = criteria.pareto_k_max.max(row.pareto_k);
                criteria.unreliable_rows += u64::from(row.pareto_k > criteria.pareto_k_limit);
            }
            Ok(())
        })?;
        Ok(criteria)
    }
}

/// The free parameters of the likelihood: the coefficients that selection keeps, ξ, and each field's effects.
/// A credibility term's level counts as its credibility, which is the share of it that is free.
fn parameter_count(model: &FittedModel) -> Result<usize> {
    let record = &model.run.record;
    let layout = &model.design.layout;
    let dropped = model
        .run
        .summary()?
        .iter()
        .filter(|row| row.selected == Some(false))
        .count();
    let coefficients = layout.coefficient_count();
    let index = usize::from(matches!(
        record.spec.model.index,
        FixedOrUniform::Uniform(_)
    ));
    let fields = model.addends(SubModel::Mean).into_iter();
    let effects: usize = fields.map(|field| effect_count(model, field)).sum();
    let levels: f64 = credibilities(&model.run, &model.design)?.iter().sum();
    Ok(coefficients.saturating_sub(dropped) + index + effects + levels.round() as usize)
}

/// The distinct effects of one field, but for the level that an intercept takes up.
fn effect_count(model: &FittedModel, sub_model: SubModel) -> usize {
    let record = &model.run.record;
    let (Some(process), Some(spatial), Some(locations)) =
        (&record.process, &record.spec.spatial, &model.locations)
    else {
        return 0;
    };
    // The likelihood holds a location's severity only if it has a loss.
    let with_loss = || {
        let all = locations.points().into_iter().zip(&locations.list);
        all.filter(|(_, at)| at.response > 0.0)
            .map(|(point, _)| point.map(|x| (x + 0.0).to_bits()))
    };
    let distinct = match (sub_model, spatial.nugget) {
        (SubModel::Severity, _) if let Some(periods) = &locations.periods => {
            periods.cells_with_loss as usize
        }
        _ if let Some(periods) = &locations.periods => periods.cells_with_rows as usize,
        (SubModel::Severity, true) => with_loss().count(),
        (SubModel::Severity, false) => with_loss().collect::<HashSet<_>>().len(),
        (_, true) => process.locations,
        (_, false) => process.sites,
    };
    distinct.saturating_sub(model.design.predictor(sub_model).spans_constant().into())
}
