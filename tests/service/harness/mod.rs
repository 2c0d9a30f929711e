//! What the tests share.

mod bucket;
mod certificates;
mod cluster;
mod portfolio;
mod process;
mod proxy;
mod s3_server;

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use tonic::transport::Channel;

pub use bucket::{Bucket, Reply};
pub use certificates::Authority;
pub use cluster::{Cluster, Worker, token_of};
pub use portfolio::{Portfolio, standard};
pub use process::{Process, Running, tweedfield};
pub use proxy::Proxy;
pub use s3_server::{S3_SECRET, S3Server};

/// Far more than anything takes, even on a loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(120);

#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(what, || holds().then_some(()));
}

/// A loopback address that a restarted server can have again: it lies below the ports that the
/// system hands to outgoing connections.
pub fn free_address() -> String {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    eventually("a free port", || {
        let step = std::process::id() % 24 * 500 + TAKEN.fetch_add(1, Ordering::Relaxed);
        let address = format!("127.0.0.1:{}", 20_000 + step % 12_000);
        TcpListener::bind(&address).is_ok().then_some(address)
    })
}

/// One connection, with HTTP/2's usual settings, as another program would make it.
pub async fn channel(address: &str) -> Channel {
    let endpoint = Channel::from_shared(format!("http://{address}")).unwrap();
    endpoint.connect().await.unwrap()
}

pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Runtime::new().unwrap().block_on(work)
}

pub fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The names in a folder, sorted. None if there is no such folder.
pub fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<_> = (entries.map(|e| e.file_name().into_string().unwrap())).collect();
    names.sort();
    names
}

pub fn files_below(folder: &Path) -> Vec<PathBuf> {
    let below = |name: String| match folder.join(name) {
        path if path.is_dir() => files_below(&path),
        path => vec![path],
    };
    names(folder).into_iter().flat_map(below).collect()
}

/// Cuts a file in half, as a write that the disk lost part of would.
pub fn tear(path: &Path) {
    let bytes = fs::read(path).unwrap();
    fs::write(path, &bytes[..bytes.len() / 2]).unwrap();
}

pub fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}
