//! Settling the design's columns: their scales, those that are aliased, and their standardised forms.
//!
//! A prior on the columns as written would depend on where each number has its zero. So the sampler
//! works in *standardised* columns, which span the same model and do not. A run folder has only the
//! columns as written.

mod centring;
mod conversion;
mod form;
mod gram;
mod origins;
mod polynomial;
mod scales;
mod standardised;
mod substitute;

use std::collections::BTreeSet;

use tweedfield_common::layout::Predictor;
use tweedfield_common::{Error, Result};

use super::Dataset;
use crate::design::{Design, SubModel, Term};
use crate::formula::SUB_MODELS;
use crate::words::{counted, listed, shown};
use centring::Numbers;
use gram::{Column, Gram};
use origins::Origin;
pub use standardised::Standardised;
use substitute::{Search, Substitute};

pub fn settle(dataset: &mut Dataset) -> Result<()> {
    let sizes = scales::scale(dataset)?;
    check_count(dataset)?;
    let origins = origins::find(dataset)?;
    let gram = &mut Gram::default();
    let layout = &dataset.design.layout;
    let in_mean = find_aliased(dataset, SubModel::Mean, &origins, gram)?;
    let in_dispersion = match layout.mean.coefficients == layout.dispersion.coefficients {
        true => in_mean.clone(),
        false => find_aliased(dataset, SubModel::Dispersion, &origins, gram)?,
    };
    leave_out(dataset, [in_mean, in_dispersion])?;

    let [mean, dispersion] = SubModel::BOTH.map(|sub_model| {
        search(dataset, sub_model, &origins, gram)
            .with_intercept()?
            .run()
    });
    let standardised = Standardised::new(dataset, [mean?, dispersion?], &origins, &sizes)?;
    let layout = &mut dataset.design.layout;
    for (own, standardised) in [
        (&mut layout.mean, &standardised.layout.mean),
        (&mut layout.dispersion, &standardised.layout.dispersion),
    ] {
        own.implies_intercept = own.intercept().is_none() && standardised.intercept().is_some();
    }
    if dataset.locations.is_some() && !layout.mean.spans_constant() {
        dataset.report.warnings.push(
            "the mean has no intercept, so the spatial effect has to carry the overall level against \
             a prior that is centred on 0; remove the `0 +` or `- 1`"
                .into(),
        );
    }
    dataset.standardised = standardised;
    Ok(())
}

fn search<'a>(
    dataset: &'a Dataset,
    sub_model: SubModel,
    origins: &'a [Option<Origin>],
    gram: &'a mut Gram,
) -> Search<'a> {
    let design = &dataset.design;
    Search::new(
        dataset,
        design.predictor(sub_model),
        Numbers::new(design, origins),
        gram,
    )
}

fn check_count(dataset: &Dataset) -> Result<()> {
    let [mean, dispersion] =
        SubModel::BOTH.map(|sub_model| dataset.design.predictor(sub_model).coefficients.len());
    let rows = dataset.report.rows_used;
    if (mean + dispersion) as u64 > rows {
        return Err(Error::Data(format!(
            "the model has more coefficients than rows: {mean} in the mean and {dispersion} in the dispersion, for {}; use fewer terms or levels",
            counted(rows, "row")
        )));
    }
    Ok(())
}

/// For each coefficient, whether it is aliased. The test is on centred columns, since the powers of
/// a year differ from each other by little more than rounding.
fn find_aliased(
    dataset: &Dataset,
    sub_model: SubModel,
    origins: &[Option<Origin>],
    gram: &mut Gram,
) -> Result<Vec<bool>> {
    let mut substitutes = search(dataset, sub_model, origins, gram).run()?;
    substitutes.sort_by_key(|substitute| (substitute.round, substitute.coefficient));
    let columns: Vec<Column> = substitutes.iter().map(Substitute::column).collect();
    let mut aliased = vec![false; columns.len()];
    for (substitute, is_aliased) in substitutes.iter().zip(gram::aliased(dataset, &columns)?) {
        aliased[substitute.coefficient] = is_aliased;
    }
    Ok(aliased)
}

fn leave_out(dataset: &mut Dataset, [in_mean, in_dispersion]: [Vec<bool>; 2]) -> Result<()> {
    let Design {
        layout,
        mean,
        dispersion,
        ..
    } = &mut dataset.design;
    let both = [
        (&mut layout.mean, mean, in_mean),
        (&mut layout.dispersion, dispersion, in_dispersion),
    ];
    for ((predictor, terms, aliased), name) in both.into_iter().zip(SUB_MODELS) {
        remove(predictor, terms, &aliased);
        let labels = listed(
            terms
                .iter()
                .flat_map(|term| &term.aliased)
                .map(|label| shown(label)),
            50,
        );
        if !labels.is_empty() {
            dataset.report.warnings.push(format!(
                "aliased columns are left out of the {name}, each being empty, constant or a combination of earlier ones: {labels}"
            ));
        }
        let mut seen = BTreeSet::new();
        if let Some(twice) = predictor
            .coefficients
            .iter()
            .find(|c| !seen.insert(&c.label))
        {
            return Err(Error::Data(format!(
                "two columns of the {name} would both be named `{}`; rename a column",
                shown(&twice.label)
            )));
        }
        if seen.is_empty() {
            return Err(Error::Data(format!(
                "`model.{name}` has no coefficient to fit; write \"1\" for an intercept alone"
            )));
        }
    }
    Ok(())
}

fn remove(predictor: &mut Predictor, terms: &mut [Term], aliased: &[bool]) {
    for term in terms {
        // A factor with one level has no column at all.
        if term.coefficients.is_empty() {
            term.aliased.push(term.label.clone());
        }
        let (gone, kept): (Vec<usize>, Vec<usize>) =
            term.coefficients.iter().partition(|&&c| aliased[c]);
        term.aliased.extend(
            gone.into_iter()
                .map(|c| predictor.coefficients[c].label.clone()),
        );
        term.coefficients = kept
            .into_iter()
            .map(|c| aliased[..c].iter().filter(|gone| !**gone).count())
            .collect();
    }
    let mut aliased = aliased.iter();
    predictor
        .coefficients
        .retain(|_| aliased.next() == Some(&false));
}
