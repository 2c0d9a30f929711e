//! A rating plan that stands alone, and what can be done with it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatch;
use tweedfield_common::Result;
use tweedfield_plan::book::Reading;
use tweedfield_plan::build::{self, Rebalanced};
use tweedfield_plan::export::{Dialect, with_selections};
use tweedfield_plan::folder::{self, Location, write_text_files};
use tweedfield_plan::text::{Manifest, Part, Premium};
use tweedfield_posterior::UnseenLevels;
use tweedfield_score::{CurrentPlan, DislocationOptions, PredictOptions, ValidateOptions};
use tweedfield_table::Data;

use crate::data::{Downloads, scratch_folder};
use crate::results::{Dislocation, Monitoring, PlanDiff, PlanFiles, PredictionCounts, Predictions};
use crate::spec::Spec;

/// A base rate and tables, whose product is a policy's rate. It needs no run. `docs/reference/plan.md` describes its folder.
///
/// Every change is checked, and one that fails leaves the plan as it was. No file changes before [`save`](Self::save).
///
/// ```
/// use std::sync::Arc;
/// use tweedfield::arrow_array::{ArrayRef, Float64Array, RecordBatch};
/// use tweedfield::{Data, Plan, PredictOptions};
///
/// let column = |values: &[f64]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
/// let ages = RecordBatch::try_from_iter([("car_age from", column(&[0.0, 5.0])), ("relativity", column(&[1.0, 0.8]))]).unwrap();
/// let mut plan = Plan::new(300.0)?;
/// plan.set_table("car age", &Data::batches([ages]))?;
///
/// let policies = RecordBatch::try_from_iter([("car_age", column(&[2.0, 9.0]))]).unwrap();
/// let prices = plan.predict(&Data::batches([policies]), &PredictOptions::default())?;
/// let rates = prices.batches[0].column_by_name("table_rate").unwrap();
/// assert_eq!(rates, &column(&[300.0, 240.0]));
/// # Ok::<(), tweedfield::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Plan {
    tables: Arc<tweedfield_plan::Plan>,
    /// Where it was read from.
    location: Option<Location>,
    /// A workbook whose edits it holds.
    workbook: Option<PathBuf>,
    /// The last rebalancing, if nothing has changed since, with the name of the other plan and the warnings.
    rebalanced: Option<(Rebalanced, String, Vec<String>)>,
}

/// How a book of policies is read, for [`Plan::rebalance`] and [`Plan::diff`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BookOptions {
    /// The column of the exposure. The default is the plans' own, or else one named `exposure`, or else 1 for each row.
    pub exposure: Option<String>,
    /// Whether to leave invalid rows out, in place of failing.
    pub drop_invalid: bool,
    /// What becomes of a level that a table lacks.
    pub unseen_levels: UnseenLevels,
}

impl BookOptions {
    fn reading(&self) -> Reading<'_> {
        Reading {
            has_exposure: true,
            exposure: self.exposure.as_ref(),
            unseen_levels: self.unseen_levels,
            ..Reading::default()
        }
    }
}

impl Plan {
    /// One with no tables yet.
    pub fn new(base_rate: f64) -> Result<Self> {
        let part = Part {
            manifest: Manifest {
                base_rate: Some(base_rate),
                ..Manifest::default()
            },
            ..Part::default()
        };
        Ok(Self::of(
            tweedfield_plan::Plan::new("(in memory)", vec![part])?,
            None,
        ))
    }

