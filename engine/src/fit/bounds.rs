//! Warnings for a posterior that piles up at a bound of its prior.

use tweedfield_common::run::{ProcessRecord, SummaryRow};
use tweedfield_common::spec::{FixedOrUniform, Spec};

/// A parameter with a bounded prior, and what it suggests when its draws pile up at either bound.
struct Bounded {
    name: &'static str,
    suggests: [&'static str; 2],
    /// Within this of a bound it counts as there, however tight its posterior.
    margin: f64,
}

const BOUNDED: [Bounded; 3] = [
    Bounded {
        name: "xi",
        suggests: [
            "the losses look like counts of claims of one size; widen `index` if you narrowed it, or model the counts",
            "the losses look gamma or heavier-tailed; widen `index` if you narrowed it, or try `cap`",
        ],
        margin: 0.01,
    },
    Bounded {
        name: "phi_s",
        suggests: [
            "the data allow a longer spatial range; lower the first bound of `decay`",
            "the data allow a shorter spatial range; raise the second bound of `decay`, or try `nugget = true`",
        ],
        margin: 0.0,
    },
    Bounded {
        name: "nu",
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
        // A bound of 0 is no limit on a range, and a skewed posterior is always within a deviation of it.
        let reaches = |end: usize| {
            ([row.hpd_lower, row.hpd_upper][end] - bounds[end]).abs()
                <= (0.05 * row.sd.unwrap_or(0.0)).max(self.margin * width)
        };
        let end = (0..2).find(|&end| {
            bounds[end] > 0.0 && (row.median - bounds[end]).abs() <= near && reaches(end)
        })?;
        Some(format!(
            "{} piles up at its {} bound, {:.4}: {}",
            self.name,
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
    let bounds = [
        uniform(spec.model.index),
        process.map(|process| process.decay_bounds),
        smoothness,
    ];
    let warning = |(bounded, bounds): (&Bounded, Option<_>)| {
        bounded.warning(rows.iter().find(|row| row.name == bounded.name)?, bounds?)
    };
    BOUNDED.iter().zip(bounds).filter_map(warning).collect()
}
