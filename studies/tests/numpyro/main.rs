//! Frequency times severity against NumPyro's NUTS. `studies/numpyro_reference.py` wrote the reference.

use std::collections::BTreeMap;

use tweedfield_common::parameter::{Hyperparameter, ParameterId};
use tweedfield_common::spec::Spec;
use tweedfield_folder::{FieldReader, RunFolder};
use tweedfield_synthetic::{ClaimSizes, Format, Portfolio, Pricing};

/// Each lies within one chain, and is far longer than the chains' memory.
const BATCHES: usize = 40;

/// The mean of the draws, and its standard error by batch means.
fn mean_and_error(draws: &[f64]) -> [f64; 2] {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let whole = mean(draws);
    let batches = draws.chunks(draws.len() / BATCHES);
    let squares: f64 = batches.map(|batch| (mean(batch) - whole).powi(2)).sum();
    [whole, (squares / (BATCHES * (BATCHES - 1)) as f64).sqrt()]
}

/// The mean, the standard deviation, and their standard errors, as in the reference's columns.
fn summarise(draws: &[f64]) -> [f64; 4] {
    let [mean, mean_error] = mean_and_error(draws);
    let squares: Vec<f64> = draws.iter().map(|x| (x - mean).powi(2)).collect();
    let [variance, variance_error] = mean_and_error(&squares);
    let sd = variance.sqrt();
    [mean, sd, mean_error, variance_error / (2.0 * sd)]
}

/// With σ in place of σ², whose tail is too long for its standard deviation to have a reliable error.
fn named_draws(run: &RunFolder) -> BTreeMap<String, Vec<f64>> {
    let draws = run.draws().unwrap();
    let mut named = BTreeMap::new();
    for (id, column) in draws.ids.iter().zip(&draws.columns) {
        match id {
            ParameterId::Process(part, Hyperparameter::Variance) => {
                let roots = column.iter().map(|variance| variance.sqrt()).collect();
                named.insert(format!("sigma_{}", part.name()), roots)
            }
            _ => named.insert(id.to_string(), column.to_vec()),
        };
    }
    let only_block = |blocks: Option<FieldReader>| blocks.unwrap().next().unwrap().unwrap();
    let whole = only_block(run.field().unwrap());
    let frequency = only_block(run.frequency_field().unwrap());
    let severity = &whole - &frequency;
    let summary = run.summary().unwrap();
    let zips = summary.iter().filter_map(|row| match &row.id {
        ParameterId::Location(zip) => Some(zip),
        _ => None,
    });
    for (at, zip) in zips.enumerate() {
        for (symbol, field) in [
            ("w", &whole),
            ("w_frequency", &frequency),
            ("w_severity", &severity),
        ] {
            let draws = field.row(at).iter().copied().map(f64::from).collect();
            named.insert(format!("{symbol}[{zip}]"), draws);
        }
    }
    named
}

#[test]
fn every_mean_and_standard_deviation_is_that_of_nuts() {
    let folder = tempfile::tempdir().unwrap();
    let portfolio = Portfolio {
        rows: 3000,
        zips: 30,
        zeros: 0.7,
        continuous: true,
        periods: 0,
        seed: 1,
    };
    let sizes = ClaimSizes::Gamma;
    Pricing { portfolio, sizes }
        .write(folder.path(), Format::Csv)
        .unwrap();
    let spec = Spec::parse(include_str!("spec.toml"), "spec.toml").unwrap();
    let mut draws = named_draws(&tweedfield_studies::fit(&spec, folder.path()).unwrap());

    for line in include_str!("reference.csv").lines().skip(1) {
        let (name, figures) = line.split_once(',').unwrap();
        let theirs: Vec<f64> = figures.split(',').map(|x| x.parse().unwrap()).collect();
        let ours = summarise(&draws.remove(name).expect(name));
        for (figure, error) in [(0, 2), (1, 3)] {
            let joint = ours[error].hypot(theirs[error]);
            let both = format!("{name}: ours {ours:?}, NumPyro's {theirs:?}");
            assert!(
                (ours[figure] - theirs[figure]).abs() < 5.0 * joint,
                "{both}"
            );
            assert!(joint < 0.1 * theirs[1], "too noisy to judge {both}");
        }
    }
    assert!(draws.is_empty(), "not in the reference: {:?}", draws.keys());
}