    /// Reads a plan's folder, or one that `Run::write_tables` of this or any earlier release has written.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        let location = Location::require(folder.as_ref())?;
        Ok(Self::of(folder::read(&location)?, Some(location)))
    }

    fn of(tables: tweedfield_plan::Plan, location: Option<Location>) -> Self {
        Self {
            tables: Arc::new(tables),
            location,
            workbook: None,
            rebalanced: None,
        }
    }

    /// Whether a command that takes a run or a plan has been given a plan.
    pub(crate) fn is_at(path: &Path) -> bool {
        !path.join("run.json").is_file() && Location::find(path).is_some()
    }

    fn set(&mut self, tables: tweedfield_plan::Plan) {
        (self.tables, self.rebalanced) = (Arc::new(tables), None);
    }

    fn set_manifest(&mut self, change: impl FnOnce(&mut Manifest)) -> Result<()> {
        let edit = |parts: &mut Vec<Part>| {
            change(&mut parts[0].manifest);
            Ok(())
        };
        self.tables.edited(edit).map(|own| self.set(own))
    }

    /// What was doubtful in its files.
    pub fn warnings(&self) -> &[String] {
        &self.tables.warnings
    }

    /// The rate where every table is 1. With perils it multiplies their sum, and is usually 1.
    pub fn base_rate(&self) -> f64 {
        self.tables.base_rate(0)
    }

    /// It must be positive.
    pub fn set_base_rate(&mut self, base_rate: f64) -> Result<()> {
        self.set_manifest(|manifest| manifest.base_rate = Some(base_rate))
    }

    /// Each peril's name and base rate.
    pub fn perils(&self) -> Vec<(&str, f64)> {
        (1..self.tables.parts.len())
            .map(|at| (&*self.tables.parts[at].peril, self.tables.base_rate(at)))
            .collect()
    }

    /// Sets a peril's base rate, and adds the peril if it is new.
    pub fn set_peril(&mut self, name: &str, base_rate: f64) -> Result<()> {
        self.tables
            .with_peril(name, base_rate)
            .map(|own| self.set(own))
    }

    /// The expenses, the profit and the minimum that turn a rate into a premium.
    pub fn premium(&self) -> Option<Premium> {
        self.tables.premium()
    }

    /// With `None`, a policy's price is its rate.
    pub fn set_premium(&mut self, premium: Option<Premium>) -> Result<()> {
        self.set_manifest(|manifest| manifest.premium = premium)
    }

    /// A peril's tables are named as in `PD/age`.
    pub fn table_names(&self) -> Vec<&str> {
        self.tables
            .tables
            .iter()
            .map(|table| &*table.name)
            .collect()
    }

    /// A table's rows. Its levels are text.
    pub fn table(&self, name: &str) -> Result<RecordBatch> {
        self.tables.table(name)?.batch()
    }

    /// Replaces the table of this name, or adds one.
    pub fn set_table(&mut self, name: &str, rows: &Data) -> Result<()> {
        self.tables.with_table(name, rows).map(|own| self.set(own))
    }

    /// The base rate stays as it is.
    pub fn remove_table(&mut self, name: &str) -> Result<()> {
        self.tables.without_table(name).map(|own| self.set(own))
    }

    /// Takes in what was selected in a workbook that was built from this plan.
    pub fn take_selections(&mut self, workbook: impl AsRef<Path>) -> Result<()> {
        self.set(with_selections(&self.tables, workbook.as_ref())?);
        self.workbook = Some(workbook.as_ref().into());
        Ok(())
    }

    /// Sets the base rate at which `data` pays what it does under `current`, changed by a share such as 0.05. The workbook then
    /// shows the relativities of `current` too. Returns the warnings.
    pub fn rebalance(
        &mut self,
        current: &Self,
        data: &Data,
        change: f64,
        options: &BookOptions,
    ) -> Result<Vec<String>> {
        let (mut tables, mut downloads) = ((*self.tables).clone(), Downloads::default());
        let (found, warnings) = build::rebalance(
            &mut tables,
            &current.tables,
            &downloads.open(data)?,
            &options.reading(),
            change,
            options.drop_invalid,
        )?;
        tweedfield_plan::compare::note_current(&mut tables, &current.tables);
        self.set(tables);
        self.rebalanced = Some((found, current.tables.name.clone(), warnings.clone()));
        Ok(warnings)
    }

    /// Writes its tables, its workbook and its SQL into `folder`, in place of any plan that is there.
    pub fn save(&self, folder: impl AsRef<Path>, dialect: Dialect) -> Result<PlanFiles> {
        let folder = folder.as_ref();
        let location = Location::find(folder).unwrap_or(Location {
            tables: folder.into(),
            exports: folder.into(),
        });
        let place = |own: &Location| own.tables.canonicalize().ok();
        let is_own = self
            .location
            .as_ref()
            .and_then(place)
            .is_some_and(|own| Some(own) == place(&location));
        let mut built = build::write(
            &self.tables,
            &location,
            is_own,
            dialect,
            self.workbook.as_deref(),
        )?;
        if let Some((found, other, warnings)) = &self.rebalanced {
            built.rebalanced = Some(*found);
            built.exhibits.push(found.exhibit(other));
            built.warnings.extend(
                warnings
                    .iter()
                    .filter(|own| !self.warnings().contains(own))
                    .cloned(),
            );
        }
        Ok(PlanFiles(built))
    }

    /// Writes only `plan.toml` and the tables, into an empty folder.
    #[doc(hidden)]
    pub fn save_tables(&self, folder: &Path) -> Result<()> {
        write_text_files(&self.tables, folder, None).map(drop)
    }

    /// The columns of the data that it reads, and any that it names for the exposure.
    #[doc(hidden)]
    pub fn columns(&self) -> Vec<&str> {
        let read = self
            .tables
            .variables
            .iter()
            .flat_map(|own| own.source.columns());
        read.chain(self.tables.manifest().data.exposure.as_deref())
            .collect()
    }

    /// Prices each row of `data`: its `table_rate`, and its `premium` if the plan has one.
    pub fn predict(&self, data: &Data, options: &PredictOptions) -> Result<Predictions> {
        let mut downloads = Downloads::default();
        Predictions::gather(|take| {
            tweedfield_score::price(&self.tables, &downloads.open(data)?, options, take)
        })
    }

    /// As [`predict`](Self::predict), but the rows stream to a `.csv` or `.parquet` file, or with `-` to standard output.
    pub fn write_predictions(
        &self,
        data: &Data,
        options: &PredictOptions,
        file: impl AsRef<Path>,
    ) -> Result<PredictionCounts> {
        let mut downloads = Downloads::default();
        tweedfield_score::write_prices(&self.tables, &downloads.open(data)?, options, file.as_ref())
            .map(PredictionCounts)
    }

    /// Sets its rates against the losses that `spec` describes. `data` takes the place of the spec's own.
    pub fn validate(
        &self,
        spec: &Spec,
        data: Option<&Data>,
        options: &ValidateOptions,
    ) -> Result<Monitoring> {
        let spec = &spec.without_tables();
        let (parsed, scratch) = (spec.for_data(data)?, scratch_folder()?);
        tweedfield_score::monitor(
            &self.tables,
            &parsed,
            &spec.sources(data, scratch.path())?,
            options,
        )
        .map(Monitoring)
    }

    /// How it would change what each row of `data` pays under the `current` plan.
    pub fn dislocation(
        &self,
        data: &Data,
        current: &CurrentPlan,
        options: &DislocationOptions,
    ) -> Result<Dislocation> {
        let mut downloads = Downloads::default();
        tweedfield_score::dislocation_of_plan(
            &self.tables,
            &downloads.open(data)?,
            current,
            options,
        )
        .map(Dislocation)
    }

    /// Sets each of its levels beside those of the `current` plan and any `indicated` one, on the book in `data`.
    pub fn diff(
        &self,
        current: &Self,
        indicated: Option<&Self>,
        data: &Data,
        options: &BookOptions,
    ) -> Result<PlanDiff> {
        let plans = Vec::from_iter(
            [self, current]
                .into_iter()
                .chain(indicated)
                .map(|own| &*own.tables),
        );
        let mut downloads = Downloads::default();
        let mut diff = tweedfield_plan::compare::diff(
            &plans,
            &downloads.open(data)?,
            &options.reading(),
            options.drop_invalid,
        )?;
        diff.warnings
            .extend(build::unlike_prices(&self.tables, &current.tables));
        Ok(PlanDiff(diff))
    }
}

impl From<&Plan> for CurrentPlan {
    fn from(plan: &Plan) -> Self {
        Self::Tables(plan.tables.clone())
    }
}
