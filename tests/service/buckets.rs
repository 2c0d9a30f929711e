//! Buckets of all three providers, and how they go wrong, on a mock in this process.

use std::fs;
use std::io::Write;
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tweedfield_coordinator::status::State;

use crate::harness::*;

fn reading(url: &str) -> Portfolio {
    let portfolio = standard();
    portfolio.edit("spec.toml", "policies.csv", url);
    portfolio
}

fn policies() -> Vec<u8> {
    fs::read(standard().path("policies.csv")).unwrap()
}

fn fit(bucket: &Bucket, portfolio: &Portfolio) -> Command {
    let mut fit = tweedfield(&[
        "fit",
        &portfolio.spec(),
        "--out",
        text(&portfolio.path("run")),
    ]);
    fit.envs(bucket.variables());
    fit
}

#[track_caller]
fn assert_is_read_whole(bucket: &Bucket, url: &str) {
    let portfolio = reading(url);
    fit(bucket, &portfolio).run().ok();
    portfolio.assert_same_results(&portfolio.path("run"));
}

fn storing_in(bucket: &Bucket, url: &str, cluster: Cluster) -> Cluster {
    cluster
        .set_all(&bucket.variables())
        .set("TWEEDFIELD_STORE", url)
}

#[test]
fn each_provider_is_a_store_and_a_source() {
    for scheme in ["s3", "gs", "az"] {
        let bucket = Bucket::start();
        for (index, part) in standard().parts().into_iter().enumerate() {
            bucket.put(&format!("data/{index}.csv"), part);
        }
        let data = format!("{scheme}://bucket/data");
        assert_is_read_whole(&bucket, &format!("{data}/*.csv"));

        let cluster = storing_in(
            &bucket,
            &format!("{scheme}://bucket/store"),
            Cluster::slow(1),
        );
        let mut cluster = cluster.set("TWEEDFIELD_ALLOW", &data).started();
        let portfolio = reading(&data);
        let id = cluster.submit(&portfolio);
        cluster.await_phase(&id, State::Warmup);
        let mut first = cluster.take_coordinator();
        cluster.address = free_address();
        cluster.start();
        first.wait().fails(69, "taken over");
        cluster.coordinator().await_log("resumed from a checkpoint");
        cluster.assert_finishes_alike(&id, &portfolio);
        cluster.command(&["delete", &id]).run().ok();
        assert_eq!(
            bucket.keys("store/"),
            ["store/owners/0000000001", "store/owners/0000000002"]
        );
        assert!(
            !cluster
                .coordinator()
                .stderr()
                .contains("conditional writes")
        );
    }
}

#[test]
fn no_provider_is_asked_without_credentials_and_no_message_has_a_signature() {
    let bucket = Bucket::start();
    let requests = Arc::new(AtomicUsize::new(0));
    let counted = requests.clone();
    bucket.set_rule(move |_| {
        counted.fetch_add(1, SeqCst);
        Some(Reply::error(403, "AuthenticationFailed"))
    });
    let host = bucket.url.trim_start_matches("http://");
    for (url, credentials, says) in [
        (
            "gs://bucket/a.csv",
            "GOOGLE_BEARER_TOKEN",
            "no Google Cloud credentials",
        ),
        (
            "az://bucket/a.csv",
            "AZURE_STORAGE_SAS_TOKEN",
            "no Azure credentials",
        ),
    ] {
        // Should the guard fail, the mock is asked in the metadata service's place.
        let portfolio = reading(url);
        let mut fit = fit(&bucket, &portfolio);
        fit.envs([
            ("GCE_METADATA_HOST", host),
            ("GCE_METADATA_IP", host),
            ("AZURE_MSI_ENDPOINT", &bucket.url),
        ]);
        fit.env_remove(credentials).run().fails(2, says);
    }
    assert_eq!(requests.load(SeqCst), 0);
    let refused = fit(&bucket, &reading("az://bucket/a.csv"))
        .run()
        .fails(65, "AuthenticationFailed");
    assert!(!refused.stderr.contains("a-dummy-signature"), "{refused:?}");
}

