//! One likelihood's share of a run: what its chains have in common, and how warm-up moves that.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tweedfield_common::{Error, Result};
use tweedfield_numerics::vector;

use super::report::Coefficients;
use crate::chain::hyper_proposal::HyperProposal;
use crate::chain::markov::Context;
use crate::chain::schedule::Schedule;
use crate::chain::state::ChainState;
use crate::expansion::mode::{Mode, find_mode};
use crate::expansion::quadratic::{Centre, Expansion};
use crate::model::claims::Claims;
use crate::model::coefficient_prior::add_prior_gradient;
use crate::model::counts::are_latent;
use crate::model::posterior::Model;
use crate::model::posterior::breakdown;
use crate::model::weighting::Weighting;

/// Of the log-likelihood, from a draw to a centre. Under a normal posterior it would rise, by up to ½.
const MOST_FALL_PER_UNKNOWN: f64 = 1.0;

/// All that a checkpoint needs of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PartState {
    #[serde(rename = "anchor")]
    centre: Centre,
    #[serde(rename = "plan")]
    schedule: Schedule,
    pub chains: Vec<ChainState>,
    #[serde(default, skip_serializing_if = "Weighting::is_plain")]
    weighting: Weighting,
    /// The centre's, where they are latent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    claims: Option<Claims>,
    /// The credibility terms whose levels stand in θ, by their places in the layout.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    joined_terms: Vec<usize>,
}

pub struct Part<'a> {
    pub model: Model<'a>,
    pub coefficients: Coefficients,
    pub expansion: Expansion,
    pub schedule: Schedule,
}

impl<'a> Part<'a> {
    /// Finds the mode, from `theta`.
    pub fn start(model: Model<'a>, theta: Vec<f64>) -> Result<Self> {
        let Mode {
            mut centre,
            gaussian,
        } = find_mode(&model, theta)?;
        let own = ndarray::s![..centre.hyper.len(), ..centre.hyper.len()];
        let covariance = gaussian.map_or(Default::default(), |(_, found)| {
            found.covariance.slice(own).to_owned()
        });
        let proposal =
            HyperProposal::new(centre.hyper.clone(), covariance).ok_or_else(breakdown)?;
        centre.settle(&model)?;
        Self::new(model, centre, Schedule::first(proposal))
    }

    /// A quick fit's.
    pub fn without_steps(model: Model<'a>, expansion: Expansion) -> Self {
        let schedule = Schedule::first(HyperProposal::default());
        Self {
            coefficients: Coefficients::new(&model),
            expansion,
            model,
            schedule,
        }
    }

    pub fn resume(mut model: Model<'a>, state: &PartState) -> Result<Self> {
        model.join(&state.joined_terms, vec![0.0; model.size()]);
        let features = model.problem.layout.slope_count();
        let levels = model.likelihood.level_count();
        let nodes = model.field.size();
        let shape = |theta: &[f64], field: &[f64], hyper: &[f64]| {
            (theta.len(), field.len(), hyper.len())
                == (model.size(), nodes, model.field.hyper_size())
        };
        let fits = |chain: &ChainState| {
            shape(&chain.theta, &chain.field, &chain.hyper)
                && chain.levels.len() == levels
                && model.prior.fits(&chain.shrinkage)
                && chain.slab_counts.len() == model.prior.widest().in_slab().len()
        };
        let PartState {
            centre,
            weighting,
            claims,
            ..
        } = state;
        if !(shape(&centre.theta, &centre.field, &centre.hyper)
            && (centre.levels.len(), centre.level_log_sds.len())
                == (levels, model.likelihood.level_terms.len())
            && state.chains.len() == model.problem.spec.sampler.chains
            && state.chains.iter().all(fits)
            && claims.is_some() == are_latent(&model.problem.spec)
            && claims
                .iter()
                .all(|claims| (claims.moments.len(), claims.by_node.len()) == (features, nodes))
            && weighting.giants <= weighting.limits.len()
            && weighting.own_levels.iter().all(|&level| level < levels)
            && weighting.narrowing.is_none_or(|factor| factor > 0.0)
            && weighting.tie.iter().all(|tie| tie.offsets.len() == nodes)
            && weighting
                .frozen
                .iter()
                .all(|frozen| (frozen.slopes.len(), frozen.field.len()) == (features, nodes)))
        {
            return Err(another_model());
        }
        model.likelihood.claims = claims.clone().map(Arc::new);
        model.set_weighting(weighting.clone())?;
        Self::new(model, centre.clone(), state.schedule.clone())
    }

    fn new(model: Model<'a>, centre: Centre, schedule: Schedule) -> Result<Self> {
        Ok(Self {
            coefficients: Coefficients::new(&model),
            expansion: Expansion::new(&model, centre)?,
            model,
            schedule,
        })
    }

    pub fn state(&self, chains: Vec<ChainState>) -> PartState {
        let likelihood = &self.model.likelihood;
        PartState {
            centre: self.expansion.centre.clone(),
            schedule: self.schedule.clone(),
            chains,
            weighting: likelihood.weighting().clone(),
            joined_terms: likelihood
                .joined_terms
                .iter()
                .map(|term| term.in_layout)
                .collect(),
            claims: likelihood
                .claims
                .as_deref()
                .filter(|_| are_latent(&self.model.problem.spec))
                .cloned(),
        }
    }

