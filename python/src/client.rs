//! A coordinator's client. It reads its settings as the command does, from flags and variables.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use serde::Serialize;
use tweedfield::cli::service::{Connection, FilterFlags, TermFlags, fetch, findings, from_flags};
use tweedfield::{Error, Result};
use tweedfield_coordinator::client::{Client, Parcel, Work};

use crate::errors::exception;
use crate::task::{Link, Outcome, Task};

#[pyclass(frozen)]
pub struct Coordinator(Connection);

impl Coordinator {
    /// Each call has a connection and a runtime of its own, so none is shared with a forked child.
    fn call<T: Serialize>(
        &self,
        is_waiting: bool,
        work: impl FnOnce(&Client, &Link) -> Result<T> + Send + 'static,
    ) -> PyResult<Task> {
        let connection = self.0.clone();
        Task::start(1, move |link| {
            let (listener, canceller) = (Arc::clone(link), link.canceller.clone());
            let client = connection.client(is_waiting, move |outage| listener.warn(outage))?;
            let answer = work(&client.stopped_by(move || canceller.is_cancelled()), link)?;
            Ok(Outcome {
                json: serde_json::json!(answer).to_string(),
                ..Outcome::default()
            })
        })
    }
}

#[pymethods]
impl Coordinator {
    #[new]
    fn new(flags: Vec<String>, token: Option<String>) -> PyResult<Self> {
        let connection: Connection = from_flags(flags).map_err(exception)?;
        Ok(Self(connection.with_token(token)))
    }

    fn submit(
        &self,
        spec: PathBuf,
        key: Option<String>,
        upload: bool,
        search: Option<Vec<String>>,
        flags: Vec<String>,
    ) -> PyResult<Task> {
        let terms: TermFlags = from_flags(flags).map_err(exception)?;
        self.call(false, move |client, _| {
            client.submit(&Parcel::new(
                &spec,
                search.map_or(Work::Fit, Work::Search),
                key,
                upload,
                terms.into(),
            )?)
        })
    }

    /// What a search has found, from the folder that it was fetched to.
    #[staticmethod]
    fn findings(folder: PathBuf) -> PyResult<Outcome> {
        Ok(Outcome {
            text: findings(&folder, false).map_err(exception)?,
            json: findings(&folder, true).map_err(exception)?,
            ..Outcome::default()
        })
    }

    fn runs(&self, flags: Vec<String>) -> PyResult<Task> {
        let filter: FilterFlags = from_flags(flags).map_err(exception)?;
        self.call(false, move |client, _| client.list(&filter.into()))
    }

    fn act(&self, action: String, id: String) -> PyResult<Task> {
        self.call(false, move |client, _| match &*action {
            "status" => client.status(&id).map(Some),
            "cancel" => client.cancel(&id).map(Some),
            "resume" => client.resume(&id).map(Some),
            "delete" => client.delete(&id).map(|()| None),
            _ => Err(Error::Usage(format!("there is no action {action:?}"))),
        })
    }

    fn watch(&self, id: String) -> PyResult<Task> {
        self.call(true, move |client, link| {
            client.watch(&id, |status| {
                link.advance(status.progress.into(), status.waiting.clone());
                Ok(())
            })
        })
    }

    fn fetch(&self, id: String, out: PathBuf, force: bool) -> PyResult<Task> {
        self.call(false, move |client, _| fetch(client, &id, &out, force))
    }
}
