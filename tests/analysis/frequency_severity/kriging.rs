//! New locations, against each field's exact conditional under every draw.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector::dot;

use super::claims::{CLAIMS, under_each_draw, with_run};
use crate::book::Random;
use crate::portfolio::Policy;
use crate::support::{Table, assert_close, mean};

/// The mean and the variance of one field at `new`, for each draw, by ordinary kriging.
fn conditionals(draws: &Table, part: &str, new: [f64; 2]) -> Vec<[f64; 2]> {
    let (places, effects): (Vec<[f64; 2]>, Vec<Vec<f64>>) = (CLAIMS.zips.iter())
        .map(|(id, place, _)| (*place, format!("w_{part}[{id}]")))
        .filter(|zip| draws.header.contains(&zip.1))
        .map(|(place, name)| (place, draws.numbers(&name)))
        .unzip();
    let [variances, decays] = ["sigma2", "phi_s"].map(|of| draws.numbers(&format!("{of}_{part}")));
    let conditional = |draw: usize| {
        let against = |[x, y]: [f64; 2], others: &[[f64; 2]]| -> Vec<f64> {
            let distances = others.iter().map(|at| (at[0] - x).hypot(at[1] - y));
            distances.map(|gap| (-decays[draw] * gap).exp()).collect()
        };
        let factor = Cholesky::from_columns(places.len(), &mut |j, column| {
            column.copy_from_slice(&against(places[j], &places[j..]));
        });
        let factor = factor.unwrap();
        let cross = against(new, &places);
        let [mut weights, mut ones] = [cross.clone(), vec![1.0; places.len()]];
        factor.solve(&mut weights);
        factor.solve(&mut ones);
        let w: Vec<f64> = effects.iter().map(|all| all[draw]).collect();
        let precision: f64 = ones.iter().sum();
        let rest = 1.0 - weights.iter().sum::<f64>();
        [
            dot(&weights, &w) + rest * dot(&ones, &w) / precision,
            variances[draw] * (1.0 - dot(&cross, &weights) + rest * rest / precision),
        ]
    };
    (0..decays.len()).map(conditional).collect()
}

#[test]
fn each_field_is_kriged_by_its_own_process_with_its_own_noise() {
    let folder = with_run("parts-kriging");
    let draws = folder.csv("export run --format csv");
    let policy = Policy {
        zip: "new".into(),
        cover: "basic",
        age: 40.0,
        limit: 1.0,
        ..CLAIMS.policies[0].clone()
    };
    let without_map = under_each_draw(&draws, &policy);
    let count = without_map.len();
    let rng = &mut Random::seed_from_u64(4);
    for place @ [x, y] in [
        CLAIMS.zips[10].1,
        CLAIMS.zips[20].1,
        [-2.0, 3.0],
        [900.0; 2],
    ] {
        folder.write(
            "new.csv",
            &format!("zip,x,y,cover,age,limit\nnew,{x},{y},basic,40,1\n"),
        );
        let scores = folder.csv("predict run new.csv --level 0.8");
        let fields = ["frequency", "severity"].map(|part| conditionals(&draws, part, place));
        let simulated = |draw: usize| {
            let [frequency, severity] = fields.each_ref().map(|field| {
                let [centre, variance] = field[draw];
                (centre + variance.sqrt() * rng.sample::<f64, _>(StandardNormal)).exp()
            });
            let own = without_map[draw];
            [own.frequency * frequency, own.rate() * frequency * severity]
        };
        let all: Vec<[f64; 2]> = (0..count)
            .cycle()
            .take(100 * count)
            .map(simulated)
            .collect();
        // `predict` draws once for each of the posterior's draws, which sets the error.
        for (at, column) in ["frequency", "rate"].into_iter().enumerate() {
            let expected = mean(all.iter().map(|draw| draw[at]));
            let variance = mean(all.iter().map(|draw| (draw[at] - expected).powi(2)));
            let found = scores.numbers(column)[0];
            assert!(
                (found - expected).abs() < 4.0 * (variance / count as f64).sqrt(),
                "{column} at {place:?}: {found}, not {expected}"
            );
        }
        let [lower, upper] = ["rate_lower", "rate_upper"].map(|name| scores.numbers(name)[0]);
        let inside = mean(
            all.iter()
                .map(|draw| f64::from((lower..upper).contains(&draw[1]))),
        );
        let error = (0.8 * 0.2 / count as f64).sqrt();
        assert!((inside - 0.8).abs() < 4.0 * error, "{place:?}: {inside}");
    }
}

#[test]
fn a_new_location_at_a_fitted_one_shares_both_its_effects() {
    let folder = with_run("parts-twin");
    let [x, y] = CLAIMS.zips[3].1;
    folder.write(
        "new.csv",
        &format!("zip,x,y,cover,age,limit\n00003,{x},{y},full,40,1\ntwin,{x},{y},full,40,1\n"),
    );
    let scores = folder.csv("predict run new.csv");
    assert_eq!(scores.texts("new_location"), ["false", "true"]);
    // The interval tells whether the two fields' draws are still paired.
    for column in ["rate", "rate_lower", "rate_upper", "frequency"] {
        let found = scores.numbers(column);
        assert_close(found[1], found[0], 1e-6);
    }
}
