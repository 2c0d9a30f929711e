//! Several chains, from the mode search through warm-up to their draws.
//!
//! The chains advance side by side in short rounds, and meet between rounds. Each has its own random
//! stream, so the draws depend neither on the number of threads nor on how the rounds are cut.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;
use tweedfield_common::run::{ProcessRecord, SamplingRecord};
use tweedfield_common::{Error, Result};

use crate::anchor::{Anchor, Expansion, breakdown, find_mode};
use crate::chain::{Chain, ChainState, Context};
use crate::conflict::{self, Conflict};
use crate::model::Model;
use crate::report::{Draw, Reported};
use crate::tuning::{HyperProposal, Plan, Tuning};
use crate::updates::{self, straight_position};
use crate::warmup::Warmup;

/// All that a checkpoint needs of the sampler.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SamplerState {
    anchor: Anchor,
    plan: Plan,
    warmup: Warmup,
    chains: Vec<ChainState>,
    draws: usize,
}

pub struct Sampler<'a> {
    model: Model<'a>,
    expansion: Expansion,
    plan: Plan,
    warmup: Warmup,
    chains: Vec<Chain>,
    /// Of each chain so far.
    draws: usize,
}

impl<'a> Sampler<'a> {
    /// Finds the mode, and scatters the chains around it.
    pub fn start(problem: &'a Problem, likelihood: &'a dyn Likelihood) -> Result<Self> {
        let (model, settings) = (Model::new(problem, likelihood)?, &problem.spec.sampler);
        let mode = find_mode(&model)?;
        let plan = Plan::first(
            HyperProposal::new(mode.anchor.hyper.clone(), mode.hyper_covariance)
                .ok_or_else(breakdown)?,
        );
        let expansion = Expansion::new(&model, mode.anchor)?;

        // Each stream starts 2¹²⁸ draws after the one before.
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
        let next_stream = |_| {
            rng.jump();
            rng.clone()
        };
        let streams: Vec<_> = (0..settings.chains).map(next_stream).collect();
        let context = Context {
            model: &model,
            expansion: &expansion,
            plan: &plan,
        };
        let chains = streams
            .into_par_iter()
            .map(|rng| Chain::scattered(context, rng))
            .collect::<Result<_>>()?;
        let mut sampler = Self {
            model,
            expansion,
            plan,
            warmup: Warmup::new(settings),
            chains,
            draws: 0,
        };
        sampler.restart_tuning();
        Ok(sampler)
    }

    pub fn resume(
        problem: &'a Problem,
        likelihood: &'a dyn Likelihood,
        state: SamplerState,
    ) -> Result<Self> {
        let model = Model::new(problem, likelihood)?;
        let SamplerState {
            anchor,
            plan,
            warmup,
            chains,
            draws,
        } = state;
        let shape = |theta: &[f64], field: &[f64], hyper: &[f64]| {
            (theta.len(), field.len(), hyper.len())
                == (
                    model.size(),
                    model.process.size(),
                    model.process.hyper.axes.len(),
                )
        };
        let fits = |chain: &ChainState| {
            shape(&chain.theta, &chain.field, &chain.hyper)
                && chain.slab_counts.len() == model.prior.widest().in_slab().len()
        };
        if !(shape(&anchor.theta, &anchor.field, &anchor.hyper)
            && chains.len() == problem.spec.sampler.chains
            && chains.iter().all(fits))
        {
            return Err(Error::Input(
                "the checkpoint belongs to another model".into(),
            ));
        }
        let expansion = Expansion::new(&model, anchor)?;
        let chains = rebuild(
            Context {
                model: &model,
                expansion: &expansion,
                plan: &plan,
            },
            chains,
        )?;
        Ok(Self {
            model,
            expansion,
            plan,
            warmup,
            chains,
            draws,
        })
    }

    pub fn state(&self) -> SamplerState {
        SamplerState {
            anchor: self.expansion.anchor.clone(),
            plan: self.plan.clone(),
            warmup: self.warmup.clone(),
            chains: self
                .chains
                .iter()
                .map(|chain| chain.state.clone())
                .collect(),
            draws: self.draws,
        }
    }

    /// The iterations done and planned; `None` once warm-up is over.
    pub fn warmup_progress(&self) -> Option<(usize, usize)> {
        (!self.warmup.is_over()).then(|| (self.warmup.done(), self.warmup.planned()))
    }

    /// One round of warm-up, of at most `iterations`.
    pub fn warm_up(&mut self, iterations: usize) -> Result<()> {
        let context = Context {
            model: &self.model,
            expansion: &self.expansion,
            plan: &self.plan,
        };
        let iterations = iterations.min(self.warmup.left_in_window());
        self.chains
            .par_iter_mut()
            .zip(&mut self.warmup.traces)
            .with_max_len(1)
            .try_for_each(|(chain, trace)| {
                (0..iterations).try_for_each(|_| {
                    chain.iterate(context)?;
                    let [theta, gradient] = straight_position(chain, context);
                    trace.push(&theta, &chain.state.hyper, &gradient);
                    Ok::<_, Error>(())
                })
            })?;
        if self.warmup.left_in_window() == 0 && !self.warmup.is_over() {
            self.move_anchor()?;
            self.warmup.next_window();
            self.restart_tuning();
        }
        Ok(())
    }

