//! Runs that exhaust the coordinator's memory while they load.
#![cfg(target_os = "linux")]

use std::fmt::Write;
use std::fs;
use std::process::Command;

use crate::harness::*;

/// Its reading holds each level's long name several times over, which is far more than was reserved for it.
fn hungry() -> Portfolio {
    let portfolio = standard();
    let mut rows = String::from("loss,make\n");
    for row in 0..60_000 {
        writeln!(rows, "{},{row:0>1500}", row % 3 * row).unwrap();
    }
    fs::write(portfolio.path("policies.csv"), rows).unwrap();
    let spec = "[data]\npath = 'policies.csv'\nresponse = 'loss'\n[model]\nmean = '(1 | make)'";
    fs::write(portfolio.spec(), spec).unwrap();
    portfolio
}

/// With three slots, two hungry runs and a neighbour start together. The process itself never ends.
fn assert_only_the_hungry_fail(cluster: &Cluster, coordinator: &mut Process) {
    coordinator.await_log("listening");
    let (portfolio, hungry) = (standard(), hungry());
    let neighbour = cluster.submit(&portfolio);
    let ids = [(); 2].map(|()| cluster.submit(&hungry));
    cluster.hurry();
    for id in &ids {
        assert!(
            cluster
                .await_failure(id)
                .contains("ran out of memory twice")
        );
    }
    cluster.assert_finishes_alike(&neighbour, &portfolio);
    assert!(coordinator.is_running());
    let restarts = coordinator.metric("memory_restarts_total");
    assert!((3.0..=4.0).contains(&restarts), "{restarts}");
}

fn admitting_all() -> Cluster {
    let cluster = Cluster::slow(1).set("TWEEDFIELD_MEMORY", "100GB");
    cluster
        .set("TWEEDFIELD_MAX_RUNS", "3")
        .set("TWEEDFIELD_THREADS", "2")
}

#[test]
fn a_refused_allocation_fails_its_run_and_not_the_coordinator() {
    let cluster = admitting_all().limited_to(300);
    assert_only_the_hungry_fail(
        &cluster,
        &mut cluster.coordinator_at(&cluster.address).start(),
    );
}

/// The name of a container and of its image, which are removed with it.
struct Container(String);

impl Drop for Container {
    fn drop(&mut self) {
        for kind in ["container", "image"] {
            Command::new("docker")
                .args([kind, "rm", "--force", &self.0])
                .run();
        }
    }
}

/// A container's limit refuses nothing. The kernel kills whatever passes it.
#[test]
#[ignore = "external: needs Docker"]
fn nor_does_nearing_the_limit_of_a_container() {
    let cluster = admitting_all();
    let container = Container(format!("tweedfield-hungry-{}", std::process::id()));
    let (name, root) = (&container.0, cluster.path("image"));
    let mut assemble = Command::new(checkout().join("k8s/docker/assemble.sh"));
    assemble
        .arg(env!("CARGO_BIN_EXE_tweedfield"))
        .arg(&root)
        .run()
        .ok();
    let mut build = Command::new("docker");
    build.args(["build", "-t", name, "--target", "prebuilt", "-f"]);
    build
        .arg(checkout().join("Dockerfile"))
        .arg(&root)
        .run()
        .ok();

    let outside = cluster.coordinator_at(&cluster.address);
    let mut run = Command::new("docker");
    run.args([
        "run",
        "--name",
        name,
        "--network=host",
        "--user=0",
        "--memory=300m",
        "--memory-swap=300m",
    ]);
    run.arg(format!("--volume={0}:{0}", text(cluster.folder.path())));
    for (variable, value) in outside.get_envs() {
        run.arg(format!(
            "--env={}={}",
            variable.display(),
            value.unwrap().display()
        ));
    }
    assert_only_the_hungry_fail(
        &cluster,
        &mut run.arg(name).args(outside.get_args()).start(),
    );
}
