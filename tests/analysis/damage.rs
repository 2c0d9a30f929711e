//! A run's files are checked against their hashes, and no command leaves part of its output behind.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rand::{RngExt, SeedableRng};

use crate::book::{Random, WITH_CLAIMS, claims_book};
use crate::support::Folder;

fn with_runs(name: &str) -> Folder {
    let folder = Folder::new(name);
    let policy = |row: usize, _: &mut Random| {
        let cells = format!(
            "{},m{},z{},{},{},{}",
            row % 50,
            row % 7,
            row % 9,
            row % 3,
            row % 9 / 3,
            2020 + row % 2
        );
        (cells, 0.4, [5.0, 0.8])
    };
    folder.write(
        "book.csv",
        &claims_book("age,make,zip,x,y,year", 600, 1, policy),
    );
    let model = "[model]\nfrequency = 'age + (1 | make)'\n[spatial]\nlocation = 'zip'\nxy = ['x', 'y']\ntime = 'year'\n[holdout]";
    for (run, seed) in [("run", 1), ("other", 2)] {
        folder.fit(run, &format!("{WITH_CLAIMS}{model}\n[sampler]\nchains = 1\nwarmup = 30\ndraws = 20\nseed = {seed}\n"));
    }
    folder
}

/// Every file below a folder, hidden or not.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let entries = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let each = entries.flat_map(|path| match path.is_dir() {
        true => contents(&path)
            .into_iter()
            .chain([(path, Vec::new())])
            .collect(),
        false => vec![(path.clone(), fs::read(path).unwrap())],
    });
    each.collect()
}

#[test]
fn a_flipped_bit_or_another_runs_file_is_named_by_a_command_that_reads_it() {
    let folder = with_runs("damage-bits");
    let rng = &mut Random::seed_from_u64(1);
    let files = contents(&folder.0.join("run"));
    assert_eq!(files.len(), 12);
    for (path, bytes) in files {
        let name = path.file_name().unwrap().to_str().unwrap();
        let command = match name {
            "rows.arrow" | "holdout.arrow" | "credibility.csv" => "compare run",
            "summary.csv" | "run.json" => "summary run",
            _ => "export run --format csv --out draws.csv",
        };
        let flipped = |_| {
            let mut bytes = bytes.clone();
            let at = rng.random_range(0..bytes.len());
            bytes[at] ^= 1 << rng.random_range(0..8);
            bytes
        };
        let foreign = fs::read(folder.0.join("other").join(name)).unwrap();
        let foreign = Some(foreign).filter(|foreign| *foreign != bytes && name != "run.json");
        for damaged in Vec::from_iter((0..4).map(flipped).chain(foreign)) {
            fs::write(&path, damaged).unwrap();
            folder.refuses(command, 65, &[name]);
        }
        fs::write(&path, bytes).unwrap();
    }
    assert!(!folder.0.join("draws.csv").exists());
    folder.run("compare run");
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_leaves_the_earlier_output_as_it_was() {
    let folder = with_runs("damage-limit");
    let commands = [
        "tables RUN --out rates",
        "predict RUN book.csv --out scores.csv",
        "report RUN --out report.html",
        "export RUN --format csv --out draws.csv",
    ];
    for command in commands {
        folder.run(&command.replace("RUN", "other"));
    }
    let before = contents(&folder.0);
    for command in commands
        .into_iter()
        .chain(["simulate --rows 5000 --out simulated"])
    {
        let script = format!(
            "ulimit -f 8 && exec \"$0\" {}",
            command.replace("RUN", "run")
        );
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_tweedfield")])
            .current_dir(&folder.0)
            .output()
            .unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(74), "{command}: {message}");
        assert!(
            !message.contains(".tweedfield") && contents(&folder.0) == before,
            "{command}: {message}"
        );
    }
}

/// The quantiles of so many rows take minutes, so the signal finds the command in the middle of its output.
#[cfg(unix)]
#[test]
fn a_signal_removes_the_unfinished_output() {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    let folder = with_runs("damage-signal");
    let book = folder.read("book.csv");
    let (header, rows) = book.split_once('\n').unwrap();
    folder.write("large.csv", &format!("{header}\n{}", rows.repeat(500)));
    let before = contents(&folder.0);
    for (signal, number) in [("-INT", 2), ("-TERM", 15)] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tweedfield"));
        command.args(
            "predict run large.csv --quantiles 0.9,0.95,0.99,0.999 --out scores.csv".split(' '),
        );
        let mut child = command.current_dir(&folder.0).spawn().unwrap();

        while contents(&folder.0).len() == before.len() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        let script = format!("kill {signal} {}", child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &script])
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert!(contents(&folder.0) == before);
    }
}

#[test]
fn later_tables_leave_no_file_of_the_earlier_ones() {
    let folder = with_runs("damage-tables");
    folder.fit(
        "flat",
        &format!("{WITH_CLAIMS}[model]\nfrequency = 'age'\n[sampler]\ndraws = 20\n"),
    );
    folder.run("tables run --out rates");
    folder.write("rates/notes.txt", "mine");
    folder.run("tables flat --out rates");
    folder.run("tables flat --out fresh");
    folder.write("fresh/notes.txt", "mine");
    let [reused, fresh] =
        ["rates", "fresh"].map(|name| Vec::from_iter(contents(&folder.0.join(name)).into_values()));
    assert!(reused == fresh);
}

#[cfg(unix)]
#[test]
fn draws_that_no_disk_could_hold_are_refused_before_the_fit_starts() {
    let folder = Folder::new("damage-disk");
    let policy = |row: usize, _: &mut Random| (format!("a{}", row / 2), 0.4, [5.0, 0.8]);
    folder.write("book.csv", &claims_book("account", 100_000, 1, policy));
    let sampler = "[sampler]\nchains = 32\ndraws = 1000000";
    folder.write(
        "spec.toml",
        &format!("{WITH_CLAIMS}[model]\nfrequency = '(1 | account)'\n{sampler}"),
    );
    folder.refuses(
        "fit spec.toml --out run",
        74,
        &["at least 25", "of disk", "lower `draws`"],
    );
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 2);
}
