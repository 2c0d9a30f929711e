//! Keeps one run's shards on living workers.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use futures::future::join_all;
use futures::stream::{self, StreamExt, TryStreamExt};
use tokio::sync::Notify;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tweedfield_common::problem::ShardInfo;
use tweedfield_common::{Error, Result};
use tweedfield_proto::v1::session_request::Action;
use tweedfield_proto::v1::{Load, Release};

use super::routing::{Ending, Route, Routing, Switchboard};
use super::session::Session;
use super::{Fleet, Member, Shortage};
use crate::lock;
use crate::store::{Blob, Store};

const TICK: Duration = Duration::from_millis(500);
/// How long a gradient pass may take at first. It doubles whenever it runs out, so that passes
/// which really are that slow get through.
const PASS_PATIENCE: Duration = Duration::from_secs(10);
/// A worker that failed a run is its last choice for this long, and twice that after each relapse.
const SHUN: Duration = Duration::from_secs(30);

pub enum Service {
    Waiting(String),
    /// By this many workers.
    Served(u32),
}

/// A run's shards, as the fleet needs to know them.
pub struct Assignment {
    pub run: String,
    pub shards: Vec<ShardInfo>,
    pub store: Store,
    pub prefix: String,
    pub contents: Vec<Blob>,
    /// A run that has begun is never refused as too big: it waits for the workers to return.
    pub has_begun: bool,
    /// Workers start one by one, so a run is refused as too big only once none has been added for this long.
    pub worker_patience: Duration,
    pub report: Box<dyn Fn(Service) + Send + Sync>,
}

pub(super) struct Supervisor {
    fleet: Arc<Fleet>,
    assignment: Assignment,
    switchboard: Arc<Switchboard>,
    /// By worker instance.
    sessions: BTreeMap<String, Arc<Session>>,
    /// Every session that may still have something pending.
    opened: Arc<Mutex<Vec<Weak<Session>>>>,
    session_closed: Arc<Notify>,
    /// The instance that has each shard.
    holders: Vec<Option<String>>,
    /// Each instance's failures, and the end of its time as last choice.
    strikes: HashMap<String, (u32, Instant)>,
    /// The preferred instances when the shards were last placed. `None` while they are not.
    placed_among: Option<Vec<String>>,
    /// The most workers that have been too few, and since when there have been that many.
    too_big_since: Option<(usize, Instant)>,
}

impl Supervisor {
    pub fn new(fleet: Arc<Fleet>, assignment: Assignment, switchboard: Arc<Switchboard>) -> Self {
        Self {
            holders: vec![None; assignment.shards.len()],
            fleet,
            assignment,
            switchboard,
            sessions: BTreeMap::new(),
            opened: Arc::default(),
            session_closed: Arc::default(),
            strikes: HashMap::new(),
            placed_among: None,
            too_big_since: None,
        }
    }

    pub async fn run(mut self, stop: CancellationToken) {
        tokio::spawn(close_overdue(self.opened.clone()));
        let mut roster = self.fleet.roster.subscribe();
        let supervise = async {
            loop {
                if let Err(ending) = self.step().await {
                    return ending;
                }
                tokio::select! {
                    _ = roster.changed() => {}
                    () = self.session_closed.notified() => {}
                    () = sleep(TICK) => {}
                }
            }
        };
        let ending = stop.run_until_cancelled(supervise).await;
        (self.switchboard).set(Routing::Ended(ending.unwrap_or(Ending::Interrupted)));
    }

