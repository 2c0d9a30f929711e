//! The Kubernetes manifests, as Kustomize builds them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use tweedfield_common::size;

use crate::harness::*;

/// Builds `k8s/NAME`, or a folder with an absolute name, into a file in `folder`.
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
        ["cert-manager.io/", "keda.sh/", "monitoring.coreos.com/"]
            .iter()
            .any(|custom| group.starts_with(custom))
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

pub fn named<'a>(resources: &'a [Value], kind: &'a str, name: &str) -> &'a Value {
    (of_kind(resources, kind).find(|resource| resource["metadata"]["name"] == name))
        .unwrap_or_else(|| panic!("no {kind} {name}"))
}

/// The spec of a server's Deployment.
pub fn deployment<'a>(resources: &'a [Value], server: &str) -> &'a Value {
    &named(resources, "Deployment", &format!("tweedfield-{server}"))["spec"]
}

pub fn pod<'a>(resources: &'a [Value], server: &str) -> &'a Value {
    &deployment(resources, server)["template"]["spec"]
}

pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// Whether some rule of a network policy has both this port, and a peer with `wanted` at `pointer`.
pub fn allows(resources: &[Value], way: &str, pointer: &str, wanted: &str, port: u16) -> bool {
    let peers = if way == "egress" { "to" } else { "from" };
    let mut rules = of_kind(resources, "NetworkPolicy").flat_map(|own| items(&own["spec"][way]));
    rules.any(|rule| {
        items(&rule[peers]).any(|peer| peer.pointer(pointer).is_some_and(|own| own == wanted))
            && items(&rule["ports"]).any(|own| own["port"] == port)
    })
}

fn admits(resources: &[Value], label: &str, value: &str, port: u16) -> bool {
    let pointer = format!(
        "/namespaceSelector/matchLabels/{}",
        label.replace('/', "~1")
    );
    allows(resources, "ingress", &pointer, value, port)
}

/// The port of the coordinator's container to which a port of a Service leads.
pub fn behind<'a>(resources: &'a [Value], service: &str, port: u16) -> &'a Value {
    let service = &named(resources, "Service", service)["spec"];
    let labels = &deployment(resources, "coordinator")["template"]["metadata"]["labels"];
    for (label, value) in service["selector"].as_object().unwrap() {
        assert_eq!(&labels[label], value);
    }
    let target = &(items(&service["ports"]).find(|own| own["port"] == port)).unwrap()["targetPort"];
    let mut ports = items(&pod(resources, "coordinator")["containers"][0]["ports"]);
    &ports.find(|own| own["name"] == *target).unwrap()["containerPort"]
}

pub fn assert_keda_can_scale(resources: &[Value], namespace: &str) {
    assert!(deployment(resources, "worker")["replicas"].is_null());
    let scaled = &named(resources, "ScaledObject", "tweedfield-worker")["spec"];
    assert_eq!(scaled["scaleTargetRef"]["name"], "tweedfield-worker");
    assert_eq!(scaled["minReplicaCount"], 0);
    assert_eq!(
        scaled["triggers"][0]["metadata"]["url"],
        format!("http://tweedfield-demand.{namespace}.svc:9090/demand")
    );
    assert_eq!(behind(resources, "tweedfield-demand", 9090), 9090);
    assert!(admits(
        resources,
        "kubernetes.io/metadata.name",
        "keda",
        9090
    ));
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
        for taint in ["not-ready", "unreachable"] {
            let key = format!("node.kubernetes.io/{taint}");
            let tolerations = items(&pod(resources, server)["tolerations"]);
            assert_eq!(tolerations.filter(|own| own["key"] == key).count(), 1);
        }
    }
    assert!(deployment(resources, "coordinator")["replicas"].is_null());
    for (service, port) in [("tweedfield-coordinator", 7070), ("tweedfield-page", 7080)] {
        assert_eq!(behind(resources, service, port), port);
        assert!(admits(resources, "tweedfield/clients", "true", port));
    }
    assert!(!admits(resources, "tweedfield/clients", "true", 9090));
    let coordinator = pod(resources, "coordinator");
    let account = of_kind(resources, "ServiceAccount").next().unwrap();
    assert_eq!(
        coordinator["serviceAccountName"],
        account["metadata"]["name"]
    );
    assert!(pod(resources, "worker")["serviceAccountName"].is_null());

    for (block, port) in [
        ("169.254.170.23/32", 80),
        ("fd00:ec2::23/128", 80),
        ("0.0.0.0/0", 443),
        ("0.0.0.0/0", 8333),
        ("::/0", 443),
    ] {
        let is_allowed = allows(resources, "egress", "/ipBlock/cidr", block, port);
        assert_eq!(is_allowed, in_bucket, "{block}");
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

#[test]
#[ignore = "external: needs kubectl, kubernetes-validate and cloudcoil's models"]
fn the_keda_component_takes_over_an_overlays_workers() {
    let folder = TempDir::new().unwrap();
    // Kustomize takes only relative paths.
    std::os::unix::fs::symlink(checkout().join("k8s"), folder.path().join("k8s")).unwrap();
    let own = "resources: [k8s/overlays/national]\ncomponents: [k8s/components/keda]\n";
    fs::write(folder.path().join("kustomization.yaml"), own).unwrap();
    let resources = validated(&build(text(folder.path()), folder.path())).unwrap();
    assert_can_be_operated(&resources, false);
    assert_keda_can_scale(&resources, "tweedfield");
}

#[test]
#[ignore = "external: needs kubernetes-validate"]
fn the_example_cronjob_runs_the_example_job() {
    let folder = TempDir::new().unwrap();
    let [job, cronjob] = ["job.yaml", "cronjob.yaml"].map(|name| {
        let copy = folder.path().join(name);
        fs::copy(checkout().join("k8s/examples").join(name), &copy).unwrap();
        validated(&copy).expect(name).remove(0)
    });
    assert_eq!(job["spec"], cronjob["spec"]["jobTemplate"]["spec"]);
}
