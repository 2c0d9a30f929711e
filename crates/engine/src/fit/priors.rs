//! Warnings for a prior that outweighs informative data.

use tweedfield_common::parameter::ParameterId;
use tweedfield_common::spec::{GammaPrior, Spec, VariancePrior};
use tweedfield_common::words::{listed, shown};
use tweedfield_folder::Draws;
use tweedfield_sampler::Conflict;

/// The shift of a variance, in standard errors, beyond which its prior is named.
const MIN_VARIANCE_SHIFT: f64 = 3.0;

pub(super) fn warnings(spec: &Spec, conflicts: &[Conflict], draws: &Draws) -> Vec<String> {
    let mut warnings = Vec::new();
    for (is_under_selection, remedy) in [
        (false, "raise `prior_sd`"),
        (
            true,
            "name the term in `selection.keep`, or widen the selection's prior",
        ),
    ] {
        let own = || {
            conflicts
                .iter()
                .filter(|c| c.is_under_selection == is_under_selection)
        };
        warnings.extend(own().next().map(|strongest| {
            format!(
                "the prior outweighs the data for {}, and holds the fit {:.1} standard errors from what the data \
                 alone say: {remedy}. If a column is a square or a product of others, write that in the formula",
                listed(own().map(|conflict| shown(&conflict.id.to_string())), 5),
                strongest.shift
            )
        }));
    }
    let variances = draws.ids.iter().zip(&draws.columns).filter_map(|(id, draws)| {
        matches!(id, ParameterId::Process(_, which) if which.is_variance()).then_some(())?;
        let (shift, key) = match spec.spatial.as_ref()?.variance_prior {
            VariancePrior::Gamma(prior) => (variance_shift(prior, draws), "the rate"),
            VariancePrior::Exponential { mean_sd } => (sd_shift(mean_sd, draws), "`mean_sd`"),
        };
        let (side, change) = if shift > 0.0 { ("above", "lower") } else { ("below", "raise") };
        (shift.abs() > MIN_VARIANCE_SHIFT).then(|| {
            format!(
                "the prior outweighs the data for {id}, and holds it {side} what the data alone say: \
                 {change} {key} of `variance_prior`"
            )
        })
    });
    warnings.extend(variances);
    warnings
}

/// How far the prior moves the log of a variance up, in the likelihood's standard errors.
///
/// Over the posterior, the likelihood's slope balances the prior's, and its curvature is what the
/// prior leaves of the whole. A likelihood that rises all the way to 0 has a curvature equal to its slope.
fn variance_shift(prior: GammaPrior, draws: &[f64]) -> f64 {
    let mean =
        |of: &dyn Fn(f64) -> f64| draws.iter().map(|&x| of(x)).sum::<f64>() / draws.len() as f64;
    let prior_curvature = prior.rate * mean(&f64::recip);
    let slope = prior_curvature - prior.shape;
    let centre = mean(&f64::ln);
    let curvature = mean(&|x| (x.ln() - centre).powi(2)).recip() - prior_curvature;
    // The posterior's curvature is known to about a tenth, so less than that share of it is noise.
    slope / curvature.max(slope.abs()).max(0.1 * prior_curvature).sqrt()
}

/// The same under an exponential prior on the standard deviation, whose slope is ½ − σ/(2 mean).
/// That prior never holds a variance up by much, so only its pull downwards is given.
fn sd_shift(mean_sd: f64, draws: &[f64]) -> f64 {
    let mean =
        |of: &dyn Fn(f64) -> f64| draws.iter().map(|&x| of(x)).sum::<f64>() / draws.len() as f64;
    let centre = mean(&f64::ln);
    let slope = 0.5 * (1.0 - mean(&f64::sqrt) / mean_sd);
    slope.min(0.0) * mean(&|x| (x.ln() - centre).powi(2)).sqrt()
}
