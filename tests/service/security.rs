//! Tokens, certificates, allowed locations and limits.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Command;

use tempfile::TempDir;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::{Code, Request};
use tweedfield_transport::client::{Credentials, Dialer};
use tweedfield_transport::tls::{ClientTls, Identity};

use crate::harness::*;

const TOKEN: &str = "a-token-for-this-test";
const SHARED_METHODS: [&str; 4] = [
    "/grpc.health.v1.Health/Check",
    "/grpc.health.v1.Health/Watch",
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
];

struct Secured {
    cluster: Cluster,
    authority: Authority,
    stranger: Authority,
    keys: TempDir,
}

impl Secured {
    fn start() -> Self {
        let keys = TempDir::new().unwrap();
        let [authority, stranger] = ["ca", "stranger"].map(|n| Authority::new(keys.path(), n));
        let [certificate, key] = authority.issue("worker");
        let flags = [
            "--tls-cert",
            &certificate,
            "--tls-key",
            &key,
            "--client-ca",
            &authority.file,
        ];
        let [certificate, key] = authority.issue("coordinator");
        let tokens = keys.path().join("tokens");
        fs::write(&tokens, format!("{TOKEN}\r\n\n")).unwrap();
        let cluster = Cluster::around(vec![Worker::start(&flags)])
            .set("TWEEDFIELD_TLS_CERT", &certificate)
            .set("TWEEDFIELD_TLS_KEY", &key)
            .set("TWEEDFIELD_WORKER_CA", &authority.file)
            .set("TWEEDFIELD_TOKEN_FILE", text(&tokens))
            .set("TWEEDFIELD_LOG_LEVEL", "trace")
            .started();
        Self {
            cluster,
            authority,
            stranger,
            keys,
        }
    }

    fn command(&self, arguments: &[&str], authority: &Authority, token: &str) -> Command {
        let mut command = self.cluster.command(arguments);
        command.args(["--tls-ca", &authority.file, "--retry-for", "0"]);
        command.env("TWEEDFIELD_TOKEN", token);
        command
    }

    fn dialer(&self, address: &str, identity: Option<[String; 2]>) -> Dialer {
        let tls = ClientTls {
            authority: Some(self.authority.file.clone().into()),
            identity: identity.map(|[certificate, key]| Identity {
                certificate: certificate.into(),
                key: key.into(),
            }),
            name: None,
        };
        Dialer {
            address: address.parse().unwrap(),
            tls: Some(tls),
            ..self.cluster.dialer()
        }
    }
}

/// Read from the `.proto` file, so that a new method is covered too.
fn methods(service: &str) -> Vec<String> {
    let file = format!("proto/tweedfield/v1/{}.proto", service.to_lowercase());
    let source = fs::read_to_string(checkout().join(file)).unwrap();
    let calls = source
        .lines()
        .filter_map(|line| line.trim().strip_prefix("rpc "));
    let own = calls.map(|call| {
        format!(
            "/tweedfield.v1.{service}/{}",
            call.split('(').next().unwrap()
        )
    });
    let all: Vec<_> = own.chain(SHARED_METHODS.map(String::from)).collect();
    assert!(all.len() >= SHARED_METHODS.len() + 2);
    all
}

/// The server's code for a call with one empty message. `None` if no gRPC answer came.
fn call(dialer: &Dialer, method: &str) -> Option<Code> {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut client = tonic::client::Grpc::new(dialer.connect().await.ok()?);
        client.ready().await.ok()?;
        let path = PathAndQuery::try_from(method).unwrap();
        let codec = tonic_prost::ProstCodec::<(), ()>::default();
        match client.server_streaming(Request::new(()), path, codec).await {
            Ok(_) => Some(Code::Ok),
            Err(status) if std::error::Error::source(&status).is_some() => None,
            Err(status) => Some(status.code()),
        }
    })
}

fn is_let_in(code: Option<Code>) -> bool {
    matches!(
        code,
        Some(Code::Ok | Code::NotFound | Code::InvalidArgument)
    )
}

