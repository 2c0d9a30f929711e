//! Selection by the Bayesian false discovery rate.

/// Which variables are selected, given each one's local FDR: the longest run of the least whose mean
/// is at most `fdr`. A variable more likely null than not is never selected, or twenty certain ones
/// would carry it in.
pub(super) fn select(local_fdrs: &[f64], fdr: f64) -> Vec<bool> {
    let mut order: Vec<usize> = (0..local_fdrs.len()).collect();
    order.sort_by(|&a, &b| local_fdrs[a].total_cmp(&local_fdrs[b]));
    let (mut selected, mut sum) = (vec![false; order.len()], 0.0);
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
