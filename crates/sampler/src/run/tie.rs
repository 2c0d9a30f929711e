//! Estimating how the severity's map follows the frequency's.
//!
//! Where claims are frequent, as in cities, they are often small. A heavy tail hides that from a field with
//! an effect for each location, but one slope on the frequency's map shows it. The slope is a plug-in, as
//! the weights are, so the two parts stay independent. That overstates the sum's variance if the slope is
//! negative, and understates it otherwise. So a positive slope is left to the severity's own field.

use tweedfield_common::Result;
use tweedfield_common::record::TieRecord;
use tweedfield_numerics::vector;

use crate::model::posterior::Model;
use crate::model::weighting::{Tie, Weighting};

const NEWTON_STEPS: usize = 6;

/// Ties the `severity`, whose coefficients and levels are `point`, to this typical field of the frequency.
pub fn retie(severity: &mut Model, point: &[f64], frequency_field: &[f64]) -> Result<()> {
    let likelihood = &mut severity.likelihood;
    let nodes = frequency_field.len();
    let pass = likelihood.pass(point, vec![0.0; nodes])?;
    let Some(claims) = &pass.claims else {
        return Ok(());
    };
    let mut sizes = pass.by_node.exponentials[0].clone();
    if let Some(tie) = &likelihood.weighting().tie {
        let pairs = sizes.iter_mut().zip(&tie.offsets);
        pairs.for_each(|(size, offset)| *size *= offset.exp());
    }
    let weighting = Weighting {
        tie: estimate(frequency_field, &claims.by_node, &sizes, pass.scale),
        ..likelihood.weighting().clone()
    };
    likelihood.set_weighting(weighting, nodes)
}

/// The gamma regression, over the nodes, of the claims' relative sizes on `field`. `sizes` are in
/// proportion to Σ y/m, and each claim has this `information`.
fn estimate(field: &[f64], claims: &[f64], sizes: &[f64], information: f64) -> Option<Tie> {
    let centre = vector::dot(field, claims) / vector::sum(claims);
    let centred: Vec<f64> = field.iter().map(|u| u - centre).collect();
    let squares: Vec<f64> = centred.iter().map(|u| u * u).collect();
    let mut slope = 0.0;
    for _ in 0..NEWTON_STEPS {
        let mut left = centred.clone();
        vector::exponentiate_weighted(&mut left, -slope, sizes);
        let [mean, square] =
            [&centred, &squares].map(|x| vector::dot(&left, x) / vector::sum(&left));
        // At −1 the two maps cancel.
        slope = (slope + mean / (square - mean * mean)).clamp(-1.0, 0.0);
    }
    let error = (information * vector::dot(claims, &squares)).sqrt().recip();
    // The credibility that it gets under a normal prior with the likeliest variance.
    let credibility = 1.0 - (error / slope).powi(2);
    slope *= credibility;
    (credibility > 0.0).then(|| Tie {
        record: TieRecord { slope, error },
        offsets: centred.iter().map(|u| slope * u).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_negative_slope_beyond_its_error_is_kept() {
        // Σ N (u − ū)² is 400.
        let (field, claims) = ([0.0, 1.0, 2.0], [200.0, 600.0, 200.0]);
        let found = |slope: f64, information: f64| {
            let sizes = [0, 1, 2].map(|l| 7.0 * claims[l] * (slope * field[l]).exp());
            estimate(&field, &claims, &sizes, information)
        };
        let tie = found(-0.5, 1.0).unwrap();
        let TieRecord { slope, error } = tie.record;
        assert!((slope + 0.5 * 0.99).abs() < 1e-9 && (error - 0.05).abs() < 1e-12);
        assert_eq!(tie.offsets, [-slope, 0.0, slope]);
        assert!(found(-3.0, 1.0).unwrap().record.slope >= -1.0);
        assert!(found(-0.5, 0.0099).is_none() && found(0.5, 1.0).is_none());
        assert!(estimate(&[1.0; 3], &claims, &claims, 1.0).is_none());
    }
}
