//! From TOML text to a `Spec`, with every unknown key and wrong type reported at once.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use toml::{Table, Value};

use super::ModelSettings;
use super::shapes::{SECTIONS, prune};
use super::{Holdout, Spec, VariancePrior};
use crate::{Error, Result};

const MAX_BYTES: usize = 1 << 20;
const PRIOR_SD_OF_DEPARTURES: f64 = 1.0;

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
        inherit(&mut table);
        narrow_priors(&mut table);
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
        let has_selection = self.selection.is_some();
        let perils = self.perils.values_mut().map(|peril| &mut peril.model);
        perils
            .chain([&mut self.model])
            .for_each(|model| model.fill_defaults(has_selection));
        if let Some(claims) = self.claims.as_mut().filter(|claims| claims.id.is_empty()) {
            claims.id.clone_from(&self.data.id);
        }
        if self.data.response.is_empty() && self.data.claim_count.is_none() {
            self.name_claim_columns();
        }
        self.holdout.iter_mut().for_each(Holdout::fill_defaults);
        let is_papers_model = self.is_papers_model();
        if let Some(spatial) = &mut self.spatial
            && !(has_variance_prior || is_papers_model)
        {
            spatial.variance_prior = match self.model.complement {
                Some(_) => VariancePrior::OF_DEPARTURES,
                None => VariancePrior::REACHING_ZERO,
            };
        }
    }
}

impl ModelSettings {
    fn fill_defaults(&mut self, has_selection: bool) {
        if self.is_frequency_severity() {
            self.robust.get_or_insert(true);
        }
        if self.is_frequency_severity() || self.complement.is_some() {
            self.shrinkage.get_or_insert(!has_selection);
        }
    }
}

/// Gives each peril the keys of `[model]` that it lacks, but for those of the other kind of model.
fn inherit(table: &mut Table) {
    let shared = table
        .get("model")
        .and_then(Value::as_table)
        .cloned()
        .unwrap_or_default();
    let perils = table
        .get_mut("perils")
        .and_then(Value::as_table_mut)
        .into_iter()
        .flatten();
    for peril in perils.filter_map(|(_, peril)| peril.as_table_mut()) {
        let foreign: &[&str] = match [peril.contains_key("mean"), peril.contains_key("frequency")] {
            [true, _] => &["frequency", "severity"],
            [_, true] => &["mean", "dispersion"],
            _ => &[],
        };
        for (key, value) in shared.iter().filter(|own| !foreign.contains(&&**own.0)) {
            peril.entry(key).or_insert(value.clone());
        }
    }
    // Perils in columns may each bring a formula.
    if !shared.contains_key("mean")
        && !shared.contains_key("frequency")
        && let Value::Table(model) = table.entry("model").or_insert(Table::new().into())
    {
        model.insert("frequency".into(), "1".into());
    }
}

/// The departures from a plan in force are likely to be smaller than the effects themselves, so their default priors are narrower.
fn narrow_priors(table: &mut Table) {
    let narrow = |model: &mut Value| {
        if let Some(model) = model
            .as_table_mut()
            .filter(|own| own.contains_key("complement"))
        {
            model
                .entry("prior_sd")
                .or_insert(PRIOR_SD_OF_DEPARTURES.into());
        }
    };
    table.get_mut("model").into_iter().for_each(narrow);
    table
        .get_mut("perils")
        .and_then(Value::as_table_mut)
        .into_iter()
        .flatten()
        .for_each(|own| narrow(own.1));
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
    let mut keys = vec![("data", "path", "")];
    let has_perils = table
        .get("perils")
        .and_then(Value::as_table)
        .is_some_and(|perils| !perils.is_empty());
    keys.extend(
        table
            .contains_key("adjust")
            .then_some(("adjust", "year", "")),
    );
    match (table.contains_key("claims"), has_perils) {
        (true, _) => keys.extend([("claims", "path", ""), ("claims", "amount", "")]),
        (false, true) => return keys,
        (false, false) => keys.push(("data", "response", "")),
    }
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
