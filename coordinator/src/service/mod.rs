//! The coordinator as a server.

mod api;
pub(crate) mod convert;
mod tokens;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use tonic::service::Routes;
use tweedfield_common::Result;
use tweedfield_proto::v1::coordinator_server::{CoordinatorServer, SERVICE_NAME};
use tweedfield_transport::admin;
use tweedfield_transport::client::Address;
use tweedfield_transport::server::Listener;
use tweedfield_transport::tls::{ClientTls, ServerTls};

pub use tokens::Tokens;

pub use crate::runs::Limits;

use crate::fleet::{Discovery, Fleet};
use crate::metrics::Metrics;
use crate::runs::{Context, Runs};
use crate::scratch::Scratch;
use crate::sources::Allowed;
use crate::store::{Ownership, Store};

const REQUEST_BYTES: usize = 8 << 20;
const OWNERSHIP_CHECK: Duration = Duration::from_secs(1);

pub struct Options {
    pub listen: SocketAddr,
    pub admin_listen: Option<SocketAddr>,
    pub tls: Option<ServerTls>,
    pub tokens: Option<Tokens>,
    pub workers: Vec<Address>,
    pub worker_tls: Option<ClientTls>,
    /// Whether workers beyond loopback may be used without TLS.
    pub insecure: bool,
    pub store: String,
    pub scratch: PathBuf,
    /// The folders and `s3://` prefixes that specs may read.
    pub allow: Vec<String>,
    pub cloud_metadata: bool,
    pub limits: Limits,
    pub threads: usize,
    pub checkpoint_interval: Duration,
}

/// Serves until `stop` completes, and then lets the runs save their checkpoints.
pub async fn serve(options: Options, stop: impl Future<Output = ()>) -> Result<()> {
    let mut registry = admin::Metrics::default();
    let metrics = Arc::new(Metrics::new(&mut registry));
    let refusals = metrics.refused_calls.clone();
    let guard = (options.tokens.map(|tokens| tokens.guard(refusals))).transpose()?;
    options.worker_tls.iter().try_for_each(ClientTls::check)?;
    let allowed = Allowed::new(&options.allow, options.cloud_metadata)?;
    let scratch = Scratch::create(&options.scratch)?;
    // Whatever can be wrong with this process is found before it takes the store from another.
    let listener = Listener::bind(options.listen, options.tls).await?;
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
        let context = Context {
            ownership: Ownership::take(&store).await?,
            store,
            fleet,
            allowed,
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
    let routes = Routes::new(api.max_decoding_message_size(REQUEST_BYTES));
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
    };
    runs.abandon();
    outcome
}

async fn lose(ownership: &Ownership) {
    while !matches!(ownership.is_lost().await, Ok(true)) {
        tokio::time::sleep(OWNERSHIP_CHECK).await;
    }
}
