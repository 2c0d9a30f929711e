//! Fitting a run's data again, quickly, under a spec that differs a little.

use std::path::Path;

use tweedfield_common::spec::{AVERAGE, Holdout, Kernel, ModelSettings, Spec};
use tweedfield_common::unfinished::Unfinished;
use tweedfield_common::{Error, Result};
use tweedfield_engine::job::{Job, LocalHost};
use tweedfield_folder::RunFolder;
use tweedfield_formula::Formulas;
use tweedfield_posterior::FittedRun;
use tweedfield_search::for_quick_fit;
use tweedfield_table::Sources;
use tweedfield_table::names::folded;

/// A run, with what it was fitted to.
pub struct Review<'a> {
    pub run: &'a FittedRun,
    /// As the user wrote it, with nothing that a fit has worked out.
    pub spec: &'a Spec,
    pub sources: &'a Sources,
    pub scratch: &'a Path,
    /// Is told what is being done.
    pub tell: &'a (dyn Fn(&str) + Sync),
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
}

pub struct Refit {
    pub run: FittedRun,
    _folder: Unfinished,
}

impl Review<'_> {
    pub(crate) fn step(&self, work: &str) -> Result<()> {
        (self.tell)(work);
        if (self.should_stop)() {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }

    /// The quick fit's nearest to the run's own spec.
    pub(crate) fn quick_spec(&self) -> Result<Spec> {
        let mut spec = self.spec.clone();
        (spec.sampler.kernel, spec.sampler.draws) = (Kernel::SemiImplicit, None);
        for_quick_fit(&spec)
    }

    /// Whether that has the run's own model.
    pub(crate) fn is_quick_alike(&self) -> Result<bool> {
        Ok(self.quick_spec()?.models().eq(self.spec.models()))
    }

    /// A policy's rows stay in one fold.
    pub(crate) fn fold_spec(&self, fold: usize, folds: usize) -> Result<Spec> {
        let holdout = Holdout {
            group: policy_columns(self.spec).into_iter().next(),
            folds: Some(folds),
            fold: Some(fold),
            seed: 1,
            ..Holdout::default()
        };
        Ok(Spec {
            holdout: Some(holdout),
            ..self.quick_spec()?
        })
    }

    pub(crate) fn refit(&self, spec: &Spec) -> Result<Refit> {
        let folder = Unfinished::folder_in(self.scratch, "refit-")?;
        let (find_sources, [scratch, out]) = (
            |_: &Path| Ok(self.sources.clone()),
            ["scratch", "run"].map(|name| folder.path().join(name)),
        );
        let host = LocalHost::new(&find_sources);
        let job = Job {
            keeps_rows: true,
            should_stop: self.should_stop,
            ..Job::unattended(spec, &host, &scratch)
        };
        rayon::scope(|_| job.run(&out).map(drop))?;
        let mut files = RunFolder::open(&out)?;
        files.name = "the refit".into();
        Ok(Refit {
            run: FittedRun::new(files)?,
            _folder: folder,
        })
    }
}

/// Those that tell one policy from another, if the spec names any.
pub fn policy_columns(spec: &Spec) -> Vec<String> {
    let group = spec.holdout.as_ref().and_then(|own| own.group.clone());
    group.map_or(spec.data.id.clone(), |own| vec![own])
}

/// Whether each of a model's two parts reads the column.
fn parts_with(
    spec: &Spec,
    model: &ModelSettings,
    column: &str,
    header: &[String],
) -> Result<[bool; 2]> {
    let parsed = Formulas::parse(
        &Spec {
            model: model.clone(),
            ..spec.clone()
        },
        header,
    )?;
    let reads = |atom: usize| {
        parsed.atoms[atom]
            .expr
            .columns()
            .any(|own| folded(own) == folded(column))
    };
    Ok(parsed.both.each_ref().map(|own| own.atoms().any(reads)))
}

/// With the column as a control, and as this `term` in each part of the rate that lacks it. `None` if no part does, since the
/// other terms then stay as they are.
pub fn with_control(
    spec: &Spec,
    column: &str,
    term: &str,
    header: &[String],
) -> Result<Option<Spec>> {
    let mut changed = spec.clone();
    let mut is_added = false;
    // Where each peril names its own columns, `[model]` itself is not fitted.
    let is_shared = spec.claims.is_some() || spec.perils.is_empty();
    let shared = [&mut changed.model].into_iter().filter(|_| is_shared);
    for model in changed
        .perils
        .values_mut()
        .map(|own| &mut own.model)
        .chain(shared)
    {
        let [in_first, in_second] = parts_with(spec, model, column, header)?;
        let (first, second) = (
            model.frequency.as_mut().or(model.mean.as_mut()),
            model.severity.as_mut(),
        );
        for formula in first
            .filter(|_| !in_first)
            .into_iter()
            .chain(second.filter(|_| !in_second))
        {
            *formula = format!("{formula} + {term}");
            is_added = true;
        }
        if model
            .controls
            .keys()
            .all(|own| folded(own) != folded(column))
        {
            model.controls.insert(column.into(), AVERAGE.into());
        }
    }
    Ok(is_added.then_some(changed))
}