    pub fn context(&self) -> Context<'_> {
        Context {
            model: &self.model,
            expansion: &self.expansion,
            schedule: &self.schedule,
        }
    }

    /// A point and a field that go with `theta` as this chain's go with its own. Unlike the effects' modes,
    /// they fit the rows no better than the truth would.
    pub fn typical_position(&self, theta: &[f64], chain: &ChainState) -> [Vec<f64>; 2] {
        let mut field =
            vector::difference(&chain.field, &self.expansion.linearised_mode(&chain.theta));
        vector::add_scaled(&mut field, 1.0, &self.expansion.linearised_mode(theta));
        [[theta, &self.levels_at(theta, chain)].concat(), field]
    }

    /// The likelihood's gradient in θ, with the effects following.
    pub fn likelihood_gradient(&self, point: &[f64], field: &[f64]) -> Result<Vec<f64>> {
        let likelihood = &self.model.likelihood;
        let pass = likelihood.pass(point, field.to_vec())?;
        let mut gradient = (self.expansion.regression).pull_back(
            &pass.field_score(&pass.by_node),
            &likelihood.level_score(&pass),
        );
        vector::add_scaled(&mut gradient, 1.0, &likelihood.score(&pass));
        Ok(gradient)
    }

    /// Where this chain's levels would be at `theta`.
    fn levels_at(&self, theta: &[f64], chain: &ChainState) -> Vec<f64> {
        let mut levels = chain.levels.clone();
        (self.expansion.regression)
            .move_levels(&mut levels, &vector::difference(theta, &chain.theta));
        levels
    }

    /// The chains' mean of those.
    pub fn mean_levels(&self, theta: &[f64], chains: &[&ChainState]) -> Vec<f64> {
        let mut mean = vec![0.0; self.model.likelihood.level_count()];
        for chain in chains {
            vector::add_scaled(
                &mut mean,
                (chains.len() as f64).recip(),
                &self.levels_at(theta, chain),
            );
        }
        mean
    }

    /// `hyper_draws` are a window's.
    pub fn refit_hyper_proposal(&mut self, hyper_draws: &[&[f64]]) {
        let reparametrisations = self.model.field.reparametrisations();
        let mut proposal = self.schedule.hyper_proposal.clone();
        // The paper's prior keeps the variance from 0.
        if !self.model.problem.spec.is_papers_model() {
            proposal = proposal.reparametrised(&reparametrisations);
        }
        if let Some(proposal) = proposal.refitted(hyper_draws, &reparametrisations) {
            self.schedule.hyper_proposal = proposal;
        }
    }

    /// `rough` has the window's means, and effects near their own. The mean of chains that are far apart, or
    /// that follow a curved ridge, can lie where the density has fallen off exponentially. The centre then goes to `chain`.
    pub fn move_centre(&mut self, rough: Centre, chain: &ChainState) -> Result<()> {
        let model = &self.model;
        let moved = match self.expansion.moved(model, rough) {
            Ok(moved) if self.is_far_below(&moved.centre, chain)? => {
                Expansion::new(model, self.centre_at(chain))
            }
            moved => moved,
        };
        self.expansion = match moved {
            Err(Error::Numerical(_)) => Expansion::new(model, self.expansion.centre.clone()),
            moved => moved,
        }?;
        Ok(())
    }

    /// A surrogate from there would stall the chains, or be so large that rounding decides their steps.
    fn is_far_below(&self, centre: &Centre, chain: &ChainState) -> Result<bool> {
        // A field always settles at its mode. Levels take a few bounded steps, and may not get there.
        if centre.levels.is_empty() {
            return Ok(false);
        }
        let likelihood = &self.model.likelihood;
        let height = |point: Vec<f64>, field: &[f64]| {
            let pass = likelihood.pass(&point, field.to_vec())?;
            Result::Ok(likelihood.log_density(&pass, &pass.by_node))
        };
        let unknowns = centre.theta.len() + centre.levels.len() + centre.field.len();
        let fall = height(chain.point(), &chain.field)? - height(centre.point(), &centre.field)?;
        Ok(fall > MOST_FALL_PER_UNKNOWN * unknowns as f64)
    }

    /// Its gradient balances the chain's prior, which centres the surrogate on the chain.
    fn centre_at(&self, chain: &ChainState) -> Centre {
        let prior = &self.model.prior;
        let precisions = prior.precisions(&chain.shrinkage);
        let mut gradient = vec![0.0; chain.theta.len()];
        add_prior_gradient(&mut gradient, &precisions, &chain.theta);
        Centre {
            gradient: gradient.iter().map(|pull| -pull).collect(),
            theta: chain.theta.clone(),
            hyper: chain.hyper.clone(),
            field: chain.field.clone(),
            levels: chain.levels.clone(),
            level_log_sds: prior.level_log_sds(&chain.shrinkage),
        }
    }
}

pub fn another_model() -> Error {
    Error::Damaged("the checkpoint belongs to another model".into())
}
