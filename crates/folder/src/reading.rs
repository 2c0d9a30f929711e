//! A finished run, opened for reading.

use crate::files::{DRAWS, damaged, run_files};
use crate::hashes::Hashes;
use std::path::{Path, PathBuf};
use tweedfield_common::spec::OnInvalid;

use tweedfield_common::layout::Layout;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::record::Record;
use tweedfield_common::spec::peril_label;
use tweedfield_common::spec::{Holdout, SelectionPrior, Spec};
use tweedfield_common::{Error, Result};

use crate::design::StoredDesign;
use crate::draws::Draws;
use crate::field::{FieldReader, StoredField};
use crate::files::PERILS;
use crate::files::{CREDIBILITY, DESIGN, OPTIONAL, RECORD, REQUIRED, SUMMARY, read_json};
use crate::summary::{self, CredibilityRow, SummaryRow};

const FORMAT_VERSION: u32 = 10;

/// The oldest format that can hold a run of this model.
pub fn format_version(spec: &Spec, layout: &Layout) -> u32 {
    let is_plain = spec.holdout.as_ref().is_none_or(Holdout::is_plain);
    let formulas = String::from_iter(
        SubModel::ALL
            .into_iter()
            .filter_map(|own| spec.model.formula(own))
            .flat_map(|own| [own, "+"]),
    )
    .replace(' ', "");
    let has_lattices = ["ti(", "te(", "steps("].iter().any(|call| {
        formulas.match_indices(call).any(|(at, _)| {
            !formulas[..at].ends_with(|letter: char| letter.is_alphanumeric() || letter == '.')
        })
    });
    if has_lattices || spec.search.is_some() || !spec.dictionary.is_empty() {
        10
    } else if spec.sampler.is_quick() {
        9
    } else if spec.is_review() || formulas.contains("missing=") || formulas.contains("is.na(") {
        8
    } else if spec.data.on_invalid == OnInvalid::Load {
        7
    } else if spec.time().is_some() {
        6
    } else if spec
        .selection
        .as_ref()
        .is_some_and(|own| own.prior == SelectionPrior::Lasso)
    {
        5
    } else if spec.data.excess.is_some() || !is_plain {
        4
    } else if layout.has_learned_terms() {
        3
    } else if spec.is_papers_model() {
        1
    } else {
        2
    }
}

#[derive(Clone)]
pub struct RunFolder {
    pub folder: PathBuf,
    /// What a reader is shown. It is the folder, unless a caller has named the run.
    pub name: String,
    pub record: Record,
    pub(crate) hashes: Hashes,
}

impl RunFolder {
    pub fn open(folder: &Path) -> Result<Self> {
        #[derive(serde::Deserialize)]
        struct Version {
            format_version: u32,
        }
        let path = folder.join(RECORD);
        if !path.is_file() {
            return Err(Error::Damaged(format!(
                "{} is not a finished run: it has no {RECORD}",
                folder.display()
            )));
        }
        let bytes = std::fs::read(&path).map_err(damaged(&path))?;
        let version: Version = serde_json::from_slice(&bytes).map_err(damaged(&path))?;
        match version.format_version {
            1..=FORMAT_VERSION => Ok(Self {
                folder: folder.to_owned(),
                name: folder.display().to_string(),
                hashes: Hashes::of_record(&path, &bytes)?,
                record: serde_json::from_slice(&bytes).map_err(damaged(&path))?,
            }),
            other => Err(Error::Damaged(format!(
                "{} has format version {other}, and this tweedfield reads up to {FORMAT_VERSION}: upgrade it",
                path.display()
            ))),
        }
    }

    /// The path of one of its files, once that is known to be as the run wrote it.
    pub(crate) fn verified(&self, name: &'static str) -> Result<PathBuf> {
        self.hashes.verify(&self.folder, name)
    }

    /// Checks every file that it has, for a caller that reads or copies them by itself.
    pub fn verify(&self) -> Result<()> {
        let has = |name: &&str| self.hashes.admit(name) && self.folder.join(name).is_file();
        let mut names = run_files()
            .into_iter()
            .filter(|&name| name != RECORD)
            .filter(has);
        names.try_for_each(|name| self.verified(name).map(drop))
    }

