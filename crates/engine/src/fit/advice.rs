//! What to do about a run that has not converged, by its cause.

use tweedfield_common::parameter::Hyperparameter;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::Sampler;
use tweedfield_common::spec::Spec;
use tweedfield_folder::SummaryRow;

use super::obstacle::Obstacle;
use super::{Fit, convergence};

/// Within this factor of the limits, a run is nearly there however slowly it mixes.
const NEAR_SHORTFALL: f64 = 3.0;
/// Fewer effective draws than this for each draw is slow mixing.
const SLOW_EFFICIENCY: f64 = 0.02;
/// A smaller ESS is mostly the number of chains, and says little of the draws that are needed.
const MIN_ESS_TO_EXTRAPOLATE: f64 = 20.0;
/// Fewer draws a chain cannot show slow mixing.
const MIN_DRAWS: usize = 50;
/// The shortfall is itself an estimate, and at an ESS of just 400 R-hat is as likely over its limit as under.
const MARGIN: f64 = 2.0;
/// Shorter than the default warm-up at its shortest.
const SHORT_WARMUP: usize = 120;

impl Fit<'_> {
    /// The warning for a finished run that has not converged. `rows` are the estimated parameters.
    pub(super) fn advice(&self, rows: &[&SummaryRow]) -> String {
        let settings = &self.problem.spec.sampler;
        let draws = self.store.draws();
        let obstacle = self.obstacle(&self.sampler.reported());
        let advice = match (&obstacle, self.problem.data.response_unit) {
            (Some(Obstacle::IndexAtOne), unit) => format!(
                "ξ has run to its bound of 1, where the likelihood has no maximum, because {}. More draws cannot help: \
                 {COUNT_REMEDY}",
                on_multiples(unit)
            ),
            (Some(obstacle @ Obstacle::Saturated { .. }), _) => finding(obstacle),
            (Some(obstacle), Some(unit)) => format!(
                "{}, most likely because {}. More draws are unlikely to help: {COUNT_REMEDY}",
                finding(obstacle),
                on_multiples(Some(unit))
            ),
            (Some(obstacle), None) => format!(
                "{}. More draws are unlikely to help: {}",
                finding(obstacle),
                obstacle_remedy(obstacle, settings)
            ),
            (None, _) => on_shortfall(&self.problem.spec, rows, draws) + self.on_counts(),
        };
        let early = if settings.draws.is_none() && draws < settings.max_draws {
            ". Sampling was stopped early"
        } else {
            ""
        };
        format!("the chains have not converged, so do not rely on these figures: {advice}{early}")
    }

    /// Latent counts slow the chains where a row with a loss holds several claims.
    fn on_counts(&self) -> &'static str {
        let Problem { spec, data, .. } = self.problem;
        match tweedfield_sampler::has_latent_counts(spec) && 2 * data.positive_rows > data.rows_used
        {
            true => {
                ". Most rows have a loss, so the frequency is hard to tell from the severity: give `claim_count`, or use `mean`"
            }
            false => "",
        }
    }
}

pub(super) const SATURATION: &str = "each location has one row and every row has a loss, so the map can fit every row, \
    and the data cannot rule out a dispersion of 0. Give `claim_count`, split the rows by policy or by year, or pool \
    the locations into larger areas";

const COUNT_REMEDY: &str = "give the amounts of the losses as `data.response`, model the counts with a Poisson GLM, \
                            or fix `index` at a value such as 1.3 if only the rates matter";

fn on_multiples(unit: Option<f64>) -> String {
    match unit {
        Some(1.0) => "the response is a count".into(),
        Some(amount) => format!("the response is a count of claims of the fixed amount {amount}"),
        None => "the response looks like a count, or like claims of one fixed amount".into(),
    }
}

fn finding(obstacle: &Obstacle) -> String {
    match obstacle {
        Obstacle::IndexAtOne => "ξ has run to 1".into(),
        Obstacle::Saturated { .. } => SATURATION.into(),
        Obstacle::Stuck {
            id, chain, draws, ..
        } => {
            format!("chain {chain} is stuck, and kept one value of {id} for {draws} draws")
        }
        Obstacle::Modes {
            id,
            modes: [lower, upper],
        } => format!(
            "the chains are in different modes, {} with {id} near {:.4} and {} with it near {:.4}",
            lower.chains, lower.median, upper.chains, upper.median
        ),
    }
}

fn obstacle_remedy(obstacle: &Obstacle, settings: &Sampler) -> String {
    match obstacle {
        Obstacle::Stuck { .. } | Obstacle::Modes { .. } if has_short_warmup(settings) => {
            "remove `warmup`, so that the chains have time to settle".into()
        }
        Obstacle::Modes { id, .. } if *id == ParameterId::Index => {
            "fit each mode, by narrowing `index` around it or fixing it there, and choose between the runs with `compare`".into()
        }
        Obstacle::Modes { id, .. } => parameter_remedy(id).into(),
        _ => "look for extreme values in the response, the offsets and the numeric terms, merge rare levels, \
              or try a longer `warmup` or another `seed`"
            .into(),
    }
}

fn has_short_warmup(settings: &Sampler) -> bool {
    settings.warmup.is_some_and(|warmup| warmup < SHORT_WARMUP)
}

