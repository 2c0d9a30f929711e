//! A client in another language, generated from `proto/`.

use std::process::Command;

use crate::harness::*;

#[test]
#[ignore = "external: needs Python with grpcio and grpcio-tools"]
fn a_generated_python_client_submits_and_fetches() {
    let cluster = Cluster::new(2);
    let portfolio = standard();
    let authority = Authority::new(cluster.folder.path(), "ca");
    let [certificate, key] = authority.issue("coordinator");
    let cluster = cluster
        .set("TWEEDFIELD_TLS_CERT", &certificate)
        .set("TWEEDFIELD_TLS_KEY", &key)
        .set("TWEEDFIELD_TOKEN", "a-token")
        .started();

    let stubs = text(cluster.folder.path());
    Command::new("python3")
        .args([
            "-m",
            "grpc_tools.protoc",
            "-I",
            "proto",
            "proto/tweedfield/v1/coordinator.proto",
        ])
        .args([
            format!("--python_out={stubs}"),
            format!("--grpc_python_out={stubs}"),
        ])
        .current_dir(checkout())
        .run()
        .ok();
    Command::new("python3")
        .arg(checkout().join("tests/service/outside_client.py"))
        .args([&cluster.address, &authority.file, "a-token"])
        .args(["spec.toml", "policies.csv", "zips.csv", "run"])
        .env("PYTHONPATH", stubs)
        .current_dir(portfolio.folder())
        .run()
        .ok();
    portfolio.assert_same_results(&portfolio.path("run"));
}
