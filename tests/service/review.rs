//! A run with claims, perils and given tables comes out the same locally, on workers, from a bucket and after a kill.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use tempfile::TempDir;

use crate::harness::*;

const MODEL: &str = "[model]
frequency = 's(age, k=5) + fuel'
severity = '1'
controls = { sex = 'average' }
fixed = ['current/deductible.csv']
[perils.GLASS]
frequency = 'use'
complement = 'current'
spatial = false
[spatial]
location = 'postcode'
table = 'zips.csv'
lonlat = ['long', 'lat']
[sampler]
chains = 2
warmup = 100
draws = 150
";

struct Book(TempDir);

impl Book {
    fn new() -> Self {
        let book = Self(TempDir::new().unwrap());
        tweedfield(&[
            "simulate",
            "--design=review",
            "--rows=2000",
            "--locations=8",
            "--out",
            text(book.0.path()),
        ])
        .run()
        .ok();
        let spec = fs::read_to_string(book.path("spec.toml")).unwrap();
        fs::write(
            book.path("spec.toml"),
            spec.split_once("[model]").unwrap().0.to_owned() + MODEL,
        )
        .unwrap();
        book
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, mut command: std::process::Command) -> std::process::Command {
        command
            .args(["spec.toml", "--out", "run"])
            .current_dir(self.0.path());
        command
    }

    fn results(&self) -> Vec<Vec<u8>> {
        let files = [
            "summary.csv",
            "perils/BI/draws.parquet",
            "perils/GLASS/draws.parquet",
            "perils/PD/draws.parquet",
            "perils/PD/w.arrow",
        ];
        let run = |arguments: &str| {
            tweedfield(&Vec::from_iter(arguments.split(' ')))
                .current_dir(self.0.path())
                .run()
                .ok()
                .stdout
        };
        // A run from a bucket has no rows to balance by.
        run("tables run --data policies.csv --claims claims.csv --out plan");
        let prices = run("predict run inforce.csv --tables plan --out -");
        files
            .iter()
            .map(|name| fs::read(self.path("run").join(name)).unwrap())
            .chain([prices.into()])
            .collect()
    }

    #[track_caller]
    fn assert_as_fitted_locally(&self) {
        static LOCAL: OnceLock<Vec<Vec<u8>>> = OnceLock::new();
        let local = LOCAL.get_or_init(|| {
            let book = Self::new();
            book.command(tweedfield(&["fit"])).run().ok();
            book.results()
        });
        for (at, (found, local)) in self.results().iter().zip(local).enumerate() {
            assert!(found == local, "result {at} differs from the local fit's");
        }
    }
}

fn has_checkpoint_of_second_peril(folder: &Path) -> bool {
    !names(&folder.join("perils/1/checkpoints")).is_empty()
}

#[test]
fn uploads_outlast_a_kill_of_the_coordinator_and_of_a_worker() {
    let (mut cluster, book) = (Cluster::slow(2).started(), Book::new());
    let mut client = book.command(cluster.command(&["submit", "--wait"])).start();
    let id = eventually("the run", || cluster.runs().pop()).id;
    until("the second peril", || {
        has_checkpoint_of_second_peril(&cluster.stored(&id, ""))
    });
    cluster.take_coordinator().kill();
    cluster.workers[0].process.kill();
    cluster.start();
    cluster.coordinator().await_log("resumed from a checkpoint");
    cluster.hurry();
    client.wait().ok();
    book.assert_as_fitted_locally();
}

#[test]
fn a_local_fit_resumes_after_a_kill() {
    let book = Book::new();
    let mut fitting = book
        .command(tweedfield(&["fit", "--checkpoint-interval", "0"]))
        .start();
    until("the second peril", || {
        has_checkpoint_of_second_peril(&book.path("run.partial/run"))
    });
    fitting.kill();
    assert!(
        book.command(tweedfield(&["fit", "--resume"]))
            .run()
            .ok()
            .stderr
            .contains("resumed at")
    );
    book.assert_as_fitted_locally();
}

#[test]
fn every_table_may_be_in_a_bucket_that_the_operator_has_allowed() {
    let (bucket, book) = (Bucket::start(), Book::new());
    for file in files_below(book.0.path()) {
        bucket.put(
            &format!("book/{}", text(file.strip_prefix(book.0.path()).unwrap())),
            fs::read(&file).unwrap(),
        );
    }
    bucket.put(
        "other/claims.csv",
        fs::read(book.path("claims.csv")).unwrap(),
    );
    let mut spec = fs::read_to_string(book.path("spec.toml")).unwrap();
    for name in ["policies.csv", "claims.csv", "zips.csv", "current"] {
        spec = spec.replace(name, &format!("s3://bucket/book/{name}"));
    }
    let cluster = Cluster::new(1)
        .set_all(&bucket.variables())
        .set("TWEEDFIELD_ALLOW", "s3://bucket/book")
        .started();
    for name in ["claims.csv", "current'", "current/"] {
        fs::write(
            book.path("spec.toml"),
            spec.replace(&format!("book/{name}"), &format!("other/{name}")),
        )
        .unwrap();
        book.command(cluster.command(&["submit", "--wait"]))
            .run()
            .fails(65, "s3://bucket/other");
    }
    fs::write(book.path("spec.toml"), spec).unwrap();
    book.command(cluster.command(&["submit", "--wait"]))
        .run()
        .ok();
    book.assert_as_fitted_locally();
}