#[test]
fn the_credentials_of_eks_pod_identity_are_used() {
    let bucket = Bucket::start();
    bucket.put("policies.csv", policies());
    bucket.set_rule(|request| match &*request.key {
        "credentials" => Some(Reply::new(
            200,
            r#"{"AccessKeyId": "the-pods", "SecretAccessKey": "s", "Token": "t", "Expiration": "2999-01-01T00:00:00Z"}"#,
        )),
        _ => (!request.headers["authorization"].contains("the-pods")).then(|| Reply::error(403, "AccessDenied")),
    });
    let portfolio = reading("s3://bucket/policies.csv");
    fs::write(portfolio.path("token"), "dummy").unwrap();
    let mut fit = fit(&bucket, &portfolio);
    fit.env_remove("AWS_ACCESS_KEY_ID")
        .env_remove("AWS_SECRET_ACCESS_KEY");
    fit.env("AWS_METADATA_ENDPOINT", &bucket.url);
    fit.env(
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
        format!("{}/v1/credentials", bucket.url),
    );
    fit.env(
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
        portfolio.path("token"),
    );
    fit.run().ok();
}

#[test]
fn a_download_may_take_over_half_a_minute() {
    let bucket = Bucket::start();
    bucket.put("policies.csv", policies());
    let content = policies();
    // Only a whole download is slow, so that resuming cannot hide a timeout.
    bucket.set_rule(
        move |request| match (&*request.method, request.headers.get("range")) {
            ("GET", None) => Some(Reply::object(request, &content).taking(Duration::from_secs(33))),
            ("GET", Some(_)) => Some(Reply::error(403, "ItTimedOut")),
            _ => None,
        },
    );
    assert_is_read_whole(&bucket, "s3://bucket/policies.csv");
}

#[test]
fn an_upload_may_take_longer_than_the_read_timeout_but_not_for_ever() {
    let bucket = Bucket::start();
    let link = Proxy::to(bucket.url.trim_start_matches("http://"));
    let cluster = storing_in(&bucket, "s3://bucket", Cluster::new(1));
    let cluster = cluster.set("AWS_ENDPOINT", &format!("http://{}", link.address));
    let cluster = cluster.set("AWS_READ_TIMEOUT", "2s").started();
    let submit = |rows| {
        let portfolio = Portfolio::sized(rows, "");
        (cluster.command(&["submit", &portfolio.spec(), "--retry-for", "0"])).run()
    };
    // Some 2 MB in 5 s.
    link.set_rate(400_000);
    let id = submit(50_000).ok().stdout;
    cluster.command(&["cancel", id.trim()]).run().ok();

    link.set_rate(0);
    bucket.set_rule(|request| {
        let size: usize = request.headers.get("content-length")?.parse().ok()?;
        (size > 100_000).then(|| std::thread::sleep(4 * PATIENCE))?;
        None
    });
    submit(5_000).fails(69, "an upload got no answer in time");
}

#[test]
fn a_gzip_encoded_object_in_google_cloud_is_read() {
    let bucket = Bucket::start();
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&policies()).unwrap();
    bucket.put("policies.csv", packed.finish().unwrap());
    // As Google documents it: unpacked and with no length, unless the client accepts gzip.
    let content = policies();
    bucket.set_rule(move |request| {
        let accepts = request
            .headers
            .get("accept-encoding")
            .is_some_and(|own| own == "gzip");
        (request.exists && !accepts).then(|| Reply::new(200, &*content).of_unknown_length())
    });
    assert_is_read_whole(&bucket, "gs://bucket/policies.csv");
    // An object that cannot be read is not just called missing.
    let unread = fit(&bucket, &reading("s3://bucket/policies.csv")).run();
    unread.fails(65, "Content-Length");
}

#[test]
fn variables_are_trimmed_and_a_bad_one_is_named() {
    let bucket = Bucket::start();
    bucket.put("policies.csv", policies());
    let check = |scheme: &str, name: &str, value: &str| {
        let portfolio = reading(&format!("{scheme}://bucket/policies.csv"));
        let padded = (bucket.variables().into_iter()).map(|(name, value)| (name, value + "\n"));
        let mut check = tweedfield(&["check", &portfolio.spec()]);
        check.envs(padded).env(name, value).run()
    };
    for scheme in ["s3", "gs", "az"] {
        check(scheme, "AWS_REGION", "eu-west-1\n").ok();
    }
    let host = bucket.url.trim_start_matches("http://");
    for (scheme, name, value) in [
        ("s3", "AWS_ENDPOINT", host),
        ("s3", "AWS_ENDPOINT", ""),
        ("s3", "AWS_ENDPOINT", &format!("{}/a hush", bucket.url)),
        ("s3", "AWS_ENDPOINT_URL_S3", "localhost"),
        ("s3", "AWS_REGION", "eu hush"),
        ("s3", "AWS_ACCESS_KEY_ID", "hush\nhush"),
        ("s3", "AWS_SESSION_TOKEN", "hush\u{7f}"),
        ("gs", "GOOGLE_BASE_URL", host),
        ("gs", "GOOGLE_BEARER_TOKEN", "hush\nhush"),
        ("az", "AZURE_ENDPOINT", host),
        ("az", "AZURE_STORAGE_ACCOUNT_NAME", "a/hush"),
    ] {
        let refused = check(scheme, name, value).fails(2, &format!("the variable {name} "));
        assert!(!refused.stderr.contains("hush"), "{refused:?}");
    }
    check("s3", "AWS_ALLOW_HTTP", "").fails(65, "needs AWS_ALLOW_HTTP=true");
}

