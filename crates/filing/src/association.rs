//! How strongly the rating variables go together.

use serde::Serialize;
use tweedfield_score::classes::Classes;
use tweedfield_search::explore::cramers_v;

use crate::experience::Experience;
use crate::priced::{Priced, Subject};
use crate::schedule::{Cell, Schedule};

#[derive(Serialize)]
pub struct Associations {
    pub variables: Vec<String>,
    /// The strongest first.
    pub pairs: Vec<Pair>,
}

#[derive(Serialize)]
pub struct Pair {
    pub variables: [String; 2],
    /// Between their classes.
    pub cramers_v: f64,
    /// Between their indicated log relativities, over the exposure.
    pub correlation: f64,
}

impl Associations {
    /// Of the single columns, each by the first way in which it sorts the rows.
    pub(crate) fn new(
        experience: &Experience,
        indicated: &Priced,
        classes: &[(Subject, Classes)],
    ) -> Self {
        let singles = indicated
            .effects
            .iter()
            .filter(|own| own.0.columns.len() == 1);
        let finest = |subject: &Subject| {
            classes
                .iter()
                .filter(|own| own.0 == *subject)
                .map(|own| &own.1)
                .max_by_key(|own| own.labels.len())
        };
        let all = Vec::from_iter(
            singles.filter_map(|(subject, effect)| Some((&subject.name, finest(subject)?, effect))),
        );
        let product = |a: &[f32], b: &[f32]| experience.mean(|row| f64::from(a[row] * b[row]));
        let mut pairs = Vec::new();
        for (at, second) in all.iter().enumerate() {
            for first in &all[..at] {
                let mut counts = vec![vec![0.0; second.1.labels.len()]; first.1.labels.len()];
                first
                    .1
                    .of_rows
                    .iter()
                    .zip(&second.1.of_rows)
                    .for_each(|(&a, &b)| counts[a as usize][b as usize] += 1.0);
                let correlation = product(first.2, second.2)
                    / (product(first.2, first.2) * product(second.2, second.2)).sqrt();
                pairs.push(Pair {
                    variables: [first.0.clone(), second.0.clone()],
                    cramers_v: cramers_v(&counts),
                    correlation,
                });
            }
        }
        pairs.sort_by(|a, b| b.cramers_v.total_cmp(&a.cramers_v));
        Self {
            variables: all.iter().map(|own| own.0.clone()).collect(),
            pairs,
        }
    }

    pub fn schedule(&self) -> Schedule {
        let row = |own: &Pair| {
            vec![
                own.variables.join(" and ").into(),
                Cell::Decimal(own.cramers_v, 2),
                Cell::Decimal(own.correlation, 2),
            ]
        };
        Schedule::new("Variables that go together", ["Pair", "Cramér's V", "Correlation"], self.pairs.iter().map(row)).noting(
            "Cramér's V is 0 if two variables' classes are unrelated, and 1 if one decides the other. The correlation is between their relativities, so it follows any curve.",
        )
    }
}
