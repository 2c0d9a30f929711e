//! Searching for the terms that a spec lacks.

use std::fmt;
use std::path::Path;

use tweedfield_common::output::{StagedFolder, write_text};
use tweedfield_common::{Error, Result};
use tweedfield_engine::progress::{Progress, State};
use tweedfield_search::{Found, Step, spec_text};
use tweedfield_table::Data;

use crate::data::scratch_folder;
use crate::events::Event;
use crate::fit::FitOptions;
use crate::spec::Spec;
use crate::text::{exhibits, json};

pub(crate) const SPEC: &str = "spec.toml";

/// For [`search`]. The spec's `[search]` says what to leave alone.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SearchOptions {
    /// Columns to try, beside the spec's own variables. `C(x)` takes a column of numbers as a factor.
    pub also: Vec<String>,
}

/// What a search has found. It displays as tables for a reader.
pub struct Search {
    found: Found,
    spec: Spec,
}

/// Adds to the spec the terms and interactions that `data`, or with `None` its own data, supports. It never sees
/// held-out rows. `docs/method.md` describes the method.
///
/// If `fitting` has a folder, `spec.toml`, `candidates.csv` and `search.html` are written there.
pub fn search(
    spec: &Spec,
    data: Option<&Data>,
    options: &SearchOptions,
    fitting: &FitOptions,
) -> Result<Search> {
    let staged = fitting
        .destination()
        .map(|(out, force)| staged_folder(out, force).map(|own| (out, own)))
        .transpose()?;
    let (recorded, scratch) = (spec.for_data(data)?, scratch_folder()?);
    let tell = |step: Step| {
        fitting.tell(match step {
            Step::Note(line) => Event::Note(line),
            _ => Event::Progress(progress_of(&step).into()),
        });
        if fitting.is_cancelled() {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    };
    let sources = spec.sources(data, scratch.path())?;
    let search = tweedfield_search::Search {
        spec: &recorded,
        sources: &sources,
        also: &options.also,
        scratch: scratch.path(),
        tell: &tell,
    };
    // On a thread of the pool, handing work to the others costs no wake-up of the caller.
    let found = rayon::scope(|_| search.run())?;
    let origin = spec.origin(&recorded);
    if let Some((out, staged)) = staged {
        write(
            &found,
            &spec_text(&found, &origin, Some(out))?,
            staged.path(),
        )
        .map_err(|error| staged.explain(error))?;
        staged.publish(&[])?;
    }
    Ok(Search {
        spec: spec.with_formulas(
            &found.spec,
            spec_text(&found, &origin, Some(origin.folder))?,
        ),
        found,
    })
}

pub(crate) fn staged_folder(out: &Path, force: bool) -> Result<StagedFolder> {
    if !force && out.join(SPEC).exists() {
        return Err(Error::Usage(format!(
            "{} exists, and may have been edited: choose another folder, or give --force to replace it",
            out.join(SPEC).display()
        )));
    }
    StagedFolder::new(out)
}

pub(crate) fn progress_of(step: &Step) -> Progress {
    match *step {
        Step::Reading => State::Loading.into(),
        Step::Fitting(done) => Progress {
            done,
            ..State::Starting.into()
        },
        Step::Note(_) => State::Starting.into(),
    }
}

pub(crate) fn write(found: &Found, spec: &str, folder: &Path) -> Result<()> {
    write_text(&folder.join(SPEC), spec)?;
    found.write_candidates(&folder.join("candidates.csv"))?;
    write_text(
        &folder.join("search.html"),
        &tweedfield_report::search_page(found, spec),
    )
}

impl Search {
    /// The spec with the chosen terms, ready to fit.
    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    /// What reading the data warned of.
    pub fn warnings(&self) -> &[String] {
        &self.found.warnings
    }

    /// Every candidate and every term of the user's, as the command prints them with `--json`.
    pub fn to_json(&self) -> String {
        json(&self.found)
    }
}

impl fmt::Display for Search {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&text(&self.found))
    }
}

pub(crate) fn text(found: &Found) -> String {
    let tables = [found.added(), found.own(true)].into_iter().flatten();
    let tables: String = tables
        .map(|own| format!("\n{}", exhibits(&[own])))
        .collect();
    format!("{}\n{tables}", found.headline())
}
