//! Numbers outside the range that they were fitted on.

use tweedfield_common::words::shown;
use tweedfield_design::{Coding, Design, Extent, Shape, Variable};
use tweedfield_table::calendar::date_text;

use super::finding::{Covariates, Finding, Kind, value_text};

/// A line is followed for one width of its range, but for no more standard deviations than this,
/// since a long tail makes the range wide.
const MAX_DEVIATIONS: f64 = 4.0;
/// A quantity this many times the greatest, or this many times under the least, is in other units.
const OTHER_UNITS: f64 = 4.0;

/// One numeric variable, and the values that need no flag.
pub struct Range<'a> {
    variable: usize,
    pub extent: Extent<'a>,
    /// What its flags are about: its column if it has only one, and else its label.
    pub subject: &'a str,
    label: &'a str,
    is_smooth: bool,
    limits: [f64; 2],
    /// A positive value below this is flagged too.
    least_positive: f64,
}

impl<'a> Range<'a> {
    /// `None` for a factor.
    pub fn new(design: &'a Design, variable: usize) -> Option<Self> {
        let extent = design
            .extent(variable)
            .filter(|_| design.repeated(variable).is_none())?;
        let summary = extent.summary;
        let width = summary.max - summary.min;
        let linear = width.min(MAX_DEVIATIONS * summary.sd);
        let is_indicator = indicator_exposures(&design.variables[variable]).is_some();
        let margin = match (extent.shape, extent.log_base) {
            (Shape::Curve, _) => 0.0,
            (Shape::Offset, base) => OTHER_UNITS.log(base.unwrap_or(std::f64::consts::E)),
            (Shape::Line, Some(base)) => OTHER_UNITS.log(base).min(linear),
            (Shape::Line, None) if is_indicator => 0.0,
            (Shape::Line, None) => linear,
        };
        let mut limits = widened([summary.min, summary.max], margin);
        // Smaller units crowd the values towards 0, which may be well inside that margin.
        let is_amount =
            extent.shape == Shape::Line && extent.log_base.is_none() && summary.min > 0.0;
        let shuns_zero = is_amount && summary.min > 0.01 * summary.mean;
        // Where the least is large, as an age is, 0 and less are codes for a missing value.
        if is_amount && summary.min > 0.1 * width && summary.min > 1.0 {
            limits[0] = limits[0].max(summary.min / OTHER_UNITS);
        }
        let own = &design.variables[variable];
        let columns = own.columns();
        let only_column = columns
            .first()
            .filter(|&first| columns.iter().all(|name| name == first));
        Some(Self {
            variable,
            extent,
            subject: only_column.copied().unwrap_or(&own.label),
            label: &own.label,
            is_smooth: own.smooth().is_some(),
            limits,
            least_positive: if shuns_zero {
                summary.min / OTHER_UNITS
            } else {
                0.0
            },
        })
    }

    pub fn values<'b>(&self, covariates: Covariates<'b>) -> &'b [f64] {
        covariates
            .values
            .get(self.variable)
            .map_or(&[], |values| values)
    }

    pub fn check(&self, covariates: Covariates, found: &mut Vec<Finding>) {
        let kind = match self.extent.shape {
            Shape::Curve => Kind::BeyondRange,
            Shape::Line | Shape::Offset => Kind::FarBeyondRange,
        };
        let [low, high] = self.limits;
        let fitted = [self.extent.summary.min, self.extent.summary.max];
        for (row, &value) in self.values(covariates).iter().enumerate() {
            if value < low || value > high || (value > 0.0 && value < self.least_positive) {
                let mut evidence = self.evidence(value, "the fit", fitted);
                if self.is_smooth {
                    evidence += ", beyond which its smooth is flat";
                }
                found.push(Finding::new(row, kind, self.subject, evidence));
            }
        }
    }

    /// Says what `holder` had, in the column's own units where it can.
    pub fn evidence(&self, value: f64, holder: &str, [low, high]: [f64; 2]) -> String {
        let base = self
            .extent
            .log_base
            .filter(|_| self.extent.column.is_some());
        let [value, low, high] = [value, low, high].map(|x| match self.extent.is_date {
            true => date_text(x),
            false => value_text(base.map_or(x, |base| base.powf(x))),
        });
        let name = shown(self.extent.column.unwrap_or(self.label));
        match low == high {
            true => format!("{name} is {value}, and {holder} had only {low}"),
            false => format!("{name} is {value}, and {holder} had {low} to {high}"),
        }
    }
}

/// By `margin` each way, and by what storing a number in single precision can move it.
pub fn widened([low, high]: [f64; 2], margin: f64) -> [f64; 2] {
    let margin = margin + f64::from(f32::EPSILON) * low.abs().max(high.abs());
    [low - margin, high + margin]
}

/// For a variable of 0 and 1, the exposure at each.
pub fn indicator_exposures(variable: &Variable) -> Option<[f64; 2]> {
    let Coding::Numeric {
        summary, histogram, ..
    } = &variable.coding
    else {
        return None;
    };
    let [zeros, between @ .., ones] = &histogram[..] else {
        return None;
    };
    let is_indicator =
        summary.min == 0.0 && summary.max == 1.0 && between.iter().all(|&bin| bin == 0.0);
    is_indicator.then_some([*zeros, *ones])
}
