//! What "converged" means, and the line that says whether a run is.

use tweedfield_common::parameter::ParameterId;
use tweedfield_common::spec::Spec;
use tweedfield_folder::SummaryRow;
use tweedfield_numerics::diagnostics::Diagnostics;

pub(super) const MIN_ESS: f64 = 400.0;

/// The limits that one parameter must meet.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Standard {
    max_r_hat: f64,
    min_ess: f64,
    checks_tail: bool,
}

pub(super) const PARAMETER: Standard = Standard {
    max_r_hat: 1.01,
    min_ess: MIN_ESS,
    checks_tail: true,
};
/// Looser, because among thousands of locations or levels some would miss the other by chance.
pub(super) const FIELD: Standard = Standard {
    max_r_hat: 1.05,
    min_ess: MIN_ESS,
    checks_tail: false,
};

/// A variance matters through the coefficients and the effects that it holds, and those keep their own limits.
const VARIANCE: Standard = Standard {
    max_r_hat: 1.05,
    min_ess: 100.0,
    checks_tail: false,
};

impl Standard {
    /// In the paper's models the process's parameters are results in their own right.
    pub fn of(spec: &Spec, id: &ParameterId) -> Self {
        use ParameterId::*;
        match id {
            Location(_) | LocationInPeriod(_) | Level(..) => FIELD,
            Process(..) | FieldMean(_) | TermSd(..) | TermScale(_) if !spec.is_papers_model() => {
                VARIANCE
            }
            _ => PARAMETER,
        }
    }

    pub fn ess(self, diagnostics: &Diagnostics) -> f64 {
        if self.checks_tail {
            diagnostics.ess_bulk.min(diagnostics.ess_tail)
        } else {
            diagnostics.ess_bulk
        }
    }

    /// Missing diagnostics meet no standard.
    pub fn is_met(self, diagnostics: &Diagnostics) -> bool {
        diagnostics.r_hat <= self.max_r_hat && self.ess(diagnostics) >= self.min_ess
    }

    /// 1 at the limit, and more the further it is missed.
    pub fn shortfall(self, diagnostics: &Diagnostics) -> f64 {
        ((diagnostics.r_hat - 1.0) / (self.max_r_hat - 1.0)).max(self.ess_shortfall(diagnostics))
    }

    /// The same for the ESS alone.
    pub fn ess_shortfall(self, diagnostics: &Diagnostics) -> f64 {
        self.min_ess / self.ess(diagnostics)
    }
}

/// Where all locations are at one point, centring leaves each effect at exactly 0, with nothing to converge.
pub(super) fn is_nil(mean: f64, sd: Option<f64>) -> bool {
    mean == 0.0 && sd == Some(0.0)
}

/// A parameter's standard, its diagnostics and its id.
fn judged<'a>(spec: &Spec, row: &'a SummaryRow) -> (Standard, Diagnostics, &'a ParameterId) {
    let [r_hat, ess_bulk, ess_tail] =
        [row.r_hat, row.ess_bulk, row.ess_tail].map(|figure| figure.unwrap_or(f64::NAN));
    let standard = Standard::of(spec, &row.id);
    (
        standard,
        Diagnostics {
            r_hat,
            ess_bulk,
            ess_tail,
        },
        &row.id,
    )
}

/// The parameter that misses its standard by most.
pub(super) struct Worst<'a> {
    pub id: &'a ParameterId,
    pub ess: f64,
    /// R-hat less 1 and the reciprocal of the ESS both fall with the draws, so it needs about this many
    /// times as many.
    pub shortfall: f64,
}

/// `None` if no parameter has diagnostics.
pub(super) fn worst<'a>(spec: &Spec, rows: &[&'a SummaryRow]) -> Option<Worst<'a>> {
    let all = rows.iter().map(|row| {
        let (standard, diagnostics, id) = judged(spec, row);
        Worst {
            id,
            ess: standard.ess(&diagnostics),
            shortfall: standard.shortfall(&diagnostics),
        }
    });
    all.filter(|worst| worst.shortfall.is_finite())
        .max_by(|a, b| a.shortfall.total_cmp(&b.shortfall))
}