    fn move_anchor(&mut self) -> Result<()> {
        let Some(means) = self.warmup.means() else {
            return Ok(());
        };
        let size = self.model.size();
        let positions = self.warmup.traces.iter().flat_map(|trace| &trace.positions);
        if let Some(proposal) = self.plan.hyper_proposal.refitted(
            &positions
                .map(|position| &position[size..])
                .collect::<Vec<_>>(),
        ) {
            self.plan.hyper_proposal = proposal;
        }
        let (straight, hyper) = means.position.split_at(size);
        let theta = &self.expansion.ridge.bend(straight);
        let anchor = Anchor::new(
            &self.model,
            theta.to_vec(),
            hyper.to_vec(),
            self.expansion.carried_field(theta),
            means.gradient,
        )?;
        self.expansion = Expansion::new(&self.model, anchor)?;
        let states = self.chains.drain(..).map(|chain| chain.state).collect();
        self.chains = rebuild(
            Context {
                model: &self.model,
                expansion: &self.expansion,
                plan: &self.plan,
            },
            states,
        )?;
        Ok(())
    }

    /// Gives every chain the pooled step sizes, frozen if warm-up is over.
    fn restart_tuning(&mut self) {
        let (pooled, in_warmup) = (self.pooled_tuning(), !self.warmup.is_over());
        self.plan.revise(&self.model, &pooled, in_warmup);
        tracing::debug!(iterations = self.warmup.done(), tuning = ?pooled, plan = ?self.plan, "tuned");
        for chain in &mut self.chains {
            chain.state.tuning = pooled.restarted(in_warmup);
            (chain.state.passes, chain.pass_seconds) = (0, 0.0);
        }
    }

    fn pooled_tuning(&self) -> Tuning {
        Tuning::pooled(self.chains.iter().map(|chain| &chain.state.tuning))
    }

    /// The next `count` draws of each chain. Warm-up must be over.
    pub fn sample(&mut self, count: usize) -> Result<Vec<Vec<Draw>>> {
        let context = Context {
            model: &self.model,
            expansion: &self.expansion,
            plan: &self.plan,
        };
        let next_draw = |chain: &mut Chain| {
            (0..self.model.problem.spec.sampler.thin).try_for_each(|_| chain.iterate(context))?;
            for (count, &in_slab) in chain
                .state
                .slab_counts
                .iter_mut()
                .zip(chain.state.shrinkage.in_slab())
            {
                *count += u64::from(in_slab);
            }
            Ok(self.model.draw(chain))
        };
        self.draws += count;
        self.chains
            .par_iter_mut()
            .with_max_len(1)
            .map(|chain| (0..count).map(|_| next_draw(chain)).collect())
            .collect()
    }

    /// The parameters of a [`Draw`].
    pub fn reported(&self) -> Vec<Reported> {
        let all_draws = (self.chains.len() * self.draws).max(1) as f64;
        let inclusion = |k| {
            self.chains
                .iter()
                .map(|chain| chain.state.slab_counts[k])
                .sum::<u64>() as f64
                / all_draws
        };
        self.model.reported(
            &(0..self.chains[0].state.slab_counts.len())
                .map(inclusion)
                .collect::<Vec<_>>(),
        )
    }

    /// The coefficients whose prior outweighs informative data, the strongest first.
    pub fn conflicts(&self) -> Vec<Conflict> {
        conflict::find(&self.model, &self.expansion).unwrap_or_default()
    }

    /// A rough cost of one iteration of one chain, in nanoseconds. It depends on the problem alone.
    pub fn iteration_cost(&self) -> f64 {
        self.model.pass_cost()
            + 2.0 * self.model.process.factor_costs().iter().sum::<f64>()
            + (self.model.size() as f64).powi(3)
    }

    /// The time that the chains have spent in passes since the last call, or since warm-up.
    pub fn take_pass_seconds(&mut self) -> f64 {
        self.chains
            .iter_mut()
            .map(|chain| std::mem::take(&mut chain.pass_seconds))
            .sum()
    }

    pub fn process(&self) -> Option<ProcessRecord> {
        self.model.process.record.clone()
    }

    pub fn record(&self) -> SamplingRecord {
        SamplingRecord {
            chains: self.chains.len(),
            warmup: self.warmup.done(),
            draws: self.draws,
            numerical_rejections: self
                .pooled_tuning()
                .tallies()
                .values()
                .map(|tally| tally.numerical_failures)
                .sum(),
            passes: self.chains.iter().map(|chain| chain.state.passes).sum(),
        }
    }

    /// The mean acceptance probability of each kind of step since warm-up.
    pub fn acceptance(&self) -> BTreeMap<String, f64> {
        self.pooled_tuning()
            .tallies()
            .iter()
            .map(|(update, tally)| (update.name().to_owned(), tally.rate()))
            .collect()
    }
}

/// Single steps of the first chain, for benchmarks.
impl Sampler<'_> {
    /// The pass at the chain's state, and its gradient.
    pub fn repeat_pass(&self) -> Result<Vec<f64>> {
        let chain = &self.chains[0];
        Ok(self.model.score(
            &self
                .model
                .pass(&chain.state.theta, chain.pass.reference.clone())?,
        ))
    }

    pub fn update_field(&mut self) {
        updates::field(&mut self.chains[0]);
    }

    pub fn update_hyperparameters(&mut self) {
        updates::hyper(
            &mut self.chains[0],
            Context {
                model: &self.model,
                expansion: &self.expansion,
                plan: &self.plan,
            },
        );
    }
}

fn rebuild(context: Context, states: Vec<ChainState>) -> Result<Vec<Chain>> {
    states
        .into_par_iter()
        .map(|state| Chain::new(context, state))
        .collect()
}
