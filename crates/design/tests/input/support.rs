use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use tweedfield_common::layout::{Layout, Predictor, Rows};
use tweedfield_common::locations::Locations;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_design::{Dataset, load};
use tweedfield_table::Sources;

/// A spec in the making, and a folder for its files. The response is `y`.
pub struct Case {
    pub folder: TempDir,
    path: String,
    data: String,
    /// `mean` or `frequency`.
    key: &'static str,
    mean: String,
    rest: String,
}

impl Case {
    pub fn new(table: impl AsRef<[u8]>, mean: &str) -> Self {
        Self::at("data.csv", mean).file("data.csv", table)
    }

    pub fn at(path: impl AsRef<Path>, mean: &str) -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            path: path.as_ref().display().to_string(),
            data: "response = 'y'\n".into(),
            key: "mean",
            mean: mean.into(),
            rest: String::new(),
        }
    }

    pub fn file(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
        self
    }

    pub fn response(mut self, name: &str) -> Self {
        self.data = self.data.replacen("'y'", &format!("'{name}'"), 1);
        self
    }

    /// Adds lines to `[data]`.
    pub fn data(mut self, lines: &str) -> Self {
        self.data += &format!("{lines}\n");
        self
    }

    /// Makes the formula the frequency's.
    pub fn frequency(self) -> Self {
        Self {
            key: "frequency",
            ..self
        }
    }

    pub fn dropping(self) -> Self {
        self.data("on_invalid = 'drop'")
    }

    /// Adds lines to `[model]`, and any tables after it.
    pub fn with(mut self, lines: &str) -> Self {
        self.rest += &format!("{lines}\n");
        self
    }

    pub fn try_load(&self) -> Result<Dataset> {
        let Self {
            path,
            data,
            key,
            mean,
            rest,
            ..
        } = self;
        let text =
            format!("[data]\npath = '{path}'\n{data}[model]\n{key} = ''' {mean} '''\n{rest}");
        let spec = Spec::parse(&text, "spec.toml")?;
        load(
            &spec,
            &Sources::local(&spec, self.folder.path())?,
            self.folder.path(),
        )
    }

    #[track_caller]
    pub fn load(&self) -> Dataset {
        match self.try_load() {
            Ok(dataset) => dataset,
            Err(error) => panic!("{}, {}: {error}", self.path, self.mean),
        }
    }

    #[track_caller]
    pub fn refused(&self, parts: &[&str]) -> String {
        match self.try_load() {
            Err(Error::Data(message) | Error::Spec(message)) => {
                assert_mentions(&message, parts);
                message
            }
            Err(other) => panic!("the wrong kind of error: {other}"),
            Ok(dataset) => panic!("accepted, with {:?}", dataset.report.warnings),
        }
    }

    #[track_caller]
    pub fn warned(&self, parts: &[&str]) -> Dataset {
        let dataset = self.load();
        assert_mentions(&dataset.report.warnings.join("\n"), parts);
        dataset
    }

    #[track_caller]
    pub fn quiet(&self) -> Dataset {
        let dataset = self.load();
        // Many tables here have 0 and 1 as a stand-in for losses.
        let mut warnings = dataset.report.warnings.clone();
        warnings.retain(|warning| !warning.contains("is only ever 0 or 1"));
        assert_eq!(warnings, [""; 0]);
        dataset
    }
}

#[track_caller]
pub fn assert_mentions(message: &str, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "`{part}` is not in:\n{message}");
    }
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name)
}

/// A header, and a line for each of `count` rows.
pub fn table(header: &str, count: usize, row: impl Fn(usize) -> String) -> String {
    (0..count).fold(format!("{header}\n"), |text, at| text + &row(at) + "\n")
}

/// All that a fit depends on.
pub fn content(dataset: &Dataset) -> (Layout, Option<Locations>, Vec<Rows>, String) {
    let batches = (0..dataset.batch_count()).map(|at| dataset.batch(at).unwrap());
    let fingerprint = dataset.report.fingerprint.clone();
    (
        dataset.layout.clone(),
        dataset.locations.clone(),
        batches.collect(),
        fingerprint,
    )
}

pub fn labels(predictor: &Predictor) -> Vec<&str> {
    predictor
        .coefficients
        .iter()
        .map(|c| c.label.as_str())
        .collect()
}

pub fn responses(dataset: &Dataset) -> Vec<f64> {
    content(dataset)
        .2
        .into_iter()
        .flat_map(|rows| rows.response)
        .collect()
}

pub fn dropped(dataset: &Dataset) -> Vec<(&str, u64)> {
    dataset
        .report
        .rows_dropped
        .iter()
        .map(|(cause, &rows)| (cause.as_str(), rows))
        .collect()
}

/// The design matrix by column, on the user's scale, and then the offset if there is one.
pub fn matrix(layout: &Layout, predictor: &Predictor, rows: &Rows) -> Vec<Vec<f64>> {
    let mut features = vec![vec![0.0; rows.len()]; layout.feature_count()];
    for (block, column) in layout.blocks.iter().zip(&rows.blocks) {
        assert_eq!(column.codes.len(), usize::from(block.coded) * rows.len());
        assert_eq!(column.values.len(), usize::from(block.valued) * rows.len());
        if !block.table.is_empty() {
            for (row, &code) in column.codes.iter().enumerate() {
                for &(feature, value) in &block.table[usize::from(code)] {
                    assert!(feature - block.first_feature < block.width);
                    features[feature as usize][row] = value;
                }
            }
            continue;
        }
        let cells = (0..rows.len()).map(|row| (row, *column.codes.get(row).unwrap_or(&1)));
        for (row, code) in cells.filter(|(_, code)| *code > 0) {
            assert!(u32::from(code) <= block.width);
            let feature = block.first_feature as usize + usize::from(code) - 1;
            features[feature][row] = *column.values.get(row).unwrap_or(&1.0);
        }
    }
    let columns = predictor.coefficients.iter().map(|c| (c.feature, c.scale));
    (columns.chain(predictor.offset.map(|feature| (feature, 1.0))))
        .map(|(feature, scale)| {
            features[feature as usize]
                .iter()
                .map(|x| x * scale)
                .collect()
        })
        .collect()
}
