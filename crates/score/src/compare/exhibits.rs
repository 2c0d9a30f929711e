//! The tables of a comparison.

use crate::stats::Estimate;
use crate::validate::against;
use tweedfield_common::exhibit::{Exhibit, figure};
use tweedfield_common::words::counted;
use tweedfield_common::words::shown;

use super::Comparison;
use super::fitted::Criterion;
use super::held_out::Standing;
use crate::validate::gini_text;

impl Criterion {
    fn cells(&self) -> [String; 2] {
        let gap = match self.difference_se > 0.0 {
            true => format!("{:.1} ± {:.1}", self.difference, self.difference_se),
            false => "best".into(),
        };
        [format!("{:.1}", self.elpd), gap]
    }
}

impl Standing {
    /// Which of several, each with its name, predicts best. `None` unless there are two.
    pub fn headline<'a>(all: impl Iterator<Item = (&'a str, &'a Self)>) -> Option<String> {
        let mut all = Vec::from_iter(all);
        all.sort_by(|a, b| a.1.deviance.total_cmp(&b.1.deviance));
        let [(best, _), (next, other), ..] = all[..] else {
            return None;
        };
        let gap = other.contrast.deviance();
        let finding = against(
            &format!("On held-out rows, {}", shown(best)),
            &shown(next),
            Estimate {
                value: -gap.value,
                ..gap
            },
            other.deviance,
        );
        Some(
            finding
                + if all.len() > 2 {
                    " The others' deviances are higher still."
                } else {
                    ""
                },
        )
    }

    /// `rows` says which they are, and each standing comes with two names.
    pub fn exhibit<'a>(
        rows: &str,
        index: f64,
        cap: Option<f64>,
        names: [&'static str; 2],
        all: impl Iterator<Item = ([&'a str; 2], &'a Self)>,
    ) -> Exhibit {
        let cap = cap.map_or(String::new(), |cap| {
            format!(" and losses capped at {}", figure(cap, 1))
        });
        let title = format!("On {rows}, with every deviance at index {index:.3}{cap}");
        let cells = |(names, own): ([&str; 2], &Self)| {
            let [mut in_deviance, mut in_gini] = own.contrast.cells();
            if own.contrast.deviance_difference == 0.0 {
                in_deviance = "best".into();
            }
            if own.contrast.gini_difference == Some(0.0) {
                in_gini = "best".into();
            }
            let figures = [
                format!("{:.3}", own.actual_over_expected),
                figure(own.deviance, 6),
                in_deviance,
                format!("{:.2}", own.sqrt_deviance),
                gini_text(own.gini),
                in_gini,
            ];
            [
                &names.map(String::from)[..],
                &figures,
                &own.log_predictive_density.cells(),
            ]
            .concat()
        };
        let figures = [
            "A/E",
            "Deviance",
            "from best",
            "Square root",
            "Gini",
            "from best",
            "Log density",
            "from best",
        ];
        Exhibit::new(title, &[&names[..], &figures].concat(), all.map(cells))
    }
}

impl Comparison {
    pub fn headline(&self) -> String {
        let held_out = self
            .runs
            .iter()
            .filter_map(|own| Some((&*own.run, &own.holdout.as_ref()?.standing)));
        let mut fitted = Vec::from_iter(
            self.runs
                .iter()
                .filter_map(|own| Some((shown(&own.run), &own.fitted.as_ref()?.loo))),
        );
        fitted.sort_by(|a, b| b.1.elpd.total_cmp(&a.1.elpd));
        Standing::headline(held_out).unwrap_or_else(|| match &fitted[..] {
            [(best, _), (next, other), ..] => {
                let (gap, se) = (other.difference.abs(), other.difference_se);
                let finding = if gap > 2.0 * se { "better than" } else { "about as well as" };
                format!("By the fitted rows, {best} should predict {finding} {next}: its LOO elpd is {gap:.1} higher, give or take {se:.1}, and higher is better.")
            }
            _ => "There is one run, and nothing to set it against.".into(),
        })
    }

    pub fn exhibits(&self) -> Vec<Exhibit> {
        let fitted = self.runs.iter().filter_map(|named| {
            let run = named.fitted.as_ref()?;
            let aic = [
                named.run.clone(),
                named.model.clone(),
                run.parameters.to_string(),
                format!("{:.1}", run.aic),
            ];
            let loo = [
                format!("{:.1}", run.loo.p.unwrap_or(0.0)),
                run.rows_above_pareto_k_limit.to_string(),
            ];
            Some([&aic[..], &run.waic.cells(), &run.loo.cells(), &loo].concat())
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
        exhibits.retain(|own| !own.rows.is_empty());
        let held_out = (self.runs.iter())
            .filter_map(|run| Some(([&*run.run, &run.model], &run.holdout.as_ref()?.standing)));
        let rows = format!("the {}", counted(self.holdout_rows, "held-out row"));
        let exhibit =
            |index| Standing::exhibit(&rows, index, self.holdout_cap, ["Run", "Model"], held_out);
        exhibits.extend(self.deviance_index.map(exhibit));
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
