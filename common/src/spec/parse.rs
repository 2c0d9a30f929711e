//! From TOML text to a `Spec`, with every unknown key and wrong type reported at once.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use toml::{Table, Value};

use super::{Holdout, Spec, VariancePrior};
use crate::{Error, Result};

const MAX_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
enum Shape {
    Text,
    Character,
    Texts,
    /// What a cell may hold.
    Value,
    TwoNames,
    Number,
    NumberOrRange,
    Count,
    Flag,
    OneOf(&'static [&'static str]),
    BaseLevels,
    Table(Keys),
}

type Keys = &'static [(&'static str, Shape)];

const DECIMAL: Shape = Shape::OneOf(&[".", ","]);
const GAMMA: Shape = Shape::Table(&[("shape", Shape::Number), ("rate", Shape::Number)]);
const VARIANCE: Shape = Shape::Table(&[
    ("shape", Shape::Number),
    ("rate", Shape::Number),
    ("mean_sd", Shape::Number),
]);
const DATA: Keys = &[
    ("path", Shape::Text),
    ("response", Shape::Text),
    ("exposure", Shape::Text),
    ("exposure_model", Shape::OneOf(&["weights", "scale"])),
    ("claim_count", Shape::Text),
    ("cap", Shape::Number),
    ("excess", Shape::OneOf(&["drop", "load"])),
    ("on_invalid", Shape::OneOf(&["error", "drop", "load"])),
    ("decimal", DECIMAL),
    ("delimiter", Shape::Character),
    ("encoding", Shape::Text),
    ("sheet", Shape::Text),
    ("missing", Shape::Texts),
];
const MODEL: Keys = &[
    ("mean", Shape::Text),
    ("dispersion", Shape::Text),
    ("frequency", Shape::Text),
    ("severity", Shape::Text),
    ("robust", Shape::Flag),
    ("shrinkage", Shape::Flag),
    ("base_levels", Shape::BaseLevels),
    ("prior_sd", Shape::Number),
    ("index", Shape::NumberOrRange),
    ("density", Shape::OneOf(&["exact", "saddlepoint"])),
];
const FORMAT: Keys = &[
    ("decimal", DECIMAL),
    ("delimiter", Shape::Character),
    ("encoding", Shape::Text),
    ("sheet", Shape::Text),
    ("missing", Shape::Texts),
];
const SPATIAL: Keys = &[
    ("location", Shape::Text),
    ("lonlat", Shape::TwoNames),
    ("xy", Shape::TwoNames),
    ("table", Shape::Text),
    ("table_format", Shape::Table(FORMAT)),
    ("decay", Shape::NumberOrRange),
    ("variance_prior", VARIANCE),
    ("smoothness", Shape::NumberOrRange),
    ("nugget", Shape::Flag),
    ("approximation", Shape::OneOf(&["auto", "dense", "vecchia"])),
    ("neighbors", Shape::Count),
    ("time", Shape::Text),
    ("time_step", Shape::Text),
    ("persistence", Shape::NumberOrRange),
];
const SELECTION: Keys = &[
    ("spike", Shape::Number),
    ("slab_prior", GAMMA),
    ("threshold", Shape::Number),
    ("fdr", Shape::Number),
    (
        "prior",
        Shape::OneOf(&["spike-and-slab", "horseshoe", "lasso"]),
    ),
    ("global_scale", Shape::Number),
    ("groups", Shape::Flag),
    ("keep", Shape::Texts),
];
const SAMPLER: Keys = &[
    ("chains", Shape::Count),
    ("warmup", Shape::Count),
    ("draws", Shape::Count),
    ("max_draws", Shape::Count),
    ("thin", Shape::Count),
    ("seed", Shape::Count),
    ("kernel", Shape::OneOf(&["semi-implicit", "paper"])),
];
const HOLDOUT: Keys = &[
    ("fraction", Shape::Number),
    ("seed", Shape::Count),
    ("by", Shape::Text),
    ("group", Shape::Text),
    ("folds", Shape::Count),
    ("fold", Shape::Count),
    ("column", Shape::Text),
    ("values", Shape::Texts),
    ("from", Shape::Value),
];
const SECTIONS: Keys = &[
    ("data", Shape::Table(DATA)),
    ("model", Shape::Table(MODEL)),
    ("spatial", Shape::Table(SPATIAL)),
    ("selection", Shape::Table(SELECTION)),
    ("sampler", Shape::Table(SAMPLER)),
    ("holdout", Shape::Table(HOLDOUT)),
];

