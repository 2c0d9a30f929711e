use proptest::prelude::*;

use super::*;
use crate::special::LN_2PI;

fn close(a: f64, b: f64, tolerance: f64) -> bool {
    (a - b).abs() <= tolerance * b.abs().max(1.0)
}

fn any_index() -> impl Strategy<Value = f64> {
    (-7.0..7.0f64).prop_map(|x| 1.0 + crate::special::logistic(x))
}

proptest! {
    #![proptest_config(tweedfield_common::seeded!(1000))]

    #[test]
    fn the_series_and_fourier_inversion_agree(index in any_index(), variance in 6.0..40.0f64) {
        let shape = (2.0 - index) / (index - 1.0);
        let log_peak = (variance * (1.0 + shape)).ln();
        let summed = series::sum(log_peak, shape);
let inverted = fourier::invert(log_peak, shape);
        prop_assert!(close(inverted.value, summed.value, 1e-10), "{summed:?} {inverted:?}");
        prop_assert!(close(inverted.d_log_peak, summed.d_log_peak, 1e-7), "{summed:?} {inverted:?}");
        prop_assert!(close(inverted.d_shape, summed.d_shape, 1e-8), "{summed:?} {inverted:?}");
    }

    #[test]
    fn batches_agree_with_single_rows(
        index in any_index(),
        log_peaks in prop::collection::vec(-12.0..11.0f64, 1..20),
        count in 1..60u32,
    ) {
        let shape = (2.0 - index) / (index - 1.0);
        let mut batch = BatchNormaliser::new(index);
        let mut slopes = vec![0.0; log_peaks.len()];
        for method in [Method::Exact, Method::Saddlepoint, Method::Claims(count.into())] {
            let sums = match method {
                Method::Exact => batch.exact(&log_peaks, &mut slopes),
                Method::Saddlepoint => batch.saddlepoint(&log_peaks, &mut slopes),
                Method::Claims(count) => batch.claims(&log_peaks, &vec![count; log_peaks.len()], &mut slopes),
            };
            let mut value = 0.0;
let mut d_shape = 0.0;
let mut size = 1.0;
            for (&log_peak, &slope) in log_peaks.iter().zip(&slopes) {
                let row = Remainder::new(log_peak, shape, method);
let growth = (1.0 + shape) * log_peak.exp();
                value += row.value + growth;
                d_shape += row.d_shape + log_peak.exp();
                size += row.value.abs() + growth;
                prop_assert!((slope - row.d_log_peak - growth).abs() < 1e-9 * (slope + growth), "{method:?}");
            }
            prop_assert!((sums.value - value).abs() < 1e-11 * size, "{method:?}: {} {value}", sums.value);
            prop_assert!((sums.d_shape - d_shape).abs() < 1e-9 * (size + d_shape.abs()), "{method:?}");
        }
    }

    #[test]
    fn derivatives_agree_with_finite_differences(
        log_total in prop::option::of(-3.0..5.0f64),
        log_mean in -2.0..4.0f64,
        log_dispersion in -4.0..3.0f64,
        index in 1.1..1.95f64,
        exposure in 0.1..20.0f64,
        method in prop_oneof![Just(Method::Exact), Just(Method::Saddlepoint), Just(Method::Claims(3.0))],
    ) {
        let at = |shift: [f64; 3]| {
            let mean = (log_mean + shift[0]).exp();
let dispersion = (log_dispersion + shift[1]).exp();
            Tweedie { mean, dispersion, index: index + shift[2] }.log_density(log_total.map_or(0.0, f64::exp), exposure, method)
        };
        let exact = at([0.0; 3]);
        for (axis, derivative) in [exact.d_log_mean, exact.d_log_dispersion, exact.d_index].into_iter().enumerate() {
            let shifted = |by: f64| at(std::array::from_fn(|i| if i == axis { by } else { 0.0 })).value;
            prop_assert!(close((shifted(1e-6) - shifted(-1e-6)) / 2e-6, derivative, 1e-5));
        }
    }

    #[test]
    fn any_input_ends_without_a_panic(total: f64, mean: f64, dispersion: f64, index in 0.9..2.1f64, log_peak: f64) {
        let density = Tweedie { mean, dispersion, index }.log_density(total, 1.0, Method::Exact);
        prop_assert!(density.value != f64::INFINITY || index <= 1.0 || index >= 2.0 || dispersion <= 0.0);
        BatchNormaliser::new(index).exact(&[log_peak], &mut [0.0]);
    }
}

/// P(y = 0) + ∫ f, and ∫ y f, by the trapezoid rule in log y.
fn mass_and_mean(density: impl Fn(f64) -> f64) -> (f64, f64) {
    let step = 0.002;
    (-60_000..5000).map(|k| (step * f64::from(k)).exp()).fold(
        (density(0.0).exp(), 0.0),
        |(mass, mean), y| {
            let share = density(y).exp() * y * step;
            (mass + share, mean + share * y)
        },
    )
}

#[test]
fn both_exposure_models_are_distributions_with_mean_t_mu() {
    for (dispersion, index) in [(2.0, 1.5), (0.01, 1.7), (1.0, 1.1)] {
        let tweedie = Tweedie {
            mean: 3.0,
            dispersion,
            index,
        };
        for density in [Tweedie::log_density, Tweedie::log_density_scaled] {
            let (mass, mean) = mass_and_mean(|y| density(&tweedie, y, 0.5, Method::Exact).value);
            assert!(
                close(mass, 1.0, 1e-9) && close(mean, 1.5, 1e-9),
                "{tweedie:?}: {mass} {mean}"
            );
        }
    }
}

#[test]
fn the_joint_densities_of_all_counts_add_up_to_the_marginal() {
    let tweedie = Tweedie {
        mean: 40.0,
        dispersion: 3.0,
        index: 1.4,
    };
    let density = |method| tweedie.log_density(70.0, 2.0, method).value.exp();
    let total: f64 = (1..80).map(|n| density(Method::Claims(n.into()))).sum();
    assert!(close(total / density(Method::Exact), 1.0, 1e-12));
}

#[test]
fn the_saddlepoint_has_its_textbook_form() {
    let (y, mean, dispersion, index): (f64, f64, f64, f64) = (5.0, 3.0, 0.7, 1.3);
    let deviance = 2.0
        * ((y.powf(2.0 - index) - y * mean.powf(1.0 - index)) / (1.0 - index)
            - (y.powf(2.0 - index) - mean.powf(2.0 - index)) / (2.0 - index));
    let expected =
        -0.5 * (LN_2PI + dispersion.ln() + index * y.ln()) - deviance / (2.0 * dispersion);
    let density = Tweedie {
        mean,
        dispersion,
        index,
    }
    .log_density(y, 1.0, Method::Saddlepoint);
    assert!(close(density.value, expected, 1e-13));
}
