//! The Helm chart, and its alerts.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::harness::*;
use crate::manifests::{assert_can_be_operated, of_kind, pod, validated, variables};

fn beside(name: &str) -> PathBuf {
    checkout().join("tests/service/chart").join(name)
}

fn helm(action: &[&str], values: Option<&str>) -> Command {
    let mut helm = Command::new("helm");
    helm.args(action).arg(checkout().join("k8s/chart"));
    helm.args(["--namespace", "pricing"])
        .env("KUBECONFIG", "/dev/null");
    helm.args(values.map(|name| format!("--values={}", text(&beside(name)))));
    helm
}

fn render(values: Option<&str>, folder: &Path) -> PathBuf {
    let file = folder.join("manifests.yaml");
    fs::write(
        &file,
        helm(&["template", "tweedfield"], values).run().ok().stdout,
    )
    .unwrap();
    file
}

#[test]
fn the_chart_has_the_version_of_the_program() {
    let chart = fs::read_to_string(checkout().join("k8s/chart/Chart.yaml")).unwrap();
    assert!(chart.contains(&format!("\nappVersion: {}\n", env!("CARGO_PKG_VERSION"))));
}

#[test]
#[ignore = "external: needs helm, kubernetes-validate and cloudcoil's models"]
fn the_chart_passes_lint_and_strict_validation() {
    let folder = TempDir::new().unwrap();
    let help = ["coordinator", "worker"]
        .map(|server| (server, tweedfield(&[server, "--help"]).run().ok().stdout));
    for values in [None, Some("own-parts.yaml"), Some("everything.yaml")] {
        helm(&["lint", "--strict"], values).run().ok();
        let resources = validated(&render(values, folder.path())).unwrap();
        if values != Some("own-parts.yaml") {
            assert_can_be_operated(&resources, values.is_some());
        }
        for (server, help) in &help {
            let pod = pod(&resources, server);
            for argument in &pod["containers"][0]["args"].as_array().unwrap()[1..] {
                let flag = argument.as_str().unwrap().split('=').next().unwrap();
                assert!(help.split_whitespace().any(|word| word == flag), "{flag}");
            }
            for (name, value) in variables(pod).filter(|(name, _)| name.starts_with("TWEEDFIELD")) {
                assert!(
                    help.contains(&format!("{name}=")) && !value.contains("e+"),
                    "{name}={value}"
                );
            }
            let is_mounted = |made: &serde_json::Value| {
                made["spec"]["secretName"] == pod["volumes"][0]["secret"]["secretName"]
            };
            assert_eq!(
                of_kind(&resources, "Certificate").any(is_mounted),
                values.is_some()
            );
        }
    }

    let file = folder.path().join("manifests.yaml");
    fs::write(
        &file,
        fs::read_to_string(&file)
            .unwrap()
            .replace("dnsNames", "dnsnames"),
    )
    .unwrap();
    assert!(validated(&file).is_none(), "an unknown field must fail");
    helm(&["template", "--set=certManager.enable=true"], None)
        .run()
        .fails(1, "enable");
}

#[test]
#[ignore = "external: needs helm, promtool, kubernetes-validate and cloudcoil's models"]
fn the_alerts_fire_when_they_should_on_metrics_that_exist() {
    let folder = TempDir::new().unwrap();
    let resources = validated(&render(Some("everything.yaml"), folder.path())).unwrap();
    let rules = of_kind(&resources, "PrometheusRule").next().unwrap()["spec"].to_string();
    fs::write(folder.path().join("rules.json"), &rules).unwrap();
    let cases = folder.path().join("alerts.yaml");
    fs::copy(beside("alerts.yaml"), &cases).unwrap();
    Command::new("promtool")
        .args(["test", "rules"])
        .arg(cases)
        .run()
        .ok();

    let [certificate, key] = Authority::new(folder.path(), "ca").issue("server");
    let cluster = Cluster::new(1)
        .set("TWEEDFIELD_TLS_CERT", &certificate)
        .set("TWEEDFIELD_TLS_KEY", &key);
    let page = cluster.started().coordinator().admin("/metrics");
    let words = rules.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    for name in words.filter(|word| word.starts_with("tweedfield_")) {
        assert!(
            page.lines()
                .any(|line| line.split([' ', '{']).next() == Some(name)),
            "{name}"
        );
    }
}