/// Without the byte order mark and the line ends that some editors write, and TOML refuses.
pub fn plain_lines(text: &str) -> String {
    text.trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

impl Spec {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&Self::read_text(path)?, &path.display().to_string())
    }

    /// A spec file's text, decoded.
    pub fn read_text(path: &Path) -> Result<String> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| Error::Spec(format!("cannot read the spec {name}: {error}")))?;
        if bytes.len() > MAX_BYTES {
            return Err(too_long(&name));
        }
        decode(bytes)
            .ok_or_else(|| Error::Spec(format!("{name} is not UTF-8 text; save the spec as UTF-8")))
    }

    pub fn parse(text: &str, file_name: &str) -> Result<Self> {
        if text.len() > MAX_BYTES {
            return Err(too_long(file_name));
        }
        let text = plain_lines(text);
        let mut table: Table = text
            .parse()
            .map_err(|error| syntax_error(&text, file_name, &error))?;
        let mut problems = Vec::new();
        let absent = absent_keys(&table);
        prune(&mut table, SECTIONS, "", &mut problems);
        problems.extend(absent);
        fill_required(&mut table);
        let has_variance_prior = has_key(&table, "spatial", "variance_prior");
        match table.try_into::<Self>() {
            Ok(mut spec) => {
                spec.fill_defaults(has_variance_prior);
                problems.extend(spec.problems());
                refuse(file_name, &problems).map(|()| spec)
            }
            Err(error) => Err(Error::Spec(format!("{file_name}: {}", error.message()))),
        }
    }

    /// Those that depend on the kind of model.
    fn fill_defaults(&mut self, has_variance_prior: bool) {
        if self.model.is_frequency_severity() {
            self.model.robust.get_or_insert(true);
            self.model.shrinkage.get_or_insert(self.selection.is_none());
        }
        self.holdout.iter_mut().for_each(Holdout::fill_defaults);
        let is_papers_model = self.is_papers_model();
        if let Some(spatial) = &mut self.spatial
            && !(has_variance_prior || is_papers_model)
        {
            spatial.variance_prior = VariancePrior::REACHING_ZERO;
        }
    }
}

fn too_long(name: &str) -> Error {
    Error::Spec(format!(
        "{name} is above the limit of 1 MiB for a spec; is it the data? Give the TOML file that names the data"
    ))
}

/// Windows PowerShell and Notepad's "Unicode" write UTF-16 with a byte-order mark.
fn decode(bytes: Vec<u8>) -> Option<String> {
    let unit: fn([u8; 2]) -> u16 = match bytes.get(..2) {
        Some([0xff, 0xfe]) => u16::from_le_bytes,
        Some([0xfe, 0xff]) => u16::from_be_bytes,
        _ => return String::from_utf8(bytes).ok(),
    };
    let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
    String::from_utf16(&units).ok()
}

fn syntax_error(text: &str, file_name: &str, error: &toml::de::Error) -> Error {
    let start = error.span().map_or(0, |span| span.start);
    let number = text.bytes().take(start).filter(|&b| b == b'\n').count();
    let line = text.split('\n').nth(number).unwrap_or_default();
    let hint = if line.contains('\\') {
        "\nWrite a Windows path with forward slashes, or between single quotes."
    } else if line.contains(['“', '”', '‘', '’']) {
        "\nUse straight quotes (\") in place of curly ones."
    } else if line.contains('\u{a0}') {
        "\nThe line has a non-breaking space; type an ordinary one."
    } else {
        ""
    };
    let shown: String = line.chars().filter(|c| !c.is_control()).take(200).collect();
    Error::Spec(format!(
        "{file_name}, line {}: not valid TOML: {}\n  {shown}{hint}",
        number + 1,
        error.message().trim()
    ))
}

pub(super) fn refuse(name: &str, problems: &[String]) -> Result<()> {
    match problems {
        [] => Ok(()),
        [only] => Err(Error::Spec(format!("{name}: {only}"))),
        _ => Err(Error::Spec(format!(
            "{name} has {} problems:\n- {}",
            problems.len(),
            problems.join("\n- ")
        ))),
    }
}

fn has_key(table: &Table, section: &str, key: &str) -> bool {
    table.get(section).and_then(|s| s.get(key)).is_some()
}

/// Each with its section, and what else would do.
fn required(table: &Table) -> Vec<(&'static str, &'static str, &'static str)> {
    let mut keys = vec![("data", "path", ""), ("data", "response", "")];
    if has_key(table, "model", "severity") && !has_key(table, "model", "mean") {
        keys.push(("model", "frequency", ""));
    } else if !has_key(table, "model", "frequency") {
        keys.push(("model", "mean", ", or `model.frequency` in its place"));
    }
    keys
}

fn absent_keys(table: &Table) -> Vec<String> {
    required(table)
        .into_iter()
        .filter(|(section, key, _)| !has_key(table, section, key))
        .map(|(section, key, other)| format!("`{section}.{key}` is required{other}"))
        .collect()
}

/// Stands in for what has been reported missing, so that the other values are still checked.
fn fill_required(table: &mut Table) {
    for (section, key, _) in required(table) {
        if let Value::Table(section) = table.entry(section).or_insert(Table::new().into()) {
            section.entry(key).or_insert("?".into());
        }
    }
}

