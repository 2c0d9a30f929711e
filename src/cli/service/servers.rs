//! `worker` and `coordinator`. Every flag can be set in the environment.

use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use tweedfield_common::size;
use tweedfield_common::{Error, Result};
use tweedfield_coordinator::CLOUD_METADATA_VARIABLE;
use tweedfield_coordinator::service as coordinator;
use tweedfield_transport::client::Address;
use tweedfield_transport::tls::{ClientTls, Identity, ServerTls};
use tweedfield_worker::service as worker;

use super::connection::tokens;
use super::limits::Sharing;
use super::process::{self, Logging, Signals};
use super::variables::warn_of_unknown;
use super::{restart, search};

#[derive(clap::Args)]
struct Server {
    /// The address for gRPC, such as 127.0.0.1:7070
    #[arg(long, env = "TWEEDFIELD_LISTEN", value_name = "ADDR", value_parser = socket_address)]
    listen: SocketAddr,
    /// Open a plain HTTP port with /metrics, /healthz and /readyz
    #[arg(long, env = "TWEEDFIELD_ADMIN_LISTEN", value_name = "ADDR", value_parser = socket_address)]
    admin_listen: Option<SocketAddr>,
    /// Threads for computing; a coordinator has this many for each run [default: all cores]
    #[arg(long, env = "TWEEDFIELD_THREADS", value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// This server's certificate chain, in PEM
    #[arg(
        long,
        env = "TWEEDFIELD_TLS_CERT",
        value_name = "FILE",
        requires = "tls_key"
    )]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(
        long,
        env = "TWEEDFIELD_TLS_KEY",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    tls_key: Option<PathBuf>,
    /// Go beyond loopback without TLS or authentication
    #[arg(long, env = "TWEEDFIELD_INSECURE")]
    insecure: bool,
}

impl Server {
    fn identity(&self) -> Option<Identity> {
        identity(&self.tls_cert, &self.tls_key)
    }

    /// `safeguards` are flags, each with whether it was given.
    fn require(&self, address: SocketAddr, safeguards: &[(&str, bool)]) -> Result<()> {
        let missing = safeguards.iter().filter(|(_, given)| !given);
        let missing: Vec<&str> = missing.map(|(flag, _)| *flag).collect();
        if missing.is_empty() || address.ip().is_loopback() {
            return Ok(());
        }
        let missing = missing.join(", ");
        if self.insecure {
            tracing::warn!(missing, "listening beyond loopback with --insecure");
            return Ok(());
        }
        Err(Error::Usage(format!(
            "{address} is beyond loopback: give {missing}, or --insecure"
        )))
    }
}

#[derive(clap::Args)]
pub struct Worker {
    #[command(flatten)]
    server: Server,
    /// Accept only coordinators with a certificate from this authority
    #[arg(
        long,
        env = "TWEEDFIELD_CLIENT_CA",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    client_ca: Option<PathBuf>,
    /// Memory for shards, such as 4GiB [default: 3/4 of the container's or the machine's]
    #[arg(long, env = "TWEEDFIELD_MEMORY", value_name = "SIZE", value_parser = size::parse)]
    memory: Option<u64>,
    #[command(flatten)]
    logging: Logging,
}

impl Worker {
    pub fn serve(self, commands: &clap::Command) -> Result<()> {
        self.logging.start();
        warn_of_unknown(commands);
        self.server.require(
            self.server.listen,
            &[
                ("--tls-cert and --tls-key", self.server.tls_cert.is_some()),
                ("--client-ca", self.client_ca.is_some()),
            ],
        )?;
        let options = worker::Options {
            listen: self.server.listen,
            admin_listen: self.server.admin_listen,
            tls: self.server.identity().map(|identity| ServerTls {
                identity,
                client_authority: self.client_ca,
            }),
            threads: process::threads(self.server.threads),
            memory: self.memory,
        };
        // One thread carries all messages, so that none is handed between cores on its way.
        serve(0, async |mut signals| {
            tokio::select! {
                outcome = worker::serve(options) => outcome,
                () = signals.next() => Ok(()),
            }
        })
    }
}

