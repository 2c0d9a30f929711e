//! The tables of a comparison.

use tweedfield_input::counted;

use super::{Comparison, Criterion};
use crate::output::{Exhibit, figure};

impl Criterion {
    fn cells(&self) -> [String; 2] {
        let gap = match self.difference_se > 0.0 {
            true => format!("{:.1} ± {:.1}", self.difference, self.difference_se),
            false => "best".into(),
        };
        [format!("{:.1}", self.elpd), gap]
    }
}

impl Comparison {
    pub fn exhibits(&self) -> Vec<Exhibit> {
        let fitted = self.runs.iter().map(|run| {
            let aic = [
                run.run.clone(),
                run.model.clone(),
                run.parameters.to_string(),
                format!("{:.1}", run.aic),
            ];
            let loo = [
                format!("{:.1}", run.loo.p.unwrap_or(0.0)),
                run.rows_above_pareto_k_limit.to_string(),
            ];
            [&aic[..], &run.waic.cells(), &run.loo.cells(), &loo].concat()
        });
        let mut exhibits = vec![Exhibit::new(
            format!(
                "On the {}. Lower AIC is better, and higher elpd",
                counted(self.rows, "fitted row")
            ),
            &[
                "Run",
                "Model",
                "Parameters",
                "AIC",
                "WAIC elpd",
                "from best",
                "LOO elpd",
                "from best",
                "p_loo",
                "High k",
            ],
            fitted,
        )];
        let held_out = self.runs.iter().filter_map(|run| {
            let held = run.holdout.as_ref()?;
            let gini = held.gini.map_or("–".into(), |gini| format!("{gini:.4}"));
            let cells = [
                run.run.clone(),
                run.model.clone(),
                figure(held.deviance, 6),
                format!("{:.2}", held.sqrt_deviance),
                gini,
            ];
            Some([&cells[..], &held.log_predictive_density.cells()].concat())
        });
        exhibits.extend(self.deviance_index.map(|index| {
            Exhibit::new(
                format!(
                    "On the {}, with every deviance at index {index:.3}",
                    counted(self.holdout_rows, "held-out row")
                ),
                &[
                    "Run",
                    "Model",
                    "Deviance",
                    "Square root",
                    "Gini",
                    "Log density",
                    "from best",
                ],
                held_out,
            )
        }));
        exhibits.extend(self.flagged_exhibits());
        exhibits
    }

    /// The rows that drive any run's holdout figures, and the runs without them.
    fn flagged_exhibits(&self) -> Vec<Exhibit> {
        let held_out = || {
            self.runs
                .iter()
                .filter_map(|run| Some((run, run.holdout.as_ref()?)))
        };
        let mut exhibits: Vec<Exhibit> = held_out()
            .filter_map(|(run, held)| held.flagged.exhibit(&format!(" of {}", run.run)))
            .collect();
        let unflagged =
            || held_out().filter_map(|(run, held)| Some((run, held.unflagged.as_ref()?)));
        if let Some((_, first)) = unflagged().next().filter(|_| !exhibits.is_empty()) {
            let rows = unflagged().map(|(run, rest)| {
                vec![
                    run.run.clone(),
                    run.model.clone(),
                    figure(rest.deviance, 6),
                    rest.gini_text(),
                    format!("{:.1}", rest.log_predictive_density),
                ]
            });
            exhibits.push(Exhibit::new(
                format!(
                    "On the {} that no run flags",
                    counted(first.rows, "held-out row")
                ),
                &["Run", "Model", "Deviance", "Gini", "Log density"],
                rows,
            ));
        }
        exhibits
    }
}
