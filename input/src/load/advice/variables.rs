//! Warnings about the formulas' variables and their levels.

use super::lookalikes::lookalikes;
use crate::design::{Design, Source, Variable};
use crate::formula::Step;
use crate::load::scan::Scan;
use crate::screen::zip_of;
use crate::words::{folded, listed, quoted, shown};

pub fn warnings(design: &Design, scan: &Scan) -> Vec<String> {
    let mut warnings = Vec::new();
    let data = &design.spec.data;
    for variable in &design.variables {
        let label = shown(&variable.label);
        let names = variable.levels().iter().map(|level| level.name.as_str());
        if let Source::Text(_) = variable.source {
            warnings.extend(lookalikes(names).map(|groups| {
                format!("levels of `{label}` differ only by case, spaces or leading zeros, and are fitted apart: {groups}")
            }));
        }
        warnings.extend(on_levels_without_claims(
            variable,
            design.spec.has_shrinkage(),
        ));
        if variable
            .columns()
            .iter()
            .any(|column| folded(column) == folded(&data.response))
        {
            warnings.push(format!(
                "`{label}` is made from the response, so the model is given the answer"
            ));
        }
        warnings.extend(on_source(variable, scan));
    }
    warnings
}

fn on_levels_without_claims(variable: &Variable, has_shrinkage: bool) -> Option<String> {
    let label = shown(&variable.label);
    let base = &variable.levels()[variable.base()?];
    // Shrinkage gives such a level a sound rate, which is only a poor one to compare others with.
    if has_shrinkage {
        return (base.positive_rows == 0).then(|| {
            format!(
                "`{label}` has no claim at its base level {}, so every relativity to it is uncertain; choose another base level",
                quoted(&base.name)
            )
        });
    }
    let without = variable
        .levels()
        .iter()
        .filter(|level| level.positive_rows == 0);
    let without = listed(without.map(|level| quoted(&level.name)), 20);
    (!without.is_empty()).then(|| {
        format!(
            "`{label}` has no claim at {without}: the prior decides such a level's rate, and with little exposure its \
             posterior mean can be many times the base rate, so consider merging it, or credibility with (1 | {label}){}",
            if base.positive_rows == 0 { ", and choose another base level" } else { "" }
        )
    })
}

fn on_source(variable: &Variable, scan: &Scan) -> Vec<String> {
    let (Source::Number(expr) | Source::Distinct(expr) | Source::Banded(expr, _)) =
        &variable.source
    else {
        return Vec::new();
    };
    let label = shown(&variable.label);
    let on_step = |step: &Step| match step {
        Step::Is { column, level } if scan.screen.text_levels(column).find(level).is_none() => {
            Some(format!(
                "in `{label}`, column `{}` is never {}",
                shown(column),
                quoted(level)
            ))
        }
        Step::Column(name) if variable.base().is_none() && variable.label == *name => {
            let at = scan
                .screen
                .needed
                .numbers
                .iter()
                .position(|known| known == name)?;
            let code = scan.oddities[at]
                .code
                .as_ref()
                .filter(|code| code.starts_with('0') && zip_of(code).is_some())?;
            Some(format!(
                "`{label}` is fitted as a number, but has codes such as {}; for a factor write C({label})",
                quoted(code)
            ))
        }
        _ => None,
    };
    expr.0.iter().filter_map(on_step).collect()
}
