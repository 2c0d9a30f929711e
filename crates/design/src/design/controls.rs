//! Variables that are fitted and never charged for.

use super::stored::Design;
use super::terms::Setting;
use super::variable::{Coding, Variable};

/// A number is averaged over so many values at most, each of which stands for an equal share of the exposure.
const MIXED_VALUES: usize = 5;

impl Design {
    /// The value that the spec holds a variable at, if it is a control.
    pub fn control(&self, variable: usize) -> Option<&String> {
        let mut controls = self.spec.model.controls.iter();
        controls
            .find(|own| self.variables[variable].answers_to(own.0))
            .map(|own| own.1)
    }
}

impl Variable {
    /// Its values in the fitted book, each with its share of the exposure.
    pub fn mix(&self) -> Vec<(Setting, f64)> {
        let shares = |exposures: Vec<f64>| {
            let total: f64 = exposures.iter().sum();
            exposures
                .into_iter()
                .map(move |own| own / total)
                .enumerate()
                .filter(|own| own.1 > 0.0)
        };
        let Coding::Numeric {
            summary,
            centre,
            histogram,
            ..
        } = &self.coding
        else {
            return shares(self.levels().iter().map(|level| level.exposure).collect())
                .map(|(at, share)| (Setting::Level(at), share))
                .collect();
        };
        let step = (summary.max - summary.min) / (histogram.len().max(2) - 1) as f64;
        let (mut groups, mut below) = ([[0.0; 2]; MIXED_VALUES], 0.0);
        for (bin, share) in shares(histogram.clone()) {
            let group = &mut groups
                [(((below + share / 2.0) * MIXED_VALUES as f64) as usize).min(MIXED_VALUES - 1)];
            *group = [
                group[0] + share * (summary.min + step * bin as f64),
                group[1] + share,
            ];
            below += share;
        }
        // The bins only place each value roughly, and the mean is known exactly.
        let shift = centre - groups.iter().map(|own| own[0]).sum::<f64>();
        groups
            .into_iter()
            .filter(|own| own[1] > 0.0)
            .map(|[sum, share]| (Setting::Value(sum / share + shift), share))
            .collect()
    }
}
