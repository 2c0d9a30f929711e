//! The library's calls, each as a task.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use tweedfield::{
    Event, ExploreOptions, ExportFormat, FitOptions, Predictions, Result, Run, SearchOptions,
};

use crate::inputs::{Plan, Rows, Spec};
use crate::options::Keywords;
use crate::task::{Link, Outcome, Task};

/// Of a result with tables for a reader, JSON and warnings.
macro_rules! figures {
    ($result:expr) => {{
        let result = $result;
        Ok(Outcome {
            text: result.to_string(),
            json: result.to_json(),
            warnings: result.warnings().into(),
            ..Outcome::default()
        })
    }};
}

fn scores(scores: Predictions) -> Outcome {
    Outcome {
        warnings: scores.counts.warnings().into(),
        batches: scores.batches,
        ..Outcome::default()
    }
}

fn on_run(
    folder: PathBuf,
    threads: usize,
    work: impl FnOnce(Run) -> Result<Outcome> + Send + 'static,
) -> PyResult<Task> {
    Task::start(threads, move |_| work(Run::load(folder)?))
}

#[pyfunction]
pub fn check(spec: Spec, data: Option<Rows>, threads: usize) -> PyResult<Task> {
    Task::start(threads, move |_| {
        figures!(tweedfield::check(
            &spec.0,
            data.map(|rows| rows.0).as_ref()
        )?)
    })
}

#[pyfunction]
pub fn fit(spec: Spec, data: Option<Rows>, options: Keywords, threads: usize) -> PyResult<Task> {
    let mut fitting = FitOptions::default()
        .out(options.get::<PathBuf>("out")?)
        .force(options.get("force")?)
        .resume(options.get("resume")?)
        .keep_rows(options.get("keep_rows")?);
    if !options.get::<bool>("has_checkpoints")? {
        fitting = fitting.checkpoint_interval(Duration::MAX);
    }
    Task::start(threads, move |link| {
        tweedfield::fit(
            &spec.0,
            data.map(|rows| rows.0).as_ref(),
            &linked(fitting, link),
        )
        .map(|_| Outcome::default())
    })
}

fn linked(fitting: FitOptions, link: &Arc<Link>) -> FitOptions {
    let listener = link.clone();
    fitting
        .cancelled_by(&link.canceller)
        .on_event(move |event| match event {
            Event::Progress(progress) => listener.advance(progress, None),
            Event::Warning(warning) => listener.warn(warning),
            _ => {}
        })
}

#[pyfunction]
pub fn explore(
    spec: Spec,
    data: Option<Rows>,
    options: Keywords,
    threads: usize,
) -> PyResult<Task> {
    let (out, mut exploring) = (options.get::<PathBuf>("out")?, ExploreOptions::default());
    exploring.premium = options.get("premium")?;
    Task::start(threads, move |_| {
        let found = tweedfield::explore(&spec.0, data.map(|rows| rows.0).as_ref(), &exploring)?;
        found.write_page(out)?;
        figures!(found)
    })
}

#[pyfunction]
pub fn search(spec: Spec, data: Option<Rows>, options: Keywords, threads: usize) -> PyResult<Task> {
    let fitting = FitOptions::default()
        .out(options.get::<PathBuf>("out")?)
        .force(options.get("force")?);
    let mut searching = SearchOptions::default();
    searching.also = options.get("also")?;
    Task::start(threads, move |link| {
        figures!(tweedfield::search(
            &spec.0,
            data.map(|rows| rows.0).as_ref(),
            &searching,
            &linked(fitting, link)
        )?)
    })
}

#[pyfunction]
pub fn load(run: PathBuf) -> PyResult<Task> {
    on_run(run, 1, |_| Ok(Outcome::default()))
}

#[pyfunction]
pub fn peril_folder(run: PathBuf, peril: &str) -> PathBuf {
    tweedfield_folder::peril_folder(&run, peril)
}

#[pyfunction]
pub fn verify(run: PathBuf) -> PyResult<Task> {
    on_run(run, 1, |run| run.verify().map(|()| Outcome::default()))
}

#[pyfunction]
pub fn summary(run: PathBuf, full: bool) -> PyResult<Task> {
    on_run(run, 0, move |run| {
        Ok(Outcome {
            text: run.summary()?.in_full(full).to_string(),
            ..Outcome::default()
        })
    })
}

#[pyfunction]
pub fn predict(run: PathBuf, data: Rows, options: Keywords, threads: usize) -> PyResult<Task> {
    let options = options.predict()?;
    on_run(run, threads, move |run| {
        run.predict(&data.0, &options).map(scores)
    })
}

#[pyfunction]
pub fn validate(
    run: PathBuf,
    data: Option<Rows>,
    options: Keywords,
    threads: usize,
) -> PyResult<Task> {
    let options = options.validate()?;
    on_run(run, threads, move |run| {
        figures!(run.validate(data.map(|rows| rows.0).as_ref(), &options)?)
    })
}

/// Its JSON is the list of the files.
#[pyfunction]
pub fn tables(run: PathBuf, out: PathBuf, options: Keywords, threads: usize) -> PyResult<Task> {
    let options = options.tables()?;
    on_run(run, threads, move |run| {
        let tables = run.write_tables(&options, out)?;
        let files = Vec::from_iter(tables.files().iter().map(|file| file.to_string_lossy()));
        Ok(Outcome {
            text: tables.to_string(),
            json: serde_json::json!(files).to_string(),
            warnings: tables.warnings().into(),
            ..Outcome::default()
        })
    })
}

#[pyfunction]
pub fn report(
    run: PathBuf,
    out: PathBuf,
    data: Option<Rows>,
    options: Keywords,
    threads: usize,
) -> PyResult<Task> {
    let mut options = options.report()?;
    options.data = data.map(|rows| rows.0);
    on_run(run, threads, move |run| {
        Ok(Outcome {
            warnings: run.write_report(&options, out)?,
            ..Outcome::default()
        })
    })
}

