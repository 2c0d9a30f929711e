//! Reading the data, sampling with checkpoints, and writing the results.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use std::time::Instant;

use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;
use tweedfield_common::record::Record;
use tweedfield_common::spec::Spec;
use tweedfield_common::system::make_private;
use tweedfield_common::{Error, Result, VERSION};
use tweedfield_design::Dataset;
use tweedfield_folder::StoredDesign;
use tweedfield_folder::{peril_folder, write_perils};
use tweedfield_review::{Loaded, load};

use super::checkpoints::Checkpoints;
use super::host::{DesignedProblem, Host, Prepared};
use super::pace::Pace;
use super::perils;
use super::place::CheckpointPlace;
use super::search::Watched;
use crate::fit::{Fit, require_disk};
use crate::memory::{MemoryNeed, check_model};
use crate::progress::{Progress, State};
use crate::sharding::{Columns, shard_rows};

/// The part of the scratch folder in which draws wait.
const DRAWS: &str = "draws";
const SPILL: &str = "spill";

pub enum Event<'a> {
    Advanced(Progress),
    /// The fit of this peril begins. It is the first number among as many as the second.
    Peril(&'a str, [usize; 2]),
    /// The data has been read, and the host has accepted the fit.
    Admitted(MemoryNeed),
    /// What reading the data warned of.
    DataWarnings(&'a [String]),
    /// The checkpoint with this number cannot be used, and the one before is tried.
    Damaged(u64, Error),
    /// A checkpoint was made for another spec or other data. Unless the observer objects, it is
    /// passed over.
    Foreign(u64),
    Resumed(u64, Progress),
    Saved(u64),
    /// Sampling goes on, since all that is at stake is time.
    NotSaved(Error),
}

pub struct Job<'a> {
    pub spec: &'a Spec,
    /// As [`Record::spec_folder`].
    pub spec_folder: Option<&'a str>,
    pub host: &'a dyn Host,
    /// `None` for a fit that cannot be resumed.
    pub checkpoints: Option<CheckpointPlace<'a>>,
    /// A folder for this fit alone.
    pub scratch: &'a Path,
    /// Whether the run folder gets the encoded rows.
    pub keeps_rows: bool,
    /// Asked between shards and between rounds. On true, the result is `Interrupted`, after a checkpoint.
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
    pub observe: &'a (dyn Fn(Event) -> Result<()> + Sync),
}

impl<'a> Job<'a> {
    /// A fit that nobody watches, stops or resumes.
    pub fn unattended(spec: &'a Spec, host: &'a dyn Host, scratch: &'a Path) -> Self {
        Self {
            spec,
            spec_folder: None,
            host,
            checkpoints: None,
            scratch,
            keeps_rows: false,
            should_stop: &|| false,
            observe: &|_| Ok(()),
        }
    }

    /// Continues from the latest sound checkpoint, if any, and writes the run's files into `out`.
    pub fn run(&self, out: &Path) -> Result<Record> {
        if self.spec.has_perils() {
            return self.run_perils(out);
        }
        let prepared = self.prepare(out)?;
        (self.observe)(Event::DataWarnings(&prepared.problem.sampled.data.warnings))?;
        self.finish(prepared, out)
    }

