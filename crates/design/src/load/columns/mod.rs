//! Settling the design's columns: their scales, those that are aliased, and their standardised forms.
//!
//! A prior on the columns as written would depend on where each number has its zero. So the sampler
//! works in *standardised* columns, which span the same model and do not. A run folder has only the
//! columns as written.

mod batch;
mod centring;
mod conversion;
mod every_level;
mod gram;
mod lines;
pub mod lookup;
mod origins;
mod polynomial;
mod scales;
mod standardised;
mod substitute;

use std::collections::BTreeSet;

use tweedfield_common::layout::Predictor;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::{counted, listed, shown};
use tweedfield_common::{Error, Result};

use super::dataset::Dataset;
use super::forms::Standardised;
use crate::design::Term;
use centring::Numbers;
use gram::{Column, Gram};
use origins::Origin;
use standardised::Columns;
use substitute::{Search, Substitute};

pub use batch::Batch;
pub use lines::aliased_lines;

pub fn settle(dataset: &mut Dataset) -> Result<()> {
    let sizes = scales::scale(dataset)?;
    check_count(dataset)?;
    let origins = origins::find(dataset)?;
    let gram = &mut Gram::default();
    let sub_models @ [first, second] = dataset.design.sub_models();
    let are_alike = |dataset: &Dataset| {
        let design = &dataset.design;
        design.predictor(first).coefficients == design.predictor(second).coefficients
    };
    let in_first = find_aliased(dataset, first, &origins, gram)?;
    let in_second = match are_alike(dataset) {
        true => in_first.clone(),
        false => find_aliased(dataset, second, &origins, gram)?,
    };
    leave_out(dataset, [in_first, in_second])?;

    let mut columns = |sub_model| {
        let substitutes = search(dataset, sub_model, &origins, gram)
            .with_intercept()?
            .run()?;
        let every_level = (dataset.design.spec.has_shrinkage())
            .then(|| every_level::find(dataset, sub_model, &substitutes))
            .transpose()?;
        Result::Ok(Columns {
            substitutes,
            every_level,
        })
    };
    let of_first = columns(first)?;
    let of_second = (!are_alike(dataset)).then(|| columns(second)).transpose()?;
    let both = [&of_first, of_second.as_ref().unwrap_or(&of_first)];
    let standardised = Standardised::new(dataset, both, &origins, &sizes)?;
    for sub_model in sub_models {
        let own = dataset.design.layout.predictor_mut(sub_model);
        own.implies_intercept = own.intercept().is_none()
            && standardised
                .layout
                .predictor(sub_model)
                .intercept()
                .is_some();
        if dataset.locations.is_some() && sub_model.is_in_rate() && !own.spans_constant() {
            dataset.report.warnings.push(format!(
                "the {} has no intercept, so the spatial effect has to carry the overall level against \
                 a prior that is centred on 0; remove the `0 +` or `- 1`",
                sub_model.name()
            ));
        }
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
    let design = &dataset.design;
    let rows = dataset.report.rows_used;
    if design.layout.coefficient_count() as u64 > rows {
        let [first, second] = design.sub_models().map(|sub_model| {
            let count = design.predictor(sub_model).coefficients.len();
            format!("{count} in the {}", sub_model.name())
        });
        return Err(Error::Data(format!(
            "the model has more coefficients than rows: {first} and {second}, for {}; use fewer terms or levels",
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

fn leave_out(dataset: &mut Dataset, aliased: [Vec<bool>; 2]) -> Result<()> {
    let severity_follows = dataset.design.spec.model.severity.is_none();
    for (sub_model, aliased) in dataset.design.sub_models().into_iter().zip(aliased) {
        let name = sub_model.name();
        let warned_of = match sub_model {
            SubModel::Frequency if severity_follows => Some("frequency and the severity"),
            SubModel::Severity if severity_follows => None,
            _ => Some(name),
        };
        let (predictor, terms) = dataset.design.sub_model_mut(sub_model);
        remove(predictor, terms, &aliased);
        let labels = listed(
            terms
                .iter()
                .flat_map(|term| &term.aliased)
                .map(|label| shown(label)),
            50,
        );
        if let Some(name) = warned_of.filter(|_| !labels.is_empty()) {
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
