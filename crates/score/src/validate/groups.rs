//! Actual against expected in a bin or a level, and the tables of those.

use serde::Serialize;
use tweedfield_common::exhibit::{Exhibit, figure};
use tweedfield_common::words::grouped;

use super::claims::Claims;
use crate::stats::errors::Sample;

/// A bin, or a level of a factor.
#[derive(Serialize)]
pub struct Group {
    pub label: String,
    /// A bin may cut a row, and has no count.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows: Option<u64>,
    pub exposure: f64,
    pub actual: f64,
    pub expected: f64,
    pub actual_over_expected: f64,
    /// From the group's own rows.
    pub actual_over_expected_se: f64,
    /// No less than that, and no less than the scatter of all the rows implies. A gap is judged by this.
    pub chance_se: f64,
    /// What the run's rating plan expects.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plan: Option<f64>,
    #[serde(flatten)]
    pub claims: Option<Claims>,
}

impl Group {
    /// Of the classes that have a row. `members` has each row with a class that it is in, and the share of it that is there.
    pub fn of_classes(
        sample: &Sample,
        scatter: f64,
        labels: Vec<String>,
        members: Vec<(usize, usize, f64)>,
        has_rows: bool,
    ) -> Vec<Self> {
        let errors = sample.ratio_errors(scatter, labels.len(), members.iter().copied());
        let mut sums = vec![[0.0; 5]; labels.len()];
        for (row, class, share) in members {
            let own = sample.rows[row];
            sums[class]
                .iter_mut()
                .zip([1.0, own.exposure, own.actual, own.expected, own.plan])
                .for_each(|(sum, own)| *sum += share * own);
        }
        let all = labels
            .into_iter()
            .zip(sums)
            .zip(errors)
            .filter(|own| own.0.1[1] > 0.0);
        Vec::from_iter(all.map(
            |((label, [count, exposure, actual, expected, plan]), errors)| Self {
                label,
                rows: has_rows.then_some(count as u64),
                exposure,
                actual,
                expected,
                actual_over_expected: actual / expected,
                actual_over_expected_se: errors.own,
                chance_se: errors.chance,
                table: None,
                plan: (plan > 0.0).then_some(plan),
                claims: None,
            },
        ))
    }

    /// The rates, and the claims beside them.
    pub(super) fn exhibit(title: &str, groups: &[Self]) -> Exhibit {
        let mut exhibit = Self::rates_exhibit(title, groups);
        if let Some(claims) = Self::claims_exhibit(title, groups) {
            exhibit.header.extend(&claims.header[1..]);
            for (row, claims) in exhibit.rows.iter_mut().zip(claims.rows) {
                row.extend(claims.into_iter().skip(1));
            }
        }
        exhibit
    }

    /// `None` unless the model has a frequency.
    pub fn claims_exhibit(title: &str, groups: &[Self]) -> Option<Exhibit> {
        let first = groups.first()?;
        let mut header = vec![if first.rows.is_some() { "Level" } else { "Bin" }];
        header.extend(first.claims?.cells().into_iter().map(|cell| cell.0));
        let rows = groups.iter().map(|group| {
            let cells = group.claims.iter().flat_map(Claims::cells);
            let label = std::iter::once(group.label.clone());
            label.chain(cells.map(|cell| cell.1)).collect()
        });
        Some(Exhibit::new(title, &header, rows))
    }

    pub fn rates_exhibit(title: &str, groups: &[Self]) -> Exhibit {
        let first = groups.first();
        let mut header = if first.is_some_and(|group| group.rows.is_some()) {
            vec!["Level", "Rows"]
        } else {
            vec!["Bin"]
        };
        header.extend(["Exposure", "Actual rate", "Model rate"]);
        header.extend(first.and_then(|group| group.plan).map(|_| "Current rate"));
        header.extend(["A/E", "± chance"]);
        let rows = groups.iter().map(|group| {
            let rates = [group.actual, group.expected].into_iter().chain(group.plan);
            let mut cells = vec![group.label.clone()];
            cells.extend(group.rows.map(grouped));
            cells.push(figure(group.exposure, 3));
            cells.extend(rates.map(|total| figure(total / group.exposure, 4)));
            cells.push(format!("{:.3}", group.actual_over_expected));
            cells.push(format!("{:.3}", group.chance_se));
            cells
        });
        Exhibit::new(title, &header, rows)
    }
}