    /// Whether its format can hold a smooth or a credibility term.
    pub fn may_have_learned_terms(&self) -> bool {
        self.record.format_version >= 3
    }

    /// It has been checked, so no use of it can panic.
    pub fn design(&self) -> Result<StoredDesign> {
        let stored: StoredDesign = read_json(&self.verified(DESIGN)?)?;
        stored.design.validate()?;
        match stored.agrees_with_itself() {
            true => Ok(stored),
            false => Err(self.mismatch("the design")),
        }
    }

    /// Where its spec's paths may start from: the recorded folder, the working directory, and beside the run.
    pub fn spec_folders(&self) -> impl Iterator<Item = PathBuf> {
        let recorded = (self.record.spec_folder.iter()).map(|own| self.folder.join(own));
        let beside = self.folder.parent().unwrap_or(Path::new(""));
        recorded.chain([PathBuf::new(), beside.into()])
    }

    /// One row for each parameter: β, γ, ξ, the process's, w, w in each period, and then the credibility terms' levels.
    pub fn summary(&self) -> Result<Vec<SummaryRow>> {
        summary::read(&self.verified(SUMMARY)?)
    }

    /// The draws of every parameter but w and the levels.
    pub fn draws(&self) -> Result<Draws> {
        Draws::read(self.verified(DRAWS)?, &self.record.sampling)
    }

    /// The draws of w; `None` without a spatial effect.
    pub fn field(&self) -> Result<Option<FieldReader>> {
        self.stored_field(StoredField::Whole)
    }

    /// The frequency's part of w, in the same blocks; `None` unless the model has a frequency and a spatial effect.
    pub fn frequency_field(&self) -> Result<Option<FieldReader>> {
        match self.record.spec.model.is_frequency_severity() {
            true => self.stored_field(StoredField::Frequency),
            false => Ok(None),
        }
    }

    /// The draws of the credibility terms' levels, in the order of `summary.csv`. Only a run with such a term has them.
    pub fn levels(&self) -> Result<FieldReader> {
        self.reader(StoredField::Levels)
    }

    /// Of the same levels, in the same order.
    pub fn credibility(&self) -> Result<Vec<CredibilityRow>> {
        summary::read(&self.verified(CREDIBILITY)?)
    }

    /// `None` without a spatial effect. The run must have that field.
    pub fn stored_field(&self, field: StoredField) -> Result<Option<FieldReader>> {
        let open = |_| self.reader(field);
        self.record.process.as_ref().map(open).transpose()
    }

    fn reader(&self, field: StoredField) -> Result<FieldReader> {
        let sampling = &self.record.sampling;
        let draws = sampling.chains.saturating_mul(sampling.draws);
        FieldReader::open(self.verified(field.file())?, draws)
    }

    /// The paths of the run's files, whether it has them or not.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let perils = self
            .record
            .perils
            .iter()
            .map(|own| self.folder.join(PERILS).join(peril_label(&own.name)));
        perils.chain([self.folder.clone()]).flat_map(|folder| {
            REQUIRED
                .iter()
                .chain(&OPTIONAL)
                .map(move |name| folder.join(name))
        })
    }

    /// What whoever uses this run's figures must be told.
    pub fn caution(&self) -> Option<String> {
        let caution = match (self.record.spec.sampler.is_quick(), self.record.converged) {
            (false, true) => return None,
            (false, false) => "has not converged, so do not rely on these figures",
            (true, true) => "is a quick fit, so these figures are approximate",
            (true, false) => {
                "is a quick fit that failed its checks, so do not rely on these figures"
            }
        };
        Some(format!("{} {caution}", self.name))
    }

    /// The error for files that disagree about `what`.
    pub fn mismatch(&self, what: &str) -> Error {
        let folder = self.folder.display();
        Error::Damaged(format!(
            "{folder} is damaged or mixes two runs: its files disagree about {what}"
        ))
    }
}