/// For chains that do move and meet, so that enough draws will do.
fn on_shortfall(spec: &Spec, rows: &[&SummaryRow], draws: usize) -> String {
    let settings = &spec.sampler;
    let key = if settings.draws.is_some() {
        "draws"
    } else {
        "max_draws"
    };
    let Some(worst) = convergence::worst(spec, rows).filter(|_| draws >= MIN_DRAWS) else {
        return format!(
            "these are too few draws to judge; raise `{key}` to 1000 or more, or remove it"
        );
    };
    let needed = rounded_up(MARGIN * worst.shortfall * draws as f64);
    // A chain that sits still among the others shows in R-hat, and hardly in the ESS.
    let ess = worst.ess.min(convergence::MIN_ESS / worst.shortfall);
    let efficiency = ess / (settings.chains * draws) as f64;
    let can_extrapolate = worst.ess >= MIN_ESS_TO_EXTRAPOLATE;
    if worst.shortfall <= NEAR_SHORTFALL {
        return format!(
            "they are nearly there, and about {needed} draws a chain should do; raise `{key}` to that"
        );
    }
    if efficiency >= SLOW_EFFICIENCY && can_extrapolate {
        return format!(
            "they mix well, but need about {needed} draws a chain; raise `{key}` to that"
        );
    }
    let remedy = match has_short_warmup(settings) {
        true => "remove `warmup`, so that the chains have time to settle",
        false => parameter_remedy(worst.id),
    };
    format!(
        "{} mixes slowly, with an ESS of {:.0} from {} draws; {remedy}. Otherwise it takes {} {needed} draws a chain, \
         by `{key}` or `thin`",
        worst.id,
        worst.ess.floor(),
        settings.chains * draws,
        if can_extrapolate { "about" } else { "at least" },
    )
}

fn parameter_remedy(id: &ParameterId) -> &'static str {
    match id {
        ParameterId::Index => "fix `index`, or narrow it",
        ParameterId::Process(_, Hyperparameter::DriftVariance | Hyperparameter::Persistence)
        | ParameterId::LocationInPeriod(_) => {
            "the data say little about the drift, so narrow or fix `persistence`, set a longer `time_step`, or pool the locations into larger areas"
        }
        ParameterId::Process(..) | ParameterId::FieldMean(_) | ParameterId::Location(_) => {
            "the data say little about the field, so narrow or fix `decay` and `smoothness`, or pool the locations into larger areas"
        }
        ParameterId::Coefficient(SubModel::Dispersion, label) if label == "Intercept" => {
            "the mean may be able to fit every row, so use fewer terms or locations, or fix `index`"
        }
        ParameterId::Coefficient(SubModel::Dispersion, _) => {
            "simplify `dispersion`, or merge its rare levels"
        }
        ParameterId::Selection(..) => {
            "the data say little of how many terms matter, so merge rare levels, or set `groups = true` under [selection]"
        }
        ParameterId::TermSd(..) | ParameterId::TermScale(_) => {
            "merge the term's rare levels, leave out terms that nearly repeat each other, or set `shrinkage = false`"
        }
        _ => {
            "merge the level if it has few claims, leave out terms that nearly repeat each other, or lower `prior_sd`"
        }
    }
}

/// To two significant digits.
fn rounded_up(draws: f64) -> u64 {
    let step = 10f64.powf(draws.log10().floor() - 1.0).max(1.0);
    ((draws / step).ceil() * step) as u64
}

#[cfg(test)]
mod tests {
    use tweedfield_numerics::diagnostics::{Diagnostics, Summary};

    use super::*;

    fn advice(name: &str, r_hat: f64, ess: f64, draws: usize) -> String {
        let summary = Summary {
            map: 0.0,
            mean: 0.0,
            median: 0.0,
            sd: 1.0,
            hpd: [-2.0, 2.0],
            mcse_mean: 0.1,
            diagnostics: Diagnostics {
                r_hat,
                ess_bulk: ess,
                ess_tail: ess,
            },
        };
        let spec = Spec::parse(
            "[data]\npath = 'p'\nresponse = 'y'\n[model]\nmean = '1'",
            "spec",
        )
        .unwrap();
        on_shortfall(
            &spec,
            &[&SummaryRow::new(name.parse().unwrap(), &summary)],
            draws,
        )
    }

    #[test]
    fn the_draws_advised_follow_the_shortfall() {
        let near = advice("xi", 1.005, 250.0, 20_000);
        assert!(
            near.contains("nearly there, and about 64000 draws"),
            "{near}"
        );
        let short = advice("xi", 1.02, 90.0, 100);
        assert!(
            short.contains("mix well, but need about 890 draws"),
            "{short}"
        );
        assert!(advice("xi", f64::NAN, f64::NAN, 2).contains("too few draws"));
    }

    #[test]
    fn chains_that_disagree_are_not_said_to_mix_well() {
        let advice = advice("phi_s", 1.54, 194.0, 500);
        assert!(advice.starts_with("phi_s mixes slowly"), "{advice}");
    }

    #[test]
    fn slow_mixing_gets_its_parameters_remedy() {
        for (name, remedy) in [
            ("phi_s", "`decay`"),
            ("w[06511]", "`decay`"),
            ("beta[use=taxi]", "merge the level"),
            ("gamma[use=taxi]", "`dispersion`"),
            ("xi", "`index`"),
        ] {
            let advice = advice(name, 1.08, 31.0, 20_000);
            assert!(
                advice.starts_with(&format!("{name} mixes slowly")) && advice.contains(remedy),
                "{advice}"
            );
        }
    }
}
