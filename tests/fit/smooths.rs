//! `s(x)`: a known curve is recovered, and a monotone one keeps its direction whatever the data say.

use tweedfield_common::parameter::{ParameterId, SubModel};

use crate::book::COUNTS;
use crate::fleet::Fleet;
use crate::support::{Fitted, tweedfield};

const ROWS: usize = 6000;

/// Each draw of the model's only smooth in this sub-model, at each age.
fn curves(fitted: &Fitted, sub_model: SubModel, ages: &[f64]) -> Vec<Vec<f64>> {
    let design = fitted.run.design().unwrap().design;
    let term = &design.terms(sub_model)[0];
    let columns = design.variables[term.variables[0]]
        .smooth()
        .unwrap()
        .columns(ages);
    assert_eq!(columns.len(), term.coefficients.len());
    let draws = fitted.run.draws().unwrap();
    let mut curves = vec![vec![0.0; ages.len()]; draws.chains * draws.draws];
    for (&at, column) in term.coefficients.iter().zip(columns) {
        let label = design.predictor(sub_model).coefficients[at].label.clone();
        let values = draws.column(&ParameterId::Coefficient(sub_model, label));
        for (curve, value) in curves.iter_mut().zip(values.unwrap()) {
            curve
                .iter_mut()
                .zip(&column)
                .for_each(|(sum, x)| *sum += value * x);
        }
    }
    curves
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// Holds the curve to the truth, which is centred over the rows as a smooth is.
#[track_caller]
fn assert_recovers(fleet: &Fleet, fitted: &Fitted, sub_model: SubModel, truth: fn(f64) -> f64) {
    let centre = mean(fleet.policies.iter().map(|policy| truth(policy.age)));
    let ages = Vec::from_iter((0..20).map(|step| (f64::from(step) + 0.5) / 20.0));
    let curves = curves(fitted, sub_model, &ages);
    let score = |(at, &age): (usize, &f64)| {
        let fit = mean(curves.iter().map(|curve| curve[at]));
        let sd = mean(curves.iter().map(|curve| (curve[at] - fit).powi(2))).sqrt();
        // A twentieth of the rows would give about this by themselves.
        assert!(sd < 0.15, "{sd} at {age}");
        (fit - truth(age) + centre) / sd
    };
    let scores = Vec::from_iter(ages.iter().enumerate().map(score));
    assert!(scores.iter().all(|score| score.abs() < 4.0), "{scores:?}");
    // A curve has about six degrees of freedom, and these are the 0.1% points of χ² over them.
    let square = mean(scores.iter().map(|score| score * score));
    assert!((0.06..3.75).contains(&square), "{scores:?}");
}

#[test]
fn a_known_curve_is_recovered_within_its_band() {
    let wave: fn(f64) -> f64 = |age| 0.6 * (7.0 * age).sin();
    let fleet = Fleet::new(ROWS, 2, |policy| [wave(policy.age), 0.0]);
    for (data, model, sub_model) in [
        (COUNTS, "frequency = 's(age)'", SubModel::Frequency),
        ("", "frequency = 's(age)'", SubModel::Frequency),
        ("", "mean = 's(age)'\ndispersion = 's(age)'", SubModel::Mean),
    ] {
        assert_recovers(&fleet, &fleet.fit(data, model), sub_model, wave);
    }
}

#[test]
fn a_monotone_smooth_converges_and_keeps_its_direction_with_the_data_and_against_them() {
    // Half of it is flat, so the constraint binds even where the data agree.
    let ramp: fn(f64) -> f64 = |age| 4.0 * (age - 0.5).max(0.0).powi(2);
    let fleet = Fleet::new(ROWS, 2, |policy| [ramp(policy.age), 0.0]);
    let beyond_the_range = Vec::from_iter((-20..=120).map(|step| f64::from(step) / 100.0));
    for (data, sub_model) in [(COUNTS, SubModel::Frequency), ("", SubModel::Mean)] {
        for (direction, sign) in [("increasing", 1.0), ("decreasing", -1.0)] {
            let model = format!("{} = \"s(age, monotone='{direction}')\"", sub_model.name());
            let fitted = fleet.fit(data, &model);
            let curves = curves(&fitted, sub_model, &beyond_the_range);
            for curve in &curves {
                assert!(
                    curve.is_sorted_by(|a, b| sign * (b - a) > -1e-12),
                    "{model}"
                );
            }
            if sign > 0.0 {
                assert_recovers(&fleet, &fitted, sub_model, ramp);
            } else {
                let fall = mean(curves.iter().map(|curve| curve[0] - curve[140]));
                assert!(fall < 0.05, "{model}: {fall}");
            }
        }
    }
}

#[test]
fn the_papers_kernel_refuses_smooths_and_credibility_terms() {
    let fleet = Fleet::new(200, 5, |_| [0.0; 2]);
    for formulas in ["mean = 's(age)'", "mean = '1'\ndispersion = '(1 | make)'"] {
        let (folder, text) = fleet.spec("", &format!("{formulas}\n[sampler]\nkernel = 'paper'"));
        let [spec, out] = ["spec.toml", "run"].map(|name| folder.path().join(name));
        std::fs::write(&spec, text).unwrap();
        for outcome in [
            tweedfield(&[&"check", &spec]),
            tweedfield(&[&"fit", &spec, &"--out", &out]),
        ] {
            let words = "have no `s(x)` or `(1 | f)`: remove it";
            assert!(
                outcome.status != 0 && outcome.stderr.contains(words),
                "{}",
                outcome.stderr
            );
        }
        assert!(!out.exists());
    }
}
