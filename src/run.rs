//! A finished run, and what can be done with it.

use std::fmt;
use std::path::Path;
use std::path::PathBuf;
use std::sync::OnceLock;

use tweedfield_common::Result;
use tweedfield_common::unfinished::Unfinished;
use tweedfield_folder::RunFolder;
use tweedfield_indication::TableOptions;
use tweedfield_posterior::{ExportFormat, FittedRun};
use tweedfield_report::ReportOptions;
use tweedfield_score::{
    CompareOptions, CurrentPlan, DislocationOptions, PredictOptions, ValidateOptions,
};
use tweedfield_table::Data;

use crate::data::Downloads;
use crate::results::{Comparison, Dislocation, PredictionCounts, Predictions, Tables, Validation};
use crate::summary::Summary;

/// A finished fit. Its draws stay in its folder, and are read as they are needed.
pub struct Run {
    files: RunFolder,
    /// The design is read only by what needs it.
    model: OnceLock<FittedRun>,
    _temporary: Option<Unfinished>,
}

impl Run {
    /// Opens a run folder of this or any earlier release.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        Ok(Self {
            files: RunFolder::open(folder.as_ref())?,
            model: OnceLock::new(),
            _temporary: None,
        })
    }

    /// What tables and messages call it, in place of its folder.
    #[doc(hidden)]
    #[must_use]
    pub fn named(mut self, name: String) -> Self {
        self.files.name = name;
        self
    }

    /// Checks every file, for a caller that reads or copies them by itself.
    #[doc(hidden)]
    pub fn verify(&self) -> Result<()> {
        self.files.verify()?;
        self.perils()?
            .iter()
            .try_for_each(|own| own.1.files.verify())
    }

    /// Each peril's name, and its fit as a run of its own. There are none in a run without perils.
    ///
    /// Those of a run without a folder last only as long as this one.
    pub fn perils(&self) -> Result<Vec<(String, Self)>> {
        let names = self.files.record.perils.iter().map(|own| own.name.clone());
        Ok(names
            .zip(self.files.fits()?.into_iter().map(|files| Self {
                files,
                model: OnceLock::new(),
                _temporary: None,
            }))
            .collect())
    }

    pub(crate) fn owning(self, temporary: Unfinished) -> Self {
        Self {
            _temporary: Some(temporary),
            ..self
        }
    }

    pub(crate) fn model(&self) -> Result<&FittedRun> {
        if let Some(model) = self.model.get() {
            return Ok(model);
        }
        let model = FittedRun::new(self.files.clone())?;
        Ok(self.model.get_or_init(|| model))
    }

    /// Where its files are. `docs/reference/run-folder.md` describes them.
    pub fn folder(&self) -> &Path {
        &self.files.folder
    }

    /// Whether the chains met the limits on R-hat and on the effective sample size.
    pub fn converged(&self) -> bool {
        self.files.record.converged
    }

    /// Whether it was to sample until it converged, and stopped without. A spec that fixes `draws` never does.
    pub fn gave_up(&self) -> bool {
        self.files.record.gave_up()
    }

    /// Those about the data, and then those about the fit.
    pub fn warnings(&self) -> &[String] {
        &self.files.record.warnings
    }

    /// Each parameter's posterior, and the verdict on convergence.
    pub fn summary(&self) -> Result<Summary> {
        let model = self
            .files
            .may_have_learned_terms()
            .then(|| self.model())
            .transpose()?;
        match model {
            Some(run) if run.only_fit().is_none() => Summary::of_perils(run),
            _ => Summary::read(&self.files, model.and_then(FittedRun::only_fit)),
        }
    }

    /// Scores each row of `data`: its rate with an interval, its expected total and its chance of no claim.
    /// A model of frequency and severity gives those two as well.
    pub fn predict(&self, data: &Data, options: &PredictOptions) -> Result<Predictions> {
        let mut downloads = Downloads::default();
        Predictions::gather(|take| {
            tweedfield_score::predict(self.model()?, &downloads.open(data)?, options, take)
        })
    }

    /// As [`predict`](Self::predict), but the rows stream to a `.csv` or `.parquet` file, or with `-` to
    /// standard output. The file appears only when it is complete.
    pub fn write_predictions(
        &self,
        data: &Data,
        options: &PredictOptions,
        file: impl AsRef<Path>,
    ) -> Result<PredictionCounts> {
        let model = self.model()?;
        let mut downloads = Downloads::default();
        tweedfield_score::write_predictions(model, &downloads.open(data)?, options, file.as_ref())
            .map(PredictionCounts)
    }

    /// Judges the run on `data`, or with `None` on its holdout. Of the fit's own data, only the held-out
    /// rows count.
    pub fn validate(&self, data: Option<&Data>, options: &ValidateOptions) -> Result<Validation> {
        let model = self.model()?;
        let mut downloads = Downloads::default();
        let sources = data.map(|data| downloads.open(data)).transpose()?;
        tweedfield_score::validate(model, sources.as_ref(), options).map(Validation)
    }

    /// How the run's rating plan would change what each row of `data` pays under the `current` one.
    pub fn dislocation(
        &self,
        data: &Data,
        current: &CurrentPlan,
        options: &DislocationOptions,
    ) -> Result<Dislocation> {
        let mut downloads = Downloads::default();
        tweedfield_score::dislocation(self.model()?, &downloads.open(data)?, current, options)
            .map(Dislocation)
    }

    /// Writes the rating plan into `folder`, as CSV tables, a workbook and an SQL expression. Beside it go the
    /// relativities with their intervals, the levels' credibility, the terms' importance, the locations and the territories.
    pub fn write_tables(&self, options: &TableOptions, folder: impl AsRef<Path>) -> Result<Tables> {
        let (mut options, mut downloads) = (options.clone(), Downloads::default());
        downloads.fetch_into(&mut options.data)?;
        tweedfield_indication::write_tables(self.model()?, &options, folder.as_ref()).map(Tables)
    }

    /// Writes the report, as one HTML file. Returns its warnings.
    pub fn write_report(
        &self,
        options: &ReportOptions,
        file: impl AsRef<Path>,
    ) -> Result<Vec<String>> {
        let model = self.model()?;
        let (mut options, mut downloads) = (options.clone(), Downloads::default());
        downloads.fetch_into(&mut options.data)?;
        downloads.fetch_into(&mut options.tables.data)?;
        tweedfield_report::report(model, &options, file.as_ref())
    }

    /// Writes every draw for ArviZ or for R, with or without those of the locations' and the levels' effects.
    /// With perils, each has a file of its own, whose name ends in the peril's.
    pub fn export(
        &self,
        format: ExportFormat,
        with_effects: bool,
        path: impl AsRef<Path>,
    ) -> Result<()> {
        tweedfield_posterior::export(&self.files, format, with_effects, path.as_ref())
    }

    /// What `export` writes for this path.
    #[doc(hidden)]
    pub fn export_paths(&self, path: &Path) -> Vec<PathBuf> {
        tweedfield_posterior::export_paths(&self.files, path)
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Run").field(&self.folder()).finish()
    }
}

/// Sets runs on the same data side by side, by AIC, WAIC, PSIS-LOO and their holdout. `started` is told of
/// each run's folder as its turn comes.
pub fn compare(
    runs: &[&Run],
    options: &CompareOptions,
    started: impl Fn(&Path),
) -> Result<Comparison> {
    let models: Vec<&FittedRun> = runs.iter().map(|run| run.model()).collect::<Result<_>>()?;
    let (mut options, mut downloads) = (options.clone(), Downloads::default());
    downloads.fetch_into(&mut options.data)?;
    downloads.fetch_into(&mut options.holdout)?;
    tweedfield_score::compare(&models, &options, &|model| started(&model.run.folder))
        .map(Comparison)
}
