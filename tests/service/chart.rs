//! The Helm chart, with its alerts and its dashboard. `k8s/test` installs it on a real cluster.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::*;
use crate::manifests::{
    allows, assert_can_be_operated, assert_keda_can_scale, behind, deployment, items, named,
    of_kind, pod, validated, variables,
};

const SERVERS: [&str; 2] = ["coordinator", "worker"];

fn beside(name: &str) -> PathBuf {
    checkout().join("tests/service/chart").join(name)
}

fn chart_file(name: &str) -> String {
    fs::read_to_string(checkout().join("k8s/chart").join(name)).unwrap()
}

/// Each of `values` is the name of a file, or else what `--set` takes.
fn helm(action: &[&str], values: &[&str]) -> Command {
    let mut helm = Command::new("helm");
    helm.args(action).arg(checkout().join("k8s/chart"));
    helm.args(["--namespace", "pricing"])
        .env("KUBECONFIG", "/dev/null");
    helm.args(values.iter().map(|own| match own.ends_with(".yaml") {
        true => format!("--values={}", text(&beside(own))),
        false => format!("--set={own}"),
    }));
    helm
}

fn template(values: &[&str]) -> Command {
    helm(&["template", "tweedfield"], values)
}

fn checked(manifests: &str) -> Option<Vec<Value>> {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("manifests.yaml");
    fs::write(&file, manifests).unwrap();
    validated(&file)
}

fn render(values: &[&str]) -> Vec<Value> {
    checked(&template(values).run().ok().stdout).unwrap_or_else(|| panic!("{values:?}"))
}

fn help(server: &str) -> String {
    tweedfield(&[server, "--help"]).run().ok().stdout
}

#[test]
fn the_chart_and_the_manifests_have_the_version_of_the_program() {
    let version = env!("CARGO_PKG_VERSION");
    let chart = chart_file("Chart.yaml");
    assert!(chart.contains(&format!("\nversion: {version}\nappVersion: {version}\n")));
    assert!(chart_file("../base/kustomization.yaml").contains(&format!("newTag: {version}\n")));
}

