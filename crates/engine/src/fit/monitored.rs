//! The draws of the parameters that count in the verdict, and have no row in the summary.

use serde::{Deserialize, Serialize};
use tweedfield_common::parameter::ParameterId;
use tweedfield_common::record::MonitoredRecord;
use tweedfield_folder::SummaryRow;
use tweedfield_numerics::diagnostics::{Diagnostics, Summariser};
use tweedfield_sampler::Draw;

/// By parameter, chain and draw. After a checkpoint of format 3 or earlier, only the later draws are here.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Monitored(Vec<Vec<Vec<f32>>>);

impl Monitored {
    pub fn push(&mut self, round: &[Vec<Draw>]) {
        for (chain, draws) in round.iter().enumerate() {
            for draw in draws {
                self.0
                    .resize_with(draw.monitored.len(), || vec![Vec::new(); round.len()]);
                for (chains, &value) in self.0.iter_mut().zip(&draw.monitored) {
                    chains[chain].push(value);
                }
            }
        }
    }

    /// Whether stored draws can be those of this many chains.
    pub fn fits(&self, chains: usize) -> bool {
        let is_whole = |own: &Vec<Vec<f32>>| {
            own.len() == chains
                && own
                    .iter()
                    .all(|draws| !draws.is_empty() && draws.len() == own[0].len())
        };
        self.0.iter().all(is_whole)
    }

    /// Each parameter's draws, one chain after another, and what summarises them.
    fn each(&self) -> impl Iterator<Item = (Summariser, Vec<f64>)> {
        self.0.iter().map(|chains| {
            let values = chains.iter().flatten().map(|&value| value.into());
            (
                Summariser::new(chains.len(), chains[0].len()),
                values.collect(),
            )
        })
    }

    pub fn diagnostics(&self) -> impl Iterator<Item = Diagnostics> {
        (self.each()).map(|(summariser, values)| summariser.diagnostics(&values))
    }

    pub fn rows(&self, ids: Vec<ParameterId>) -> Vec<SummaryRow> {
        let named = ids.into_iter().zip(self.each());
        named
            .map(|(id, (summariser, values))| SummaryRow::new(id, &summariser.summary(&values)))
            .collect()
    }
}

pub(super) fn record(row: &SummaryRow) -> MonitoredRecord {
    MonitoredRecord {
        name: row.id.clone(),
        median: row.median,
        r_hat: row.r_hat,
        ess_bulk: row.ess_bulk,
        ess_tail: row.ess_tail,
    }
}
