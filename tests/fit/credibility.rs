//! `(1 | f)`: known levels are recovered, nested terms converge, and noise is not taken for levels.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_common::parameter::ParameterId;
use tweedfield_folder::SummaryRow;

use crate::book::{COUNTS, Sizes};
use crate::fleet::{Fleet, MODELS_IN_MAKE};
use crate::support::Fitted;

fn normals(seed: u64, count: usize, sd: f64) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let draw = |_| sd * random.sample::<f64, _>(StandardNormal);
    (0..count).map(draw).collect()
}

fn score(row: &SummaryRow, truth: f64) -> f64 {
    (row.mean - truth) / row.sd.unwrap()
}

#[test]
fn known_levels_are_recovered_with_honest_intervals() {
    const MAKES: usize = 400;
    const SDS: [f64; 2] = [0.5, 0.3];
    let [frequency, severity] = [0, 1].map(|k| normals(2 + k as u64, MAKES, SDS[k]));
    let fleet = Fleet::new(30 * MAKES, MAKES, |policy| {
        [frequency[policy.make], severity[policy.make]]
    });
    // As a Tweedie, φ is proportional to m^(2 − ξ) λ^(1 − ξ), and claims of shape 2 have ξ = 4/3.
    let mixed = |weights: [f64; 2]| {
        let levels = frequency.iter().zip(&severity);
        let effects = levels.map(|(f, s)| weights[0] * f + weights[1] * s);
        let sd = (weights[0] * SDS[0]).hypot(weights[1] * SDS[1]);
        (Vec::from_iter(effects), sd)
    };
    let by_claim = [("frequency", [1.0, 0.0]), ("severity", [0.0, 1.0])];
    for (data, model, parts) in [
        (COUNTS, "frequency = '(1 | make)'", by_claim),
        ("", "frequency = '(1 | make)'", by_claim),
        (
            COUNTS,
            "mean = '(1 | make)'\ndispersion = '(1 | make)'",
            [
                ("mean", [1.0, 1.0]),
                ("dispersion", [-1.0 / 3.0, 2.0 / 3.0]),
            ],
        ),
    ] {
        let fitted = fleet.fit(data, model);
        for (part, weights) in parts {
            let (truth, sd) = mixed(weights);
            let spread = fitted.row(&format!("sd_{part}[(1 | make)]"));
            assert!(score(spread, sd).abs() < 4.0, "{spread:?}");
            let level = |make| fitted.row(&format!("u_{part}[make=k{make}]"));
            let covers = |&make: &usize| {
                (level(make).hpd_lower..level(make).hpd_upper).contains(&truth[make])
            };
            let count = MAKES as f64;
            let cover = (0..MAKES).filter(covers).count() as f64 / count;
            let error = (0.95 * 0.05 / count).sqrt();
            assert!((cover - 0.95).abs() < 4.0 * error, "{part}: {cover}");
            // The prior alone would cover too, but would miss by the whole of σ.
            let misses = (0..MAKES).map(|make| (level(make).mean - truth[make]).powi(2));
            let share = misses.sum::<f64>() / count / (sd * sd);
            assert!(share < 1.0 - 4.0 * (2.0 / count).sqrt(), "{part}: {share}");
        }
    }
}

/// The data fix each model's sum of the intercept and two levels, and only the priors share it out.
#[test]
fn nested_terms_converge_under_strong_data() {
    const MAKES: usize = 12;
    let [makes, models] = [(MAKES, 0.6), (MAKES * MODELS_IN_MAKE, 0.3)]
        .map(|(count, sd)| normals(count as u64, count, sd));
    let fleet = Fleet::new(10_000, MAKES, |policy| {
        [3.0 + makes[policy.make] + models[policy.model], 0.0]
    });
    for part in ["frequency", "mean"] {
        let model =
            format!("{part} = '(1 | make/model)'\nrobust = false\n[sampler]\nmax_draws = 2000");
        let dispersion = if part == "mean" {
            "dispersion = '(1 | make/model)'"
        } else {
            ""
        };
        let fitted = fleet.fit(COUNTS, &format!("{dispersion}\n{model}"));
        for (term, sd) in [("make", 0.6), ("make:model", 0.3)] {
            let spread = fitted.row(&format!("sd_{part}[(1 | {term})]"));
            assert!(score(spread, sd).abs() < 4.0, "{spread:?}");
        }
        for (make, &truth) in makes.iter().enumerate() {
            let level = fitted.row(&format!("u_{part}[make=k{make}]"));
            assert!(score(level, truth).abs() < 4.0, "{level:?}");
        }
    }
}

fn significant(fitted: &Fitted) -> usize {
    let is_level = |row: &&SummaryRow| matches!(row.id, ParameterId::Level(..));
    let levels = fitted.rows.iter().filter(is_level);
    levels
        .filter(|row| row.hpd_lower > 0.0 || row.hpd_upper < 0.0)
        .count()
}

#[test]
fn heavy_tails_make_false_levels_only_in_a_plain_model() {
    let fleet = Fleet::with_sizes(8000, 100, Sizes::LogNormal(1.5), |_| [0.0; 2]);
    let model = "frequency = '(1 | make)'";
    assert!(significant(&fleet.fit(COUNTS, &format!("{model}\nrobust = false"))) > 5);
    for data in [COUNTS, ""] {
        assert!(significant(&fleet.fit(data, model)) <= 1, "{data}");
    }
}

#[test]
fn a_term_of_whole_locations_converges_beside_the_map() {
    const MAKES: usize = 6;
    let makes = normals(1, MAKES, 0.6);
    let fleet = Fleet::new(6000, MAKES, |policy| [3.0 + makes[policy.make], 0.0]);
    // Each model is a location, and the makes lie side by side.
    let spatial = "[spatial]\nxy = ['east', 'north']\n[sampler]\nmax_draws = 2000";
    let model = format!("frequency = '(1 | make)'\nseverity = '1'\nrobust = false\n{spatial}");
    let fitted = fleet.fit(COUNTS, &model);
    for (make, &truth) in makes.iter().enumerate() {
        let level = fitted.row(&format!("u_frequency[make=k{make}]"));
        assert!(score(level, truth).abs() < 4.0, "{level:?}");
    }
    assert!(fitted.run.record.acceptance["frequency_regions"] > 0.9);
}