#[test]
fn every_coordinator_method_needs_tls_and_the_token() {
    let secured = Secured::start();
    let with = |token: Option<&str>| Dialer {
        credentials: token.map_or_else(Credentials::default, |t| Credentials::bearer(t).unwrap()),
        ..secured.dialer(&secured.cluster.address, None)
    };
    for method in methods("Coordinator") {
        for token in [None, Some(""), Some("wrong"), Some(&TOKEN[1..])] {
            assert_eq!(
                call(&with(token), &method),
                Some(Code::Unauthenticated),
                "{method}"
            );
        }
        let mut right = with(Some(TOKEN));
        assert!(is_let_in(call(&right, &method)), "{method}");
        right.tls = None;
        assert_eq!(call(&right, &method), None, "{method}");
    }
}

#[test]
fn every_worker_method_needs_a_certificate_from_the_authority() {
    let secured = Secured::start();
    let with = |identity| secured.dialer(&secured.cluster.workers[0].address, identity);
    let right = secured.authority.issue("right");
    let wrong = secured.stranger.issue("wrong");
    for method in methods("Worker") {
        assert!(
            is_let_in(call(&with(Some(right.clone())), &method)),
            "{method}"
        );
        assert_eq!(call(&with(Some(wrong.clone())), &method), None, "{method}");
        assert_eq!(call(&with(None), &method), None, "{method}");
        assert_eq!(
            call(
                &Dialer {
                    tls: None,
                    ..with(None)
                },
                &method
            ),
            None,
            "{method}"
        );
    }
}

#[test]
fn a_secured_run_matches_and_no_secret_is_written() {
    let secured = Secured::start();
    let portfolio = standard();
    let spec = portfolio.spec();
    let out = portfolio.path("run");
    let submit = ["submit", &spec, "--wait", "--out", text(&out)];
    secured
        .command(&submit, &secured.authority, "a-wrong-token")
        .run()
        .fails(2, "token");
    secured
        .command(&submit, &secured.stranger, TOKEN)
        .run()
        .fails(69, "certificate");
    let client = secured
        .command(&submit, &secured.authority, TOKEN)
        .run()
        .ok();
    portfolio.assert_same_results(&out);

    let cluster = &secured.cluster;
    let help = secured
        .command(&["submit", "--help"], &secured.authority, TOKEN)
        .run()
        .ok();
    let mut written = vec![client.stdout, client.stderr, help.stdout];
    written.extend([
        cluster.coordinator().stderr(),
        cluster.coordinator().admin("/metrics"),
    ]);
    written.push(cluster.workers[0].process.stderr());
    for file in [files_below(&out), files_below(&cluster.store())].concat() {
        written.push(String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).into());
    }
    let key = fs::read_to_string(secured.keys.path().join("coordinator.key")).unwrap();
    for secret in [TOKEN, "a-wrong-token", key.lines().nth(2).unwrap()] {
        assert!(written.iter().all(|text| !text.contains(secret)));
    }
}

#[test]
fn tokens_and_certificates_are_renewed_without_a_restart() {
    let secured = Secured::start();
    fs::write(secured.keys.path().join("tokens"), "second\nthird\n").unwrap();
    secured
        .command(&["runs"], &secured.authority, TOKEN)
        .run()
        .fails(2, "token");
    secured
        .command(&["runs"], &secured.authority, "third")
        .run()
        .ok();
    secured.stranger.issue("coordinator");
    secured
        .command(&["runs"], &secured.stranger, "second")
        .run()
        .ok();
}

#[test]
fn a_worker_with_a_strangers_certificate_gets_no_rows() {
    let mut secured = Secured::start();
    let portfolio = standard();
    secured.stranger.issue("worker");
    secured.cluster.workers[0].process.kill();
    secured.cluster.workers[0].restart();
    let arguments = ["submit", &portfolio.spec(), "--wait"];
    let client = secured
        .command(&arguments, &secured.authority, TOKEN)
        .start();
    until("the reason", || {
        client.stderr().contains("invalid peer certificate")
    });
    assert!(
        secured.cluster.workers[0]
            .process
            .logged("session opened")
            .is_empty()
    );
}

