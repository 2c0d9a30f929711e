//! Fitting each numeric variable's basis to the rows: centres, polynomials, knots.

use tweedfield_common::words::{counted, number_text, shown};
use tweedfield_common::{Error, Result};
use tweedfield_formula::Form;

use super::moments::even_quantiles;
use super::stage::Stage;
use super::variables::Declaration;
use super::{classes, smooths};
use crate::design::{Basis, Orthogonal, Spline, Summary, Variable};

pub fn fit(
    variable: &Declaration,
    stage: &Stage,
    column: usize,
    summary: Summary,
    earlier: &[Variable],
    warnings: &mut Vec<String>,
) -> Result<Basis> {
    let label = shown(&variable.label);
    let rows = stage.rows() as f64;
    Ok(match &variable.form {
        Form::Centred => Basis::Shifted {
            centre: summary.mean,
            spread: 1.0,
        },
        &Form::Standardized { lost_degrees } => {
            let spread = summary.sd * ((rows - 1.0) / (rows - f64::from(lost_degrees))).sqrt();
            Basis::Shifted {
                centre: summary.mean,
                spread: if spread > 0.0 { spread } else { 1.0 },
            }
        }
        &Form::Poly { degree, raw: true } => Basis::Powers { degree },
        &Form::Poly { degree, raw: false } => {
            Basis::Orthogonal(orthogonal(&label, stage, column, degree)?)
        }
        Form::Spline(wanted) => {
            Basis::Spline(spline(&label, wanted, stage, column, summary, warnings)?)
        }
        &Form::Smooth(wanted) => {
            Basis::Smooth(smooths::fit(&label, wanted, stage, column, summary)?)
        }
        &Form::Classes(most) => Basis::Classes(classes::of_variable(
            stage,
            column,
            summary,
            (&variable.source, earlier),
            most,
        )?),
        _ => Basis::Identity,
    })
}

/// The procedure of Stieltjes: each polynomial's recurrence comes from sums over the one before.
fn orthogonal(label: &str, stage: &Stage, column: usize, degree: usize) -> Result<Orthogonal> {
    let mut distinct: Vec<f64> = Vec::new();
    stage.each_number(column, |x| {
        if distinct.len() <= degree && !distinct.contains(&x) {
            distinct.push(x);
        }
    })?;
    let too_few = || {
        Error::Data(format!(
            "`{label}` needs more than {} that are well apart",
            counted(degree as u64, "distinct value")
        ))
    };
    if distinct.len() <= degree {
        return Err(too_few());
    }
    let mut p = Orthogonal {
        centres: Vec::new(),
        norms: vec![(stage.rows() as f64).sqrt()],
    };
    for k in 0..degree {
        let origin = distinct[0];
        let mut moment = 0.0;
        let mut squares = 0.0;
        stage.each_number(column, |x| moment += (x - origin) * p.pair(x, k).1.powi(2))?;
        let centre = origin + moment;
        stage.each_number(column, |x| {
            let (before, last) = p.pair(x, k);
            squares += ((x - centre) * last - p.norms[k] * before).powi(2);
        })?;
        if !squares.is_normal() {
            return Err(too_few());
        }
        p.centres.push(centre);
        p.norms.push(squares.sqrt());
    }
    Ok(p)
}

fn spline(
    label: &str,
    wanted: &tweedfield_formula::Spline,
    stage: &Stage,
    column: usize,
    summary: Summary,
    warnings: &mut Vec<String>,
) -> Result<Spline> {
    let boundary @ [low, high] = [
        wanted.boundary[0].unwrap_or(summary.min),
        wanted.boundary[1].unwrap_or(summary.max),
    ];
    let range = format!("from {} to {}", number_text(low), number_text(high));
    let inside = |knot: &f64| low < *knot && *knot < high;
    if low >= high {
        return Err(Error::Data(format!(
            "`{label}` needs a range of values, but they run {range}"
        )));
    }
    let knots = match &wanted.knots {
        Some(knots) if knots.iter().all(inside) => knots.clone(),
        Some(_) => {
            return Err(Error::Data(format!(
                "`{label}` has a knot that is not inside its boundary, which runs {range}"
            )));
        }
        None => {
            let mut knots = even_quantiles(stage, column, boundary, wanted.knot_count)?;
            knots.retain(inside);
            knots.dedup();
            if knots.len() < wanted.knot_count {
                warnings.push(format!(
                    "`{label}` has {} in place of {}, because many rows share a value; give `knots` to place them yourself, or use s(x), which needs none",
                    counted(knots.len() as u64, "knot"),
                    wanted.knot_count
                ));
            }
            knots
        }
    };
    Ok(Spline {
        natural: wanted.natural,
        degree: wanted.degree,
        intercept: wanted.intercept,
        knots,
        boundary,
    })
}
