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

const SPEC: &str = "spec.toml";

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
/// held-out rows. `docs/search.md` describes the method.
///
/// If `fitting` has a folder, `spec.toml`, `candidates.csv` and `search.html` are written there.
pub fn search(
    spec: &Spec,
    data: Option<&Data>,
    options: &SearchOptions,
    fitting: &FitOptions,
) -> Result<Search> {
    if let Some((out, false)) = fitting
        .destination()
        .filter(|own| own.0.join(SPEC).exists())
    {
        return Err(Error::Usage(format!(
            "{} exists, and may have been edited: choose another folder, or give --force to replace it",
            out.join(SPEC).display()
        )));
    }
    let staged = fitting
        .destination()
        .map(|(out, _)| StagedFolder::new(out).map(|own| (out, own)))
        .transpose()?;
    let (recorded, scratch) = (spec.for_data(data)?, scratch_folder()?);
    let tell = |step: Step| {
        fitting.tell(match step {
            Step::Reading => Event::Progress(Progress::from(State::Loading).into()),
            Step::Fitting(done) => Event::Progress(
                Progress {
                    done,
                    ..State::Starting.into()
                }
                .into(),
            ),
            Step::Note(line) => Event::Note(line),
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
        write(&found, &spec_text(&found, &origin, out)?, staged.path())
            .map_err(|error| staged.explain(error))?;
        staged.publish(&[])?;
    }
    Ok(Search {
        spec: spec.with_formulas(&found.spec, spec_text(&found, &origin, origin.folder)?),
        found,
    })
}

fn write(found: &Found, spec: &str, folder: &Path) -> Result<()> {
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
        writeln!(f, "{}", self.found.headline())?;
        [self.found.added(), self.found.own(true)]
            .into_iter()
            .flatten()
            .try_for_each(|own| write!(f, "\n{}", exhibits(&[own])))
    }
}