#[test]
fn a_download_that_keeps_breaking_goes_on_from_where_it_was() {
    let bucket = Bucket::start();
    bucket.put("policies.csv", policies());
    let content = policies();
    bucket
        .set_rule(move |request| Some(Reply::object(request, &content).cut_at(content.len() / 6)));
    assert_is_read_whole(&bucket, "s3://bucket/policies.csv");
}

#[test]
fn folder_markers_are_not_data() {
    let bucket = Bucket::start();
    for (index, part) in standard().parts().into_iter().enumerate() {
        bucket.put(&format!("lake1/2024/all.csv/{index}.csv"), part);
    }
    for marker in [
        "lake1",
        "lake1/",
        "lake1/2024/",
        "lake1/2024/all.csv/",
        "lake1/2025/",
        "lake1/2026_$folder$",
    ] {
        bucket.put(marker, "");
    }
    for url in ["s3://bucket/lake1/20*", "s3://bucket/lake1"] {
        assert_is_read_whole(&bucket, url);
    }
}

#[test]
fn a_source_that_cannot_be_read_fails_its_run_and_frees_the_slot() {
    let bucket = Bucket::start();
    let cluster = Cluster::new(1).set_all(&bucket.variables());
    let cluster = cluster
        .set("TWEEDFIELD_ALLOW", "s3://bucket")
        .set("TWEEDFIELD_MAX_RUNS", "1");
    let cluster = cluster.set("TWEEDFIELD_SOURCE_PATIENCE", "2s").started();
    let failure = || cluster.await_failure(&cluster.submit(&reading("s3://bucket/data")));
    let is_at_once = |message: &str| !message.contains("It was tried for");

    bucket.put("data//a.csv", policies());
    let message = failure();
    assert!(
        message.contains("data//a.csv") && is_at_once(&message),
        "{message}"
    );
    for (status, code, says, is_permanent) in [
        (301, "PermanentRedirect", "region", true),
        (
            400,
            "AuthorizationHeaderMalformed",
            "AuthorizationHeaderMalformed",
            true,
        ),
        (400, "ExpiredToken", "ExpiredToken", true),
        (501, "NotImplemented", "NotImplemented", true),
        (200, "not a listing of any kind <", "cannot read", true),
        (503, "SlowDown", "503", false),
    ] {
        bucket.set_rule(move |request| {
            (status != 200 || request.key.is_empty()).then(|| Reply::error(status, code))
        });
        let message = failure();
        assert!(
            message.contains(says) && is_at_once(&message) == is_permanent,
            "{message}"
        );
    }
}

#[test]
fn cancelling_a_run_ends_its_download_and_frees_the_slot() {
    let bucket = Bucket::start();
    bucket.put("policies.csv", policies());
    let (content, downloads) = (policies(), Arc::new(AtomicUsize::new(0)));
    let counted = downloads.clone();
    bucket.set_rule(move |request| {
        (request.method == "GET" && request.key == "policies.csv").then(|| {
            counted.fetch_add(1, SeqCst);
            Reply::object(request, &content).taking(4 * PATIENCE)
        })
    });
    let cluster = Cluster::new(1).set_all(&bucket.variables());
    let cluster = cluster.set("TWEEDFIELD_ALLOW", "s3://bucket");
    let cluster = cluster.set("TWEEDFIELD_MAX_RUNS", "1").started();
    let slow = cluster.submit(&reading("s3://bucket/policies.csv"));
    until("the download", || downloads.load(SeqCst) > 0);
    cluster.command(&["cancel", &slow]).run().ok();
    let portfolio = standard();
    cluster.assert_finishes_alike(&cluster.submit(&portfolio), &portfolio);
}

