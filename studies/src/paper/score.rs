//! How well one run recovers the truth.

use std::collections::{BTreeMap, BTreeSet};

use tweedfield_common::parameter::SubModel;
use tweedfield_folder::SummaryRow;
use tweedfield_synthetic::Truth;

/// A true effect this small is null, as the paper's 10⁻⁵ is meant to be.
const NULL_BELOW: f64 = 1e-3;

/// Which parameters a figure is about: those with one of these symbols.
pub(super) type Symbols = &'static [&'static str];

/// What a rate of selection counts.
#[derive(Clone, Copy)]
pub(super) enum Unit {
    Coefficient,
    /// A factor acts if any of its levels does, and is selected if any of them is.
    Term,
}

impl Unit {
    /// The share that is selected, of the units that act or of those that do not.
    fn selected_share(self, acting: bool, rows: &[SummaryRow], truth: &Truth) -> f64 {
        let mut units: BTreeMap<(String, &str), (bool, bool)> = BTreeMap::new();
        for row in rows {
            let (Some(is_selected), Some(effect)) = (row.selected, truth.get(&row.id.to_string()))
            else {
                continue;
            };
            let label = row.id.label().unwrap_or_default();
            let unit = match (self, label.split_once('=')) {
                (Self::Term, Some((term, _))) => term,
                _ => label,
            };
            let (acts, selected) = units.entry((row.id.symbol(), unit)).or_default();
            *acts |= effect.abs() >= NULL_BELOW;
            *selected |= is_selected;
        }
        units.retain(|_, (acts, _)| *acts == acting);
        units.values().filter(|(_, selected)| *selected).count() as f64 / units.len() as f64
    }
}

#[derive(Clone, Copy)]
pub(super) enum Figure {
    /// Of the posterior medians.
    SquaredError(Symbols),
    /// The share of 95% HPD intervals that hold the truth.
    Coverage(Symbols),
    FalsePositives(Unit),
    TruePositives(Unit),
    /// Of the covariates selected in either sub-model, the share selected in both.
    Overlap,
}

impl Figure {
    /// NaN where no parameter is of the figure's kind.
    pub fn of(self, rows: &[SummaryRow], truth: &Truth) -> f64 {
        let mean = |value: &dyn Fn(&SummaryRow, f64) -> Option<f64>| {
            let values: Vec<f64> = rows
                .iter()
                .filter_map(|row| value(row, *truth.get(&row.id.to_string())?))
                .collect();
            values.iter().sum::<f64>() / values.len() as f64
        };
        let is_among =
            |row: &SummaryRow, symbols: Symbols| symbols.contains(&row.id.symbol().as_str());
        let selected = |sub_model: SubModel| -> BTreeSet<&str> {
            rows.iter()
                .filter(|row| row.selected == Some(true))
                .filter(|row| row.id.symbol() == sub_model.symbol())
                .filter_map(|row| row.id.label())
                .collect()
        };
        match self {
            Self::SquaredError(symbols) => {
                mean(&|row, truth| is_among(row, symbols).then(|| (row.median - truth).powi(2)))
            }
            Self::Coverage(symbols) => mean(&|row, truth| {
                is_among(row, symbols)
                    .then(|| (row.hpd_lower..=row.hpd_upper).contains(&truth).into())
            }),
            Self::FalsePositives(unit) => unit.selected_share(false, rows, truth),
            Self::TruePositives(unit) => unit.selected_share(true, rows, truth),
            Self::Overlap => {
                let mean = selected(SubModel::Mean);
                let dispersion = selected(SubModel::Dispersion);
                mean.intersection(&dispersion).count() as f64
                    / mean.union(&dispersion).count().max(1) as f64
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use tweedfield_numerics::diagnostics::{Diagnostics, Summary};

    use super::*;

    #[test]
    fn figures_have_their_definitions() {
        // A name, its median with an interval of ±0.1, its truth, and whether it was selected.
        let cases = [
            ("beta[f=a]", 0.5, 0.55, true),
            ("beta[f=b]", 0.2, 0.0, true),
            ("gamma[f=a]", 0.5, 0.5, true),
            ("gamma[x]", 0.0, 0.3, false),
        ];
        let rows = cases.map(|(name, median, _, selected)| {
            let hpd = [median - 0.1, median + 0.1];
            let summary = Summary {
                map: 9.0,
                mean: 9.0,
                median,
                sd: 1.0,
                hpd,
                mcse_mean: 0.0,
                diagnostics: Diagnostics::NONE,
            };
            SummaryRow {
                selected: Some(selected),
                ..SummaryRow::new(name.parse().unwrap(), &summary)
            }
        });
        let truth: Truth = cases.iter().map(|case| (case.0.into(), case.2)).collect();
        let expected = [
            (Figure::SquaredError(&["beta"]), (0.0025 + 0.04) / 2.0),
            (Figure::Coverage(&["beta", "gamma"]), 0.5),
            (Figure::FalsePositives(Unit::Coefficient), 1.0),
            (Figure::TruePositives(Unit::Coefficient), 2.0 / 3.0),
            (Figure::TruePositives(Unit::Term), 2.0 / 3.0),
            (Figure::Overlap, 0.5),
        ];
        // The one null coefficient is a level of a factor that acts.
        assert!(
            Figure::FalsePositives(Unit::Term)
                .of(&rows, &truth)
                .is_nan()
        );
        for (figure, expected) in expected {
            assert!((figure.of(&rows, &truth) - expected).abs() < 1e-12);
        }
    }
}
