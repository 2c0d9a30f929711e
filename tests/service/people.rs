//! Named tokens, roles, owners and the audit log.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::Value;
use tweedfield_coordinator::status::State;

use crate::harness::*;

const PEOPLE: [(&str, &str); 4] = [
    ("motor", "name=motor"),
    ("home", "name=home role=analyst"),
    ("dashboard", "name=motor role=reader"),
    ("boss", "name=boss role=admin"),
];

#[test]
fn a_comment_is_no_token() {
    let cluster = Cluster::new(1).with_people(&[]);
    let file = cluster.path("tokens");
    fs::write(&file, "# pricing team\nright\n  #retired\n").unwrap();
    let cluster = cluster.started();
    for shown in ["# pricing team", "#retired", "retired"] {
        let mut dialer = cluster.dialer();
        dialer.credentials = tweedfield_transport::client::Credentials::bearer(shown).unwrap();
        let client = tweedfield_coordinator::client::Client::new(dialer, PATIENCE, |_| {}).unwrap();
        let refusal = client.status("any").unwrap_err().to_string();
        assert!(
            refusal.contains("the token is missing or wrong"),
            "{refusal}"
        );
    }
    // A client passes over the comment too.
    cluster
        .command(&["runs", "--token-file", text(&file)])
        .run()
        .ok();
}

#[test]
fn no_token_is_valid_once_the_file_is_gone() {
    let cluster = Cluster::new(1).with_people(&[]).started();
    cluster.command(&["runs"]).run().ok();
    fs::remove_file(cluster.path("tokens")).unwrap();
    cluster.command(&["runs"]).run().fails(2, "token");
    cluster.coordinator().await_log("no token is valid");
    cluster.write_tokens(&[]);
    cluster.command(&["runs"]).run().ok();
}

#[test]
fn a_mistake_stops_a_start_and_later_costs_only_its_own_line() {
    let mistakes = [
        ("motor", "name=motor role=amdin"),
        ("home", "name=home"),
        ("twice", ""),
        ("twice", "name=a"),
    ];
    let cluster = Cluster::new(1).with_people(&mistakes);
    let refused = cluster
        .coordinator_at("127.0.0.1:0")
        .run()
        .fails(2, "line 2 of the tokens: role must be");
    assert!(!refused.stderr.contains(&token_of("motor")));
    cluster.write_tokens(&PEOPLE);
    let cluster = cluster.started();
    cluster.write_tokens(&mistakes);
    cluster.command_of("home", &["runs"]).run().ok();
    for who in ["motor", "twice"] {
        cluster.command_of(who, &["runs"]).run().fails(2, "token");
    }
    assert_eq!(
        cluster.coordinator().logged("a token is not valid").len(),
        2
    );
}

#[test]
fn a_misspelt_name_gives_a_warning_and_no_rights_to_the_token_alone() {
    let people = [("motor", "nmae=motor"), ("home", "name=home # a=b")];
    let cluster = Cluster::new(1).with_people(&people).started();
    cluster
        .command_of("motor", &["runs"])
        .run()
        .fails(2, "token");
    let warnings = (cluster.coordinator())
        .logged("a line of the tokens has no known setting, so all of it is an admin's token");
    assert_eq!(Vec::from_iter(warnings.iter().map(|w| &w["line"])), [2]);
    assert!(!cluster.coordinator().stderr().contains(&token_of("")));
}

#[test]
fn only_its_owner_and_admins_reach_a_run() {
    let mut cluster = Cluster::new(1).with_people(&PEOPLE).started();
    let portfolio = standard();
    let id = cluster.submit_as("motor", &portfolio, &["--key", "june"]);
    let ownerless = cluster.submit(&portfolio);
    cluster.assert_finishes_alike(&id, &portfolio);
    cluster.take_coordinator().kill();
    cluster.start();

    let act = |who: &str, action: &str, id: &str| {
        let mut command = cluster.command_of(who, &[action, id]);
        if action == "fetch" {
            command.args(["--out", text(&cluster.path(who))]);
        }
        command.run()
    };
    for action in ["status", "watch", "fetch", "cancel", "resume", "delete"] {
        act("home", action, &id).fails(65, "there is no run");
        act("motor", action, &ownerless).fails(65, "there is no run");
    }
    for who in ["motor", "dashboard", "boss"] {
        for action in ["status", "watch", "fetch"] {
            act(who, action, &id).ok();
        }
    }
    for action in ["cancel", "resume", "delete"] {
        act("dashboard", action, &id).fails(2, &format!("reader cannot {action}"));
    }
    act("dashboard", "submit", &portfolio.spec()).fails(2, "reader cannot submit");
    let seen = |who| {
        let runs = cluster.command_of(who, &["runs", "--json"]).run().json();
        Vec::from_iter(
            runs.as_array()
                .unwrap()
                .iter()
                .map(|run| run["owner"].clone()),
        )
    };
    assert!(seen("home").is_empty());
    assert_eq!(seen("dashboard"), ["motor"]);
    assert_eq!(seen("boss"), ["motor".into(), Value::Null]);

    // A key leads only to its own owner's run.
    assert_ne!(
        cluster.submit_as("home", &portfolio, &["--key", "june"]),
        id
    );
    assert_eq!(
        cluster.submit_as("motor", &portfolio, &["--key", "june"]),
        id
    );
    act("boss", "delete", &id).ok();
}

