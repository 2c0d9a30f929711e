use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use tweedfield_folder::{RunFolder, SummaryRow};
use tweedfield_numerics::diagnostics::Summariser;

pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn expect(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}\n{}", self.stdout, self.stderr);
        self
    }
}

pub fn tweedfield(arguments: &[&dyn AsRef<OsStr>]) -> Outcome {
    let output = Command::new(env!("CARGO_BIN_EXE_tweedfield"))
        .args(arguments.iter().map(|a| a.as_ref()))
        .output()
        .unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome {
        status: output.status.code().unwrap(),
        stdout,
        stderr,
    }
}

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Fitted {
    pub outcome: Outcome,
    pub run: RunFolder,
    pub rows: Vec<SummaryRow>,
    folder: TempDir,
}

impl Fitted {
    pub fn path(&self) -> PathBuf {
        self.folder.path().join("run")
    }

    pub fn row(&self, name: &str) -> &SummaryRow {
        self.rows
            .iter()
            .find(|row| row.id.to_string() == name)
            .unwrap_or_else(|| panic!("no row is named {name}"))
    }

    /// A parameter's mean absolute deviation, and the Monte Carlo standard error of that. Unlike a standard
    /// deviation's, that error is well estimated under a heavy tail.
    fn spread(&self, row: &SummaryRow) -> Option<[f64; 2]> {
        let draws = self.run.draws().unwrap();
        let deviations = draws
            .column(&row.id)?
            .iter()
            .map(|draw| (draw - row.median).abs());
        let summary =
            Summariser::new(draws.chains, draws.draws).summary(&Vec::from_iter(deviations));
        Some([summary.mean, summary.mcse_mean])
    }

    /// Each mean, and each spread but an effect's, must lie within 5 joint Monte Carlo standard errors of the other fit's.
    #[track_caller]
    pub fn assert_agrees_with(&self, other: &Self, compares: impl Fn(&str) -> bool) {
        let scores = self
            .rows
            .iter()
            .filter(|row| compares(&row.id.to_string()))
            .map(|row| {
                let theirs = other.row(&row.id.to_string());
                let score = (row.mean - theirs.mean)
                    / row.mcse_mean.unwrap().hypot(theirs.mcse_mean.unwrap());
                assert!(score.abs() < 5.0, "{row:?}\n{theirs:?}");
                if let (Some(own), Some(other)) = (self.spread(row), other.spread(theirs)) {
                    let score = (own[0] - other[0]) / own[1].hypot(other[1]);
                    assert!(score.abs() < 5.0, "{}: {own:?} {other:?}", row.id);
                }
            });
        assert!(scores.count() > 0);
    }
}

/// Fits the spec `text`, whose paths are absolute, and expects this exit status.
#[track_caller]
pub fn fit_with_status(text: &str, status: i32) -> Fitted {
    let folder = tempfile::tempdir().unwrap();
    let spec = folder.path().join("spec.toml");
    let out = folder.path().join("run");
    fs::write(&spec, text).unwrap();
    let outcome = tweedfield(&[&"fit", &spec, &"--out", &out]).expect(status);
    let run = RunFolder::open(&out).unwrap();
    Fitted {
        outcome,
        rows: run.summary().unwrap(),
        run,
        folder,
    }
}

/// Fits the spec `text`, which must converge.
#[track_caller]
pub fn fit(text: &str) -> Fitted {
    let fitted = fit_with_status(text, 0);
    assert!(fitted.run.record.converged, "{}", fitted.run.record.verdict);
    fitted
}

/// A spec file's text, with its paths made absolute.
pub fn spec_text(path: &Path) -> String {
    let folder = path.parent().unwrap().display();
    let text = fs::read_to_string(path).unwrap();
    text.replace("path = \"", &format!("path = \"{folder}/"))
        .replace("table = \"", &format!("table = \"{folder}/"))
}

/// A folder that `simulate` has filled, and its spec's text.
pub fn simulate(options: &str) -> (TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let (words, out): (Vec<&str>, _) = (options.split_whitespace().collect(), folder.path());
    let mut arguments: Vec<&dyn AsRef<OsStr>> = vec![&"simulate", &"--out", &out];
    arguments.extend(words.iter().map(|word| word as &dyn AsRef<OsStr>));
    tweedfield(&arguments).expect(0);
    let text = spec_text(&out.join("spec.toml"));
    (folder, text)
}
