//! The image under Docker Compose, with the manifests' own arguments, user and read-only root.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::harness::*;
use crate::manifests;

const WORKER: &str = "tweedfield-worker";
const COORDINATOR: &str = "tweedfield-coordinator";

struct Stack {
    /// Of the project and of its image.
    name: String,
    file: PathBuf,
    _folder: TempDir,
}

fn docker(arguments: &[&str]) -> String {
    Command::new("docker").args(arguments).run().ok().stdout
}

impl Stack {
    fn build(portfolio: &Portfolio) -> Self {
        let folder = TempDir::new().unwrap();
        let name = format!("tweedfield-test-{}", std::process::id());
        let root = folder.path().join("root");
        let secrets = folder.path().join("secrets");
        let script = |path: &str| Command::new(checkout().join(path));
        script("k8s/docker/assemble.sh")
            .arg(env!("CARGO_BIN_EXE_tweedfield"))
            .arg(&root)
            .run()
            .ok();
        script("k8s/make-secrets.sh").arg(&secrets).run().ok();
        // What fsGroup does in a pod.
        for folder in [&secrets, portfolio.folder()] {
            Command::new("chgrp")
                .args(["-R", "65532"])
                .arg(folder)
                .run()
                .ok();
            Command::new("chmod")
                .args(["-R", "g+rwX"])
                .arg(folder)
                .run()
                .ok();
        }

        let mut translate = Command::new("python3");
        translate.arg(checkout().join("tests/service/compose_file.py"));
        translate
            .arg(manifests::build("base", folder.path()))
            .arg(&name);
        let file = folder.path().join("compose.yaml");
        fs::write(
            &file,
            translate
                .arg(secrets)
                .arg(portfolio.folder())
                .run()
                .ok()
                .stdout,
        )
        .unwrap();

        let dockerfile = checkout().join("Dockerfile");
        docker(&[
            "build",
            "-t",
            &name,
            "--target",
            "prebuilt",
            "-f",
            text(&dockerfile),
            text(&root),
        ]);
        Self {
            name,
            file,
            _folder: folder,
        }
    }

    fn compose(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new("docker-compose");
        command
            .args(["-p", &self.name, "-f", text(&self.file)])
            .args(arguments);
        command
    }

    fn scale(&self, workers: usize) {
        let scale = format!("{WORKER}={workers}");
        self.compose(&["up", "-d", "--no-recreate", "--scale", &scale])
            .run()
            .ok();
    }

    fn containers(&self, service: &str) -> Vec<String> {
        let ids = self.compose(&["ps", "-q", service]).run().ok().stdout;
        ids.lines().map(Into::into).collect()
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        let _ = self
            .compose(&["down", "--volumes", "--remove-orphans", "-t", "1"])
            .output();
        let _ = Command::new("docker")
            .args(["rmi", "-f", &self.name])
            .output();
    }
}

#[test]
#[ignore = "external: needs root, Docker with Compose, kubectl, openssl and PyYAML"]
fn the_image_survives_a_scale_up_a_kill_and_a_network_cut() {
    let portfolio = Portfolio::new("warmup = 100\ndraws = 1500");
    let stack = Stack::build(&portfolio);
    println!(
        "image bytes: {}",
        docker(&["image", "inspect", "-f", "{{.Size}}", &stack.name])
    );
    stack.scale(2);
    let coordinator = stack.containers(COORDINATOR).remove(0);
    let log = Command::new("docker")
        .args(["logs", "--follow", &coordinator])
        .start();
    until("two workers to join", || {
        log.logged("worker joined").len() == 2
    });
    assert_eq!(log.await_log("listening")["tls"], true);
    let await_workers = |count: usize| {
        until("the shards to move", || {
            let states = log.logged("run changed state");
            assert!(
                states.iter().all(|event| event["state"] != "writing"),
                "it ended too soon"
            );
            (log.logged("shards placed").pop()).is_some_and(|event| event["workers"] == count)
        });
    };

    // On a sliver of a core, the run outlasts all the faults.
    docker(&[
        "update",
        "--cpu-period",
        "20000",
        "--cpu-quota",
        "1000",
        &coordinator,
    ]);
    let submit = [
        "run",
        "--rm",
        "-T",
        "client",
        "submit",
        "spec.toml",
        "--wait",
        "--out",
        "run",
    ];
    let mut client = stack.compose(&submit).start();
    await_workers(2);
    stack.scale(4);
    await_workers(4);
    let workers = stack.containers(WORKER);
    docker(&["kill", &workers[0]]);
    await_workers(3);
    docker(&[
        "network",
        "disconnect",
        &format!("{}_default", stack.name),
        &workers[1],
    ]);
    await_workers(2);
    assert_eq!(log.logged("lost a worker").len(), 2);

    docker(&["update", "--cpu-quota", "-1", &coordinator]);
    docker(&["restart", &coordinator]);
    client.wait().ok();
    // Docker keeps one log across the restart, so it is read whole, once the run has ended.
    let log = Command::new("docker").args(["logs", &coordinator]).run();
    assert!(log.ok().stderr.contains("resumed from a checkpoint"));
    portfolio.assert_same_results(&portfolio.path("run"));
}
