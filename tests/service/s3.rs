//! A bucket as the store and as a source of data, on others' servers with dummy credentials.

use std::fs;
use std::io::Read;
use std::net::TcpListener;

use tweedfield_coordinator::status::State;

use crate::harness::*;
use crate::store_faults::assert_outlasts;

/// Runs each of the tests against both servers.
macro_rules! on_each_server {
    ($($test:ident),*) => {$(
        mod $test {
            #[test]
            #[ignore = "external: needs moto"]
            fn moto() {
                super::$test(&super::S3Server::moto());
            }

            #[test]
            #[ignore = "external: needs SeaweedFS"]
            fn seaweedfs() {
                super::$test(&super::S3Server::seaweedfs());
            }
        }
    )*};
}

on_each_server!(
    runs_in_a_bucket_outlast_an_outage_a_kill_and_a_second_coordinator,
    data_in_a_bucket_is_read_as_on_disk,
    a_table_with_a_log_is_refused_by_every_url
);

fn runs_in_a_bucket_outlast_an_outage_a_kill_and_a_second_coordinator(server: &S3Server) {
    let mut cluster = server.store(Cluster::slow(2)).started();
    let fail = || server.link.set_down(true);
    let heal = || server.link.set_down(false);
    assert_outlasts(&cluster, "the store failed", fail, heal);
    assert!(!cluster.coordinator().stderr().contains(S3_SECRET));

    cluster.links.iter().for_each(|link| link.set_slow(true));
    let portfolio = standard();
    let id = cluster.submit(&portfolio);
    cluster.await_phase(&id, State::Warmup);
    cluster.take_coordinator().kill();
    cluster.start();
    cluster.coordinator().await_log("resumed from a checkpoint");

    let mut first = cluster.take_coordinator();
    cluster.address = free_address();
    cluster.start();
    first.wait().fails(69, "taken over");
    cluster.assert_finishes_alike(&id, &portfolio);

    let listing = || server.request("GET", "bucket?list-type=2", b"");
    until("the working files to go", || !listing().contains("/draws/"));
    assert!(listing().contains(&format!("store/runs/{id}/results/")));
    cluster.command(&["delete", &id]).run().ok();
    assert!(!listing().contains(&id));
}

fn data_in_a_bucket_is_read_as_on_disk(server: &S3Server) {
    let portfolio = standard();
    for (index, part) in portfolio.parts().iter().enumerate() {
        server.request(
            "PUT",
            &format!("bucket/data/parts/{index}.csv"),
            part.as_bytes(),
        );
    }
    server.request("PUT", "bucket/data/parts/_SUCCESS", b"");
    let zips = fs::read(portfolio.path("zips.csv")).unwrap();
    server.request("PUT", "bucket/data/parts/zips.csv", &zips);
    let cluster = server
        .store(Cluster::new(1))
        .set("TWEEDFIELD_ALLOW", "s3://bucket/data")
        .started();

    let reading = |path: &str| {
        let portfolio = standard();
        portfolio.edit("spec.toml", "policies.csv", path);
        portfolio.edit(
            "spec.toml",
            "\"zips.csv",
            "\"s3://bucket/data/parts/zips.csv",
        );
        portfolio
    };
    let fit = |portfolio: &Portfolio| {
        let mut fit = tweedfield(&[
            "fit",
            &portfolio.spec(),
            "--out",
            text(&portfolio.path("run")),
        ]);
        fit.envs(server.variables()).run()
    };
    for path in ["s3://bucket/data/parts/", "s3://bucket/data/p*/*.csv"] {
        let portfolio = reading(path);
        fit(&portfolio).ok();
        portfolio.assert_same_results(&portfolio.path("run"));
        cluster.assert_finishes_alike(&cluster.submit(&portfolio), &portfolio);
    }
    fit(&reading("s3://bucket/data/absent.csv")).fails(65, "no data file");
    fit(&reading("s3://absent/data.csv")).fails(65, "NoSuchBucket");
    let others_uploads = reading("s3://bucket/store/runs");
    (cluster.command(&["submit", &others_uploads.spec()]).run()).fails(65, "outside the locations");
}

fn a_table_with_a_log_is_refused_by_every_url(server: &S3Server) {
    let rows = fs::read(standard().path("policies.csv")).unwrap();
    let check = |path: &str| {
        let portfolio = standard();
        portfolio.edit("spec.toml", "policies.csv", &format!("s3://bucket/{path}"));
        let mut check = tweedfield(&["check", &portfolio.spec()]);
        check.envs(server.variables()).run()
    };
    for (format, marker) in [
        ("Delta", "_delta_log/00000000000000000000.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
        ("Iceberg", "metadata/v1.metadata.json"),
    ] {
        server.request("PUT", &format!("bucket/{format}/t/{marker}"), b"{}");
        server.request("PUT", &format!("bucket/{format}/t/data/a.parquet"), &rows);
        for inner in ["", "t", "t/data/", "t/data/*.parquet", "t/data/a.parquet"] {
            check(&format!("{format}/{inner}")).fails(65, &format!("{format} table"));
        }
    }
    server.request("PUT", "bucket/plain/metadata/notes.json", b"{}");
    server.request("PUT", "bucket/plain/data/a.parquet", &rows);
    check("plain/data").ok();
}

#[test]
#[ignore = "external: needs SeaweedFS"]
fn a_signature_is_right_whatever_space_surrounds_the_keys() {
    let server = S3Server::seaweedfs();
    let portfolio = standard();
    server.request(
        "PUT",
        "bucket/a.csv",
        &fs::read(portfolio.path("policies.csv")).unwrap(),
    );
    portfolio.edit("spec.toml", "policies.csv", "s3://bucket/a.csv");
    let mut check = tweedfield(&["check", &portfolio.spec()]);
    check.envs(
        server
            .variables()
            .map(|(name, value)| (name, format!("{value}\r\n"))),
    );
    check.env("AWS_REGION", "us-east-1\n").run().ok();
    let refused = check.env("AWS_SECRET_ACCESS_KEY", "another").run();
    refused.fails(65, "SignatureDoesNotMatch");
}

#[test]
fn the_metadata_service_is_asked_only_with_consent() {
    let mock = TcpListener::bind("127.0.0.1:0").unwrap();
    mock.set_nonblocking(true).unwrap();
    let url = format!("http://{}", mock.local_addr().unwrap());
    let variables = [
        ("AWS_METADATA_ENDPOINT", url.as_str()),
        ("AWS_ENDPOINT", &url),
        ("AWS_ALLOW_HTTP", "true"),
    ];
    let portfolio = standard();
    portfolio.edit("spec.toml", "policies.csv", "s3://bucket/policies.csv");
    let mut fit = tweedfield(&[
        "fit",
        &portfolio.spec(),
        "--out",
        text(&portfolio.path("run")),
    ]);
    fit.envs(variables).run().fails(2, "no S3 credentials");
    let cluster = Cluster::new(1).set("TWEEDFIELD_STORE", "s3://bucket");
    let mut coordinator = cluster.coordinator_at("127.0.0.1:0");
    coordinator
        .envs(variables)
        .run()
        .fails(2, "no S3 credentials");
    assert!(mock.accept().is_err(), "nothing was asked");

    let _consenting = coordinator.arg("--cloud-metadata").start();
    let (mut stream, _) = eventually("a request", || mock.accept().ok());
    stream.set_nonblocking(false).unwrap();
    let mut start = [0; 21];
    stream.read_exact(&mut start).unwrap();
    assert_eq!(&start, b"PUT /latest/api/token");
}
