//! Work on a thread of its own. Python polls it, so the work never needs the GIL and Ctrl-C never waits.

use crate::inputs::Plan;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use arrow_pyarrow::{PyArrowType, Table};
use pyo3::prelude::*;
use tweedfield::arrow_array::RecordBatch;
use tweedfield::{Canceller, Error, Progress, Result, with_threads};

use crate::errors::{exception, exception_of_kind};

/// Whatever of these a call gives.
#[pyclass(frozen)]
#[derive(Default)]
pub struct Outcome {
    #[pyo3(get)]
    pub text: String,
    #[pyo3(get)]
    pub json: String,
    #[pyo3(get)]
    pub warnings: Vec<String>,
    pub batches: Vec<RecordBatch>,
    #[pyo3(get)]
    pub plan: Option<Plan>,
}

#[pymethods]
impl Outcome {
    fn table(&self) -> PyResult<PyArrowType<Table>> {
        let schema = self.batches.first().map(RecordBatch::schema);
        let table = schema.and_then(|schema| Table::try_new(self.batches.clone(), schema).ok());
        (table.map(PyArrowType))
            .ok_or_else(|| exception_of_kind("internal", "there is no table".into()))
    }
}

/// What the work tells Python as it goes, and how Python stops it.
#[derive(Default)]
pub struct Link {
    pub canceller: Canceller,
    state: Mutex<State>,
    ended: Condvar,
}

#[derive(Default)]
struct State {
    /// With what the run is waiting for.
    progress: Option<(Progress, Option<String>)>,
    warnings: Vec<String>,
    is_over: bool,
}

impl Link {
    pub fn advance(&self, progress: Progress, waiting: Option<String>) {
        self.state().progress = Some((progress, waiting));
    }

    pub fn warn(&self, warning: &str) {
        self.state().warnings.push(warning.into());
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

type Ending = thread::Result<Result<Outcome>>;
type Shown = (String, u64, u64, Option<f64>, Option<f64>, Option<String>);

#[pyclass(frozen)]
pub struct Task {
    link: Arc<Link>,
    thread: Mutex<Option<JoinHandle<Ending>>>,
}

impl Task {
    /// The work gets a pool of its own, which has ended when the outcome is taken. So no thread is left
    /// that a forked child would wait for.
    pub fn start(
        threads: usize,
        work: impl FnOnce(&Arc<Link>) -> Result<Outcome> + Send + 'static,
    ) -> PyResult<Self> {
        let link = Arc::<Link>::default();
        let own = link.clone();
        let thread = thread::Builder::new()
            .name("tweedfield".into())
            .spawn(move || {
                let ending =
                    catch_unwind(AssertUnwindSafe(|| with_threads(threads, || work(&own))));
                own.state().is_over = true;
                own.ended.notify_all();
                ending
            });
        let thread = thread
            .map_err(|cause| exception(Error::Memory(format!("cannot start a thread: {cause}"))))?;
        Ok(Self {
            link,
            thread: Mutex::new(Some(thread)),
        })
    }
}

#[pymethods]
impl Task {
    /// Whether it is over.
    fn wait(&self, python: Python, seconds: f64) -> bool {
        let time = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        python.detach(|| {
            let waited = (self.link.ended)
                .wait_timeout_while(self.link.state(), time, |state| !state.is_over);
            waited.unwrap_or_else(PoisonError::into_inner).0.is_over
        })
    }

    fn progress(&self) -> Option<Shown> {
        let (now, waiting) = self.link.state().progress.clone()?;
        Some((
            now.stage.to_string(),
            now.done,
            now.planned,
            now.worst_r_hat,
            now.least_ess,
            waiting,
        ))
    }

    fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.link.state().warnings)
    }

    fn cancel(&self) {
        self.link.canceller.cancel();
    }

    /// It can be taken once.
    fn outcome(&self, python: Python) -> PyResult<Outcome> {
        let thread = self
            .thread
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        let thread =
            thread.ok_or_else(|| exception_of_kind("internal", "the outcome is gone".into()))?;
        match python.detach(|| thread.join().flatten()) {
            Ok(outcome) => outcome.map_err(exception),
            Err(panic) => {
                let text = panic.downcast_ref::<String>().map(String::as_str);
                let text = text
                    .or(panic.downcast_ref::<&str>().copied())
                    .unwrap_or("a panic");
                Err(exception_of_kind(
                    "internal",
                    format!("a fault in tweedfield: {text}"),
                ))
            }
        }
    }
}

/// No input is known to cause a panic, so the tests ask for one.
#[pyfunction]
pub fn panic() -> PyResult<Task> {
    Task::start(1, |_| panic!("it was asked for"))
}
