//! Finding workers. DNS says where to look; a worker is a member while its `Describe` stream is
//! open, so an outage of DNS loses none.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tonic::Streaming;
use tweedfield_common::VERSION;
use tweedfield_common::{Error, Result};
use tweedfield_proto::status;
use tweedfield_proto::v1::worker_client::WorkerClient;
use tweedfield_proto::v1::{DescribeRequest, Description};
use tweedfield_transport::Window;
use tweedfield_transport::client::{Address, Credentials, Dialer};
use tweedfield_transport::tls::ClientTls;

use super::load::Load;
use super::{Fleet, Member};

const RESOLVE_INTERVAL: Duration = Duration::from_secs(2);
const RESOLVE_LIMIT: Duration = Duration::from_secs(10);
/// With a ping every 2 s, a frozen or cut-off worker is given up within 7 s.
pub const SILENCE: Duration = Duration::from_secs(5);
const FIRST_RETRY: Duration = Duration::from_millis(20);
const LONGEST_RETRY: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Discovery {
    pub tls: Option<ClientTls>,
    /// Whether rows may go beyond loopback without TLS.
    pub insecure: bool,
}

impl Discovery {
    /// Follows one name for ever.
    pub async fn follow(self, fleet: Arc<Fleet>, name: Address) {
        let listed = watch::Sender::new(HashSet::new());
        let mut monitors: HashMap<SocketAddr, JoinHandle<()>> = HashMap::new();
        let mut complaint = Complaint::default();
        loop {
            let lookup = tokio::net::lookup_host((name.host.as_str(), name.port));
            match timeout(RESOLVE_LIMIT, lookup).await {
                Ok(Ok(found)) => drop(listed.send_replace(found.collect())),
                Ok(Err(cause)) => complaint.make(&name, format!("cannot resolve it: {cause}")),
                Err(_) => complaint.make(&name, "DNS does not answer".into()),
            }
            monitors.retain(|_, monitor| !monitor.is_finished());
            for &address in listed.borrow().iter() {
                monitors.entry(address).or_insert_with(|| {
                    let monitor = Monitor {
                        fleet: fleet.clone(),
                        address,
                        dialer: self.dialer(&name, address),
                        insecure: self.insecure,
                    };
                    tokio::spawn(monitor.run(listed.subscribe()))
                });
            }
            sleep(RESOLVE_INTERVAL).await;
        }
    }

    /// Dials the address, and expects a certificate for the name.
    fn dialer(&self, name: &Address, address: SocketAddr) -> Dialer {
        let mut tls = self.tls.clone();
        if let Some(tls) = &mut tls {
            tls.name.get_or_insert_with(|| name.host.clone());
        }
        Dialer {
            address: Address {
                host: address.ip().to_string(),
                ..name.clone()
            },
            tls,
            credentials: Credentials::default(),
            silence: SILENCE,
            window: Window::CLUSTER,
        }
    }
}

struct Monitor {
    fleet: Arc<Fleet>,
    address: SocketAddr,
    dialer: Dialer,
    insecure: bool,
}

impl Monitor {
    async fn run(self, listed: watch::Receiver<HashSet<SocketAddr>>) {
        let fleet = &self.fleet;
        let address = self.address;
        let mut complaint = Complaint::default();
        let mut pause = FIRST_RETRY;
        while listed.borrow().contains(&address) {
            match self.describe().await {
                Ok((description, mut stream)) => {
                    let threads = description.threads;
                    tracing::info!(worker = %address, threads, "worker joined");
                    let member = Member {
                        dialer: self.dialer.clone(),
                        description,
                        load: Load::new(),
                    };
                    fleet.record(address, Some(Ok(Arc::new(member))));
                    while let Ok(Some(_)) = stream.message().await {}
                    tracing::warn!(worker = %address, "worker left");
                    fleet.record(address, Some(Err("it went away".into())));
                    (complaint, pause) = (Complaint::default(), FIRST_RETRY);
                }
                Err(error) => {
                    fleet.record(address, Some(Err(error.to_string())));
                    complaint.make(&self.dialer.address, error.to_string());
                }
            }
            sleep(pause).await;
            pause = LONGEST_RETRY.min(pause * 3 / 2);
        }
        fleet.record(address, None);
    }

    async fn describe(&self) -> Result<(Description, Streaming<Description>)> {
        if !(self.dialer.tls.is_some() || self.insecure || self.address.ip().is_loopback()) {
            return Err(Error::Usage(
                "it is beyond loopback, which takes --worker-ca or --insecure".into(),
            ));
        }
        let mut client = WorkerClient::new(self.dialer.connect().await?);
        let ask = async {
            let mut stream = client.describe(DescribeRequest {}).await?.into_inner();
            Ok((stream.message().await?, stream))
        };
        let answer = timeout(SILENCE, ask).await.ok().transpose();
        match answer.map_err(status::to_error)? {
            Some((Some(theirs), _)) if theirs.version != VERSION => Err(Error::Usage(format!(
                "it is version {}, and the coordinator is version {VERSION}",
                theirs.version
            ))),
            Some((Some(description), stream)) => Ok((description, stream)),
            _ => Err(Error::Unavailable("it did not answer".into())),
        }
    }
}

/// Logs a cause once, not at every retry.
#[derive(Default)]
struct Complaint(String);

impl Complaint {
    fn make(&mut self, worker: &Address, cause: String) {
        if self.0 != cause {
            tracing::warn!(%worker, cause, "cannot use a worker");
            self.0 = cause;
        }
    }
}
