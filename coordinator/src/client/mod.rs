//! A coordinator's client. Every call blocks, and is repeated if the connection breaks.

mod download;
mod failure;
mod upload;

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::time::{Duration, Instant};

use futures::TryStreamExt;
use tokio::runtime::Runtime;
use tokio::time::sleep;
use tonic::Code;
use tweedfield_common::{Error, Result};
use tweedfield_proto::status;
use tweedfield_proto::v1::RunId;
use tweedfield_transport::client::Dialer;

use crate::service::convert::{filter_to_wire, status_from_wire};
use crate::status::{Filter, Status};
use failure::{Failure, Stub, Tried};

pub use upload::{Parcel, Work};

/// A coordinator that has never answered is more likely mistyped than restarting.
const FIRST_CONTACT: Duration = Duration::from_secs(3);
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
/// An outage is told of again after this long, and then at intervals that double up to the next.
const FIRST_REMINDER: Duration = Duration::from_secs(5);
const LONGEST_SILENCE: Duration = Duration::from_secs(30);
const STOP_CHECK: Duration = Duration::from_millis(100);
const REPLY_BYTES: usize = 64 << 20;

pub struct Client {
    runtime: Runtime,
    dialer: Dialer,
    stub: RefCell<Option<Stub>>,
    has_answered: Cell<bool>,
    /// When the present outage began.
    failing_since: Cell<Option<Instant>>,
    patience: Duration,
    on_outage: Box<dyn Fn(&str)>,
    should_stop: Box<dyn Fn() -> bool>,
}

impl Client {
    /// Once the coordinator has answered, an outage of up to `patience` is waited out, and `on_outage` is told of it now and then.
    pub fn new(
        dialer: Dialer,
        patience: Duration,
        on_outage: impl Fn(&str) + 'static,
    ) -> Result<Self> {
        let runtime = (tokio::runtime::Builder::new_current_thread().enable_all())
            .build()
            .map_err(|cause| Error::Unavailable(format!("cannot use the network: {cause}")))?;
        Ok(Self {
            runtime,
            dialer,
            stub: RefCell::default(),
            has_answered: Cell::new(false),
            failing_since: Cell::new(None),
            patience,
            on_outage: Box::new(on_outage),
            should_stop: Box::new(|| false),
        })
    }

    /// Once `should_stop` says so, a call soon ends with `Interrupted`.
    pub fn stopped_by(self, should_stop: impl Fn() -> bool + 'static) -> Self {
        let should_stop = Box::new(should_stop);
        Self {
            should_stop,
            ..self
        }
    }

    /// An upload that breaks off goes on from what the coordinator holds.
    pub fn submit(&self, parcel: &Parcel) -> Result<Status> {
        let mut furthest = 0;
        self.call(async |mut stub| {
            let held = parcel.ask_what_is_held(&mut stub).await?;
            // An answer to anything shows that an upload which breaks off is worth repeating.
            self.has_answered.set(true);
            let skipped = parcel.bytes_to_skip(held).await?;
            if skipped > furthest {
                furthest = skipped;
                self.note_answer();
            }
            let run = match parcel.send(stub.clone(), skipped).await {
                // What is held came with another spec, or has just been cleared.
                Err(Failure::Remote(status)) if status.code() == Code::Aborted => {
                    parcel.send(stub, 0).await
                }
                run => run,
            };
            run.map(status_from_wire)
        })
    }

    pub fn list(&self, filter: &Filter) -> Result<Vec<Status>> {
        let mut runs: Vec<Status> = self.call(async |mut stub| {
            let runs = stub
                .list_runs(filter_to_wire(filter.clone()))
                .await?
                .into_inner();
            Ok(runs.map_ok(status_from_wire).try_collect().await?)
        })?;
        // An earlier coordinator ignores the filter.
        runs.retain(|run| filter.passes(run));
        Ok(runs)
    }

    pub fn status(&self, id: &str) -> Result<Status> {
        let run = self.call(async |mut stub| Ok(stub.get_run(run_id(id)).await?));
        Ok(status_from_wire(run?.into_inner()))
    }

    pub fn cancel(&self, id: &str) -> Result<Status> {
        let run = self.call(async |mut stub| Ok(stub.cancel_run(run_id(id)).await?));
        Ok(status_from_wire(run?.into_inner()))
    }

