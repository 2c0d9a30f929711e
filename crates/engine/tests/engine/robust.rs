//! The robust posterior, against importance sampling of its density as `docs/method.md` states it. That shares no code with the
//! sampler or the pass, and takes from the fit only its weights, its frozen means and a proposal.

use ndarray::{Array2, Axis};
use rand::{RngExt, SeedableRng};
use rand_distr::{ChiSquared, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;
use tweedfield_engine::Fit;
use tweedfield_folder::RunFolder;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::diagnostics::Summariser;
use tweedfield_numerics::special::ln_gamma;
use tweedfield_numerics::vector::{dot, squared_norm};

use crate::table::Column::*;
use crate::table::Table;

const PROPOSALS: usize = 4000;
const DEGREES: f64 = 8.0;

/// ω and b̂.
struct Weighting(f64, Vec<f64>);

/// Up to a constant. The values are both sub-models' coefficients, and then ξ.
fn log_density(
    table: &Table,
    features: &[Vec<f64>],
    weightings: &[Weighting],
    values: &[f64],
) -> f64 {
    let (spec, layout, rows) = (&table.problem.spec, &table.problem.layout, &table.rows);
    let index = values[values.len() - 1];
    if !(1.0 < index && index < 2.0) {
        return f64::NEG_INFINITY;
    }
    let (mut total, mut values) = (0.0, values.iter());
    let slopes = spec.model.sub_models().map(|own| {
        let mut slopes = vec![0.0; layout.feature_count()];
        for (coefficient, value) in layout.predictor(own).coefficients.iter().zip(&mut values) {
            slopes[coefficient.feature as usize] = *value;
            total -= 0.5
                * (value
                    / if coefficient.is_intercept {
                        1000.0
                    } else {
                        2.5
                    })
                .powi(2);
        }
        slopes
    });
    let shape = (2.0 - index) / (index - 1.0);
    for (row, x) in features.iter().enumerate() {
        let (claims, loss) = (rows.claims[row], rows.response[row]);
        let poisson = |log_rate: f64| claims * log_rate - rows.exposure[row] * log_rate.exp();
        let gamma = |log_size: f64| match claims {
            0.0 => 0.0,
            _ => {
                let scaled = shape * loss / log_size.exp();
                claims * shape * scaled.ln() - scaled - ln_gamma(claims * shape)
            }
        };
        let tempered = |part: usize, of: &dyn Fn(f64) -> f64| {
            let Weighting(weight, frozen) = &weightings[part];
            weight * of(dot(x, &slopes[part])) + (1.0 - weight) * of(dot(x, frozen))
        };
        total += match spec.model.is_frequency_severity() {
            true => tempered(0, &poisson) + tempered(1, &gamma),
            false => tempered(0, &|log_mean| {
                let log_rate = (2.0 - index) * log_mean - dot(x, &slopes[1]) - (2.0 - index).ln();
                poisson(log_rate) + gamma(log_mean - log_rate)
            }),
        };
    }
    total
}

/// The largest gap between the fit's means and variances and the reference's, in joint Monte Carlo standard errors. The
/// second figure is against a reference with weights of 1.
fn largest_gaps(model: &str) -> [f64; 2] {
    let settings = format!(
        "claim_count = 'n'\n[model]\n{model}\nrobust = true\nshrinkage = false\n[sampler]\ndraws = 1000"
    );
    let table = Table::new(&settings, &[Factor(2), Continuous], 150);
    let likelihood = table.likelihood();
    let [scratch, folder] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let mut fit = Fit::start(&table.problem, &likelihood, scratch.path()).unwrap();
    while !fit.is_finished() {
        fit.advance().unwrap();
    }
    let state: Value = serde_json::from_slice(&fit.checkpoint().unwrap().state).unwrap();
    let record = fit.write_run(folder.path(), &[], None).unwrap();
    assert!(record.weights.iter().all(|own| own.limited_rows.is_empty()));
    let stored = [&state["sampler"], &state["sampler"]["severity"]]
        .map(|part| &part["weighting"]["frozen"]["slopes"]);
    let draws = RunFolder::open(folder.path()).unwrap().draws().unwrap();
    let (size, count) = (draws.columns.len(), draws.columns[0].len());
    let all = Array2::from_shape_vec((size, count), draws.columns.concat()).unwrap();
    let centre = all.mean_axis(Axis(1)).unwrap();
    let offsets = &all - &centre.view().insert_axis(Axis(1));
    let root = Cholesky::new(&(offsets.dot(&offsets.t()) / count as f64), &[]).unwrap();
    let features = Vec::from_iter((0..table.rows.len()).map(|row| table.features(row)));

    [true, false].map(|is_weighted| {
        let weighting = |(own, frozen): (&tweedfield_common::record::WeightRecord, &Value)| {
            let frozen = serde_json::from_value(frozen.clone()).unwrap_or_default();
            Weighting(if is_weighted { own.weight } else { 1.0 }, frozen)
        };
        let weightings = Vec::from_iter(record.weights.iter().zip(stored).map(weighting));
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let proposals = Vec::from_iter((0..PROPOSALS).map(|_| {
            let scale = (DEGREES / rng.sample(ChiSquared::new(DEGREES).unwrap())).sqrt();
            let mut offset =
                Vec::from_iter((0..size).map(|_| scale * rng.sample::<f64, _>(StandardNormal)));
            let log_proposal =
                -0.5 * (DEGREES + size as f64) * (squared_norm(&offset) / DEGREES).ln_1p();
            root.multiply_lower(&mut offset);
            let values = Vec::from_iter(offset.iter().zip(&centre).map(|(a, b)| a + b));
            (
                log_density(&table, &features, &weightings, &values) - log_proposal,
                offset,
            )
        }));
        let top = proposals.iter().map(|own| own.0).fold(f64::MIN, f64::max);
        let total: f64 = proposals.iter().map(|own| (own.0 - top).exp()).sum();
        let gap = |(at, power): (usize, i32)| {
            let terms = || {
                proposals
                    .iter()
                    .map(|own| ((own.0 - top).exp() / total, own.1[at].powi(power)))
            };
            let mean: f64 = terms().map(|(weight, x)| weight * x).sum();
            let error = terms()
                .map(|(weight, x)| (weight * (x - mean)).powi(2))
                .sum::<f64>()
                .sqrt();
            let found = Summariser::new(draws.chains, draws.draws)
                .summary(&offsets.row(at).mapv(|x| x.powi(power)).to_vec());
            (found.mean - mean).abs() / error.hypot(found.mcse_mean)
        };
        (0..size)
            .flat_map(|at| [(at, 1), (at, 2)])
            .map(gap)
            .fold(0.0, f64::max)
    })
}

#[test]
fn the_chains_sample_the_weighted_posterior_and_not_the_plain_one() {
    for model in ["frequency = '1'", ""] {
        let [weighted, plain] = largest_gaps(model);
        assert!(weighted < 4.0 && plain > 6.0, "{model}: {weighted} {plain}");
    }
}
