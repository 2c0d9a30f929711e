//! The bands of `cut()`.

use serde::{Deserialize, Serialize};
use tweedfield_common::words::number_text;
use tweedfield_formula::Cut;
use tweedfield_table::calendar::date_text;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bands {
    /// Rising. An open end is the largest finite number, which JSON can hold.
    pub edges: Vec<f64>,
    pub labels: Vec<String>,
    /// A band holds its upper edge, not its lower one.
    pub right: bool,
    /// The one outer edge that no band would hold goes to the band beside it.
    pub include_lowest: bool,
}

impl Bands {
    pub fn at(edges: &[f64], cut: &Cut) -> Self {
        Self::labelled(edges, edges, cut)
    }

    /// Bands of equal width. The outer two are open, so that any new value has a band.
    pub fn even(low: f64, high: f64, count: usize, cut: &Cut) -> Self {
        let step = (high - low) / count as f64;
        let mut edges: Vec<f64> = (0..=count).map(|i| low + i as f64 * step).collect();
        (edges[0], edges[count]) = (f64::NEG_INFINITY, f64::INFINITY);
        let rounded = |digits: usize| -> Vec<f64> {
            edges
                .iter()
                .map(|&x| format!("{x:.digits$e}").parse().unwrap_or(x))
                .collect()
        };
        let close =
            |shown: &Vec<f64>| (1..count).all(|i| (shown[i] - edges[i]).abs() < step / 1000.0);
        let shown = (2..16).map(rounded).find(close).filter(|_| !cut.of_dates);
        Self::labelled(&edges, shown.as_deref().unwrap_or(&edges), cut)
    }

    /// One band for every number.
    pub fn single(label: &str) -> Self {
        Self {
            edges: vec![f64::MIN, f64::MAX],
            labels: vec![label.into()],
            right: true,
            include_lowest: true,
        }
    }

    fn labelled(edges: &[f64], shown: &[f64], cut: &Cut) -> Self {
        let write = if cut.of_dates { date_text } else { number_text };
        let text = |i: usize| write(shown[i]).replace("inf", "Inf");
        let label = |band: usize| {
            let outer = cut.include_lowest && band == if cut.right { 0 } else { edges.len() - 2 };
            let open = if !cut.right || outer { '[' } else { '(' };
            let close = if cut.right || outer { ']' } else { ')' };
            format!("{open}{},{}{close}", text(band), text(band + 1))
        };
        Self {
            edges: edges.iter().map(|x| x.clamp(f64::MIN, f64::MAX)).collect(),
            labels: cut
                .labels
                .clone()
                .unwrap_or_else(|| (0..edges.len() - 1).map(label).collect()),
            right: cut.right,
            include_lowest: cut.include_lowest,
        }
    }

    pub fn band(&self, x: f64) -> Option<usize> {
        let below = self
            .edges
            .partition_point(|&edge| edge < x || (!self.right && edge == x));
        let last = self.labels.len().checked_sub(1)?;
        match below.checked_sub(1) {
            Some(band) if band <= last => Some(band),
            _ if !self.include_lowest => None,
            None => (self.edges.first() == Some(&x)).then_some(0),
            Some(_) => (self.edges.last() == Some(&x)).then_some(last),
        }
    }
}
