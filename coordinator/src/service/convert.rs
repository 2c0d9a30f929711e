//! Between the generated types and ours.

use tweedfield_common::{Error, Result};
use tweedfield_proto::v1::{self, run, upload};

use crate::runs::{Declared, Submission};
use crate::sources::Role;
use crate::status::{Filter, Kind, Progress, SearchTerms, State, Status, Terms};

fn state_to_wire(state: State) -> run::State {
    match state {
        State::Queued => run::State::Queued,
        State::Loading => run::State::Loading,
        State::Starting => run::State::Starting,
        State::Warmup => run::State::Warmup,
        State::Sampling => run::State::Sampling,
        State::Writing => run::State::Writing,
        State::Finished => run::State::Finished,
        State::Failed => run::State::Failed,
        State::Cancelled => run::State::Cancelled,
    }
}

fn state_from_wire(state: i32) -> Option<State> {
    (State::ALL.into_iter()).find(|&known| i32::from(state_to_wire(known)) == state)
}

pub fn filter_to_wire(filter: Filter) -> v1::ListRunsRequest {
    v1::ListRunsRequest {
        owners: filter.owners,
        states: filter
            .states
            .into_iter()
            .map(|state| state_to_wire(state).into())
            .collect(),
        labels: filter.labels,
    }
}

pub fn filter_from_wire(request: v1::ListRunsRequest) -> Result<Filter> {
    let state = |state| {
        state_from_wire(state).ok_or_else(|| Error::Data(format!("no run has state {state}")))
    };
    Ok(Filter {
        owners: request.owners,
        states: request
            .states
            .into_iter()
            .map(state)
            .collect::<Result<_>>()?,
        labels: request.labels,
    })
}

pub fn status_to_wire(status: Status) -> v1::Run {
    v1::Run {
        id: status.id,
        name: status.name,
        is_search: status.kind == Kind::Search,
        state: state_to_wire(status.progress.state).into(),
        waiting: status.waiting.unwrap_or_default(),
        done: status.progress.done,
        planned: status.progress.planned,
        worst_r_hat: status.progress.worst_r_hat,
        least_ess: status.progress.least_ess,
        workers: status.workers,
        converged: status.converged,
        reached_max_draws: status.reached_max_draws,
        error: status.error.unwrap_or_default(),
        warnings: status.warnings,
        submitted_ms: status.submitted_ms,
        ended_ms: status.ended_ms,
        owner: status.owner.unwrap_or_default(),
        labels: status.labels,
        priority: status.priority,
        deadline_ms: status.deadline_ms,
    }
}

pub fn status_from_wire(run: v1::Run) -> Status {
    // A state that a later coordinator adds is a step on the way, never an end.
    let state = state_from_wire(run.state);
    Status {
        progress: Progress {
            state: state.unwrap_or(State::Starting),
            done: run.done,
            planned: run.planned,
            worst_r_hat: run.worst_r_hat,
            least_ess: run.least_ess,
        },
        id: run.id,
        name: run.name,
        kind: if run.is_search {
            Kind::Search
        } else {
            Kind::Fit
        },
        waiting: Some(run.waiting).filter(|text| !text.is_empty()),
        workers: run.workers,
        converged: run.converged,
        reached_max_draws: run.reached_max_draws,
        error: Some(run.error).filter(|text| !text.is_empty()),
        warnings: run.warnings,
        submitted_ms: run.submitted_ms,
        ended_ms: run.ended_ms,
        owner: Some(run.owner).filter(|text| !text.is_empty()),
        labels: run.labels,
        priority: run.priority,
        deadline_ms: run.deadline_ms,
    }
}

pub fn submission_from_wire(
    submission: v1::Submission,
    owner: Option<String>,
) -> Result<Submission> {
    let declared = |upload: v1::Upload| {
        let role = match upload::Role::try_from(upload.role) {
            Ok(upload::Role::Data) => Role::Data,
            Ok(upload::Role::Table) => Role::Table,
            Ok(upload::Role::Claims) => Role::Claims,
            Ok(upload::Role::Plan) => Role::Plan,
            Err(_) => return Err(Error::Data(format!("no upload has role {}", upload.role))),
        };
        let name = upload.name;
        let size = upload.size;
        Ok(Declared { role, name, size })
    };
    let name = Some(submission.name).filter(|name| !name.is_empty());
    Ok(Submission {
        key: submission.key,
        name: name.unwrap_or_else(|| "spec".into()),
        spec: submission.spec,
        owner,
        terms: Terms {
            labels: submission.labels,
            priority: submission.priority,
            time_limit_ms: submission.time_limit_ms,
        },
        search: (submission.search)
            .map(|v1::Search { also, spec_folder }| SearchTerms { also, spec_folder }),
        skipped: submission.skipped_bytes,
        uploads: (submission.uploads.into_iter().map(declared)).collect::<Result<_>>()?,
    })
}
