//! The coordinator as a server.

mod access;
mod api;
pub(crate) mod convert;
mod readings;
mod small_parts;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tonic::service::Routes;
use tweedfield_common::Result;
use tweedfield_engine::MemoryLimit;
use tweedfield_proto::v1::coordinator_server::{CoordinatorServer, SERVICE_NAME};
use tweedfield_transport::Window;
use tweedfield_transport::admin;
use tweedfield_transport::client::Address;
use tweedfield_transport::http::HttpListener;
use tweedfield_transport::server::Listener;
use tweedfield_transport::tls::{ClientTls, ServerTls};

use crate::audit::Audit;
use crate::fleet::{Discovery, Fleet};
use crate::metrics::Metrics;
use crate::people::{Quota, Roster, Tokens};
use crate::runs::{Context, Limits, Memory, Runs, Searcher};
use crate::scratch::Scratch;
use crate::sources::Locations;
use crate::store::{Ownership, Store};
use crate::{disk, page};
use readings::Recovered;
use small_parts::REQUEST_BYTES;

const OWNERSHIP_CHECK: Duration = Duration::from_secs(1);

pub struct Options {
    pub listen: SocketAddr,
    pub admin_listen: Option<SocketAddr>,
    pub page_listen: Option<SocketAddr>,
    pub tls: Option<ServerTls>,
    pub tokens: Option<Tokens>,
    /// For an owner whose tokens give none.
    pub quota: Quota,
    pub audit_file: Option<PathBuf>,
    pub workers: Vec<Address>,
    pub worker_tls: Option<ClientTls>,
    /// Whether workers beyond loopback may be used without TLS.
    pub insecure: bool,
    pub store: String,
    pub scratch: PathBuf,
    /// The folders and bucket prefixes that specs may read.
    pub allow: Vec<String>,
    pub cloud_metadata: bool,
    pub limits: Limits,
    /// For all runs. `None`: what the container or the machine has.
    pub memory: Option<u64>,
    pub threads: usize,
    pub checkpoint_interval: Duration,
    pub searcher: Searcher,
    /// How often this process has started again for lack of memory.
    pub memory_restarts: u32,
    /// Is called once the store's runs have been read.
    pub once_recovered: fn(),
}

/// Serves until `stop` completes, and then lets the runs save their checkpoints.
pub async fn serve(options: Options, stop: impl Future<Output = ()>) -> Result<()> {
    disk::keep_files_private();
    let mut registry = admin::Metrics::default();
    let metrics = Arc::new(Metrics::new(&mut registry));
    registry.add_certificates(options.tls.as_ref(), options.worker_tls.as_ref());
    let recovered = Recovered::default();
    readings::add_metrics(&mut registry, recovered.clone(), options.scratch.clone());
    if options.memory_restarts > 0 {
        tracing::error!(
            times = options.memory_restarts,
            "restarted for lack of memory"
        );
        metrics
            .memory_restarts
            .inc_by(options.memory_restarts.into());
    }
    let has_tokens = options.tokens.is_some();
    let roster = Roster::new(options.tokens, options.quota)?;
    let audit = Audit::new(options.audit_file, metrics.audit_failures.clone())?;
    options.worker_tls.iter().try_for_each(ClientTls::check)?;
    let locations = Locations::new(&options.allow, options.cloud_metadata)?;
    let memory = Memory::new(memory_limit(options.memory), &metrics);
    let scratch = Scratch::create(&options.scratch)?;
    // Whatever can be wrong with this process is found before it takes the store from another.
    let listener = Listener::bind(options.listen, options.tls.clone(), Window::CLIENT).await?;
    let page = match options.page_listen {
        Some(address) => {
            let is_only_local = !has_tokens && address.ip().is_loopback();
            Some((
                HttpListener::bind("page", address, options.tls).await?,
                is_only_local,
            ))
        }
        None => None,
    };
    let ready = Arc::new(AtomicBool::new(false));
    if let Some(address) = options.admin_listen {
        let ready = ready.clone();
        let demand = Some(readings::routes(recovered.clone()));
        admin::open(address, registry, move || ready.load(Relaxed), demand).await?;
    }

    let fleet = Fleet::new(metrics.clone());
    let discovery = Discovery {
        tls: options.worker_tls,
        insecure: options.insecure,
    };
    for name in options.workers {
        tokio::spawn(discovery.clone().follow(fleet.clone(), name));
    }
    let recover = async {
        let store = Store::open(&options.store, options.cloud_metadata).await?;
        let context = Context {
            ownership: Ownership::take(&store).await?,
            store,
            fleet,
            roster,
            audit,
            locations,
            memory,
            scratch,
            metrics,
            limits: options.limits,
            threads: options.threads,
            checkpoint_interval: options.checkpoint_interval,
            searcher: options.searcher,
            memory_restarts: options.memory_restarts,
        };
        Runs::recover(context).await
    };
    tokio::pin!(stop);
    let runs = tokio::select! {
        runs = recover => runs?,
        () = &mut stop => return Ok(()),
    };

    recovered.get_or_init(|| runs.clone());
    (options.once_recovered)();
    if let Some((listener, is_only_local)) = page {
        tokio::spawn(listener.serve(page::routes(runs.clone(), is_only_local)));
    }

    let api = CoordinatorServer::new(api::Api(runs.clone()));
    let routes = Routes::new(small_parts::InSmallParts(
        api.max_decoding_message_size(REQUEST_BYTES),
    ));
    let guard = Some(access::guard(runs.clone()));
    ready.store(true, Relaxed);
    let stop = async {
        stop.await;
        ready.store(false, Relaxed);
        runs.stop().await;
    };
    let outcome = tokio::select! {
        outcome = listener.serve(SERVICE_NAME, routes, guard) => outcome,
        () = lose(&runs.context.ownership) => Err(Ownership::lost()),
        () = stop => Ok(()),
        () = runs.keep_up() => Ok(()),
    };
    runs.abandon();
    outcome
}

fn memory_limit(asked: Option<u64>) -> Option<MemoryLimit> {
    let real = MemoryLimit::of_this_process();
    if let Some((asked, real)) = asked.zip(real)
        && asked > real.bytes
    {
        tracing::warn!(limit = %real, "--memory is more than this process can get");
    }
    asked.map(MemoryLimit::of_flag).or(real)
}

async fn lose(ownership: &Ownership) {
    while !matches!(ownership.is_lost().await, Ok(true)) {
        tokio::time::sleep(OWNERSHIP_CHECK).await;
    }
}
