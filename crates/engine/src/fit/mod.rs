//! A fit in steps: its caller decides when to report, to checkpoint and to stop.

mod advice;
mod balance;
mod bounds;
mod convergence;
mod curves;
mod effects;
mod experience;
mod findings;
mod monitored;
mod obstacle;
mod priors;
mod quick;
mod rests;
mod results;
mod selection;
mod stopping;
mod store;

use crate::memory::Size;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::time::Instant;
use tweedfield_common::system::free_space;

use self::effects::EffectDraws;
use self::rests::Rests;
use effects::Effects;
use monitored::Monitored;
use serde::{Deserialize, Serialize};
use store::DrawStore;
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;
use tweedfield_common::record::Timings;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::diagnostics::Summariser;
use tweedfield_numerics::diagnostics::Summary;
use tweedfield_sampler::Reported;
use tweedfield_sampler::{Sampler, SamplerState};

use crate::progress::{Progress, State};

/// Version 2 added the second likelihood, the weights and the terms' variances. Version 3 added smooths
/// and credibility terms. Version 4 added the steps with no gradient, and the monitored parameters.
/// Version 5 added the lasso, and version 6 periods. Version 7 added the guards for thin data, and version 8 the levels in θ and the parts that rest.
const CHECKPOINT_VERSION: u32 = 8;
/// The iterations of each chain in one call of [`Fit::advance`].
const ROUND: usize = 25;
/// Convergence is first judged after this many draws a chain, or more while they are cheap.
const MIN_FIRST_CHECK: usize = 250;
const MAX_FIRST_CHECK: usize = 1000;
/// What those further draws may cost.
const FIRST_CHECK_NANOSECONDS: f64 = 2e8;
/// Enough to write results from, in a run that is known not to converge.
const DRAWS_AFTER_COLLAPSE: usize = 100;

/// With the shards and the problem, all that it takes to go on exactly as if never stopped.
pub struct Checkpoint {
    pub state: Vec<u8>,
    /// Files in the scratch folder. They never change, and a later checkpoint only adds to the list.
    pub draw_files: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
struct FitState {
    /// The number of draws a chain at which to stop, or to judge convergence next.
    planned: usize,
    finished: bool,
    /// Warm-up was left because ξ had run to 1. The few draws that follow only show that.
    #[serde(default)]
    index_collapsed: bool,
    worst_r_hat: Option<f64>,
    least_ess: Option<f64>,
    #[serde(default)]
    monitored: Monitored,
    /// Those that fell short at the last check. They decide when the next one is, so they are stored.
    #[serde(default)]
    suspect_parameters: Vec<usize>,
    #[serde(default)]
    rests: Rests,
    timings: Timings,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format_version: u32,
    fit: FitState,
    draw_files: Vec<Range<usize>>,
    sampler: SamplerState,
}

/// Refuses a fit whose fewest draws would not fit on the disk of `scratch`. They are held twice: while they
/// wait there, and in the run's files.
pub fn require_disk(problem: &Problem, scratch: &Path) -> Result<()> {
    let settings = &problem.spec.sampler;
    let draws = settings
        .draws
        .unwrap_or(MIN_FIRST_CHECK.min(settings.max_draws));
    let each = 8 * problem.layout.coefficient_count() + 4 * Effects::of(problem).count();
    let need = [each, settings.chains, draws]
        .into_iter()
        .fold(2u64, |bytes, factor| bytes.saturating_mul(factor as u64));
    match free_space(scratch).filter(|&free| free < need) {
        None => Ok(()),
        Some(free) => Err(Error::io("keep the draws in", scratch)(io::Error::new(
            io::ErrorKind::StorageFull,
            format!(
                "they need at least {} of disk, and {} is free. Free some, choose another place, or lower `draws` or `chains`",
                Size(need),
                Size(free)
            ),
        ))),
    }
}

pub struct Fit<'a> {
    problem: &'a Problem,
    likelihood: &'a dyn Likelihood,
    sampler: Sampler<'a>,
    store: DrawStore,
    effects: Effects,
    state: FitState,
    /// Effects that fell short at the last check. Looking at them first can spare a look at all.
    suspects: Vec<usize>,
    /// Those of the check that ended the fit.
    effect_summaries: Option<Vec<Summary>>,
}

impl<'a> Fit<'a> {
    /// Finds the mode and starts the chains. Draws will wait in `scratch`.
    pub fn start(
        problem: &'a Problem,
        likelihood: &'a dyn Likelihood,
        scratch: &Path,
    ) -> Result<Self> {
        let started = Instant::now();
        let settings = &problem.spec.sampler;
        let sampler = Sampler::start(problem, likelihood)?;
        let affordable = (FIRST_CHECK_NANOSECONDS / sampler.iteration_cost()) as usize
            / (ROUND * settings.thin)
            * ROUND;
        let state = FitState {
            planned: (settings
                .is_quick()
                .then(|| settings.quick_draws())
                .or(settings.draws))
            .unwrap_or(
                affordable
                    .clamp(MIN_FIRST_CHECK, MAX_FIRST_CHECK)
                    .min(settings.max_draws),
            ),
            finished: false,
            index_collapsed: false,
            worst_r_hat: None,
            least_ess: None,
            monitored: Monitored::default(),
            suspect_parameters: Vec::new(),
            rests: Rests::default(),
            timings: Timings {
                loading: problem.load_seconds,
                mode_search: started.elapsed().as_secs_f64(),
                ..Timings::default()
            },
        };
        Self::new(problem, likelihood, sampler, scratch, state, Vec::new())
    }

