//! What both servers do with their sockets and certificates.

use std::io::{Read, Write};
use std::net::{Ipv6Addr, TcpListener, TcpStream};
use std::time::Duration;

use tempfile::TempDir;

use crate::harness::*;

#[test]
fn a_connection_that_never_authenticates_is_closed_and_one_that_did_stays() {
    let mut cluster = Cluster::new(1).with_people(&[]).started();
    let portfolio = standard();
    cluster.workers[0].process.kill();
    let id = cluster.submit(&portfolio);
    let mut watcher = cluster.command(&["watch", &id]).start();
    until("the watch", || watcher.stderr().contains("no workers"));

    let worker = Worker::start(&[]);
    let silent =
        [&cluster.address, &worker.address].map(|address| TcpStream::connect(address).unwrap());
    // This one speaks HTTP/2 and answers pings, through a relay that shows when it is closed.
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let _polite = runtime.block_on(channel(&relay.local_addr().unwrap().to_string()));
    let (mut client, mut server) = (
        relay.accept().unwrap().0,
        TcpStream::connect(&cluster.address).unwrap(),
    );
    let (mut from_client, mut to_server) =
        (client.try_clone().unwrap(), server.try_clone().unwrap());
    std::thread::spawn(move || std::io::copy(&mut from_client, &mut to_server));
    let polite = std::thread::spawn(move || {
        let mut buffer = [0; 1024];
        while let Ok(count @ 1..) = server.read(&mut buffer) {
            client.write_all(&buffer[..count]).unwrap();
        }
    });

    for mut stream in silent {
        stream
            .set_read_timeout(Some(Duration::from_secs(60)))
            .unwrap();
        stream.read_to_end(&mut Vec::new()).unwrap();
    }
    until("the polite one to be closed", || polite.is_finished());
    cluster.workers[0].restart();
    assert!(!watcher.wait().ok().stderr.contains("reconnecting"));
}

#[test]
fn the_unspecified_ipv6_address_serves_both_families() {
    let worker = tweedfield(&["worker", "--listen", "[::]:0", "--insecure"]).start();
    let address = worker.await_log("listening")["address"]
        .as_str()
        .unwrap()
        .to_owned();
    let port: u16 = address.rsplit(':').next().unwrap().parse().unwrap();
    TcpStream::connect(("127.0.0.1", port)).unwrap();
    let has_ipv6 = TcpListener::bind((Ipv6Addr::LOCALHOST, 0)).is_ok();
    assert_eq!(
        TcpStream::connect((Ipv6Addr::LOCALHOST, port)).is_ok(),
        has_ipv6
    );
}

#[test]
fn a_metric_says_when_each_certificate_expires() {
    const YEAR_2100: f64 = 4_102_444_800.0;
    let keys = TempDir::new().unwrap();
    let authority = Authority::new(keys.path(), "ca");
    let [certificate, key] = authority.issue_until("server", 2100);
    let worker = Worker::start(&[
        "--tls-cert",
        &certificate,
        "--tls-key",
        &key,
        "--client-ca",
        &authority.file,
    ]);
    let cluster = Cluster::around(vec![worker])
        .set("TWEEDFIELD_TLS_CERT", &certificate)
        .set("TWEEDFIELD_TLS_KEY", &key)
        .set("TWEEDFIELD_WORKER_CA", &authority.file)
        .started();
    let expiry = |server: &Process, file: &str| {
        server.metric(&format!(
            "certificate_expiry_timestamp_seconds{{file=\"{file}\"}}"
        ))
    };
    let (coordinator, worker) = (cluster.coordinator(), &cluster.workers[0].process);
    for (server, file) in [
        (coordinator, "tls-cert"),
        (coordinator, "worker-cert"),
        (worker, "tls-cert"),
    ] {
        assert_eq!(expiry(server, file), YEAR_2100);
    }
    assert!(expiry(coordinator, "worker-ca").min(expiry(worker, "client-ca")) > YEAR_2100);
    authority.issue_until("server", 2101);
    assert_eq!(
        expiry(coordinator, "tls-cert"),
        YEAR_2100 + 365.0 * 86_400.0
    );
    std::fs::remove_file(certificate).unwrap();
    assert_eq!(expiry(worker, "tls-cert"), 0.0);
}