#[test]
fn a_run_outlasts_a_short_outage_of_its_source() {
    let bucket = Bucket::start();
    bucket.put("policies.csv", policies());
    let link = Proxy::to(bucket.url.trim_start_matches("http://"));
    link.set_down(true);
    let cluster = Cluster::new(1)
        .set_all(&bucket.variables())
        .set("TWEEDFIELD_ALLOW", "s3://bucket");
    let cluster = cluster
        .set("AWS_ENDPOINT", &format!("http://{}", link.address))
        .started();
    let portfolio = reading("s3://bucket/policies.csv");
    let id = cluster.submit(&portfolio);
    cluster.await_waiting(&id, "cannot read s3://bucket/policies.csv");
    link.set_down(false);
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn a_store_that_hides_missing_keys_is_refused_before_it_is_taken() {
    let bucket = Bucket::start();
    bucket.set_rule(|request| {
        let is_missing = request.method == "GET" && !request.key.is_empty() && !request.exists;
        is_missing.then(|| Reply::error(403, "AccessDenied"))
    });
    let cluster = storing_in(&bucket, "s3://bucket/store", Cluster::new(1));
    cluster
        .coordinator_at("127.0.0.1:0")
        .run()
        .fails(69, "s3:ListBucket");
    assert!(bucket.keys("store/owners").is_empty());
}

#[test]
fn a_stores_prefix_is_taken_as_written() {
    let bucket = Bucket::start();
    let _cluster = storing_in(&bucket, "s3://bucket/équipe ~1/50%", Cluster::new(1)).started();
    assert_eq!(bucket.keys(""), ["équipe ~1/50%/owners/0000000001"]);
}

#[test]
fn a_store_at_a_prefix_that_an_earlier_release_encoded_still_opens() {
    let bucket = Bucket::start();
    let fixture = checkout().join("tests/service/fixtures/store-1");
    for file in files_below(&fixture) {
        let key = format!(
            "%C3%A9quipe%7E1/{}",
            text(file.strip_prefix(&fixture).unwrap())
        );
        bucket.put(&key, fs::read(file).unwrap());
    }
    let cluster = storing_in(&bucket, "s3://bucket/équipe~1", Cluster::new(1)).started();
    assert_eq!(cluster.runs().len(), 3);
    assert!(bucket.keys("équipe").is_empty());
}

#[test]
fn a_failed_upload_leaves_nothing_in_the_bucket() {
    let bucket = Bucket::start();
    let cluster = storing_in(&bucket, "s3://bucket", Cluster::new(1)).started();
    let portfolio = Portfolio::sized(200_000, "");
    let command = || cluster.command(&["submit", &portfolio.spec(), "--retry-for", "0"]);
    let submit = || command().run().fails(69, "the store failed");

    // The first write fails while later ones of its upload are held back.
    let [is_refused, is_released] = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
    let (refused, released) = (is_refused.clone(), is_released.clone());
    let (first_run, puts) = (OnceLock::new(), AtomicUsize::new(0));
    bucket.set_rule(move |request| {
        let run = request
            .key
            .split('/')
            .nth(1)
            .filter(|_| request.method == "PUT")?;
        if run == first_run.get_or_init(|| run.to_owned()) {
            if puts.fetch_add(1, SeqCst) > 0 {
                until("the release", || released.load(SeqCst));
                return None;
            }
            until("another write", || puts.load(SeqCst) > 1);
            refused.store(true, SeqCst);
        }
        Some(Reply::error(403, "AccessDenied"))
    });
    let mut first = command().start();
    until("the refusal", || is_refused.load(SeqCst));
    // A later upload fails and is cleared. The first would have been by then, if it did not wait for its writes.
    submit();
    assert!(first.is_running());
    is_released.store(true, SeqCst);
    first.wait().fails(69, "the store failed");
    assert_eq!(bucket.keys("runs"), [""; 0]);

    // The bucket goes down in the middle, so the clean-up must wait for it.
    let puts = AtomicUsize::new(0);
    bucket.set_rule(move |request| {
        let before = puts.fetch_add(usize::from(request.method == "PUT"), SeqCst);
        (before > 0).then(|| Reply::error(403, "AccessDenied"))
    });
    submit();
    assert_eq!(bucket.keys("runs").len(), 1);
    bucket.set_rule(|_| None);
    until("the clean-up", || bucket.keys("runs").is_empty());
}
