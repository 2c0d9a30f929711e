//! What a search has found.

use std::path::Path;

use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_common::exhibit::Exhibit;
use tweedfield_common::spec::Spec;
use tweedfield_common::words::{counted, grouped};
use tweedfield_table::writing::write_table;

use crate::candidate::Term;
use crate::formulas::Rewritten;
use crate::residuals::Cells;
use crate::variables::Variable;

/// The near misses that a reader is shown.
const RUNNERS_UP: usize = 10;

#[derive(Serialize)]
pub struct Found {
    /// The user's, with the chosen terms.
    #[serde(skip)]
    pub spec: Spec,
    /// Each formula that has changed.
    pub formulas: Vec<Rewritten>,
    /// The chosen ones in their order, and then the others by their gain.
    pub candidates: Vec<Candidate>,
    pub own_terms: Vec<OwnTerm>,
    pub rows: u64,
    pub rows_held_out: u64,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct Candidate {
    pub peril: Option<String>,
    pub part: &'static str,
    pub term: String,
    pub gain: f64,
    pub needed: f64,
    pub chosen: bool,
    #[serde(skip)]
    pub picture: Option<Picture>,
}

/// One of the user's terms, and what the last fit would lose without it.
#[derive(Serialize)]
pub struct OwnTerm {
    pub peril: Option<String>,
    pub part: &'static str,
    pub term: String,
    pub gain: f64,
    pub adds_nothing: bool,
}

/// A term as the search has estimated it. Its lists have an entry for each cell, and the first axis varies fastest.
pub struct Picture {
    pub axes: Vec<Axis>,
    /// On the log scale.
    pub effects: Vec<f64>,
    /// The actual and the expected before the term, weighted so that the second is the cell's information.
    pub sides: Vec<[f64; 2]>,
}

pub struct Axis {
    pub name: String,
    pub labels: Vec<String>,
    /// Where each of a number's classes starts. Empty for a factor.
    pub starts: Vec<f64>,
}

impl Picture {
    pub(crate) fn new(term: &Term, all: &[Variable], cells: Cells, effects: &[f64]) -> Self {
        let axes = term
            .variables
            .iter()
            .zip(term.binnings(all))
            .map(|(&at, own)| Axis {
                name: all[at].text.clone(),
                labels: own.labels.clone(),
                starts: own
                    .classes
                    .as_ref()
                    .map_or(Vec::new(), |own| own.starts.clone()),
            });
        Self {
            axes: axes.collect(),
            effects: effects.into(),
            sides: cells.sides,
        }
    }
}

fn whose(peril: &Option<String>, part: &str) -> String {
    peril
        .as_ref()
        .map_or(part.into(), |peril| format!("{peril} {part}"))
}

impl Candidate {
    /// Its part, with its peril.
    pub fn place(&self) -> String {
        whose(&self.peril, self.part)
    }
}

impl Found {
    pub fn chosen(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.iter().filter(|own| own.chosen)
    }

    pub fn headline(&self) -> String {
        let tried = counted(self.candidates.len() as u64, "candidate");
        let held = match self.rows_held_out {
            0 => String::new(),
            rows => format!(", and never saw the {} held out", grouped(rows)),
        };
        let added = match self.chosen().count() {
            0 => "found no term to add".into(),
            count => format!("added {}", counted(count as u64, "term")),
        };
        format!(
            "The search {added}. It tried {tried} on {}{held}.",
            counted(self.rows, "row")
        )
    }

    fn exhibit<'a>(
        title: &str,
        candidates: impl Iterator<Item = &'a Candidate>,
    ) -> Option<Exhibit> {
        let rows = candidates.map(|own| {
            vec![
                own.term.clone(),
                own.place(),
                format!("{:.1}", own.gain),
                format!("{:.1}", own.needed),
            ]
        });
        Some(Exhibit::new(
            title,
            &["term", "part", "gain", "needed"],
            rows,
        ))
        .filter(|own| !own.rows.is_empty())
    }

    pub fn added(&self) -> Option<Exhibit> {
        Self::exhibit(
            "The terms that were added. A higher gain is stronger evidence",
            self.chosen(),
        )
    }

    pub fn runners_up(&self) -> Option<Exhibit> {
        Self::exhibit(
            "The best that were not added",
            self.candidates
                .iter()
                .filter(|own| !own.chosen && own.gain > 0.0)
                .take(RUNNERS_UP),
        )
    }

    /// Those of the user's terms that add nothing, or else all the others.
    pub fn own(&self, adding_nothing: bool) -> Option<Exhibit> {
        let title = if adding_nothing {
            "Your terms that add nothing, given the others. They are still in the spec"
        } else {
            "Your terms that the data support"
        };
        let terms = self
            .own_terms
            .iter()
            .filter(|own| own.adds_nothing == adding_nothing);
        let rows = terms.map(|own| {
            vec![
                own.term.clone(),
                whose(&own.peril, own.part),
                format!("{:.1}", own.gain),
            ]
        });
        Some(Exhibit::new(title, &["term", "part", "gain"], rows))
            .filter(|own| !own.rows.is_empty())
    }

    pub fn write_candidates(&self, path: &Path) -> Result<()> {
        let rows = self.candidates.iter().map(|own| {
            let [gain, needed] = [own.gain, own.needed].map(|own| format!("{own:.3}"));
            vec![
                own.part.into(),
                own.term.clone(),
                gain,
                own.chosen.to_string(),
                needed,
                own.peril.clone().unwrap_or_default(),
            ]
        });
        write_table(
            path,
            &["part", "term", "gain", "chosen", "needed", "peril"],
            rows,
        )
    }
}
