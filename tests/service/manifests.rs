//! The Kubernetes manifests, as Kustomize builds them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::harness::*;

/// Builds `k8s/NAME` into a file in `folder`.
pub fn build(name: &str, folder: &Path) -> PathBuf {
    // Some builds of kubectl ask a cluster for its version first, so it gets no network.
    let mut kubectl = Command::new("unshare");
    kubectl.args(["--map-root-user", "--net", "kubectl", "kustomize"]);
    let built = kubectl.arg(checkout().join("k8s").join(name)).run().ok();
    let file = folder.join("manifests.yaml");
    fs::write(&file, built.stdout).unwrap();
    file
}

#[test]
#[ignore = "external: needs kubectl and kubernetes-validate"]
fn every_overlay_passes_strict_validation() {
    let folder = TempDir::new().unwrap();
    let validate = |file: &Path| {
        Command::new("kubernetes-validate")
            .arg("--strict")
            .arg(file)
            .run()
    };
    let overlays = names(&checkout().join("k8s/overlays"));
    assert_eq!(overlays, ["national", "s3", "statewide"]);
    for name in (overlays.iter().map(|name| format!("overlays/{name}"))).chain(["base".into()]) {
        let file = build(&name, folder.path());
        let resources = fs::read_to_string(&file)
            .unwrap()
            .matches("\nkind: ")
            .count();
        let report = validate(&file).ok().stdout;
        assert_eq!(
            report.matches("passed for resource").count(),
            resources,
            "{name}: {report}"
        );
    }

    let file = folder.path().join("manifests.yaml");
    let misspelt = fs::read_to_string(&file)
        .unwrap()
        .replace("readOnlyRoot", "readonlyRoot");
    fs::write(&file, misspelt).unwrap();
    assert_ne!(validate(&file).code, Some(0), "an unknown field must fail");
}
