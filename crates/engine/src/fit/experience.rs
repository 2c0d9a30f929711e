//! Credibility levels whose own steady losses contradict their price.

use tweedfield_common::exhibit::figure;
use tweedfield_common::layout::Layout;
use tweedfield_common::record::{MispricedLevel, Record};
use tweedfield_common::words::{listed, shown};
use tweedfield_design::Grouping;

/// A price within this factor of a level's losses is ordinary shrinkage.
const MAX_QUIET_RATIO: f64 = 2.0;

/// `totals` are the unbalanced ones of each level.
pub(super) fn add(record: &mut Record, layout: &Layout, groupings: &[Grouping], totals: &[f64]) {
    let Some(balance) = record
        .unbalanced_total
        .map(|total| record.data.total_response / total)
    else {
        return;
    };
    let is_in_rate = |term: usize| {
        layout
            .credibility_terms()
            .any(|own| own.0.is_in_rate() && own.1 == term)
    };
    for (term, grouping) in groupings.iter().enumerate().filter(|own| is_in_rate(own.0)) {
        for steady in &grouping.steady {
            let own = &grouping.levels[steady.level];
            let ratio =
                balance * totals[layout.level_slopes(term).start + steady.level] / own.response;
            let chance = rare_t((own.rows - 1) as f64) * steady.relative_error;
            if ratio.is_normal() && ratio.ln().abs() > chance.max(MAX_QUIET_RATIO.ln()) {
                record.mispriced_levels.push(MispricedLevel {
                    term,
                    level: steady.level,
                    price_over_losses: ratio,
                });
            }
        }
    }
    let size = |own: &MispricedLevel| own.price_over_losses.ln().abs();
    record
        .mispriced_levels
        .sort_by(|a, b| size(b).total_cmp(&size(a)));
    let each = record.mispriced_levels.iter().map(|own| {
        let name = shown(&groupings[own.term].levels[own.level].name);
        format!(
            "{name} is priced at {} times its losses",
            figure(own.price_over_losses, 2)
        )
    });
    if !record.mispriced_levels.is_empty() {
        record.warnings.push(format!(
            "a level's own steady experience contradicts its price: {}. `predict` flags such rows. Price the level on its \
             own experience, or set `cap` so that the other levels' large losses count for less",
            listed(each, 5)
        ));
    }
}

/// Near the point that Student's t passes once in 200 times.
fn rare_t(degrees: f64) -> f64 {
    2.6 * (1.0 + 2.0 / degrees + 6.0 / degrees.powi(2))
}