#[test]
fn a_watch_ends_with_its_token() {
    let cluster = Cluster::slow(1).with_people(&PEOPLE).started();
    let id = cluster.submit_as(
        "motor",
        &Portfolio::new("warmup = 100\ndraws = 100000"),
        &[],
    );
    let mut watcher = cluster
        .command_of("dashboard", &["watch", &id, "--json"])
        .start();
    until("the watch", || !watcher.stdout().is_empty());
    cluster.write_tokens(&PEOPLE[..2]);
    watcher.wait().fails(2, "token");
}

#[test]
fn a_location_can_be_one_owners_alone() {
    let cluster = Cluster::new(1).with_people(&PEOPLE);
    let lake = cluster.path("lake");
    let cluster = cluster
        .set("TWEEDFIELD_ALLOW", &format!("{}/{{owner}}", text(&lake)))
        .started();
    let portfolio = standard();
    for team in ["motor", "home"] {
        fs::create_dir_all(lake.join(team)).unwrap();
    }
    for (file, before) in [("policies.csv", ""), ("zips.csv", "\"")] {
        let place = lake.join("motor").join(file);
        fs::copy(portfolio.path(file), &place).unwrap();
        portfolio.edit(
            "spec.toml",
            &format!("{before}{file}"),
            &format!("{before}{}", text(&place)),
        );
    }
    cluster.assert_finishes_alike(
        &cluster.submit_as("motor", &portfolio, &["--no-upload"]),
        &portfolio,
    );
    for who in ["home", "operator"] {
        let mut submit = cluster.command_of(who, &["submit", &portfolio.spec(), "--no-upload"]);
        submit.run().fails(65, "outside the locations");
    }
}

#[test]
fn the_audit_log_says_who_did_what() {
    let cluster = Cluster::slow(1).with_people(&PEOPLE);
    let file = cluster.path("audit");
    let cluster = cluster.set("TWEEDFIELD_AUDIT_LOG", text(&file)).started();
    let id = cluster.submit_as("motor", &standard(), &[]);
    for (who, action) in [
        ("home", "cancel"),
        ("motor", "delete"),
        ("boss", "cancel"),
        ("stranger", "status"),
        ("operator", "delete"),
    ] {
        cluster.command_of(who, &[action, &id]).run();
    }
    let written = fs::read_to_string(&file).unwrap();
    let lines: Vec<Value> = written
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let gist = |line: &Value| {
        assert!(line["peer"].as_str().unwrap().starts_with("127.0.0.1:"));
        assert!(line["run"] == id || line["action"] == "authenticate");
        let fields = ["who", "token_line", "action", "owner", "outcome"];
        fields
            .map(|field| line[field].to_string().replace('"', ""))
            .join(" ")
    };
    let expected = [
        "motor 2 submit motor done",
        "home 3 cancel motor denied",
        "motor 2 delete motor failed",
        "boss 5 cancel motor done",
        "null null authenticate null denied",
        "null 1 delete motor done",
    ];
    assert_eq!(Vec::from_iter(lines.iter().map(gist)), expected);
    assert_eq!(
        Vec::from_iter(cluster.coordinator().logged("audit").iter().map(gist)),
        expected
    );
    assert!(!written.contains(&token_of("")));

    // A file that cannot be written stops nobody, and shows in a metric.
    fs::remove_file(&file).unwrap();
    fs::create_dir(&file).unwrap();
    cluster.submit(&standard());
    assert_eq!(cluster.coordinator().metric("audit_failures_total"), 1.0);
}

#[test]
fn other_users_of_the_machine_cannot_read_the_store_or_the_scratch_files() {
    let is_private =
        |path: &std::path::Path| fs::metadata(path).unwrap().permissions().mode() & 0o077 == 0;
    let mut cluster = Cluster::slow(1).started();
    let id = cluster.submit(&standard());
    cluster.await_phase(&id, State::Sampling);
    cluster.take_coordinator().kill();
    for folder in [cluster.store(), cluster.path("scratch")] {
        let files = files_below(&folder);
        assert!(files.len() > 1);
        for file in files {
            assert!(
                is_private(&file) && is_private(file.parent().unwrap()),
                "{file:?}"
            );
        }
    }
    // As an earlier release left it.
    let runs = cluster.store().join("runs");
    fs::set_permissions(&runs, fs::Permissions::from_mode(0o755)).unwrap();
    cluster.start();
    assert!(is_private(&runs));
}