#[test]
fn listening_beyond_loopback_takes_safeguards_or_insecure() {
    let keys = TempDir::new().unwrap();
    let [certificate, key] = Authority::new(keys.path(), "ca").issue("server");
    let store = keys.path().join("store");
    let worker = ["worker", "--listen", "0.0.0.0:0"];
    let absent = free_address();
    let coordinator = [
        "coordinator",
        "--listen",
        "0.0.0.0:0",
        "--workers",
        &absent,
        "--store",
        text(&store),
    ];
    let tls = ["--tls-cert", &certificate, "--tls-key", &key];
    tweedfield(&worker).run().fails(2, "--insecure");
    tweedfield(&worker)
        .args(tls)
        .run()
        .fails(2, "give --client-ca, or");
    tweedfield(&coordinator).run().fails(2, "--insecure");
    tweedfield(&coordinator)
        .args(tls)
        .run()
        .fails(2, "give --token-file, --worker-ca, or");
    let mut on_loopback = tweedfield(&["coordinator", "--listen", "127.0.0.1:0"]);
    on_loopback
        .args(&coordinator[3..])
        .env("TWEEDFIELD_TOKEN", " ");
    on_loopback.run().fails(2, "the token is empty");
    assert!(!store.exists());
    tweedfield(&worker)
        .arg("--insecure")
        .start()
        .await_log("listening");
}

#[test]
fn a_spec_reads_only_its_uploads_and_the_allowed_places() {
    let allowed = standard();
    let private = standard();
    let cluster = Cluster::new(1)
        .set("TWEEDFIELD_ALLOW", text(allowed.folder()))
        .started();
    symlink(private.path("policies.csv"), allowed.path("link.csv")).unwrap();
    symlink(private.folder(), allowed.path("door")).unwrap();
    let inside = text(allowed.folder());
    let outside = text(private.folder());
    let sibling = private.folder().file_name().unwrap().to_str().unwrap();
    let submit = |data: &str, table: &str| {
        let portfolio = standard();
        portfolio.edit("spec.toml", "policies.csv", data);
        portfolio.edit("spec.toml", "\"zips.csv", &format!("\"{table}/zips.csv"));
        cluster
            .command(&["submit", &portfolio.spec(), "--no-upload", "--wait"])
            .run()
    };
    for data in [
        "policies.csv".into(),
        format!("{outside}/policies.csv"),
        format!("{outside}/absent.csv"),
        format!("{inside}/../{sibling}/policies.csv"),
        format!("{inside}*/policies.csv"),
        format!("{inside}/link.csv"),
        format!("{inside}/door"),
        format!("{inside}/d*/p*.csv"),
        format!("{inside}/door/absent.csv"),
        "s3://another-bucket/policies.csv".into(),
    ] {
        submit(&data, inside).fails(65, "outside the locations");
    }
    let policies = format!("{inside}/policies.csv");
    submit(&policies, outside).fails(65, "outside the locations");
    let output = submit(&policies, inside).ok().stdout;
    cluster.assert_finishes_alike(output.lines().next().unwrap(), &allowed);
}

#[test]
fn an_oversized_upload_is_refused_and_the_coordinator_keeps_serving() {
    let cluster = Cluster::new(1)
        .set("TWEEDFIELD_MAX_UPLOAD", "1MiB")
        .started();
    let large = standard();
    let portfolio = standard();
    fs::write(large.path("policies.csv"), vec![b'1'; 40 << 20]).unwrap();
    let refusal = "the upload is 40.0 MiB; this coordinator's limit is 1.0 MiB";
    cluster
        .command(&["submit", &large.spec()])
        .run()
        .fails(65, refusal);
    cluster.assert_finishes_alike(&cluster.submit(&portfolio), &portfolio);
}