    pub fn resume(&self, id: &str) -> Result<Status> {
        let run = self.call(async |mut stub| Ok(stub.resume_run(run_id(id)).await?));
        Ok(status_from_wire(run?.into_inner()))
    }

    pub fn delete(&self, id: &str) -> Result<()> {
        self.status(id)?;
        self.call(async |mut stub| match stub.delete_run(run_id(id)).await {
            // It was there a moment ago, so an earlier try succeeded and lost its reply.
            Err(status) if status.code() != Code::NotFound => Err(status.into()),
            _ => Ok(()),
        })
    }

    /// Shows each change until the run ends, and returns how it ended.
    pub fn watch(&self, id: &str, mut show: impl FnMut(&Status) -> Result<()>) -> Result<Status> {
        self.call(async |mut stub| {
            let mut changes = stub.watch_run(run_id(id)).await?.into_inner();
            while let Some(run) = changes.message().await? {
                self.note_answer();
                let status = status_from_wire(run);
                show(&status)?;
                if status.progress.state.has_ended() {
                    return Ok(status);
                }
            }
            Err(Error::Unavailable("it ended the watch early".into()).into())
        })
    }

    /// Writes the run's files into an existing folder.
    pub fn fetch(&self, id: &str, folder: &Path) -> Result<()> {
        self.call(async |mut stub| {
            let parts = stub.fetch_run(run_id(id)).await?.into_inner();
            self.has_answered.set(true);
            download::save(parts, folder).await
        })
    }

    fn call<T>(&self, mut attempt: impl AsyncFnMut(Stub) -> Tried<T>) -> Result<T> {
        let (mut pause, mut next_reminder) = (FIRST_RETRY, FIRST_REMINDER);
        loop {
            let tried = self.unless_stopped(async { attempt(self.connect().await?).await })?;
            let error = match tried {
                Ok(value) => {
                    self.note_answer();
                    return Ok(value);
                }
                // A full queue or quota is an answer, not an outage.
                Err(Failure::Remote(status)) if is_full_queue(&status) => {
                    return Err(status::to_error(status));
                }
                Err(Failure::Remote(status)) => status::to_error(status),
                Err(Failure::Local(error)) => error,
            };
            let Error::Unavailable(cause) = error else {
                return Err(error);
            };
            self.stub.take();
            let address = &self.dialer.address;
            let message = format!("the coordinator at {address} is unavailable: {cause}");
            let since = self.failing_since.get().unwrap_or_else(|| {
                if self.has_answered.get() {
                    (self.on_outage)(&message);
                }
                (pause, next_reminder) = (FIRST_RETRY, FIRST_REMINDER);
                Instant::now()
            });
            self.failing_since.set(Some(since));
            let patience = match self.has_answered.get() {
                true => self.patience,
                false => self.patience.min(FIRST_CONTACT),
            };
            let waited = since.elapsed();
            if waited >= patience {
                return Err(Error::Unavailable(message));
            }
            if waited >= next_reminder {
                next_reminder = waited + waited.min(LONGEST_SILENCE);
                let [waited, left] = [waited, patience - waited]
                    .map(|time| humantime::format_duration(Duration::from_secs(time.as_secs())));
                (self.on_outage)(&format!(
                    "{message} (for {waited} now; giving up in {left})"
                ));
            }
            self.unless_stopped(async { sleep(pause).await })?;
            pause = LONGEST_RETRY.min(pause * 3 / 2);
        }
    }

    fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        self.runtime.block_on(async {
            let stop = async {
                while !(self.should_stop)() {
                    sleep(STOP_CHECK).await;
                }
            };
            tokio::select! {
                value = work => Ok(value),
                () = stop => Err(Error::Interrupted),
            }
        })
    }

    async fn connect(&self) -> Result<Stub> {
        if let Some(stub) = self.stub.borrow().clone() {
            return Ok(stub);
        }
        let stub = Stub::new(self.dialer.connect().await?).max_decoding_message_size(REPLY_BYTES);
        self.stub.replace(Some(stub.clone()));
        Ok(stub)
    }

    fn note_answer(&self) {
        self.has_answered.set(true);
        self.failing_since.set(None);
    }
}

fn is_full_queue(status: &tonic::Status) -> bool {
    status.code() == Code::ResourceExhausted && std::error::Error::source(status).is_none()
}

fn run_id(id: &str) -> RunId {
    RunId { id: id.into() }
}