/// Reports and removes each key that is unknown or has the wrong shape.
fn prune(table: &mut Table, keys: Keys, prefix: &str, problems: &mut Vec<String>) {
    table.retain(|key, value| {
        let path = format!("{prefix}{key}");
        let Some(&(_, shape)) = keys.iter().find(|(known, _)| *known == key) else {
            problems.push(format!("unknown key `{path}`{}", suggestion(key, keys)));
            return false;
        };
        if let (Shape::Table(inner), Value::Table(table)) = (shape, &mut *value) {
            prune(table, inner, &format!("{path}."), problems);
            let given: Vec<&str> = table.keys().map(String::as_str).collect();
            let is_whole = given == ["mean_sd"] || given.len() == 2 && !given.contains(&"mean_sd");
            let partial = key.ends_with("_prior") && !is_whole;
            if partial {
                let other = if inner.len() > 2 {
                    ", or else `mean_sd` alone"
                } else {
                    ""
                };
                problems.push(format!("`{path}` needs both `shape` and `rate`{other}"));
            }
            return !partial;
        }
        let fits = shape.admit(value);
        if !fits {
            problems.push(format!("`{path}` must be {}, not {value}", shape.wanted()));
        }
        fits
    });
}

fn suggestion(key: &str, keys: Keys) -> String {
    let home = SECTIONS.iter().find(|(_, shape)| {
        matches!(shape, Shape::Table(inner) if inner.iter().any(|(known, _)| *known == key))
    });
    let names: Vec<&str> = keys.iter().map(|(name, _)| *name).collect();
    match (home, nearest(key, names.iter().copied())) {
        (Some((section, _)), _) => format!("; it belongs under [{section}]"),
        (None, Some(near)) => format!("; did you mean `{near}`?"),
        (None, None) => format!("; the keys here are {}", names.join(", ")),
    }
}

/// The known name that `word` most resembles, if any is close enough to be a slip.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let short = |text: &str| text.chars().take(64).collect::<String>().to_lowercase();
    let word = short(word);
    let close = known.into_iter().filter_map(|name| {
        let other = short(name);
        let edits = strsim::osa_distance(&word, &other);
        let alike = (edits <= 1 && word.len() > 2) || strsim::jaro_winkler(&word, &other) > 0.75;
        alike.then_some((edits, name))
    });
    close.min_by_key(|(edits, _)| *edits).map(|(_, name)| name)
}

impl Shape {
    /// Whether the value fits. One that plainly means the same, such as `1e3` draws, is rewritten.
    fn admit(self, value: &mut Value) -> bool {
        let is_number = |value: &Value| value.is_float() || value.is_integer();
        match (self, &mut *value) {
            (Self::Text, Value::String(_)) | (Self::Flag, Value::Boolean(_)) => true,
            (Self::Character, Value::String(text)) => text.chars().count() == 1,
            (Self::Texts, Value::Array(items)) => items.iter_mut().all(to_text),
            (Self::Value, value) => to_text(value),
            (Self::TwoNames, Value::Array(items)) => {
                items.len() == 2 && items.iter().all(Value::is_str)
            }
            (Self::NumberOrRange, Value::Array(items)) => {
                items.len() == 2 && items.iter().all(is_number)
            }
            (Self::Number | Self::NumberOrRange, value) => is_number(value),
            (Self::Count, Value::Integer(count)) => *count >= 0,
            (Self::Count, &mut Value::Float(x)) if x.fract() == 0.0 && (0.0..1e15).contains(&x) => {
                *value = Value::Integer(x as i64);
                true
            }
            (Self::OneOf(words), Value::String(word)) => words.contains(&word.as_str()),
            (Self::BaseLevels, Value::String(rule)) => rule == "largest" || rule == "first",
            (Self::BaseLevels, Value::Table(levels)) => {
                levels.iter_mut().all(|(_, level)| to_text(level))
            }
            _ => false,
        }
    }

    fn wanted(self) -> String {
        match self {
            Self::Text => "text in quotes".into(),
            Self::Character => "one character in quotes, such as \";\" or \"\\t\"".into(),
            Self::Texts => "a list of words in quotes, such as [\"a\", \"b\"]".into(),
            Self::Value => "a number or a date".into(),
            Self::TwoNames => "two column names, such as [\"lon\", \"lat\"]".into(),
            Self::Number => "a number".into(),
            Self::NumberOrRange => "one number, or a range [low, high]".into(),
            Self::Count => "a whole number that is not negative".into(),
            Self::Flag => "true or false".into(),
            Self::OneOf(words) => format!("\"{}\"", words.join("\" or \"")),
            Self::BaseLevels => {
                "\"largest\", \"first\" or a table such as { gender = \"F\" }".into()
            }
            Self::Table(keys) => {
                let names: Vec<&str> = keys.iter().map(|(name, _)| *name).collect();
                format!("a table with keys among {}", names.join(", "))
            }
        }
    }
}

/// A level may be written as the number, the date or the flag that it looks like.
fn to_text(value: &mut Value) -> bool {
    *value = Value::String(match value {
        Value::String(_) => return true,
        Value::Integer(whole) => whole.to_string(),
        Value::Float(number) => number.to_string(),
        Value::Datetime(date) => date.to_string(),
        Value::Boolean(flag) => flag.to_string().to_uppercase(),
        _ => return false,
    });
    true
}
