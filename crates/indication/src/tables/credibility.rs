//! Each credibility term's levels: their relativities, and how far each rests on its own rows.

use std::collections::HashMap;

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_design::{Grouping, Level};
use tweedfield_folder::SummaryRow;
use tweedfield_numerics::special::normal_cdf;
use tweedfield_numerics::vector;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::level_draws::{LevelDraws, SummedTerm, credibilities, level_rows};
use tweedfield_posterior::stats::{Posterior95, mean, range};

use super::entry::{Entry, Kind};
use super::relativity::Relativity;

/// In place of the name of a level that the fit never saw.
const UNSEEN: &str = "(unseen)";

pub struct CredibilityTable<'a> {
    pub term: &'a str,
    /// Of its levels' effects.
    pub sd: Posterior95,
    pub levels: Vec<CredibleLevel<'a>>,
    /// The terms whose factors are among its own, as `(1 | make)` is for `(1 | make:model)`.
    pub outer_terms: Vec<&'a str>,
}

/// The last of a table's stands for any level that the fit never saw.
pub struct CredibleLevel<'a> {
    /// Each factor's value.
    values: &'a [String],
    /// `None` for the unseen level.
    pub experience: Option<&'a Level>,
    pub credibility: f64,
    pub relativity: Relativity,
    /// Times the relativities of the outer terms' levels; `None` for an unseen level within those.
    pub combined: Option<Relativity>,
}

impl CredibleLevel<'_> {
    pub fn name(&self) -> String {
        (self.experience).map_or(UNSEEN.into(), |_| self.values.join(":"))
    }

    pub fn exposure(&self) -> f64 {
        self.experience.map_or(0.0, |level| level.exposure)
    }

    /// As a row of the rate table.
    pub fn entry(&self) -> Entry {
        let kind = self.experience.map_or(Kind::Unseen, |_| Kind::Level);
        Entry {
            experience: self.experience.cloned(),
            relativity: self.relativity,
            ..Entry::one(self.name(), kind)
        }
    }
}

/// What a run holds of its levels.
pub struct LevelEstimates<'a> {
    model: &'a FittedModel,
    draws: &'a LevelDraws,
    /// These two are in the stored order.
    rows: Vec<&'a SummaryRow>,
    credibilities: Vec<f64>,
}

impl<'a> LevelEstimates<'a> {
    pub fn new(
        model: &'a FittedModel,
        summary: &'a [SummaryRow],
        draws: &'a LevelDraws,
    ) -> Result<Self> {
        Ok(Self {
            model,
            draws,
            rows: level_rows(model, summary)?,
            credibilities: credibilities(&model.run, &model.design)?,
        })
    }

    pub fn tables(&self, sub_model: SubModel) -> Vec<CredibilityTable<'a>> {
        let terms = self.draws.terms_of(self.model, sub_model);
        terms.iter().map(|term| self.table(term, &terms)).collect()
    }

    fn table(&self, term: &SummedTerm, all: &[SummedTerm]) -> CredibilityTable<'a> {
        let groupings = &self.model.design.groupings;
        let grouping = &groupings[term.index];
        let outer: Vec<(&SummedTerm, Vec<u32>)> = all
            .iter()
            .filter_map(|other| Some((other, enclosing(grouping, &groupings[other.index])?)))
            .collect();
        let variances: Vec<f64> = (term.parts.iter())
            .map(|part| vector::squared_norm(&part.sds))
            .collect();
        let level = |at: usize| {
            let own = [(term, at as u32)];
            let relativity = self.relativity(own.into_iter());
            let enclosing = outer.iter().map(|(other, levels)| (*other, levels[at]));
            // Credibility is the share of the prior's variance that a level's rows remove, and variances add.
            let shares = term.parts.iter().map(|p| self.credibilities[p.first + at]);
            let removed = vector::dot(&shares.collect::<Vec<_>>(), &variances);
            CredibleLevel {
                values: &grouping.values[at],
                experience: Some(&grouping.levels[at]),
                credibility: removed / vector::sum(&variances).max(f64::MIN_POSITIVE),
                relativity,
                combined: Some(match outer.is_empty() {
                    true => relativity,
                    false => self.relativity(enclosing.chain(own)),
                }),
            }
        };
        let fitted = (0..grouping.levels.len()).into_par_iter();
        let mut levels: Vec<CredibleLevel> = fitted.map(level).collect();
        let sds = term.sds();
        let unseen = of_prior(&sds);
        levels.push(CredibleLevel {
            values: &[],
            experience: None,
            credibility: 0.0,
            relativity: unseen,
            combined: outer.is_empty().then_some(unseen),
        });
        CredibilityTable {
            term: &grouping.label,
            sd: Posterior95::of(sds),
            levels,
            outer_terms: (outer.iter())
                .map(|(other, _)| &*groupings[other.index].label)
                .collect(),
        }
    }

    /// Of the sum of some terms' levels. The draws may be thinned, so they give only the interval.
    fn relativity<'t>(
        &self,
        levels: impl Iterator<Item = (&'t SummedTerm<'t>, u32)>,
    ) -> Relativity {
        let levels: Vec<_> = levels.collect();
        let rows: Vec<&SummaryRow> = (levels.iter())
            .flat_map(|&(term, at)| term.parts.iter().map(move |part| part.first + at as usize))
            .map(|at| self.rows[at])
            .collect();
        if let [only] = rows[..] {
            return Relativity::of(only);
        }
        let mut logs = vec![0.0; self.draws.chosen.len()];
        for (term, at) in levels {
            vector::add_scaled(&mut logs, 1.0, &term.draws_of(at));
        }
        Relativity {
            relativity: rows.iter().map(|row| row.mean).sum::<f64>().exp(),
            ..Relativity::of_draws(logs)
        }
    }
}

/// For each level of `inner`, that of `outer` which holds it; `None` unless `outer` has only some of its factors.
fn enclosing(inner: &Grouping, outer: &Grouping) -> Option<Vec<u32>> {
    (outer.factors.len() < inner.factors.len()).then_some(())?;
    let place = |factor| inner.factors.iter().position(|own| own == factor);
    let places: Vec<usize> = outer.factors.iter().map(place).collect::<Option<_>>()?;
    let keys = outer.values.iter().map(Vec::from_iter);
    let known: HashMap<Vec<&String>, u32> = keys.zip(0..).collect();
    let level = |values: &Vec<String>| {
        let key: Option<Vec<&String>> = places.iter().map(|&at| values.get(at)).collect();
        known.get(&key?).copied()
    };
    inner.values.iter().map(level).collect()
}

/// Of an effect that is normal about 0, with each of these standard deviations equally likely.
fn of_prior(sds: &[f64]) -> Relativity {
    let [mut low, mut high] = [0.0, 2.0 * range(sds.iter().copied())[1]];
    for _ in 0..50 {
        let middle = f64::midpoint(low, high);
        let below: Vec<f64> = sds.iter().map(|sd| normal_cdf(middle / sd)).collect();
        *if mean(&below) < 0.975 {
            &mut low
        } else {
            &mut high
        } = middle;
    }
    Relativity {
        relativity: 1.0,
        lower: (-high).exp(),
        upper: high.exp(),
    }
}