    fn run_perils(&self, out: &Path) -> Result<Record> {
        let Loaded { datasets, report } = self.load()?;
        (self.observe)(Event::DataWarnings(&report.warnings))?;
        let (count, mut records) = (datasets.len(), Vec::new());
        for (at, dataset) in datasets.into_iter().enumerate() {
            let spec = &dataset.design.spec.clone();
            let peril = spec.peril.as_deref().unwrap_or_default();
            (self.observe)(Event::Peril(peril, [at + 1, count]))?;
            let run = self
                .checkpoints
                .map(|place| place.of_peril(at))
                .unwrap_or_default();
            let checkpoints = self
                .checkpoints
                .map(|place| CheckpointPlace { run: &run, ..place });
            let job = Job {
                spec,
                spec_folder: None,
                host: &*self.host.for_peril(spec, checkpoints),
                checkpoints,
                ..*self
            };
            let folder = peril_folder(out, peril);
            let record = job
                .prepare_from(&folder, || Ok(dataset))
                .and_then(|prepared| job.finish(prepared, &folder));
            records.push(record.map_err(|error| spec.within_peril(error))?);
        }
        let mut record = perils::record(self.spec, report, &records);
        record.spec_folder = self.spec_folder.map(String::from);
        write_perils(
            out,
            &Vec::from_iter(records.iter().filter_map(|own| own.spec.peril.as_deref())),
            &mut record,
        )
        .map(|()| record)
    }

    fn finish(&self, prepared: Prepared, out: &Path) -> Result<Record> {
        let DesignedProblem { sampled, design } = &prepared.problem;
        require_disk(sampled, self.scratch)?;
        self.advance_to(State::Starting.into())?;
        let tell = |done: u64| match (self.should_stop)() {
            true => Err(Error::Interrupted),
            false => self.advance_to(Progress {
                done,
                ..State::Starting.into()
            }),
        };
        let likelihood = &Watched::new(self.host.serve(&prepared)?, &tell);
        // A quick fit has no chains to save, and starts again.
        let place = self.checkpoints.filter(|_| !self.spec.sampler.is_quick());
        let checkpoints = place.map(|place| Checkpoints::open(place, &prepared));
        let mut fit = self.sample(sampled, likelihood, checkpoints.transpose()?)?;
        self.advance_to(Progress {
            state: State::Writing,
            ..fit.progress()
        })?;
        StoredDesign::new(design.clone(), sampled.locations.clone()).write(out)?;
        fit.write_run(out, &design.groupings, self.spec_folder)
    }

    /// Gives the host its shards, unless it has them. The rows, if they are kept, go into `out`.
    pub fn prepare(&self, out: &Path) -> Result<Prepared> {
        self.prepare_from(out, || Ok(self.load()?.datasets.remove(0)))
    }

    fn load(&self) -> Result<Loaded> {
        self.advance_to(State::Loading.into())?;
        let downloads = self.empty_folder("downloads")?;
        let loaded = load(
            self.spec,
            &self.host.sources(&downloads)?,
            &self.empty_folder(SPILL)?,
        )?;
        let _ = fs::remove_dir_all(downloads);
        for dataset in &loaded.datasets {
            let spec = &dataset.design.spec;
            check_model(spec, dataset).map_err(|error| spec.within_peril(error))?;
        }
        Ok(loaded)
    }

    fn prepare_from(&self, out: &Path, load: impl FnOnce() -> Result<Dataset>) -> Result<Prepared> {
        fs::create_dir_all(out).map_err(Error::io("create", out))?;
        // Chains go on in the columns, and so under the priors, that they started with.
        let begun_in = self.checkpoints.map(Checkpoints::begun_with).transpose()?;
        let [is_standardised, exempts] = begun_in.flatten().unwrap_or([true; 2]);
        let is_usable = |before: &Prepared| {
            before.version == VERSION && before.is_standardised == is_standardised
        };
        if let Some(prepared) = self.host.prepared_before()?.filter(is_usable) {
            return Ok(prepared);
        }
        let started = Instant::now();
        let mut dataset = load()?;
        if !exempts && self.spec.has_shrinkage() && !self.spec.is_review() {
            dataset.shrink_trends();
        }
        let need = MemoryNeed::of_fit(self.spec, &dataset);
        self.host.admit(need)?;
        (self.observe)(Event::Admitted(need))?;
        if self.keeps_rows {
            tweedfield_folder::rows::keep(&dataset, out)?;
        }

        let design = dataset.design.clone();
        let columns = Columns {
            dataset,
            is_standardised,
        };
        let mut sampled = columns.problem(&design.spec);
        let kept = Mutex::new(BTreeMap::new());
        shard_rows(
            &mut sampled,
            columns,
            &self.scratch.join(SPILL),
            &|index, shard| {
                if (self.should_stop)() {
                    return Err(Error::Interrupted);
                }
                let content = self.host.keep(index, shard)?;
                kept.lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .insert(index, content);
                Ok(())
            },
        )?;
        sampled.load_seconds = started.elapsed().as_secs_f64();
        let kept = kept.into_inner().unwrap_or_else(PoisonError::into_inner);
        let prepared = Prepared {
            version: VERSION.into(),
            problem: DesignedProblem { sampled, design },
            shards: kept.into_values().collect(),
            is_standardised,
        };
        self.host.complete(&prepared).map(|()| prepared)
    }

