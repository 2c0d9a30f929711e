//! `complement.csv`: how far each class of the current plan rests on its own experience.

use std::path::Path;

use tweedfield_common::Result;
use tweedfield_common::parameter::ParameterId;
use tweedfield_design::Source;
use tweedfield_folder::SummaryRow;
use tweedfield_posterior::FittedModel;
use tweedfield_review::given::{self, Given};
use tweedfield_table::names::folded;
use tweedfield_table::writing::write_table;

use crate::plan::complement::{class_level, class_term};

const HEADER: [&str; 6] = [
    "table",
    "class",
    "exposure",
    "claims",
    "current",
    "credibility",
];

/// The learned variance of a class's departure from the current plan: that of its own term, and of any factor of the same columns.
fn variance(model: &FittedModel, summary: &[SummaryRow], given: &Given) -> f64 {
    let (design, sub_model) = (&model.design, model.design.sub_models()[0]);
    let mut columns = Vec::from_iter(
        given
            .plan
            .variables
            .iter()
            .flat_map(|own| own.source.columns())
            .map(folded),
    );
    columns.push(folded(&given.about.class_column()));
    let is_own = |source: &Source| {
        source.is_factor()
            && source
                .columns()
                .iter()
                .all(|own| columns.contains(&folded(own)))
    };
    let terms = design.terms(sub_model).iter().filter(|term| {
        term.variables
            .iter()
            .all(|&at| is_own(&design.variables[at].source))
    });
    let groupings = design
        .groupings
        .iter()
        .filter(|term| term.sources.iter().all(is_own));
    let labels = Vec::from_iter(
        terms
            .map(|own| &own.label)
            .chain(groupings.map(|own| &own.label)),
    );
    let sds = summary.iter().filter(|row| matches!(&row.id, ParameterId::TermSd(own, label) if *own == sub_model && labels.contains(&label)));
    sds.map(|row| row.median * row.median).sum()
}

/// Returns whether there was anything to write.
pub fn write(model: &FittedModel, summary: &[SummaryRow], path: &Path) -> Result<bool> {
    let (design, mut rows) = (&model.design, Vec::new());
    let weight = model
        .run
        .record
        .weights
        .first()
        .map_or(1.0, |own| own.weight);
    for given in &given::of_design(design)? {
        let Some(term) = class_term(design, given) else {
            continue;
        };
        let (variance, mut seen) = (
            variance(model, summary, given),
            std::collections::HashSet::new(),
        );
        for (row, class) in given
            .classes
            .iter()
            .enumerate()
            .filter(|own| seen.insert(own.1))
        {
            let level =
                class_level(design, given, Some(row)).map(|at| &design.groupings[term].levels[at]);
            let [exposure, claims] = level.map_or([0.0; 2], |own| [own.exposure, own.claims]);
            let information = weight * claims * variance;
            let figures = [
                exposure,
                claims,
                given.table().relativities[row],
                information / (1.0 + information),
            ];
            rows.push(
                [
                    vec![given.about.name.clone(), class.clone()],
                    figures.map(|own| own.to_string()).into(),
                ]
                .concat(),
            );
        }
    }
    if rows.is_empty() {
        Ok(false)
    } else {
        write_table(path, &HEADER, rows.into_iter()).map(|()| true)
    }
}