#[derive(clap::Args)]
pub struct Coordinator {
    #[command(flatten)]
    server: Server,
    /// Serve a read-only web page of the runs, with the same certificate and tokens
    #[arg(long, env = "TWEEDFIELD_PAGE_LISTEN", value_name = "ADDR", value_parser = socket_address)]
    page_listen: Option<SocketAddr>,
    /// The workers, as HOST:PORT; a name may have many addresses, and they may change
    #[arg(
        long,
        env = "TWEEDFIELD_WORKERS",
        value_name = "ADDR,…",
        value_delimiter = ',',
        required = true
    )]
    workers: Vec<Address>,
    /// Where runs are kept: a folder, or s3://BUCKET/PREFIX, gs://… or az://…
    #[arg(
        long,
        env = "TWEEDFIELD_STORE",
        value_name = "PATH_OR_URL",
        default_value = "tweedfield-store"
    )]
    store: String,
    /// A folder for working files [default: the system's temporary folder]
    #[arg(long, env = "TWEEDFIELD_SCRATCH", value_name = "PATH")]
    scratch: Option<PathBuf>,
    /// The tokens that clients may show, each line TOKEN or TOKEN name=NAME role=ROLE; or set TWEEDFIELD_TOKEN to one
    #[arg(long, env = "TWEEDFIELD_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Also append the audit events to this file, as lines of JSON
    #[arg(long, env = "TWEEDFIELD_AUDIT_LOG", value_name = "FILE")]
    audit_log: Option<PathBuf>,
    /// Use TLS with workers, and accept only certificates from this authority
    #[arg(long, env = "TWEEDFIELD_WORKER_CA", value_name = "FILE")]
    worker_ca: Option<PathBuf>,
    /// The certificate to show to workers [default: --tls-cert]
    #[arg(long, env = "TWEEDFIELD_WORKER_CERT", value_name = "FILE", requires_all = ["worker_key", "worker_ca"])]
    worker_cert: Option<PathBuf>,
    /// Its private key [default: --tls-key]
    #[arg(
        long,
        env = "TWEEDFIELD_WORKER_KEY",
        value_name = "FILE",
        requires = "worker_cert"
    )]
    worker_key: Option<PathBuf>,
    /// The name on the workers' certificates [default: the host in --workers]
    #[arg(
        long,
        env = "TWEEDFIELD_WORKER_TLS_NAME",
        value_name = "NAME",
        requires = "worker_ca"
    )]
    worker_tls_name: Option<String>,
    /// Folders and bucket prefixes that specs may read, besides their own uploads; {owner} is the run's owner
    #[arg(
        long,
        env = "TWEEDFIELD_ALLOW",
        value_name = "PATH_OR_URL,…",
        value_delimiter = ','
    )]
    allow: Vec<String>,
    /// Let a bucket's client ask the cloud's metadata service for credentials
    #[arg(long, env = CLOUD_METADATA_VARIABLE)]
    cloud_metadata: bool,
    /// Seconds between a run's checkpoints
    #[arg(long, env = "TWEEDFIELD_CHECKPOINT_INTERVAL", value_name = "SECONDS", default_value = "10", value_parser = crate::cli::arguments::seconds)]
    checkpoint_interval: Duration,
    #[command(flatten)]
    sharing: Sharing,
    #[command(flatten)]
    logging: Logging,
}

impl Coordinator {
    pub fn serve(self, commands: &clap::Command) -> Result<()> {
        self.logging.start();
        warn_of_unknown(commands);
        let server = self.server;
        let tokens = tokens(self.token_file);
        let safeguards = [
            ("--tls-cert and --tls-key", server.tls_cert.is_some()),
            ("--token-file", tokens.is_some()),
            ("--worker-ca", self.worker_ca.is_some()),
        ];
        server.require(server.listen, &safeguards)?;
        if let Some(address) = self.page_listen {
            server.require(address, &safeguards[..2])?;
        }
        let shown_to_workers = identity(&self.worker_cert, &self.worker_key).or(server.identity());
        if self.worker_ca.is_some() && shown_to_workers.is_none() {
            return Err(Error::Usage(
                "--worker-ca needs --worker-cert and --worker-key".into(),
            ));
        }
        if self.worker_ca.is_none() && self.workers.iter().any(|worker| worker.https) {
            return Err(Error::Usage("an https:// worker needs --worker-ca".into()));
        }
        let options = coordinator::Options {
            listen: server.listen,
            admin_listen: server.admin_listen,
            page_listen: self.page_listen,
            tls: server.identity().map(|identity| ServerTls {
                identity,
                client_authority: None,
            }),
            tokens,
            workers: self.workers,
            worker_tls: self.worker_ca.map(|authority| ClientTls {
                authority: Some(authority),
                identity: shown_to_workers,
                name: self.worker_tls_name,
            }),
            insecure: server.insecure,
            store: self.store,
            scratch: self.scratch.unwrap_or_else(std::env::temp_dir),
            allow: self.allow,
            cloud_metadata: self.cloud_metadata,
            limits: self.sharing.limits(),
            quota: self.sharing.quota(),
            memory: self.sharing.memory,
            audit_file: self.audit_log,
            threads: process::threads(server.threads),
            checkpoint_interval: self.checkpoint_interval,
            searcher: search::carry_out,
            memory_restarts: restart::restarts(),
            once_recovered: restart::watch_memory,
        };
        serve(2, async |mut signals| {
            coordinator::serve(options, signals.next()).await
        })
    }
}

fn serve(threads: usize, server: impl AsyncFnOnce(Signals) -> Result<()>) -> Result<()> {
    let runtime = process::runtime(threads)?;
    runtime.spawn(crate::cli::allocator::sweep());
    let outcome = runtime.block_on(server(Signals::listen(&runtime)?));
    match &outcome {
        Ok(()) => tracing::info!("stopped"),
        Err(cause) => tracing::error!(%cause, "stopped"),
    }
    // Threads that read data cannot be stopped, and hold nothing worth waiting for.
    std::mem::forget(runtime);
    outcome
}

fn identity(certificate: &Option<PathBuf>, key: &Option<PathBuf>) -> Option<Identity> {
    Some(Identity {
        certificate: certificate.clone()?,
        key: key.clone()?,
    })
}

/// A name with both kinds of address, such as localhost, stands for the IPv4 one.
fn socket_address(text: &str) -> std::result::Result<SocketAddr, String> {
    (text.to_socket_addrs().ok())
        .and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6))
        .ok_or_else(|| "expected HOST:PORT, such as 127.0.0.1:7070".into())
}
