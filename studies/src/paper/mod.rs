//! The paper's synthetic experiments, rerun with default sampler settings.

mod score;
mod tables;

use rayon::prelude::*;
use tables::Cell;
pub use tables::{Table, tables};
use tweedfield_common::Result;
use tweedfield_common::spec::Spec;

use crate::table_row;

/// One fit's figures, its draws a chain, and whether it converged.
struct Replicate {
    figures: Vec<f64>,
    draws: usize,
    converged: bool,
}

impl Table {
    /// Hands `show` a Markdown table, a line at a time. Each figure reads "our mean ± its standard error (the paper's)". A fit that does
    /// not converge is counted as failed, and its figures count too.
    pub fn run(&self, replicates: usize, mut show: impl FnMut(&str)) -> Result<()> {
        let names = self
            .labels
            .iter()
            .copied()
            .chain(self.figures.iter().map(|figure| figure.0))
            .chain(["Most draws", "Failed"]);
        show(&table_row(
            &names.map(String::from).collect::<Vec<_>>(),
            true,
        ));
        let mut everything = Vec::new();
        for cell in &self.cells {
            let fits = (0..replicates)
                .into_par_iter()
                .map(|replicate| self.replicate(cell, replicate))
                .collect::<Result<Vec<_>>>()?;
            let key = format!("{} {},", self.name, cell.labels.join(" "));
            let published = include_str!("published.csv")
                .lines()
                .find_map(|line| line.strip_prefix(&key));
            show(&self.row(
                cell.labels.clone(),
                &fits,
                &published.map_or(Vec::new(), |line| line.split(',').collect()),
            ));
            everything.extend(fits);
        }
        if self.name.starts_with("pattern") {
            show(&self.row(
                self.labels.iter().map(|_| "all".into()).collect(),
                &everything,
                &[],
            ));
        }
        Ok(())
    }

    fn replicate(&self, cell: &Cell, replicate: usize) -> Result<Replicate> {
        let folder = crate::scratch()?;
        let truth = cell.design.write(
            folder.path(),
            crate::seed(&format!("{:?}", cell.design), replicate),
        )?;
        let mut spec = Spec::read(&folder.path().join("spec.toml"))?;
        (cell.edit)(&mut spec);
        let run = crate::fit(&spec, folder.path())?;
        if !run.record.converged {
            eprintln!(
                "{} {}, replicate {replicate}: {}",
                self.name,
                cell.labels.join(" "),
                run.record.verdict
            );
        }
        let rows = run.summary()?;
        Ok(Replicate {
            figures: self
                .figures
                .iter()
                .map(|figure| figure.1.of(&rows, &truth))
                .collect(),
            draws: run.record.sampling.draws,
            converged: run.record.converged,
        })
    }

    fn row(&self, mut cells: Vec<String>, fits: &[Replicate], published: &[&str]) -> String {
        let count = fits.len() as f64;
        for column in 0..self.figures.len() {
            let mean = fits.iter().map(|fit| fit.figures[column]).sum::<f64>() / count;
            let error = (fits
                .iter()
                .map(|fit| (fit.figures[column] - mean).powi(2))
                .sum::<f64>()
                / (count * (count - 1.0)))
                .sqrt();
            let theirs = published
                .get(column)
                .map_or(String::new(), |figure| format!(" ({figure})"));
            let decimals = if mean > 0.0 && mean < 0.005 {
                4
            } else if mean < 0.1 && mean > 0.0 {
                3
            } else {
                2
            };
            cells.push(if mean.is_nan() {
                "–".into()
            } else {
                format!("{mean:.decimals$} ± {error:.decimals$}{theirs}")
            });
        }
        let most_draws = fits.iter().map(|fit| fit.draws).max();
        cells.push(most_draws.unwrap_or(0).to_string());
        cells.push(fits.iter().filter(|fit| !fit.converged).count().to_string());
        table_row(&cells, false)
    }
}