    async fn step(&mut self) -> std::result::Result<(), Ending> {
        let members = self.fleet.members();
        for (instance, session) in &self.sessions {
            if members.iter().all(|member| member.instance() != instance) {
                session.close(Error::Unavailable("it went away".into()));
            }
        }
        self.remove_closed_sessions().await?;
        let now = Instant::now();
        let in_favour = |member: &&Arc<Member>| {
            (self.strikes.get(member.instance())).is_none_or(|(_, until)| *until <= now)
        };
        let preferred: Vec<_> = members.iter().filter(in_favour).cloned().collect();
        let among: Vec<String> = preferred.iter().map(|m| m.instance().into()).collect();
        if self.placed_among.as_ref() == Some(&among) {
            return Ok(());
        }
        self.placed_among = None;
        self.switchboard.set(Routing::Pending);
        let Assignment { run, shards, .. } = &self.assignment;
        self.fleet.note_need(run, shards, &members);
        let count = members.len();
        let reserve = |members| self.fleet.reserve(run, shards, &self.holders, members);
        let plan = match reserve(preferred).or_else(|_| reserve(members)) {
            Ok(plan) => plan,
            Err(shortage) => return self.wait_out(shortage, count),
        };
        self.too_big_since = None;
        match self.carry_out(&plan).await {
            Ok(()) if self.holders.iter().all(Option::is_some) => {
                self.open_routes();
                self.placed_among = Some(among);
            }
            // A session closed, and the next step deals with it.
            Ok(()) => {}
            Err(cause) if cause.is_bad_input() => return Err(Ending::BadShard(cause.to_string())),
            Err(error) => {
                self.fleet.metrics.store_failures.inc();
                (self.assignment.report)(Service::Waiting(error.to_string()));
                sleep(TICK).await;
            }
        }
        Ok(())
    }

    async fn remove_closed_sessions(&mut self) -> std::result::Result<(), Ending> {
        let closed = self.sessions.extract_if(.., |_, s| s.is_closed());
        for (instance, session) in closed.collect::<Vec<_>>() {
            self.placed_among = None;
            self.forget(|holder| holder == instance);
            let worker = &session.member.dialer.address;
            let cause = match session.take_cause() {
                Some(cause) if cause.is_bad_input() => {
                    return Err(Ending::BadShard(cause.to_string()));
                }
                Some(Error::Interrupted) | None => continue,
                Some(cause) => cause,
            };
            self.fleet.metrics.worker_losses.inc();
            tracing::warn!(run = self.assignment.run, %worker, %cause, "lost a worker");
            let (count, until) = self.strikes.entry(instance).or_insert((0, Instant::now()));
            *until = Instant::now() + SHUN * (1 << (*count).min(5));
            *count += 1;
            if *count > 1 {
                // It may be the only worker, and fail each time at once.
                (self.assignment.report)(Service::Waiting(format!("worker {worker}: {cause}")));
                sleep(TICK).await;
            }
        }
        Ok(())
    }

    fn wait_out(&mut self, shortage: Shortage, workers: usize) -> std::result::Result<(), Ending> {
        self.keep_sessions(|_| false);
        let cause = match shortage {
            Shortage::Passing(cause) => {
                self.too_big_since = None;
                cause
            }
            Shortage::TooBig(cause) => {
                // A worker that keeps crashing and coming back is no growth.
                self.too_big_since.take_if(|(most, _)| workers > *most);
                let (_, since) = self.too_big_since.get_or_insert((workers, Instant::now()));
                if !self.assignment.has_begun && since.elapsed() > self.assignment.worker_patience {
                    let advice = "add workers or give them more memory, then resume the run";
                    return Err(Ending::Refused(format!("{cause}: {advice}")));
                }
                cause
            }
        };
        (self.assignment.report)(Service::Waiting(cause));
        Ok(())
    }