    fn sample<'p>(
        &self,
        problem: &'p Problem,
        likelihood: &'p Watched,
        mut checkpoints: Option<Checkpoints>,
    ) -> Result<Fit<'p>> {
        let resumed = checkpoints
            .as_mut()
            .map(|all| self.resume(problem, likelihood, all));
        let mut fit = match resumed.transpose()?.flatten() {
            Some(fit) => fit,
            None => Fit::start(problem, likelihood, &self.empty_folder(DRAWS)?)?,
        };
        likelihood.end_search();
        let mut pace = Pace::new(self.checkpoints);
        while !fit.is_finished() {
            self.advance_to(fit.progress())?;
            if (self.should_stop)() {
                self.save(&mut fit, &mut checkpoints)?;
                return Err(Error::Interrupted);
            }
            fit.advance()?;
            // A peril that has finished must not be fitted again if a later one is interrupted.
            let ends_peril = fit.is_finished()
                && self.spec.peril.is_some()
                && self
                    .checkpoints
                    .is_some_and(|own| own.interval < Duration::MAX);
            if ends_peril || pace.is_due(fit.is_finished()) {
                let start = Instant::now();
                self.save(&mut fit, &mut checkpoints)?;
                pace.note_try(start.elapsed());
            }
        }
        self.advance_to(fit.progress())?;
        Ok(fit)
    }

    /// `None` if no checkpoint can be used.
    fn resume<'p>(
        &self,
        problem: &'p Problem,
        likelihood: &'p dyn Likelihood,
        checkpoints: &mut Checkpoints,
    ) -> Result<Option<Fit<'p>>> {
        for number in checkpoints.newest_first() {
            let draws = self.empty_folder(DRAWS)?;
            let resume = |state: &[u8]| Fit::resume(problem, likelihood, &draws, state);
            match checkpoints.restore(number, &draws, resume) {
                Ok(Some(fit)) => {
                    (self.observe)(Event::Resumed(number, fit.progress()))?;
                    return Ok(Some(fit));
                }
                Ok(None) => (self.observe)(Event::Foreign(number))?,
                Err(cause @ Error::Damaged(_)) => (self.observe)(Event::Damaged(number, cause))?,
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    fn save(&self, fit: &mut Fit, checkpoints: &mut Option<Checkpoints>) -> Result<()> {
        let Some(checkpoints) = checkpoints else {
            return Ok(());
        };
        let saved = checkpoints.save(&fit.checkpoint()?, &self.scratch.join(DRAWS));
        (self.observe)(saved.map_or_else(Event::NotSaved, Event::Saved))
    }

    fn advance_to(&self, progress: Progress) -> Result<()> {
        (self.observe)(Event::Advanced(progress))
    }

    fn empty_folder(&self, name: &str) -> Result<PathBuf> {
        let path = self.scratch.join(name);
        let _ = fs::remove_dir_all(&path);
        fs::create_dir_all(&path).map_err(Error::io("create", &path))?;
        // Some file systems have no permissions, and a fit must work on those too.
        let _ = make_private(&path);
        Ok(path)
    }
}
