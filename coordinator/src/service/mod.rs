//! The coordinator as a server.

mod access;
mod api;
pub(crate) mod convert;
mod small_parts;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use prometheus_client::metrics::gauge::Gauge;
use tonic::service::Routes;
use tweedfield_common::Result;
use tweedfield_engine::MemoryLimit;
use tweedfield_proto::v1::coordinator_server::{CoordinatorServer, SERVICE_NAME};
use tweedfield_transport::Window;
use tweedfield_transport::admin::{self, Labelled};
use tweedfield_transport::client::Address;
use tweedfield_transport::server::Listener;
use tweedfield_transport::tls::{ClientTls, ServerTls};

use crate::audit::Audit;
use crate::disk;
use crate::fleet::{Discovery, Fleet};
use crate::metrics::Metrics;
use crate::people::{Quota, Roster, Tokens};
use crate::runs::{Context, Limits, Memory, Runs};
use crate::scratch::Scratch;
use crate::sources::Locations;
use crate::store::{Ownership, Store};
use small_parts::REQUEST_BYTES;

const OWNERSHIP_CHECK: Duration = Duration::from_secs(1);

pub struct Options {
    pub listen: SocketAddr,
    pub admin_listen: Option<SocketAddr>,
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
}

/// Serves until `stop` completes, and then lets the runs save their checkpoints.
pub async fn serve(options: Options, stop: impl Future<Output = ()>) -> Result<()> {
    disk::keep_files_private();
    let mut registry = admin::Metrics::default();
    let metrics = Arc::new(Metrics::new(&mut registry));
    registry.add_certificates(options.tls.as_ref(), options.worker_tls.as_ref());
    let opened_store = add_free_space(&mut registry, options.scratch.clone());
    let roster = Roster::new(options.tokens, options.quota)?;
    let audit = Audit::new(options.audit_file, metrics.audit_failures.clone())?;
    options.worker_tls.iter().try_for_each(ClientTls::check)?;
    let locations = Locations::new(&options.allow, options.cloud_metadata)?;
    let memory = Memory::new(memory_limit(options.memory), &metrics);
    let scratch = Scratch::create(&options.scratch)?;
    // Whatever can be wrong with this process is found before it takes the store from another.
    let listener = Listener::bind(options.listen, options.tls, Window::CLIENT).await?;
    let ready = Arc::new(AtomicBool::new(false));
    if let Some(address) = options.admin_listen {
        let ready = ready.clone();
        admin::open(address, registry, move || ready.load(Relaxed)).await?;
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
        opened_store.get_or_init(|| store.clone());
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
        };
        Runs::recover(context).await
    };
    tokio::pin!(stop);
    let runs = tokio::select! {
        runs = recover => runs?,
        () = &mut stop => return Ok(()),
    };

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

/// The store's figure appears once the store has been put into the cell that this returns.
fn add_free_space(registry: &mut admin::Metrics, scratch: PathBuf) -> Arc<OnceLock<Store>> {
    let free: Labelled<Gauge> = registry.add("disk_free_bytes", "Free space on each disk");
    let cell = Arc::<OnceLock<Store>>::default();
    let store = cell.clone();
    registry.before_each_scrape(move || {
        let in_store = store.get().and_then(Store::free_bytes);
        for (disk, bytes) in [("store", in_store), ("scratch", disk::free_bytes(&scratch))] {
            if let Some(bytes) = bytes {
                free.get_or_create(&[("disk", disk.into())])
                    .set(bytes as i64);
            }
        }
    });
    cell
}

async fn lose(ownership: &Ownership) {
    while !matches!(ownership.is_lost().await, Ok(true)) {
        tokio::time::sleep(OWNERSHIP_CHECK).await;
    }
}
