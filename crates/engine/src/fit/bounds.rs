//! Warnings for a posterior that piles up at a bound of its prior.

use tweedfield_common::parameter::{Hyperparameter, ParameterId};
use tweedfield_common::record::ProcessRecord;
use tweedfield_common::spec::{FixedOrUniform, Spatial, Spec, VariancePrior};
use tweedfield_folder::SummaryRow;

/// A median this many times its lower bound is not held up by it.
const FAR_FACTOR: f64 = 4.0;

/// A parameter with a bounded prior, and what it suggests when its draws pile up at either bound.
struct Bounded {
    /// `None` for ξ.
    which: Option<Hyperparameter>,
    suggests: [&'static str; 2],
    /// Within this of a bound it counts as there, however tight its posterior.
    margin: f64,
}

static BOUNDED: [Bounded; 3] = [
    Bounded {
        which: None,
        suggests: [
            "the losses look like counts of claims of one size; widen `index` if you narrowed it, or model the counts",
            "the losses look gamma or heavier-tailed; widen `index` if you narrowed it, or try `cap`",
        ],
        margin: 0.01,
    },
    Bounded {
        which: Some(Hyperparameter::Decay),
        suggests: [
            "the data allow a longer spatial range; lower the first bound of `decay`",
            "the data allow a shorter spatial range; raise the second bound of `decay`, or try `nugget = true`",
        ],
        margin: 0.0,
    },
    Bounded {
        which: Some(Hyperparameter::Smoothness),
        suggests: [
            "the data allow a rougher field; try `nugget = true`",
            "the data allow a smoother field; raise the second bound of `smoothness`",
        ],
        margin: 0.0,
    },
];

impl Bounded {
    /// A posterior that is densest at a bound has its median within about one standard deviation of it.
    fn warning(&self, row: &SummaryRow, bounds: [f64; 2]) -> Option<String> {
        let width = bounds[1] - bounds[0];
        let near = (1.2 * row.sd?).max(self.margin * width);
        let reaches = |end: usize| {
            ([row.hpd_lower, row.hpd_upper][end] - bounds[end]).abs()
                <= (0.05 * row.sd.unwrap_or(0.0)).max(self.margin * width)
        };
        // A skewed posterior is always within a deviation of 0, and of any bound that is as good as 0.
        let binds = |end: usize| row.median < FAR_FACTOR * bounds[end];
        let end = (0..2)
            .find(|&end| binds(end) && (row.median - bounds[end]).abs() <= near && reaches(end))?;
        Some(format!(
            "{} piles up at its {} bound, {:.4}: {}",
            row.id,
            ["lower", "upper"][end],
            bounds[end],
            self.suggests[end]
        ))
    }
}

/// `rows` are the estimated parameters.
pub(super) fn warnings(
    spec: &Spec,
    process: Option<&ProcessRecord>,
    rows: &[&SummaryRow],
) -> Vec<String> {
    let uniform = |prior| {
        if let FixedOrUniform::Uniform(bounds) = prior {
            Some(bounds)
        } else {
            None
        }
    };
    let smoothness = spec
        .spatial
        .as_ref()
        .and_then(|spatial| uniform(spatial.smoothness));
    // Where σ may grow freely with the range, any range beyond the region's extent gives the same map.
    let is_long_enough = |spatial: &Spatial| {
        spatial.decay.is_none()
            && matches!(spatial.variance_prior, VariancePrior::Exponential { .. })
    };
    let decay = |process: &ProcessRecord| match spec.spatial.as_ref().is_some_and(is_long_enough) {
        true => [0.0, process.decay_bounds[1]],
        false => process.decay_bounds,
    };
    let bounds = [uniform(spec.model.index), process.map(decay), smoothness];
    let warning = |row: &&SummaryRow| {
        let which = match row.id {
            ParameterId::Index => None,
            // With no map, these follow their priors.
            ParameterId::Process(part, which) if !process?.without_map.contains(&part) => {
                Some(which)
            }
            _ => return None,
        };
        let (bounded, bounds) = BOUNDED
            .iter()
            .zip(bounds)
            .find(|(bounded, _)| bounded.which == which)?;
        bounded.warning(row, bounds?)
    };
    rows.iter().filter_map(warning).collect()
}

#[cfg(test)]
mod tests {
    use tweedfield_common::parameter::SubModel;
    use tweedfield_numerics::diagnostics::{Diagnostics, Summary};

    use super::*;

    fn decay_warning(median: f64, sd: f64, hpd: [f64; 2]) -> Option<String> {
        let summary = Summary {
            map: median,
            mean: median,
            median,
            sd,
            hpd,
            mcse_mean: 0.0,
            diagnostics: Diagnostics::NONE,
        };
        BOUNDED[1].warning(
            &SummaryRow::new(
                ParameterId::Process(SubModel::Mean, Hyperparameter::Decay),
                &summary,
            ),
            [0.003, 0.3],
        )
    }

    #[test]
    fn a_bound_is_named_only_if_it_holds_the_posterior_back() {
        let low = decay_warning(0.005, 0.003, [0.003, 0.012]);
        assert!(low.unwrap().contains("lower bound"));
        let high = decay_warning(0.27, 0.04, [0.18, 0.3]);
        assert!(high.unwrap().contains("upper bound"));
        assert_eq!(decay_warning(0.08, 0.09, [0.003, 0.277]), None);
    }
}
