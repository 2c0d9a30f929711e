//! The gRPC methods. They only translate: `Permit` and `Runs` decide.

use std::sync::Arc;
use std::time::Duration;

use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};
use tonic::{Request, Response, Status, Streaming};
use tweedfield_common::Error;
use tweedfield_proto::status;
use tweedfield_proto::v1::coordinator_server::Coordinator;
use tweedfield_proto::v1::{
    DeleteRunReply, FetchReply, HeldUpload, ListRunsRequest, ResultFile, Run, RunId, SubmitRequest,
    UploadKey, fetch_reply, submit_request,
};

use super::access::{Action, Permit, caller_of};
use super::convert::{filter_from_wire, status_to_wire, submission_from_wire};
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
            Refusal::Full(message) => Self::resource_exhausted(message),
            Refusal::Denied(message) => Self::permission_denied(message),
            Refusal::NotHeld(message) => Self::aborted(message),
            Refusal::Other(error) => status::from_error(error),
        }
    }
}

impl Api {
    fn permit(&self, request: &Request<RunId>, action: Action) -> Result<Permit, Status> {
        let id = Some(request.get_ref().id.as_str());
        Ok(Permit::ask(&self.0, caller_of(request)?, action, id)?)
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
        let mut permit = Permit::ask(&self.0, caller_of(&request)?, Action::Submit, None)?;
        let mut parts = request.into_inner();
        let Some(Part::Submission(first)) = parts.message().await?.and_then(|m| m.part) else {
            return Err(Status::invalid_argument(ORDER));
        };
        let submission = submission_from_wire(first, permit.caller.name.clone());
        let data = parts.map(|message| match message.map_err(status::to_error)?.part {
            Some(Part::Data(data)) => Ok(data),
            _ => Err(Error::Data(ORDER.into())),
        });
        let status = detached(async move {
            let answer =
                async { permit.runs.clone().submit(submission?, data.boxed()).await }.await;
            permit.id = answer.as_ref().ok().map(|status| status.id.clone());
            permit.report(answer)
        });
        Ok(Response::new(status_to_wire(status.await?)))
    }

    async fn get_upload(&self, request: Request<UploadKey>) -> Reply<HeldUpload> {
        let permit = Permit::ask(&self.0, caller_of(&request)?, Action::Submit, None)?;
        let held = self
            .0
            .held_upload(permit.caller.name.as_deref(), &request.get_ref().key);
        let (bytes, blake3) = held.await.unwrap_or_default();
        Ok(Response::new(HeldUpload {
            bytes,
            blake3,
            can_search: true,
        }))
    }

    async fn list_runs(&self, request: Request<ListRunsRequest>) -> Reply<Self::ListRunsStream> {
        let caller = caller_of(&request)?;
        let filter = filter_from_wire(request.into_inner()).map_err(status::from_error)?;
        let runs = (self.0).list(|run| caller.may_see(run.owner.as_deref()) && filter.passes(run));
        Ok(Response::new(
            stream::iter(runs).map(status_to_wire).map(Ok).boxed(),
        ))
    }

    async fn get_run(&self, request: Request<RunId>) -> Reply<Run> {
        self.permit(&request, Action::Status)?;
        let run = self.0.find(&request.get_ref().id)?;
        Ok(Response::new(status_to_wire(run.status())))
    }

    async fn watch_run(&self, request: Request<RunId>) -> Reply<Self::WatchRunStream> {
        let permit = self.permit(&request, Action::Watch)?;
        let watcher = permit
            .report(self.0.find(&request.get_ref().id))?
            .subscribe();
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
            Some((status, next))
        });
        // A watch can outlast its token. The client then calls again, and is judged anew.
        let checked = changes.map(move |status| {
            let caller = permit.runs.context.roster.identify(request.metadata());
            match caller.is_some_and(|caller| caller.may_see(status.owner.as_deref())) {
                true => Ok(status_to_wire(status)),
                false => Err(Status::unavailable("the tokens have changed")),
            }
        });
        Ok(Response::new(checked.boxed()))
    }

    async fn cancel_run(&self, request: Request<RunId>) -> Reply<Run> {
        let permit = self.permit(&request, Action::Cancel)?;
        let id = request.into_inner().id;
        let status = detached(async move { permit.report(permit.runs.cancel(&id).await) }).await?;
        Ok(Response::new(status_to_wire(status)))
    }

    async fn resume_run(&self, request: Request<RunId>) -> Reply<Run> {
        let permit = self.permit(&request, Action::Resume)?;
        let id = request.into_inner().id;
        let status = detached(async move { permit.report(permit.runs.resume(&id).await) }).await?;
        Ok(Response::new(status_to_wire(status)))
    }

    async fn fetch_run(&self, request: Request<RunId>) -> Reply<Self::FetchRunStream> {
        use fetch_reply::Part;
        let permit = self.permit(&request, Action::Fetch)?;
        let files = permit.report(self.0.results(&request.get_ref().id).await)?;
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
        let permit = self.permit(&request, Action::Delete)?;
        let id = request.into_inner().id;
        detached(async move { permit.report(permit.runs.delete(&id).await) }).await?;
        Ok(Response::new(DeleteRunReply {}))
    }
}