    /// Moves the shards. An error is the store's; a worker's failure leaves shards without a holder.
    async fn carry_out(&mut self, plan: &[Arc<Member>]) -> Result<()> {
        self.keep_sessions(|instance| plan.iter().any(|member| member.instance() == instance));
        for member in plan {
            let session = self.sessions.entry(member.instance().into());
            session.or_insert_with(|| {
                let closed = self.session_closed.clone();
                let session = Session::open(member.clone(), &self.assignment.run, closed);
                lock(&self.opened).push(Arc::downgrade(&session));
                session
            });
        }
        let moves = (self.sessions.iter()).map(|(instance, session)| {
            let has = |shard: &u32| self.holders[*shard as usize].as_ref() == Some(instance);
            let gets = |shard: &u32| plan[*shard as usize].instance() == instance;
            let all = 0..plan.len() as u32;
            let leaving = all.clone().filter(|s| has(s) && !gets(s)).collect();
            let coming = all.filter(|s| gets(s) && !has(s)).collect();
            self.exchange(session, leaving, coming)
        });
        let outcomes = join_all(moves).await;
        self.holders = (plan.iter().map(|m| Some(m.instance().into()))).collect();
        let mut first_error = Ok(());
        for ((instance, session), outcome) in self.sessions.clone().into_iter().zip(outcomes) {
            if outcome.is_err() {
                // It may hold half a shard.
                session.close(Error::Interrupted);
            }
            if session.is_closed() {
                self.forget(|holder| holder == instance);
            }
            first_error = first_error.and(outcome);
        }
        first_error
    }

    async fn exchange(&self, session: &Session, leaving: Vec<u32>, coming: Vec<u32>) -> Result<()> {
        if !leaving.is_empty() {
            let release = Release { shards: leaving };
            session.call(Action::Release(release)).await;
        }
        let Assignment { store, prefix, .. } = &self.assignment;
        let count = coming.len() as u64;
        let mut parts = stream::iter(coming).flat_map(|shard| {
            let content = &self.assignment.contents[shard as usize];
            let size = content.bytes;
            (store.read(prefix, content)).map_ok(move |data| Load { shard, size, data })
        });
        while let Some(load) = parts.try_next().await? {
            if !session.call(Action::Load(load)).await {
                return Ok(());
            }
        }
        self.fleet.metrics.shard_loads.inc_by(count);
        Ok(())
    }

    fn open_routes(&mut self) {
        let route = |(instance, session): (&String, &Arc<Session>)| Route {
            session: session.clone(),
            shards: (0..self.holders.len() as u32)
                .filter(|shard| self.holders[*shard as usize].as_ref() == Some(instance))
                .collect(),
        };
        let routes = self.sessions.iter().map(route).collect();
        let workers = self.sessions.len() as u32;
        let run = &self.assignment.run;
        let shards = self.holders.len();
        tracing::info!(run, workers, shards, "shards placed");
        (self.assignment.report)(Service::Served(workers));
        self.switchboard.set(Routing::Ready(routes));
        self.assignment.has_begun = true;
    }

    fn keep_sessions(&mut self, keep: impl Fn(&str) -> bool) {
        for (_, session) in self.sessions.extract_if(.., |instance, _| !keep(instance)) {
            session.close(Error::Interrupted);
        }
        self.forget(|holder| !keep(holder));
    }

    fn forget(&mut self, is_gone: impl Fn(&str) -> bool) {
        for holder in &mut self.holders {
            holder.take_if(|holder| is_gone(holder));
        }
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let cause = "the coordinator failed while placing shards".into();
            self.switchboard.set(Routing::Ended(Ending::Refused(cause)));
        }
        self.keep_sessions(|_| false);
        self.fleet.release(&self.assignment.run);
    }
}

async fn close_overdue(opened: Arc<Mutex<Vec<Weak<Session>>>>) {
    let mut patience = PASS_PATIENCE;
    loop {
        sleep(TICK).await;
        let mut opened = lock(&opened);
        opened.retain(|session| session.strong_count() > 0);
        let sessions = opened.iter().filter_map(Weak::upgrade);
        let overdue: Vec<_> = sessions.filter(|s| s.is_overdue(patience)).collect();
        for session in &overdue {
            session.close(Error::Unavailable("it left a request unanswered".into()));
        }
        if !overdue.is_empty() {
            patience *= 2;
        }
    }
}