#[test]
#[ignore = "external: needs helm, kubernetes-validate and cloudcoil's models"]
fn the_chart_passes_lint_and_strict_validation() {
    for (values, is_usual, has_certificates) in [
        (&[][..], true, false),
        (&["everything.yaml"], true, true),
        (&["own-parts.yaml"], false, true),
        (&["reused.yaml"], false, false),
    ] {
        helm(&["lint", "--strict"], values).run().ok();
        let resources = render(values);
        if is_usual {
            assert_can_be_operated(&resources, !values.is_empty());
        }
        for server in SERVERS {
            let (pod, help) = (pod(&resources, server), help(server));
            let container = &pod["containers"][0];
            for argument in items(&container["args"]).skip(1) {
                let flag = argument.as_str().unwrap().split('=').next().unwrap();
                assert!(help.split_whitespace().any(|word| word == flag), "{flag}");
            }
            for (name, value) in variables(pod).filter(|(name, _)| name.starts_with("TWEEDFIELD")) {
                assert!(
                    help.contains(&format!("{name}=")) && !value.contains("e+"),
                    "{name}={value}"
                );
            }
            let mut names = BTreeSet::new();
            assert!(items(&container["env"]).all(|own| names.insert(own["name"].as_str())));
            let is_mounted = |made: &Value| {
                made["spec"]["secretName"] == pod["volumes"][0]["secret"]["secretName"]
            };
            assert_eq!(
                of_kind(&resources, "Certificate").any(is_mounted),
                has_certificates
            );
        }
    }

    let manifests = template(&["everything.yaml"]).run().ok().stdout;
    for (right, wrong) in [
        ("dnsNames", "dnsnames"),
        ("cooldownPeriod", "coolDownPeriod"),
        (r#""shard":"0""#, r#""shard":0"#),
        (r#""tier":"1""#, r#""tier":1"#),
    ] {
        assert!(
            checked(&manifests.replace(right, wrong)).is_none(),
            "{wrong}"
        );
    }
}

#[test]
#[ignore = "external: needs helm, kubernetes-validate and cloudcoil's models"]
fn the_values_reach_the_resources() {
    let resources = render(&["everything.yaml"]);
    let (coordinator, worker) = (pod(&resources, "coordinator"), pod(&resources, "worker"));
    let container = &coordinator["containers"][0];
    let digest = "0123456789abcdef".repeat(4);
    assert_eq!(
        container["image"],
        format!("registry.example.com/tweedfield:20270102@sha256:{digest}")
    );
    assert_eq!(container["startupProbe"]["failureThreshold"], 30);
    assert_eq!(container["livenessProbe"]["timeoutSeconds"], 20);
    assert_eq!(container["livenessProbe"]["periodSeconds"], 10);
    assert_eq!(coordinator["priorityClassName"], "high");
    assert_eq!(worker["nodeSelector"]["cost-centre"], "10000000");
    assert_eq!(worker["tolerations"][0]["tolerationSeconds"], 0);
    assert!(variables(worker).any(|own| own == ("TWEEDFIELD_LOG_LEVEL", "debug")));
    assert!(variables(coordinator).any(|own| own == ("TWEEDFIELD_THREADS", "2")));
    assert!(allows(&resources, "egress", "/ipBlock/cidr", "::/0", 7480));

    let certificate = named(&resources, "Certificate", "tweedfield-coordinator");
    for (name, port, protocol) in [("grpc", 7070, "GRPCS"), ("page", 7080, "HTTPS")] {
        let name = format!("tweedfield-{name}");
        let ingress = named(&resources, "Ingress", &name);
        let annotations = &ingress["metadata"]["annotations"];
        assert_eq!(
            annotations["nginx.ingress.kubernetes.io/backend-protocol"],
            protocol
        );
        let rule = &ingress["spec"]["rules"][0];
        assert_eq!(ingress["spec"]["tls"][0]["hosts"][0], rule["host"]);
        assert!(items(&certificate["spec"]["dnsNames"]).any(|own| *own == rule["host"]));
        let service = &rule["http"]["paths"][0]["backend"]["service"];
        assert_eq!(service["port"]["number"], port);
        assert_eq!(
            behind(&resources, service["name"].as_str().unwrap(), port),
            port
        );
    }
}

#[test]
#[ignore = "external: needs helm, kubernetes-validate and cloudcoil's models"]
fn only_one_party_sets_the_number_of_workers() {
    let stated = |resources: &[Value]| deployment(resources, "worker")["replicas"].as_u64();
    assert_eq!(stated(&render(&[])), None);
    assert_eq!(stated(&render(&["worker.replicas=3"])), Some(3));
    assert_eq!(stated(&render(&["worker.replicas=0"])), Some(0));
    assert_keda_can_scale(&render(&["everything.yaml"]), "pricing");

    let resources = render(&["own-parts.yaml", "worker.replicas=3"]);
    assert_eq!(stated(&resources), None);
    let scaler = &named(&resources, "HorizontalPodAutoscaler", "tweedfield-worker")["spec"];
    assert_eq!(scaler["minReplicas"], 1);
    let source = &scaler["metrics"][0]["object"];
    let service = source["describedObject"]["name"].as_str().unwrap();
    assert_eq!(behind(&resources, service, 9090), 9090);
    assert_only_exported_metrics(&source["metric"].to_string());
}

#[test]
#[ignore = "external: needs helm, kubernetes-validate and cloudcoil's models"]
fn the_values_can_set_exactly_the_flags_that_the_chart_leaves_free() {
    let (resources, lists) = (render(&[]), chart_file("flags.yaml"));
    for server in SERVERS {
        let help = help(server);
        let flag_of = |variable: &str| variable.to_lowercase().replace('_', "-");
        let variables = help.split("[env: TWEEDFIELD_").skip(1);
        let mut free: BTreeSet<_> =
            (variables.map(|rest| flag_of(rest.split('=').next().unwrap()))).collect();
        free.remove("page-listen");
        let arguments = pod(&resources, server)["containers"][0]["args"].to_string();
        free.retain(|flag| !arguments.contains(&format!("--{flag}=")));

        let list = lists.split(&format!("\n{server}:\n")).nth(1).unwrap();
        let listed = list.lines().map_while(|line| line.strip_prefix("  - "));
        assert_eq!(listed.map(String::from).collect::<BTreeSet<_>>(), free);
    }
}

#[test]
#[ignore = "external: needs helm"]
fn helm_refuses_values_that_would_not_do_what_they_say() {
    for (value, says) in [
        ("certManager.enable=true", "enable"),
        ("coordinator.flags.max-runz=4", "cannot set max-runz"),
        ("coordinator.flags.store=/runs", "cannot set store"),
        ("worker.flags.max-runs=4", "cannot set max-runs"),
        ("worker.probes.liveness.timeout=4", "timeout"),
        ("image.digest=0123", "digest"),
        ("autoscaling.kind=hpa", "needs serviceMonitor.enabled"),
        ("autoscaling.kind=keda,autoscaling.minReplicas=9", "above"),
        ("ingress.page.host=a,page.enabled=false", "page.enabled"),
        ("ingress.page.host=a,ingress.grpc.host=a", "of its own"),
    ] {
        template(&[value]).run().fails(1, says);
    }
    let mut fraction = template(&[]);
    fraction.arg("--set-json=image.tag=1.10");
    fraction.run().fails(1, "in quotes");
    for tag in ["0", "123", "1.10"] {
        let manifests = template(&[&format!("image.tag={tag}")]).run().ok().stdout;
        assert!(manifests.contains(&format!("image: \"tweedfield:{tag}\"")));
    }
}

/// Holds each `tweedfield_…` in `queries` against what a real coordinator and worker export.
fn assert_only_exported_metrics(queries: &str) {
    let folder = TempDir::new().unwrap();
    let [certificate, key] = Authority::new(folder.path(), "ca").issue("server");
    let cluster = Cluster::new(1)
        .set("TWEEDFIELD_TLS_CERT", &certificate)
        .set("TWEEDFIELD_TLS_KEY", &key)
        .started();
    let page =
        cluster.coordinator().admin("/metrics") + &cluster.workers[0].process.admin("/metrics");
    let exported: BTreeSet<_> = (page
        .lines()
        .filter_map(|line| line.split([' ', '{']).next()))
    .collect();
    let words = queries.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let names: BTreeSet<_> = words
        .filter(|word| word.starts_with("tweedfield_"))
        .collect();
    assert!(!names.is_empty());
    let unknown: Vec<_> = names.difference(&exported).collect();
    assert!(unknown.is_empty(), "{unknown:?}");
}

/// Runs `promtool ACTION rules FILE` in a folder that has `rules` as rules.json.
fn promtool(action: &str, file: &str, rules: &Value, folder: &Path) -> Command {
    fs::write(folder.join("rules.json"), rules.to_string()).unwrap();
    let mut promtool = Command::new("promtool");
    promtool.args([action, "rules", file]).current_dir(folder);
    promtool
}

/// Gives the rules, once they have passed these cases.
fn test_alerts(values: &[&str], cases: &str) -> Value {
    let folder = TempDir::new().unwrap();
    let resources = render(values);
    let rules = &named(&resources, "PrometheusRule", "tweedfield-alerts")["spec"];
    fs::write(folder.path().join("cases.yaml"), cases).unwrap();
    promtool("test", "cases.yaml", rules, folder.path())
        .run()
        .ok();
    rules.clone()
}

#[test]
#[ignore = "external: needs helm, promtool, kubernetes-validate and cloudcoil's models"]
fn the_alerts_fire_when_they_should_on_metrics_that_exist() {
    let cases = fs::read_to_string(beside("alerts.yaml")).unwrap();
    assert_only_exported_metrics(&test_alerts(&["everything.yaml"], &cases).to_string());

    let idle = fs::read_to_string(beside("idle.yaml")).unwrap();
    for (value, alarms) in [
        ("autoscaling.kind=keda", "0"),
        ("autoscaling.minReplicas=1", "1"),
        ("autoscaling.kind=", "1"),
        ("autoscaling.kind=,worker.replicas=0", "0"),
    ] {
        test_alerts(&["everything.yaml", value], &idle.replace("ALARMS", alarms));
    }
}

#[test]
#[ignore = "external: needs helm, promtool, kubernetes-validate and cloudcoil's models"]
fn the_dashboards_queries_parse_and_name_metrics_that_exist() {
    let resources = render(&["dashboard.enabled=true"]);
    let file = &named(&resources, "ConfigMap", "tweedfield-dashboard")["data"]["tweedfield.json"];
    let file = file.as_str().unwrap();
    assert_only_exported_metrics(file);

    // Grafana fills these in.
    let filled = (file.replace("$__rate_interval", "1m")).replace("$namespace", "pricing");
    let dashboard: Value = serde_json::from_str(&filled).unwrap();
    let targets = items(&dashboard["panels"]).flat_map(|panel| items(&panel["targets"]));
    let rules: Vec<_> = (targets.enumerate())
        .map(|(at, target)| json!({ "record": format!("query_{at}"), "expr": target["expr"] }))
        .collect();
    let found = format!("{} rules found", file.matches("\"expr\"").count());
    let rules = json!({ "groups": [{ "name": "dashboard", "rules": rules }] });
    let folder = TempDir::new().unwrap();
    let report = promtool("check", "rules.json", &rules, folder.path()).run();
    assert!(report.ok().stdout.contains(&found));
}
