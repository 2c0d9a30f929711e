//! The functions that make a term: `C()`, `poly()`, `bs()`, `ns()`, `cut()`, `scale()`, `offset()`.

use std::ops::Range;

use crate::arguments::{Arguments, check_subject};
use crate::atom::{Atom, Breaks, Cut, Form, Spline};
use crate::expr::Expr;
use crate::lexer::Parsed;
use crate::limits::{MAX_DEGREE, MAX_LEVELS, MAX_MAGNITUDE, MAX_SPLINE_COLUMNS};
use crate::parser::{Parser, TERM_FUNCTIONS};

impl Parser<'_> {
    /// A call whose name has been taken.
    pub(super) fn call(&mut self, name: &str, span: Range<usize>) -> Parsed<Atom> {
        let start = span.start;
        let settings: &[&str] = match name {
            "poly" => &["degree", "raw"],
            "bs" => &[
                "df",
                "knots",
                "degree",
                "intercept",
                "Boundary.knots",
                "include_intercept",
                "lower_bound",
                "upper_bound",
            ],
            "ns" => &["df", "knots", "intercept", "Boundary.knots"],
            "cut" => &["breaks", "labels", "include.lowest", "right"],
            "C" | "factor" | "as.factor" => &["missing"],
            _ if TERM_FUNCTIONS.contains(&name) => &[],
            _ => return self.computed(name, span),
        };
        let call = self.arguments(name, start, settings)?;
        let mut label = self.tokens.source(call.span.clone());
        let form = match name {
            "offset" => Form::Offset,
            "poly" => Form::Poly {
                degree: call.count("degree", 1, MAX_DEGREE)?.unwrap_or(1),
                raw: call.flag("raw")?.unwrap_or(false),
            },
            "bs" | "ns" => Form::Spline(spline(&call, name == "ns")?),
            "cut" => Form::Cut(cut(&call)?),
            "center" => Form::Centred,
            "scale" => Form::Standardized { lost_degrees: 1 },
            "standardize" => Form::Standardized { lost_degrees: 0 },
            _ => {
                match (call.texts("missing")?.as_deref(), call.subject.as_column()) {
    (None, _) => {}
    (Some([word]), Some(column)) if word == "level" => self.columns.blank_levels.push(column.into()),
    (_, Some(_)) => return call.refuse("`missing` must be \"level\""),
    (_, None) => return call.refuse("`missing` is for a column by itself; in arithmetic, use ifelse(is.na(x), 0, x)"),
}
                label = call
                    .subject
                    .as_column()
                    .unwrap_or(&call.subject_text)
                    .into();
                Form::Category
            }
        };
        Ok(Atom {
            label,
            expr: call.subject,
            form,
        })
    }

    /// Arithmetic, such as `log(x)` or `I(x > 2)`.
    fn computed(&mut self, name: &str, span: Range<usize>) -> Parsed<Atom> {
        let expr = Expr(self.function(name, span.clone())?);
        let span = self.tokens.since(span.start);
        check_subject(&expr, span.clone())?;
        Ok(match expr.as_column() {
            Some(column) if name == "Q" => Atom::column(column),
            _ => Atom {
                label: self.tokens.source(span),
                form: if expr.is_condition() {
                    Form::Category
                } else {
                    Form::Value
                },
                expr,
            },
        })
    }
}

fn spline(call: &Arguments, natural: bool) -> Parsed<Spline> {
    let degree = call.count("degree", 1, MAX_DEGREE)?.unwrap_or(3);
    let intercept = call
        .flag("intercept")?
        .or(call.flag("include_intercept")?)
        .unwrap_or(false);
    let without_knots = if natural { 1 } else { degree } + usize::from(intercept);
    let df = call.count("df", without_knots, MAX_SPLINE_COLUMNS)?;
    let knots = call.numbers("knots")?;
    let knot_count = knots
        .as_ref()
        .map(Vec::len)
        .or(df.map(|df| df - without_knots))
        .unwrap_or(0);
    let columns = knot_count + without_knots;
    if df.is_some_and(|df| df != columns) {
        return call.refuse(format!(
            "these knots make {columns} columns; give `df` or `knots`, not both"
        ));
    }
    if columns > MAX_SPLINE_COLUMNS {
        return call.refuse(format!(
            "this is past the limit of {MAX_SPLINE_COLUMNS} columns for a spline"
        ));
    }
    let bound = |name| {
        Ok(call
            .numbers(name)?
            .and_then(|numbers| numbers.first().copied()))
    };
    let boundary = match call.numbers("Boundary.knots")?.as_deref() {
        None => [bound("lower_bound")?, bound("upper_bound")?],
        Some(&[low, high]) => [Some(low), Some(high)],
        Some(_) => return call.refuse("`Boundary.knots` must be two numbers"),
    };
    if knots
        .iter()
        .flatten()
        .chain(boundary.iter().flatten())
        .any(|x| x.abs() > MAX_MAGNITUDE)
    {
        return call.refuse("knots must be finite");
    }
    Ok(Spline {
        natural,
        degree,
        intercept,
        knot_count,
        knots,
        boundary,
    })
}

fn cut(call: &Arguments) -> Parsed<Cut> {
    let (bands, breaks) = match call.numbers("breaks")? {
        None => {
            return call
                .refuse("cut() needs breaks, such as c(-Inf, 25, 65, Inf), or a number of bands");
        }
        Some(edges) if edges.len() == 1 => {
            let count = call.count("breaks", 2, MAX_LEVELS).or_else(|_| {
                call.refuse(format!(
                    "give at least two breaks, or a number of bands from 2 to {MAX_LEVELS}"
                ))
            })?;
            (count.unwrap_or(2), Breaks::Even(count.unwrap_or(2)))
        }
        Some(edges) if edges.windows(2).any(|pair| pair[0] == pair[1]) => {
            return call.refuse("a break is given twice");
        }
        Some(edges) => (edges.len() - 1, Breaks::At(edges)),
    };
    let labels = call.texts("labels")?;
    if let Some(labels) = &labels {
        let distinct: std::collections::BTreeSet<&String> = labels.iter().collect();
        if labels.len() != bands || distinct.len() != bands {
            return call.refuse(format!("these breaks need {bands} different labels"));
        }
    }
    Ok(Cut {
        breaks,
        labels,
        // As in R, a band of dates starts on its break.
        right: call.flag("right")?.unwrap_or(!call.has_dates),
        of_dates: call.has_dates,
        include_lowest: call.flag("include.lowest")?.unwrap_or(false),
    })
}