#[pyfunction]
pub fn export(run: PathBuf, out: PathBuf, with_effects: bool, as_csv: bool) -> PyResult<Task> {
    on_run(run, 0, move |run| {
        run.export(
            if as_csv {
                ExportFormat::Csv
            } else {
                ExportFormat::Zarr
            },
            with_effects,
            out,
        )
        .map(|()| Outcome::default())
    })
}

#[pyfunction]
pub fn compare(runs: Vec<(String, PathBuf)>, options: Keywords, threads: usize) -> PyResult<Task> {
    let options = options.compare()?;
    Task::start(threads, move |_| {
        let load = |(name, folder)| Ok(Run::load(folder)?.named(name));
        let runs: Vec<Run> = runs.into_iter().map(load).collect::<Result<_>>()?;
        figures!(tweedfield::compare(
            &Vec::from_iter(&runs),
            &options,
            |_| {}
        )?)
    })
}

#[pyfunction]
pub fn dislocation(run: PathBuf, data: Rows, options: Keywords, threads: usize) -> PyResult<Task> {
    let (current, options) = options.dislocation()?;
    on_run(run, threads, move |run| {
        figures!(run.dislocation(&data.0, &current, &options)?)
    })
}

#[pyfunction]
pub fn cross_validate(
    specs: Vec<(String, Spec)>,
    data: Option<Rows>,
    options: Keywords,
    threads: usize,
) -> PyResult<Task> {
    let fitting = FitOptions::default()
        .out(options.get::<PathBuf>("out")?)
        .force(options.get("force")?)
        .resume(options.get("resume")?);
    let options = options.cross_validation()?;
    Task::start(threads, move |link| {
        let named = Vec::from_iter(specs.iter().map(|(name, spec)| (&**name, &spec.0)));
        figures!(tweedfield::cross_validate(
            &named,
            data.map(|rows| rows.0).as_ref(),
            &options,
            &linked(fitting, link)
        )?)
    })
}

#[pyfunction]
pub fn indication(run: PathBuf, data: Rows, options: Keywords, threads: usize) -> PyResult<Task> {
    let (current, options) = (options.required_current()?, options.indication()?);
    on_run(run, threads, move |run| {
        figures!(run.indication(&data.0, &current, &options)?)
    })
}

#[pyfunction]
pub fn fairness(run: PathBuf, out: PathBuf, options: Keywords, threads: usize) -> PyResult<Task> {
    let (protected, options) = (options.get::<String>("protected")?, options.fairness()?);
    Task::start(threads, move |link| {
        let found =
            Run::load(run)?.fairness(&protected, &options, &linked(FitOptions::default(), link))?;
        found.write_page(out)?;
        figures!(found)
    })
}

#[pyfunction]
pub fn filing(
    run: PathBuf,
    out: PathBuf,
    in_force: Rows,
    current: Plan,
    options: Keywords,
    threads: usize,
) -> PyResult<Task> {
    let options = options.filing()?;
    Task::start(threads, move |link| {
        figures!(Run::load(run)?.filing(
            &in_force.0,
            &current.0,
            &options,
            &linked(FitOptions::default(), link),
            out
        )?)
    })
}

#[pyfunction]
pub fn plan_predict(plan: Plan, data: Rows, options: Keywords, threads: usize) -> PyResult<Task> {
    let options = options.prices()?;
    Task::start(threads, move |_| {
        plan.0.predict(&data.0, &options).map(scores)
    })
}

#[pyfunction]
pub fn plan_validate(
    plan: Plan,
    spec: Spec,
    data: Option<Rows>,
    options: Keywords,
    threads: usize,
) -> PyResult<Task> {
    let options = options.monitoring()?;
    Task::start(threads, move |_| {
        figures!(
            plan.0
                .validate(&spec.0, data.map(|rows| rows.0).as_ref(), &options)?
        )
    })
}

#[pyfunction]
pub fn plan_dislocation(
    plan: Plan,
    data: Rows,
    options: Keywords,
    threads: usize,
) -> PyResult<Task> {
    let (current, options) = options.dislocation()?;
    Task::start(threads, move |_| {
        figures!(plan.0.dislocation(&data.0, &current, &options)?)
    })
}

#[pyfunction]
pub fn plan_diff(
    plan: Plan,
    current: Plan,
    indicated: Option<Plan>,
    data: Rows,
    options: Keywords,
    threads: usize,
) -> PyResult<Task> {
    let (out, options) = (options.get::<Option<PathBuf>>("out")?, options.book()?);
    Task::start(threads, move |_| {
        let mut diff = plan.0.diff(
            &current.0,
            indicated.as_ref().map(|own| &own.0),
            &data.0,
            &options,
        )?;
        out.iter().try_for_each(|out| diff.write(out).map(drop))?;
        figures!(diff)
    })
}

#[pyfunction]
pub fn plan_rebalance(
    mut plan: Plan,
    current: Plan,
    data: Rows,
    options: Keywords,
    threads: usize,
) -> PyResult<Task> {
    let (change, options) = (options.get("change")?, options.book()?);
    Task::start(threads, move |_| {
        let warnings = plan.0.rebalance(&current.0, &data.0, change, &options)?;
        Ok(Outcome {
            warnings,
            plan: Some(plan),
            ..Outcome::default()
        })
    })
}

#[pyfunction]
pub fn plan_save(plan: Plan, out: PathBuf, options: Keywords) -> PyResult<Task> {
    let dialect = options.dialect()?;
    Task::start(0, move |_| figures!(plan.0.save(out, dialect)?))
}
