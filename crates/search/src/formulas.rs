//! A spec with more terms.

use std::collections::BTreeSet;

use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::spec::{Method, ModelSettings, Peril, Spec};
use tweedfield_formula::{Formulas, without_offsets};

/// One key's new value.
#[derive(Serialize)]
pub struct Rewritten {
    pub peril: Option<String>,
    pub key: &'static str,
    pub formula: String,
}

/// For one fit: its peril, and the terms for its first part and for its second.
pub type Additions<'a> = (Option<&'a String>, [Vec<String>; 2]);

fn has_counts(spec: &Spec, peril: Option<&String>) -> bool {
    let own = peril.and_then(|name| spec.perils.get(name));
    spec.claims.is_some()
        || own
            .map_or(&spec.data.claim_count, |own| &own.claim_count)
            .is_some()
}

/// Also returns what has changed. Each new term has a line of its own.
pub fn with_terms(spec: &Spec, additions: &[Additions]) -> Result<(Spec, Vec<Rewritten>)> {
    let (mut changed, mut rewritten) = (spec.clone(), Vec::new());
    for (peril, [first, second]) in additions
        .iter()
        .filter(|own| own.1.iter().any(|terms| !terms.is_empty()))
    {
        let inherited = || Peril {
            response: None,
            claim_count: None,
            cap: None,
            spatial: None,
            model: spec.model.clone(),
        };
        let model = match peril {
            Some(name) => {
                &mut changed
                    .perils
                    .entry((*name).clone())
                    .or_insert_with(inherited)
                    .model
            }
            None => &mut changed.model,
        };
        let follows =
            BTreeSet::from_iter(first) == BTreeSet::from_iter(second) || !has_counts(spec, *peril);
        let is_parted = model.is_frequency_severity() && model.severity.is_none() && !follows;
        if is_parted {
            // Once one formula names a control, the other is no longer given it.
            let frequency = with_controls(spec, model)?;
            (model.severity, model.frequency) =
                (Some(without_offsets(&frequency)), Some(frequency));
        }
        let [own, other] = model.sub_models().map(SubModel::name);
        let formulas = [
            (own, model.frequency.as_mut().or(model.mean.as_mut()), first),
            (other, model.severity.as_mut(), second),
        ];
        for (key, formula, terms) in formulas {
            if let Some(formula) = formula.filter(|_| !terms.is_empty() || is_parted) {
                *formula = terms
                    .iter()
                    .fold(formula.trim_end().into(), |text: String, term| {
                        format!("{text}\n  + {term}")
                    });
                rewritten.push(Rewritten {
                    peril: peril.cloned(),
                    key,
                    formula: formula.clone(),
                });
            }
        }
    }
    Ok((changed, rewritten))
}

/// The frequency's formula, with the controls that it is given.
fn with_controls(spec: &Spec, model: &ModelSettings) -> Result<String> {
    let parsed = |controls| {
        Formulas::parse(
            &Spec {
                model: ModelSettings {
                    controls,
                    ..model.clone()
                },
                ..spec.clone()
            },
            &[],
        )
    };
    let (with, without) = (parsed(model.controls.clone())?, parsed(Default::default())?);
    let controls = with.both[0].terms[without.both[0].terms.len()..].concat();
    let text = model.frequency.as_deref().unwrap_or_default();
    Ok(controls
        .into_iter()
        .fold(text.trim_end().into(), |text: String, at| {
            format!("{text} + {}", with.atoms[at].expr.text())
        }))
}

/// What the search fits in a spec's place. A quick fit has no selection, and without claim counts it has one Tweedie mean.
pub fn for_quick_fit(spec: &Spec) -> Result<Spec> {
    let mut quick = Spec {
        selection: None,
        ..spec.clone()
    };
    quick.sampler.method = Method::Laplace;
    let perils = quick
        .perils
        .iter_mut()
        .map(|(name, own)| (Some(name), &mut own.model));
    for (peril, model) in perils.chain([(None, &mut quick.model)]) {
        model.shrinkage = spec
            .selection
            .as_ref()
            .map_or(model.shrinkage, |_| Some(true));
        if model.is_frequency_severity() && !has_counts(spec, peril) {
            (model.mean, model.severity) = (model.frequency.take(), None);
        }
    }
    quick.check_method().map(|()| quick)
}