    /// Goes on from a checkpoint's `state`. Its draw files must be in `scratch`.
    pub fn resume(
        problem: &'a Problem,
        likelihood: &'a dyn Likelihood,
        scratch: &Path,
        state: &[u8],
    ) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u32,
        }
        let unreadable = |cause: serde_json::Error| {
            Error::Damaged(format!("cannot read the checkpoint: {cause}"))
        };
        let version = serde_json::from_slice::<Version>(state)
            .map_err(unreadable)?
            .format_version;
        if version > CHECKPOINT_VERSION {
            // It is no `Damaged` error, which would have it passed over as damaged, and then deleted.
            return Err(Error::Usage(format!(
                "the checkpoint has format version {version}, and this tweedfield reads up to {CHECKPOINT_VERSION}: upgrade it"
            )));
        }
        let stored: Stored = serde_json::from_slice(state).map_err(unreadable)?;
        if !stored.fit.monitored.fits(problem.spec.sampler.chains) {
            return Err(tweedfield_sampler::another_model());
        }
        Self::new(
            problem,
            likelihood,
            Sampler::resume(problem, likelihood, stored.sampler)?,
            scratch,
            stored.fit,
            stored.draw_files,
        )
    }

    fn new(
        problem: &'a Problem,
        likelihood: &'a dyn Likelihood,
        sampler: Sampler<'a>,
        scratch: &Path,
        state: FitState,
        files: Vec<Range<usize>>,
    ) -> Result<Self> {
        let effects = Effects::of(problem);
        let store = DrawStore::open(
            scratch,
            [
                problem.spec.sampler.chains,
                sampler.reported().len(),
                effects.count(),
            ],
            files,
        )?;
        Ok(Self {
            problem,
            likelihood,
            sampler,
            store,
            effects,
            state,
            suspects: Vec::new(),
            effect_summaries: None,
        })
    }

    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        self.store.flush()?;
        let stored = Stored {
            format_version: CHECKPOINT_VERSION,
            fit: self.state.clone(),
            draw_files: self.store.files().to_vec(),
            sampler: self.sampler.state(),
        };
        Ok(Checkpoint {
            state: serde_json::to_vec(&stored)
                .map_err(|cause| Error::Damaged(format!("cannot write a checkpoint: {cause}")))?,
            draw_files: self
                .store
                .files()
                .iter()
                .map(DrawStore::file_name)
                .collect(),
        })
    }

    /// Each parameter's draws as they will be written, chain by chain. `reported` is the sampler's.
    fn parameters<'s>(
        &'s self,
        reported: &'s [Reported],
    ) -> impl Fn(usize) -> Vec<Vec<f64>> + Sync + 's {
        let (store, sources) = (&self.store, self.state.rests.sources(self.store.draws()));
        move |at| {
            let chains = store.parameter(at).iter();
            chains
                .map(|chain| {
                    sources
                        .spread(rests::part_of(&reported[at].id), chain)
                        .into()
                })
                .collect()
        }
    }

    fn summariser(&self) -> Summariser {
        let (chains, draws) = (self.store.chains(), self.store.draws());
        match self.problem.spec.sampler.is_quick() {
            true => Summariser::without_diagnostics(chains * draws),
            false => Summariser::new(chains, draws),
        }
    }

    /// The store must be flushed.
    fn effect_draws(&self) -> EffectDraws<'_> {
        EffectDraws {
            effects: &self.effects,
            store: &self.store,
            sources: self.state.rests.sources(self.store.draws()),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.state.finished
    }

    pub fn progress(&self) -> Progress {
        let (state, (done, planned)) = match self.warmup_progress() {
            Some(progress) => (State::Warmup, progress),
            None => (State::Sampling, (self.store.draws(), self.state.planned)),
        };
        Progress {
            state,
            done: done as u64,
            planned: planned as u64,
            worst_r_hat: self.state.worst_r_hat,
            least_ess: self.state.least_ess,
        }
    }

    fn warmup_progress(&self) -> Option<(usize, usize)> {
        self.sampler
            .warmup_progress()
            .filter(|_| !self.state.index_collapsed)
    }

    /// One short round of all chains. After an error the fit is spoilt: resume from a checkpoint.
    pub fn advance(&mut self) -> Result<()> {
        let started = Instant::now();
        let settings = &self.problem.spec.sampler;
        if self.warmup_progress().is_some() {
            self.sampler.warm_up(ROUND)?;
            if self.index_collapses_in_warmup() {
                self.state.index_collapsed = true;
                self.state.planned = self.state.planned.min(DRAWS_AFTER_COLLAPSE);
            }
            self.state.timings.warmup += started.elapsed().as_secs_f64();
            return Ok(());
        }
        if self.state.finished {
            return Ok(());
        }
        let count = (ROUND / settings.thin)
            .max(1)
            .min(self.state.planned.saturating_sub(self.store.draws()));
        let round = self
            .sampler
            .sample(count, self.state.rests.at(self.store.draws()))?;
        self.state.monitored.push(&round);
        self.store.push(round)?;
        self.state.timings.sampling += started.elapsed().as_secs_f64();
        let passes = self.sampler.take_pass_seconds();
        self.state.timings.in_passes += passes.waiting;
        self.state.timings.beside_passes += passes.working;
        if self.store.draws() >= self.state.planned {
            let started = Instant::now();
            self.state.finished = settings.draws.is_some()
                || settings.is_quick()
                || self.store.draws() >= settings.max_draws
                || self.state.index_collapsed
                || self.has_converged()?
                || self.is_in_vain();
            self.state.timings.diagnostics += started.elapsed().as_secs_f64();
        }
        Ok(())
    }
}
