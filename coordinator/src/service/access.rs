//! Letting a call in, deciding what it may do, and recording what it did.

use std::sync::Arc;

use tonic::{Request, Status};
use tweedfield_transport::Peer;
use tweedfield_transport::server::Guard;

use crate::audit::Event;
use crate::people::{Caller, Role};
use crate::runs::{Answer, Refusal, Runs, no_such_run};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Submit,
    Status,
    Watch,
    Fetch,
    Cancel,
    Resume,
    Delete,
}

pub fn guard(runs: Arc<Runs>) -> Guard {
    Arc::new(move |request| {
        let peer = request
            .extensions()
            .get::<Peer>()
            .and_then(|peer| peer.address);
        let Some(caller) = runs.context.identify(request.metadata(), peer) else {
            return Err(Status::unauthenticated(
                "the token is missing or wrong: give --token-file, or set TWEEDFIELD_TOKEN",
            ));
        };
        request.extensions_mut().insert(caller);
        Ok(())
    })
}

pub fn caller_of<T>(request: &Request<T>) -> Result<Caller, Status> {
    let caller = request.extensions().get().cloned();
    caller.ok_or_else(|| Status::internal("the call did not pass the guard"))
}

/// Leave to do one thing, to be reported once it is done.
pub struct Permit {
    pub runs: Arc<Runs>,
    pub caller: Caller,
    action: Action,
    pub id: Option<String>,
    owner: Option<String>,
}

impl Permit {
    /// Another's run is answered for as if there were none. An id never changes its owner.
    pub fn ask(runs: &Arc<Runs>, caller: Caller, action: Action, id: Option<&str>) -> Answer<Self> {
        let permit = Self {
            owner: match id {
                Some(id) => runs.find(id)?.owner.clone(),
                None => caller.name.clone(),
            },
            runs: runs.clone(),
            caller,
            action,
            id: id.map(Into::into),
        };
        let only_reads = matches!(action, Action::Status | Action::Watch | Action::Fetch);
        let refusal = if !permit.caller.may_see(permit.owner.as_deref()) {
            no_such_run(id.unwrap_or_default())
        } else if permit.caller.role == Role::Reader && !only_reads {
            Refusal::Denied(format!(
                "a token with the role reader cannot {}",
                permit.verb()
            ))
        } else {
            return Ok(permit);
        };
        permit.record("denied", None);
        Err(refusal)
    }

    pub fn report<T>(&self, answer: Answer<T>) -> Answer<T> {
        match &answer {
            Ok(_) => self.record("done", None),
            Err(refusal) => self.record("failed", Some(&refusal.to_string())),
        }
        answer
    }

    fn verb(&self) -> String {
        format!("{:?}", self.action).to_lowercase()
    }

    fn record(&self, outcome: &str, cause: Option<&str>) {
        const CAUSE_BYTES: usize = 300;
        let event = Event {
            action: &self.verb(),
            outcome,
            run: self.id.as_deref(),
            owner: self.owner.as_deref(),
            cause: cause.map(|cause| &cause[..cause.floor_char_boundary(CAUSE_BYTES)]),
        };
        self.runs.context.audit.record(Some(&self.caller), event);
    }
}
