//! The range of an axis, and its round numbers.

use tweedfield_common::exhibit::figure;
use tweedfield_posterior::stats::range;

/// The range of the finite values, with a little room at each end.
pub fn padded(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let [low, high] = range(values.into_iter().filter(|x| x.is_finite()));
    match high - low {
        span if span > 0.0 => [low - 0.06 * span, high + 0.06 * span],
        0.0 => [
            low - 0.1 * low.abs().max(1.0),
            low + 0.1 * low.abs().max(1.0),
        ],
        _ => [0.0, 1.0],
    }
}

/// At most about `most` round numbers, with their labels.
pub fn ticks([low, high]: [f64; 2], most: f64) -> Vec<(f64, String)> {
    let least = (high - low) / most;
    let decade = 10f64.powf(least.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|m| m * decade)
        .into_iter()
        .find(|&step| step >= least);
    let Some(step) = step else {
        return Vec::new();
    };
    let values = (0..20).map(|k| ((low / step).ceil() + f64::from(k)) * step + 0.0);
    let label = |x: f64| match step {
        _ if x == 0.0 => "0".into(),
        _ if !(1e-5..1e9).contains(&step) => format!("{x:.1e}"),
        1e6.. => format!("{}M", x / 1e6),
        1e4.. => format!("{}k", x / 1e3),
        1.0.. => figure(x, 1),
        _ => format!("{x:.*}", -(step * 1.001).log10().floor() as usize),
    };
    values
        .take_while(|&x| x <= high)
        .map(|x| (x, label(x)))
        .collect()
}

/// The same for a range of logarithms: round numbers, each at its logarithm.
pub fn log_ticks([low, high]: [f64; 2], most: f64) -> Vec<(f64, String)> {
    let mut marks = ticks([low.exp(), high.exp()], most);
    if high - low > 1.9 {
        let base: f64 = if high - low > 6.0 { 10.0 } else { 2.0 };
        let powers = ticks([low / base.ln(), high / base.ln()], most).into_iter();
        let values = powers
            .filter(|power| power.0.fract() == 0.0)
            .map(|power| base.powf(power.0));
        let label = |x: f64| {
            if (1e-3..1e5).contains(&x) {
                x.to_string()
            } else {
                format!("{x:.0e}")
            }
        };
        marks = values.map(|x| (x, label(x))).collect();
    }
    let at_logs = marks.into_iter().map(|(x, label)| (x.ln(), label));
    at_logs.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round() {
        let labels = |range| {
            ticks(range, 5.0)
                .into_iter()
                .map(|tick| tick.1)
                .collect::<Vec<_>>()
        };
        assert_eq!(labels([-0.12, 0.31]), ["-0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(
            labels([900.0, 5100.0]),
            ["1,000", "2,000", "3,000", "4,000", "5,000"]
        );
    }
}
