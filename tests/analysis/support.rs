//! Running the binary in a folder, and reading what it writes.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub struct Folder(pub PathBuf);

impl Folder {
    /// It is left behind, for a look after a failure.
    pub fn new(name: &str) -> Self {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR"))
            .join("analysis")
            .join(name);
        let _ = fs::remove_dir_all(&path);
        fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    pub fn write(&self, name: &str, text: &str) {
        let path = self.0.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.join(name)).unwrap()
    }

    pub fn unzip(&self, name: &str) -> String {
        let output = Command::new("gzip")
            .arg("-dc")
            .arg(self.0.join(name))
            .output();
        succeeded(output.unwrap())
    }

    pub fn copy_in(&self, from: &Path, name: &str) {
        fs::create_dir(self.0.join(name)).unwrap();
        for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
            match entry.path() {
                inner if inner.is_dir() => {
                    self.copy_in(&inner, &format!("{name}/{}", entry.file_name().display()))
                }
                file => _ = fs::copy(file, self.0.join(name).join(entry.file_name())).unwrap(),
            }
        }
    }

    /// `arguments` are split at spaces.
    pub fn attempt(&self, arguments: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tweedfield"));
        command
            .args(arguments.split(' '))
            .current_dir(&self.0)
            .output()
            .unwrap()
    }

    pub fn run(&self, arguments: &str) -> String {
        succeeded(self.attempt(arguments))
    }

    /// What a command that succeeds writes to standard error.
    pub fn remarks(&self, arguments: &str) -> String {
        let output = self.attempt(arguments);
        let remarks = String::from_utf8_lossy(&output.stderr).into_owned();
        succeeded(output);
        remarks
    }

    pub fn refuses(&self, arguments: &str, status: i32, words: &[&str]) {
        let output = self.attempt(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{arguments}: {message}");
        assert!(
            words.iter().all(|word| message.contains(word)),
            "{arguments}: {message}"
        );
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json"))).unwrap()
    }

    pub fn fit(&self, run: &str, spec: &str) {
        self.write(&format!("{run}.toml"), spec);
        self.run(&format!("fit {run}.toml --out {run}"));
    }

    /// What a command that ends in `--out` writes.
    pub fn csv(&self, arguments: &str) -> Table {
        Table::parse(&self.run(&format!("{arguments} --out -")))
    }

    pub fn table(&self, name: &str) -> Table {
        Table::parse(&self.read(name))
    }

    /// Runs a script of this suite in the folder.
    pub fn script(&self, program: &str, script: &str, arguments: &[&str]) -> String {
        let mut command = Command::new(program);
        command
            .arg(source(script))
            .args(arguments)
            .current_dir(&self.0);
        succeeded(
            command
                .output()
                .unwrap_or_else(|cause| panic!("{program}: {cause}")),
        )
    }
}

fn succeeded(output: Output) -> String {
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

pub fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/analysis")
        .join(name)
}

pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn parse(text: &str) -> Self {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .from_reader(text.as_bytes());
        let mut rows = reader.deserialize().map(Result::unwrap);
        Self {
            header: rows.next().unwrap(),
            rows: rows.collect(),
        }
    }

    pub fn texts(&self, name: &str) -> Vec<&str> {
        let at = self
            .header
            .iter()
            .position(|known| known == name)
            .expect(name);
        self.rows.iter().map(|row| row[at].as_str()).collect()
    }

    /// The first row that has these cells in these columns.
    #[track_caller]
    pub fn find(&self, cells: &[(&str, &str)]) -> usize {
        let found = self.matching(cells).first().copied();
        found.unwrap_or_else(|| panic!("no row has {cells:?}"))
    }

    pub fn matching(&self, cells: &[(&str, &str)]) -> Vec<usize> {
        let columns = Vec::from_iter(cells.iter().map(|(name, cell)| (self.texts(name), cell)));
        let matches = |&row: &usize| columns.iter().all(|(texts, cell)| texts[row] == **cell);
        (0..self.rows.len()).filter(matches).collect()
    }

    /// Every column of a table of numbers.
    pub fn by_name(&self) -> HashMap<&str, Vec<f64>> {
        let names = self.header.iter();
        names.map(|name| (&**name, self.numbers(name))).collect()
    }

    /// NaN where a cell is empty.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        let number = |cell: &str| {
            if cell.is_empty() {
                f64::NAN
            } else {
                cell.parse().unwrap()
            }
        };
        self.texts(name).into_iter().map(number).collect()
    }
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

/// The shortest interval with 95% of the draws.
pub fn hpd(draws: &[f64]) -> [f64; 2] {
    let mut sorted = draws.to_vec();
    sorted.sort_by(f64::total_cmp);
    tweedfield_numerics::diagnostics::hpd_interval(&sorted, 0.95)
}

pub fn number(document: &Value, pointer: &str) -> f64 {
    document
        .pointer(pointer)
        .and_then(Value::as_f64)
        .unwrap_or_else(|| panic!("no {pointer} in {document:#}"))
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!(
        (found - expected).abs() <= relative * expected.abs(),
        "{found} is not {expected}"
    );
}
