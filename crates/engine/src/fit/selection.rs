//! Selection by the Bayesian false discovery rate.

use std::collections::BTreeMap;

use tweedfield_common::spec::Selection;
use tweedfield_folder::SummaryRow;
use tweedfield_sampler::{Reported, Role};

/// A parameter, and the weighted sum of parameters that its prior applies to.
type Member<'a> = (usize, &'a [(usize, f64)]);

/// Fills in `inclusion`, `local_fdr` and `selected`. The three slices run over the same parameters.
pub(super) fn fill_in(
    rows: &mut [SummaryRow],
    reported: &[Reported],
    draws: &[Vec<f64>],
    settings: &Selection,
) {
    // For each sub-model and candidate, its members.
    let mut by_sub_model: [BTreeMap<usize, Vec<Member>>; 2] = Default::default();
    for (index, parameter) in reported.iter().enumerate() {
        let Role::Selectable {
            ref standardised,
            candidate,
            inclusion,
        } = parameter.role
        else {
            continue;
        };
        rows[index].inclusion = inclusion;
        match candidate {
            Some((sub_model, k)) => by_sub_model[sub_model.place()]
                .entry(k)
                .or_default()
                .push((index, standardised)),
            None => {
                (rows[index].local_fdr, rows[index].selected) = (
                    Some(local_fdr(
                        &[(index, standardised)],
                        draws,
                        settings.threshold,
                    )),
                    Some(true),
                )
            }
        }
    }
    for candidates in by_sub_model {
        let local_fdrs: Vec<f64> = candidates
            .values()
            .map(|members| local_fdr(members, draws, settings.threshold))
            .collect();
        for ((members, &local_fdr), selected) in candidates
            .values()
            .zip(&local_fdrs)
            .zip(select(&local_fdrs, settings.fdr))
        {
            for &(index, _) in members {
                (rows[index].local_fdr, rows[index].selected) = (Some(local_fdr), Some(selected));
            }
        }
    }
}

/// The share of draws in which the members' root mean square, on the priors' scale, is within `threshold`.
/// The largest member would not do: among many levels in the spike, one is nearly always beyond it.
fn local_fdr(members: &[Member], draws: &[Vec<f64>], threshold: f64) -> f64 {
    let count = draws[members[0].0].len();
    let squares = |draw: usize| {
        members
            .iter()
            .map(|(_, standardised)| {
                let parts = standardised
                    .iter()
                    .map(|&(index, weight)| weight * draws[index][draw]);
                parts.sum::<f64>().powi(2)
            })
            .sum::<f64>()
    };
    (0..count)
        .filter(|&draw| (squares(draw) / members.len() as f64).sqrt() <= threshold)
        .count() as f64
        / count as f64
}

/// Which variables are selected, given each one's local FDR: the longest run of the least whose mean
/// is at most `fdr`. A variable more likely null than not is never selected, or twenty certain ones
/// would carry it in.
fn select(local_fdrs: &[f64], fdr: f64) -> Vec<bool> {
    let mut order: Vec<usize> = (0..local_fdrs.len()).collect();
    order.sort_by(|&a, &b| local_fdrs[a].total_cmp(&local_fdrs[b]));
    let mut selected = vec![false; order.len()];
    let mut sum = 0.0;
    for (before, variable) in order.into_iter().enumerate() {
        sum += local_fdrs[variable];
        selected[variable] = local_fdrs[variable] <= 0.5 && sum / (before + 1) as f64 <= fdr;
    }
    selected
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_variable_within_the_rate_is_kept() {
        assert_eq!(
            select(&[0.12, 0.0, 0.3, 0.02], 0.05),
            [true, true, false, true]
        );
        assert_eq!(select(&[0.0, 0.0], 0.05), [true, true]);
        assert_eq!(select(&[0.06], 0.05), [false]);
    }

    #[test]
    fn certain_variables_do_not_carry_in_a_null_one() {
        let mut local_fdrs = vec![0.0; 20];
        local_fdrs.push(1.0);
        assert_eq!(
            select(&local_fdrs, 0.05)
                .iter()
                .filter(|&&selected| selected)
                .count(),
            20
        );
    }
}
