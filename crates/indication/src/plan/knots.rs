//! The values at which a plan lists a number.

use crate::plan::variables::{before_logarithm, ends};
use tweedfield_design::{Design, Source};
use tweedfield_plan::Rule;
use tweedfield_posterior::stats::{evenly_spaced, sorted};

use crate::numbers::{listed_values, round_values, whole_values};

/// However large its table, a number is listed at up to so many values.
pub const FEWEST: usize = 12;
/// Values are added until interpolation misses the log relativity by less than this.
const TOLERANCE: f64 = 5e-4;
const MAX_DIVISIONS: usize = 12;
/// Whole ends are a sign of whole values only if they are this far apart.
const SURELY_WHOLE: usize = 20;

/// At most `most` values. `curves` gives some of the table's log relativities at a value.
pub fn choose(
    design: &Design,
    variable: usize,
    rule: Rule,
    most: usize,
    curves: &dyn Fn(f64) -> Vec<f64>,
) -> Vec<f64> {
    let own = &design.variables[variable];
    let [least, greatest] = ends(own);
    let wholes = whole_values(least, greatest).filter(|wholes| wholes.len() <= most);
    let has_only_wholes = |wholes: &Vec<f64>| match own.smooth() {
        Some(smooth) => smooth.is_of_whole_numbers(),
        None => wholes.len() > SURELY_WHOLE,
    };
    let mut values = match wholes {
        Some(wholes) if rule == Rule::Line || has_only_wholes(&wholes) => return wholes,
        Some(wholes) => wholes,
        None => of_logarithm(design, variable).unwrap_or_else(|| listed_values(own)),
    };
    if values.len() > most {
        let kept = evenly_spaced(values.len() - 1, most - 1).into_iter();
        values = [least]
            .into_iter()
            .chain(kept.map(|at| values[at]))
            .chain([greatest])
            .collect();
        values.dedup();
    }
    if rule == Rule::Line {
        return values;
    }

    let is_counted = own
        .smooth()
        .is_some_and(|smooth| smooth.is_of_whole_numbers());
    let mut open: Vec<[f64; 2]> = values.windows(2).map(|pair| [pair[0], pair[1]]).collect();
    for _ in 0..MAX_DIVISIONS {
        let miss = |[low, high]: [f64; 2]| {
            let centre = f64::midpoint(low, high);
            let round = round_values(low, high, 5).into_iter();
            let between =
                round.filter(|&x| low < x && x < high && (!is_counted || x.fract() == 0.0));
            let middle =
                between.min_by(|a, b| (a - centre).abs().total_cmp(&(b - centre).abs()))?;
            let [below, at, above] = [low, middle, high].map(curves);
            let share = (middle - low) / (high - low);
            let gaps =
                (0..at.len()).map(|k| (below[k] + share * (above[k] - below[k]) - at[k]).abs());
            Some((gaps.fold(0.0, f64::max), [low, middle, high]))
        };
        let mut misses = Vec::from_iter(
            open.into_iter()
                .filter_map(miss)
                .filter(|miss| miss.0 > TOLERANCE),
        );
        misses.sort_by(|a, b| b.0.total_cmp(&a.0));
        misses.truncate(most.saturating_sub(values.len()));
        values.extend(misses.iter().map(|miss| miss.1[1]));
        open = misses
            .iter()
            .flat_map(|&(_, [low, middle, high])| [[low, middle], [middle, high]])
            .collect();
    }
    sorted(values)
}

/// Those of `log(power)` are the logarithms of round or whole values of `power`.
fn of_logarithm(design: &Design, variable: usize) -> Option<Vec<f64>> {
    let own = &design.variables[variable];
    let [least, greatest] = ends(own).map(|end| before_logarithm(design, variable, end));
    let (least, greatest) = least.zip(greatest).filter(|ends| ends.0.1 < ends.1.1)?;
    let (least, greatest) = (least.1, greatest.1);
    let wholes = whole_values(least, greatest).filter(|wholes| wholes.len() > 2);
    let plain = wholes.unwrap_or_else(|| round_values(least, greatest, 40));
    let Source::Number(expr) = &own.source else {
        return None;
    };
    let mut values = expr.evaluate(plain.len(), |_, _| plain.clone());
    values.dedup();
    values
        .iter()
        .all(|value| value.is_finite())
        .then_some(values)
}
