//! From a spec with perils to the spec of each peril's fit.

use super::review::peril_label;
use super::{BaseLevels, ModelSettings, Spec};
use crate::parameter::SubModel;
use crate::words::{listed, shown};
use crate::{Error, Result};

/// Each is a fit of its own.
const MAX_PERILS: usize = 40;

impl Spec {
    /// A spec for each fit: itself, or one for each of its perils. Those of `[claims]` are the ones `found` there.
    pub fn fits(&self, found: &[String]) -> Result<Vec<Self>> {
        if !self.has_perils() {
            return Ok(vec![self.clone()]);
        }
        let listed_perils = Vec::from_iter(self.perils.keys().cloned());
        let perils = if self.claims.is_some() {
            found
        } else {
            &listed_perils
        };
        match &self.peril_problems(perils)[..] {
            [] => Ok(perils.iter().map(|name| self.of_peril(name)).collect()),
            problems => Err(Error::Data(problems.join("\n"))),
        }
    }

    /// Each key that is given by peril, with the perils that it names.
    pub(super) fn tables_by_peril(&self) -> Vec<(String, Vec<&String>)> {
        let mut tables = Vec::from_iter(
            self.claims
                .iter()
                .filter_map(|own| Some(("claims.cap".to_owned(), own.cap.as_ref()?.perils()?))),
        );
        if let Some(adjust) = &self.adjust {
            let developments = adjust
                .developments()
                .map(|(key, own)| (key, own.as_ref().and_then(|own| own.perils())));
            let trends = adjust
                .trends()
                .map(|(key, own)| (key, own.as_ref().and_then(|own| own.perils())));
            tables.extend(
                developments
                    .into_iter()
                    .chain(trends)
                    .filter_map(|(key, perils)| Some((format!("adjust.{key}"), perils?))),
            );
        }
        tables
    }

    pub(super) fn peril_problems(&self, perils: &[String]) -> Vec<String> {
        let names = |some: &mut dyn Iterator<Item = &String>| {
            listed(some.map(|name| format!("`{}`", shown(name))), 12)
        };
        let all = names(&mut perils.iter());
        if perils.len() > MAX_PERILS {
            return vec![format!(
                "there are {} perils, past the limit of {MAX_PERILS}: {all}. Group the causes of loss into a few perils",
                perils.len()
            )];
        }
        let mut problems = Vec::new();
        let folder = |name: &String| peril_label(name).to_lowercase();
        for (at, name) in perils.iter().enumerate() {
            problems.extend(perils[..at].iter().find(|other| folder(other) == folder(name)).map(|other| {
                format!("the perils `{}` and `{}` differ only in case or punctuation. Spell them alike, or name them apart", shown(other), shown(name))
            }));
        }
        let tables = self.tables_by_peril();
        for (key, named) in &tables {
            let lacking = names(&mut perils.iter().filter(|name| !named.contains(name)));
            problems.extend((!lacking.is_empty()).then(|| {
                format!("`{key}` is given by peril, and lacks {lacking}. Give each peril its value")
            }));
        }
        for (key, named) in tables
            .into_iter()
            .chain([("perils".into(), self.perils.keys().collect())])
        {
            let unknown = names(&mut named.into_iter().filter(|name| !perils.contains(name)));
            problems.extend(
                (!unknown.is_empty())
                    .then(|| format!("`{key}` names {unknown}, and the perils are {all}")),
            );
        }
        problems
    }

    pub fn of_peril(&self, name: &str) -> Self {
        let mut spec = Self {
            peril: Some(name.into()),
            perils: Default::default(),
            ..self.clone()
        };
        // Every peril must hold the same rows out, whether or not it has a map.
        if let Some(holdout) = spec
            .holdout
            .as_mut()
            .filter(|own| own.group.is_none() && own.column.is_none() && own.by.is_none())
        {
            holdout.by = self.spatial.as_ref().and_then(|own| own.location.clone());
        }
        if let Some(own) = self.perils.get(name).cloned() {
            spec.model = own.model;
            spec.spatial.take_if(|_| own.spatial == Some(false));
            spec.data.response = own.response.unwrap_or_default();
            spec.data.claim_count = own.claim_count;
            spec.data.cap = own.cap.or(spec.data.cap);
        }
        spec.name_claim_columns();
        spec.claims
            .iter_mut()
            .flat_map(|claims| &mut claims.cap)
            .for_each(|cap| cap.narrow(name));
        if let Some(adjust) = &mut spec.adjust {
            [&mut adjust.count_development, &mut adjust.loss_development]
                .into_iter()
                .flatten()
                .for_each(|own| own.narrow(name));
            [&mut adjust.frequency_trend, &mut adjust.severity_trend]
                .into_iter()
                .flatten()
                .for_each(|own| own.narrow(name));
        }
        if spec.cap().is_none() {
            spec.data.excess = None;
        }
        // A term that only other perils have is no mistake in this one.
        let applies = |term: &String| {
            mentions(&spec.model, term) || !self.models().any(|model| mentions(model, term))
        };
        spec.selection
            .iter_mut()
            .for_each(|selection| selection.keep.retain(applies));
        if let BaseLevels::Named(named) = &spec.model.base_levels {
            spec.model.base_levels = BaseLevels::Named(
                named
                    .clone()
                    .into_iter()
                    .filter(|own| applies(&own.0))
                    .collect(),
            );
        }
        // The perils' draws are added up, so their random numbers must differ.
        let salt = name.bytes().fold(17u32, |salt, byte| {
            salt.wrapping_mul(31).wrapping_add(byte.into())
        });
        spec.sampler.seed ^= u64::from(salt) << 24;
        spec
    }

    /// Says which peril a fault of the data or of the fit belongs to.
    pub fn within_peril(&self, error: Error) -> Error {
        match (&self.peril, error) {
            (Some(peril), Error::Data(cause)) => {
                Error::Data(format!("for peril {}, {cause}", shown(peril)))
            }
            (Some(peril), Error::Numerical(cause)) => {
                Error::Numerical(format!("for peril {}, {cause}", shown(peril)))
            }
            (_, error) => error,
        }
    }

    pub(super) fn name_claim_columns(&mut self) {
        if self.claims.is_some() {
            let [amounts, counts, _] = self.claim_columns();
            (self.data.response, self.data.claim_count) = (amounts, Some(counts));
        }
    }
}

/// Whether its formulas have every word of `term`.
fn mentions(model: &ModelSettings, term: &str) -> bool {
    let words = |text: &str| {
        Vec::from_iter(
            text.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
                .filter(|word| !word.is_empty())
                .map(str::to_lowercase),
        )
    };
    let formulas = SubModel::ALL
        .into_iter()
        .filter_map(|own| model.formula(own));
    let own = Vec::from_iter(
        formulas
            .chain(model.controls.keys().map(String::as_str))
            .flat_map(words),
    );
    words(term).iter().all(|word| own.contains(word))
}
