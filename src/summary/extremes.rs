//! A table of locations or of levels, which shows only the highest and the lowest.

use tweedfield_folder::SummaryRow;

const SHOWN_AT_EACH_END: usize = 5;

/// Keeps those to show, the highest first. Returns how many of all are clearly above 0 and clearly below, and what the title ends in.
pub fn keep(effects: &mut Vec<&SummaryRow>) -> ([usize; 2], &'static str) {
    let above = effects.iter().filter(|row| row.hpd_lower > 0.0).count();
    let below = effects.iter().filter(|row| row.hpd_upper < 0.0).count();
    effects.sort_by(|a, b| b.mean.total_cmp(&a.mean));
    if effects.len() <= 2 * SHOWN_AT_EACH_END {
        return ([above, below], "");
    }
    effects.drain(SHOWN_AT_EACH_END..effects.len() - SHOWN_AT_EACH_END);
    ([above, below], " The highest and the lowest:")
}