/// Whether the run converged, and one line that says why. `rows` are the estimated parameters, and
/// `stuck` names a chain and a parameter of it that never moved.
pub(super) fn verdict(
    spec: &Spec,
    rows: &[&SummaryRow],
    [chains, draws]: [usize; 2],
    stuck: Option<(usize, &ParameterId)>,
) -> (bool, String) {
    let all: Vec<_> = rows.iter().map(|row| judged(spec, row)).collect();
    let size = format!(
        "{chains} chain{} of {draws} draw{}",
        plural(chains),
        plural(draws)
    );
    let failing: Vec<_> = all
        .iter()
        .filter(|(standard, diagnostics, _)| !standard.is_met(diagnostics))
        .collect();
    let worst = failing
        .iter()
        .max_by(|a, b| a.0.shortfall(&a.1).total_cmp(&b.0.shortfall(&b.1)));
    let cause = match (stuck, worst) {
        (Some((chain, name)), _) => format!("chain {chain} is stuck, and its {name} never moved"),
        (None, Some((_, diagnostics, _))) if diagnostics.r_hat.is_nan() => {
            "these are too few draws to judge".into()
        }
        (None, Some((standard, diagnostics, name))) => format!(
            "{} of {} parameters fall short; the worst is {name}, with R-hat {:.3} (limit {}) and ESS {:.0} (least {})",
            failing.len(),
            all.len(),
            diagnostics.r_hat,
            standard.max_r_hat,
            standard.ess(diagnostics).floor(),
            standard.min_ess
        ),
        (None, None) => {
            let under = |standard: Standard| all.iter().filter(move |judged| judged.0 == standard);
            let r_hat = |standard| {
                under(standard)
                    .map(|judged| judged.1.r_hat)
                    .reduce(f64::max)
            };
            let ess = |standard: Standard| {
                under(standard)
                    .map(|judged| standard.ess(&judged.1))
                    .fold(f64::INFINITY, f64::min)
                    .floor()
            };
            let variances = r_hat(VARIANCE).map_or(String::new(), |r_hat| {
                format!(
                    " For the variances, whose limits are looser, they are {r_hat:.3} and {:.0}.",
                    ess(VARIANCE)
                )
            });
            let has_levels = rows
                .iter()
                .any(|row| matches!(row.id, ParameterId::Level(..)));
            let effects = match (rows.iter().any(|row| row.location().is_some()), has_levels) {
                (true, true) => "w and the levels",
                (false, true) => "the levels",
                (_, false) => "w",
            };
            let field = r_hat(FIELD).map_or(String::new(), |r_hat| {
                format!(" ({r_hat:.3} for {effects})")
            });
            let r_hat = r_hat(PARAMETER).unwrap_or(1.0);
            let ess = ess(PARAMETER).min(ess(FIELD));
            return (
                true,
                format!(
                    "Converged: {size}, with R-hat at most {r_hat:.3}{field} and ESS at least {ess:.0}.{variances}"
                ),
            );
        }
    };
    (false, format!("Not converged after {size}: {cause}."))
}

fn plural(count: usize) -> &'static str {
    if count == 1 { "" } else { "s" }
}

#[cfg(test)]
mod tests {
    use tweedfield_numerics::diagnostics::Summary;

    use super::*;

    fn judge(
        name: &str,
        [r_hat, ess_bulk, ess_tail]: [f64; 3],
        stuck: Option<(usize, &ParameterId)>,
    ) -> (bool, String) {
        let diagnostics = Diagnostics {
            r_hat,
            ess_bulk,
            ess_tail,
        };
        let summary = Summary {
            map: 0.0,
            mean: 0.0,
            median: 0.0,
            sd: 1.0,
            hpd: [-2.0, 2.0],
            mcse_mean: 0.1,
            diagnostics,
        };
        let spec = Spec::parse(
            "[data]\npath = 'p'\nresponse = 'y'\n[model]\nfrequency = '1'",
            "spec",
        )
        .unwrap();
        verdict(
            &spec,
            &[&SummaryRow::new(name.parse().unwrap(), &summary)],
            [4, 500],
            stuck,
        )
    }

    #[test]
    fn each_limit_decides_at_its_own_value() {
        assert!(judge("xi", [1.01, 400.0, 400.0], None).0);
        for figures in [
            [1.0101, 400.0, 400.0],
            [1.0, 399.9, 400.0],
            [1.0, 400.0, 399.9],
            [f64::NAN; 3],
        ] {
            assert!(!judge("xi", figures, None).0, "{figures:?}");
        }
        assert!(judge("w[06511]", [1.05, 400.0, 10.0], None).0);
        assert!(
            !judge("w[06511]", [1.051, 400.0, 400.0], None).0
                && !judge("w[06511]", [1.0, 399.0, 400.0], None).0
        );
    }

    #[test]
    fn only_a_variance_has_the_looser_limits() {
        for name in ["sd_severity[age]", "scale_frequency", "phi_s_frequency"] {
            assert!(judge(name, [1.05, 100.0, 10.0], None).0);
            assert!(
                !judge(name, [1.051, 100.0, 100.0], None).0
                    && !judge(name, [1.0, 99.0, 400.0], None).0
            );
        }
        assert!(!judge("frequency[s(age)3]", [1.0, 399.0, 400.0], None).0);
        let papers = Spec::parse(
            "[data]\npath = 'p'\nresponse = 'y'\n[model]\nmean = '1'",
            "spec",
        )
        .unwrap();
        assert!(Standard::of(&papers, &"phi_s".parse().unwrap()) == PARAMETER);
    }

    #[test]
    fn the_verdict_names_what_falls_short() {
        assert!(
            judge("beta[age]", [1.2, 900.0, 31.0], None)
                .1
                .contains("beta[age], with R-hat 1.200 (limit 1.01) and ESS 31")
        );
        let (converged, line) = judge("xi", [1.0, 900.0, 900.0], Some((2, &ParameterId::Index)));
        assert!(!converged && line.contains("chain 2 is stuck"));
    }
}
