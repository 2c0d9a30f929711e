//! The Kubernetes manifests, as Kustomize builds them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use tweedfield_common::size;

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

/// The resources of a file, if all pass their schemas with no unknown field.
pub fn validated(file: &Path) -> Option<Vec<Value>> {
    let mut python = Command::new("python3");
    let read = python
        .arg(checkout().join("tests/service/resources.py"))
        .arg(file)
        .run();
    eprint!("{}", read.stderr);
    let resources: Vec<Value> = serde_json::from_str(&read.stdout).ok()?;
    let is_custom = |resource: &&Value| {
        let group = resource["apiVersion"].as_str().unwrap();
        group.starts_with("cert-manager.io") || group.starts_with("monitoring.coreos.com")
    };
    let standard = resources.iter().filter(|resource| !is_custom(resource));
    let documents: Vec<String> = standard.map(Value::to_string).collect();
    let file = file.with_file_name("standard.yaml");
    fs::write(&file, documents.join("\n---\n")).unwrap();
    let report = Command::new("kubernetes-validate")
        .arg("--strict")
        .arg(file)
        .run();
    eprint!("{}", report.stdout);
    let passed = report.stdout.matches("passed for resource").count();
    (report.code == Some(0) && passed == documents.len()).then_some(resources)
}

pub fn of_kind<'a>(resources: &'a [Value], kind: &'a str) -> impl Iterator<Item = &'a Value> {
    resources
        .iter()
        .filter(move |resource| resource["kind"] == kind)
}

pub fn pod<'a>(resources: &'a [Value], server: &str) -> &'a Value {
    let mut pods =
        of_kind(resources, "Deployment").map(|deployment| &deployment["spec"]["template"]["spec"]);
    pods.find(|pod| pod["containers"][0]["args"][0] == server)
        .unwrap()
}

/// Those with a value of their own.
pub fn variables(pod: &Value) -> impl Iterator<Item = (&str, &str)> {
    let entries = pod["containers"][0]["env"].as_array().unwrap().iter();
    entries.filter_map(|entry| entry["name"].as_str().zip(entry["value"].as_str()))
}

/// What every way to install must get right. With `in_bucket`, the store is on S3.
pub fn assert_can_be_operated(resources: &[Value], in_bucket: bool) {
    for server in ["coordinator", "worker"] {
        let arguments = pod(resources, server)["containers"][0]["args"].to_string();
        assert_eq!(arguments.matches("listen=[::]:").count(), 2, "{arguments}");
    }
    let coordinator = pod(resources, "coordinator");
    let account = of_kind(resources, "ServiceAccount").next().unwrap();
    assert_eq!(
        coordinator["serviceAccountName"],
        account["metadata"]["name"]
    );
    assert!(pod(resources, "worker")["serviceAccountName"].is_null());

    let policies = of_kind(resources, "NetworkPolicy");
    let rules: Vec<_> = policies
        .filter_map(|policy| policy["spec"]["egress"].as_array())
        .flatten()
        .collect();
    let allows = |block: &str, port: u16| {
        let has = |list: &Value, pointer, wanted: Value| {
            list.as_array()
                .into_iter()
                .flatten()
                .any(|item| item.pointer(pointer) == Some(&wanted))
        };
        (rules.iter()).any(|rule| {
            has(&rule["to"], "/ipBlock/cidr", block.into())
                && has(&rule["ports"], "/port", port.into())
        })
    };
    for (block, port) in [
        ("169.254.170.23/32", 80),
        ("fd00:ec2::23/128", 80),
        ("0.0.0.0/0", 443),
        ("::/0", 443),
    ] {
        assert_eq!(allows(block, port), in_bucket, "{block}");
    }
    let claim = of_kind(resources, "PersistentVolumeClaim").next();
    assert_eq!(claim.is_none(), in_bucket);
    if let Some(claim) = claim {
        let volume = claim["spec"]["resources"]["requests"]["storage"]
            .as_str()
            .unwrap();
        let (_, upload) = variables(coordinator)
            .find(|(name, _)| *name == "TWEEDFIELD_MAX_UPLOAD")
            .unwrap();
        assert!(2 * size::parse(upload).unwrap() < size::parse(volume).unwrap());
    }
}

#[test]
#[ignore = "external: needs kubectl and kubernetes-validate"]
fn every_overlay_passes_strict_validation_and_can_be_operated() {
    let folder = TempDir::new().unwrap();
    let overlays = names(&checkout().join("k8s/overlays"));
    assert_eq!(overlays, ["national", "s3", "statewide"]);
    for name in (overlays.iter().map(|name| format!("overlays/{name}"))).chain(["base".into()]) {
        let resources = validated(&build(&name, folder.path())).expect(&name);
        assert_can_be_operated(&resources, name.ends_with("s3"));
    }

    let file = folder.path().join("manifests.yaml");
    let misspelt = fs::read_to_string(&file)
        .unwrap()
        .replace("readOnlyRoot", "readonlyRoot");
    fs::write(&file, misspelt).unwrap();
    assert!(validated(&file).is_none(), "an unknown field must fail");
}
