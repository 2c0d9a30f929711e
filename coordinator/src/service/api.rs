//! The gRPC methods. They only translate; `Runs` decides.

use std::sync::Arc;
use std::time::Duration;

use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};
use tonic::{Request, Response, Status, Streaming};
use tweedfield_common::Error;
use tweedfield_proto::status;
use tweedfield_proto::v1::coordinator_server::Coordinator;
use tweedfield_proto::v1::{
    DeleteRunReply, FetchReply, ListRunsRequest, ResultFile, Run, RunId, SubmitRequest,
    fetch_reply, submit_request,
};

use super::convert::{status_to_wire, submission_from_wire};
use crate::detached;
use crate::runs::{Refusal, Runs};

/// Under the 4 MiB that generated clients accept by default.
const PART_BYTES: usize = 1 << 20;
/// A watcher hears of progress at most this often, and of the end at once.
const WATCH_INTERVAL: Duration = Duration::from_millis(100);

pub struct Api(pub Arc<Runs>);

type Reply<T> = Result<Response<T>, Status>;
type Replies<T> = BoxStream<'static, Result<T, Status>>;

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::NoSuchRun(message) => Self::not_found(message),
            Refusal::QueueFull(message) => Self::resource_exhausted(message),
            Refusal::Other(error) => status::from_error(error),
        }
    }
}

#[tonic::async_trait]
impl Coordinator for Api {
    type ListRunsStream = Replies<Run>;
    type WatchRunStream = Replies<Run>;
    type FetchRunStream = Replies<FetchReply>;

    async fn submit(&self, request: Request<Streaming<SubmitRequest>>) -> Reply<Run> {
        use submit_request::Part;
        const ORDER: &str = "a Submit call is one submission, and then data";
        let mut parts = request.into_inner();
        let Some(Part::Submission(first)) = parts.message().await?.and_then(|m| m.part) else {
            return Err(Status::invalid_argument(ORDER));
        };
        let submission = submission_from_wire(first).map_err(status::from_error)?;
        let data = parts.map(|message| match message.map_err(status::to_error)?.part {
            Some(Part::Data(data)) => Ok(data),
            _ => Err(Error::Data(ORDER.into())),
        });
        let status = detached(self.0.clone().submit(submission, data.boxed())).await?;
        Ok(Response::new(status_to_wire(status)))
    }

    async fn list_runs(&self, _: Request<ListRunsRequest>) -> Reply<Self::ListRunsStream> {
        let runs = stream::iter(self.0.list()).map(status_to_wire).map(Ok);
        Ok(Response::new(runs.boxed()))
    }

    async fn get_run(&self, request: Request<RunId>) -> Reply<Run> {
        let run = self.0.find(&request.get_ref().id)?;
        Ok(Response::new(status_to_wire(run.status())))
    }

    async fn watch_run(&self, request: Request<RunId>) -> Reply<Self::WatchRunStream> {
        let watcher = self.0.find(&request.get_ref().id)?.subscribe();
        let changes = stream::unfold(Some((watcher, true)), async |next| {
            let (mut watcher, is_first) = next?;
            if !is_first {
                let mut early = watcher.clone();
                let end = early.wait_for(|status| status.progress.state.has_ended());
                drop(tokio::time::timeout(WATCH_INTERVAL, end).await);
                watcher.changed().await.ok()?;
            }
            let status = watcher.borrow_and_update().clone();
            let next = (!status.progress.state.has_ended()).then_some((watcher, false));
            Some((Ok(status_to_wire(status)), next))
        });
        Ok(Response::new(changes.boxed()))
    }

    async fn cancel_run(&self, request: Request<RunId>) -> Reply<Run> {
        let status = detached(self.0.clone().cancel(request.into_inner().id)).await?;
        Ok(Response::new(status_to_wire(status)))
    }

    async fn resume_run(&self, request: Request<RunId>) -> Reply<Run> {
        let status = detached(self.0.clone().resume(request.into_inner().id)).await?;
        Ok(Response::new(status_to_wire(status)))
    }

    async fn fetch_run(&self, request: Request<RunId>) -> Reply<Self::FetchRunStream> {
        use fetch_reply::Part;
        let files = self.0.results(&request.get_ref().id).await?;
        let parts = stream::iter(files).flat_map(|(file, chunks)| {
            let name = file.name;
            let size = file.content.bytes;
            let data = chunks.map_ok(|chunk| {
                let parts = chunk.chunks(PART_BYTES).map(|part| chunk.slice_ref(part));
                stream::iter(parts.map(Part::Data).map(Ok).collect::<Vec<_>>())
            });
            stream::iter([Ok(Part::File(ResultFile { name, size }))]).chain(data.try_flatten())
        });
        let replies = parts.map_ok(|part| FetchReply { part: Some(part) });
        Ok(Response::new(replies.map_err(status::from_error).boxed()))
    }

    async fn delete_run(&self, request: Request<RunId>) -> Reply<DeleteRunReply> {
        detached(self.0.clone().delete(request.into_inner().id)).await?;
        Ok(Response::new(DeleteRunReply {}))
    }
}
