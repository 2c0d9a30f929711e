//! The store goes away, fills up or is damaged.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tweedfield_coordinator::status::State;

use crate::harness::*;

/// A run in the middle of sampling, whose coordinator has just been killed.
fn abandoned() -> (Cluster, Portfolio, String) {
    let mut cluster = Cluster::slow(1).started();
    let portfolio = standard();
    let id = cluster.submit(&portfolio);
    cluster.await_phase(&id, State::Sampling);
    cluster.take_coordinator().kill();
    (cluster, portfolio, id)
}

/// Without the half-written one that a kill may leave.
fn objects(cluster: &Cluster, id: &str, part: &str) -> Vec<PathBuf> {
    let mut files = files_below(&cluster.stored(id, part));
    files.retain(|file| !text(file).contains('#'));
    files
}

/// While the store fails, sampling goes on and the finished run waits to be stored.
pub fn assert_outlasts(cluster: &Cluster, cause: &str, fail: impl Fn(), heal: impl Fn()) {
    let portfolio = standard();
    let id = cluster.submit(&portfolio);
    cluster.await_phase(&id, State::Warmup);
    fail();
    let failure = cluster
        .coordinator()
        .await_log("could not save a checkpoint");
    assert_eq!(failure["run"], id);
    cluster.hurry();
    assert_eq!(
        cluster.await_waiting(&id, cause).progress.state,
        State::Writing
    );
    let mut another = cluster.command(&["submit", &portfolio.spec(), "--retry-for", "0"]);
    another.run().fails(69, cause);
    let refused = cluster
        .coordinator()
        .metric("refused_submissions_total{reason=\"store\"}");
    assert_eq!(refused, 1.0);
    heal();
    cluster.assert_finishes_alike(&id, &portfolio);
    assert_eq!(cluster.runs().len(), 1);
}

#[test]
fn the_store_is_briefly_unavailable() {
    // Only the link goes, so that no write in progress can make the folder anew.
    let cluster = Cluster::slow(1);
    let volume = cluster.path("volume");
    let aside = cluster.path("aside");
    fs::create_dir(&volume).unwrap();
    std::os::unix::fs::symlink(&volume, cluster.store()).unwrap();
    let cluster = cluster.started();
    let store = cluster.store();
    let detach = || fs::rename(&store, &aside).unwrap();
    assert_outlasts(&cluster, "not there", detach, || {
        fs::rename(&aside, &store).unwrap()
    });
}

struct SmallDisk(PathBuf);

impl SmallDisk {
    fn mount(path: &Path) -> Self {
        fs::create_dir(path).unwrap();
        let options = ["-t", "tmpfs", "-o", "size=8m", "tmpfs", text(path)];
        Command::new("mount").args(options).run().ok();
        Self(path.into())
    }

    fn set_size(&self, bytes: u64) {
        let option = format!("remount,size={bytes}");
        Command::new("mount")
            .args(["-o", &option, text(&self.0)])
            .run()
            .ok();
    }

    fn fill(&self) {
        let error = fs::write(self.0.join("ballast"), vec![0; 8 << 20]).unwrap_err();
        assert_eq!(error.kind(), std::io::ErrorKind::StorageFull);
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        let _ = Command::new("umount")
            .args(["--lazy", text(&self.0)])
            .status();
    }
}

#[test]
#[ignore = "external: needs root, to mount a small tmpfs"]
fn the_store_is_briefly_full() {
    let cluster = Cluster::slow(1);
    let disk = SmallDisk::mount(&cluster.store());
    let mut cluster = cluster.started();
    assert_outlasts(
        &cluster,
        "No space left",
        || disk.fill(),
        || disk.set_size(12 << 20),
    );

    let large = standard();
    fs::write(large.path("policies.csv"), vec![b'1'; 9 << 20]).unwrap();
    let mut submit = cluster.command(&["submit", &large.spec(), "--retry-for", "0"]);
    submit.run().fails(69, "the upload is 9.0 MiB, and 3.");
    let free = cluster
        .coordinator()
        .metric("disk_free_bytes{disk=\"store\"}");
    assert!((3e6..5e6).contains(&free));

    // An operator can restart on a full disk, and make room by deleting a run.
    assert!(fs::write(disk.0.join("more"), vec![0; 8 << 20]).is_err());
    cluster.take_coordinator().kill();
    cluster.start();
    let id = cluster.runs().remove(0).id;
    cluster.command(&["delete", &id]).run().ok();
    fs::write(disk.0.join("room"), "for this").unwrap();
}

#[test]
fn a_torn_checkpoint_falls_back_to_the_one_before() {
    let (mut cluster, portfolio, id) = abandoned();
    tear(&objects(&cluster, &id, "checkpoints").pop().unwrap());
    cluster.start();
    let number = |message| cluster.coordinator().await_log(message)["checkpoint"].as_u64();
    let torn = number("passed over a checkpoint").unwrap();
    assert_eq!(number("resumed from a checkpoint"), Some(torn - 1));
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn damaged_draws_mean_starting_again() {
    let (mut cluster, portfolio, id) = abandoned();
    objects(&cluster, &id, "draws")
        .iter()
        .for_each(|file| tear(file));
    cluster.start();
    cluster.assert_finishes_alike(&id, &portfolio);
    assert!(
        cluster
            .coordinator()
            .logged("passed over a checkpoint")
            .len()
            >= 2
    );
}

#[test]
fn a_damaged_shard_is_made_again() {
    let (mut cluster, portfolio, id) = abandoned();
    let shards = objects(&cluster, &id, "shards");
    tear(shards.iter().find(|file| !file.ends_with("index")).unwrap());
    cluster.start();
    cluster.assert_finishes_alike(&id, &portfolio);
    assert_eq!(
        cluster
            .coordinator()
            .logged("making the shards again")
            .len(),
        1
    );
    cluster.coordinator().await_log("resumed from a checkpoint");
}

#[test]
fn damaged_results_are_never_handed_out() {
    let cluster = Cluster::new(1).started();
    let portfolio = standard();
    let id = cluster.submit(&portfolio);
    cluster.assert_finishes_alike(&id, &portfolio);
    tear(&objects(&cluster, &id, "results")[0]);
    let before = names(portfolio.folder());
    let out = portfolio.path("run");
    cluster
        .command(&["fetch", &id, "--out", text(&out)])
        .run()
        .fails(65, "damaged");
    assert_eq!(names(portfolio.folder()), before);
}

#[test]
fn a_start_clears_broken_uploads_and_nothing_else() {
    let (mut cluster, _, id) = abandoned();
    tear(&objects(&cluster, &id, "records")[0]);
    let leftover = cluster.stored("0123456789abcdef", "uploads");
    let strangers = cluster.stored("last-year", "uploads");
    for folder in [&leftover, &strangers] {
        fs::create_dir_all(folder).unwrap();
        fs::write(folder.join("file"), "").unwrap();
    }
    cluster.start();
    assert!(cluster.status(&id).error.unwrap().contains("damaged"));
    assert!(cluster.stored(&id, "uploads").exists() && strangers.exists() && !leftover.exists());
}
