//! What a reviewer asks of a run: the overall indication, the test for proxies, and the filing.

use std::fmt;
use std::path::{Path, PathBuf};

use tweedfield_common::output::{printable, write_file, write_text};
use tweedfield_common::{Error, Result};
use tweedfield_filing::{Book, Plans, Protected, Request, Review};
use tweedfield_folder::check_output;
use tweedfield_indication::TableOptions;
use tweedfield_plan::folder::Location;
use tweedfield_report::Outlines;
use tweedfield_score::CurrentPlan;
use tweedfield_table::data::IN_MEMORY;
use tweedfield_table::{Data, Sources};

use crate::data::{Downloads, scratch_folder};
use crate::events::Event;
use crate::fit::FitOptions;
use crate::plan::{BookOptions, Plan};
use crate::run::Run;
use crate::spec::Spec;
use crate::text::{json, schedules};

/// For [`Run::indication`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct IndicationOptions {
    /// The folder of the selected plan. Its expenses, holds and period are used, and its own change is given too.
    pub tables: Option<PathBuf>,
    /// Variables that the plan is not to rate by, as in [`TableOptions`].
    pub hold: Vec<String>,
    /// The period to price, as in [`TableOptions`].
    pub period: Option<String>,
    /// How the policies in force are read.
    pub book: BookOptions,
}

/// Where to find what a run was fitted to. By default, that is where its spec said.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FittedData {
    /// The spec as it lies now. Only its paths and its `[dictionary]` are used.
    pub spec: Option<Spec>,
    /// The data itself, in place of the spec's.
    pub data: Option<Data>,
}

/// For [`Run::fairness`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FairnessOptions {
    /// The group that the others are set against. The default is the largest.
    pub reference: Option<String>,
    /// The folder of the selected plan, whose prices are measured in place of the run's own.
    pub tables: Option<PathBuf>,
    /// The rows to measure on and to refit.
    pub fitted: FittedData,
}

/// For [`Run::filing`]. `docs/reference/filing.md` describes its parts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FilingOptions {
    /// The heading.
    pub title: Option<String>,
    /// The selected plan, and how the policies in force are read.
    pub indication: IndicationOptions,
    /// The lowest and the highest change that a policy may have at renewal, such as -0.1 and 0.15.
    pub cap: Option<[f64; 2]>,
    /// The number of quick refits behind the evidence. The default is 5, and 0 leaves them out.
    pub folds: usize,
    /// A column to test for fairness.
    pub protected: Option<String>,
    /// Its group that the others are set against.
    pub reference: Option<String>,
    /// A GeoJSON file whose boundaries are drawn on the maps.
    pub outlines: Option<PathBuf>,
    /// The experience.
    pub fitted: FittedData,
}

impl Default for FilingOptions {
    fn default() -> Self {
        Self {
            title: None,
            indication: IndicationOptions::default(),
            cap: None,
            folds: 5,
            protected: None,
            reference: None,
            outlines: None,
            fitted: FittedData::default(),
        }
    }
}

/// The premium that the experience calls for, against the premium in force. It displays as a sentence and a table.
pub struct Indication(pub(crate) tweedfield_filing::Indication);

/// What each group of a protected column pays, and which variables stand in for it. It displays as sentences and tables.
pub struct Fairness(pub(crate) tweedfield_filing::Fairness);

/// A filing that has been written. It displays as its findings.
pub struct Filing(pub(crate) tweedfield_filing::Filing, Vec<PathBuf>);

impl IndicationOptions {
    fn plans(&self, run: &Run, current: &CurrentPlan, data: Option<&Sources>) -> Result<Plans> {
        let mut asked = TableOptions::default();
        (asked.hold, asked.period) = (self.hold.clone(), self.period.clone());
        Plans::new(
            run.model()?,
            self.tables.as_deref(),
            &asked,
            data.cloned().map(Data::of_sources),
        )?
        .with_expenses_of(current)
    }

    fn book<'a>(&'a self, sources: &'a Sources) -> Book<'a> {
        Book {
            sources,
            exposure: self.book.exposure.as_ref(),
            drop_invalid: self.book.drop_invalid,
            unseen_levels: self.book.unseen_levels,
        }
    }
}

impl Run {
    /// The overall change that the run indicates for the policies `in_force`, with its interval.
    pub fn indication(
        &self,
        in_force: &Data,
        current: &CurrentPlan,
        options: &IndicationOptions,
    ) -> Result<Indication> {
        let mut downloads = Downloads::default();
        tweedfield_filing::indication(
            self.model()?,
            &options.plans(self, current, None)?,
            current,
            options.book(&downloads.open(in_force)?),
        )
        .map(Indication)
    }

    /// Measures the prices by the groups of a `protected` column, and refits with it as a control to find its proxies.
    /// Of `fitting`, only the events and the canceller are used.
    pub fn fairness(
        &self,
        protected: &str,
        options: &FairnessOptions,
        fitting: &FitOptions,
    ) -> Result<Fairness> {
        let protected = Protected {
            column: protected,
            reference: options.reference.as_deref(),
        };
        self.review(&options.fitted, fitting, |review| {
            tweedfield_filing::fairness(review, options.tables.as_deref(), &protected).map(Fairness)
        })
    }

    /// Writes a filing as one HTML `file`, and its tables as a workbook beside it, with the same name.
    /// Of `fitting`, only the events and the canceller are used.
    pub fn filing(
        &self,
        in_force: &Data,
        current: &Plan,
        options: &FilingOptions,
        fitting: &FitOptions,
        file: impl AsRef<Path>,
    ) -> Result<Filing> {
        let (run, file, mut downloads) = (self.model()?, file.as_ref(), Downloads::default());
        let (in_force, current) = (downloads.open(in_force)?, CurrentPlan::from(current));
        let files = [file.to_owned(), file.with_extension("xlsx")];
        if file == "-"
            || file
                .extension()
                .is_some_and(|own| own.eq_ignore_ascii_case("xlsx"))
        {
            return Err(Error::Usage("a filing is a page with a workbook beside it: give --out the page's name, such as filing.html".into()));
        }
        if options.reference.is_some() && options.protected.is_none() {
            return Err(Error::Usage(
                "`reference` is a group of `protected`, which is not given".into(),
            ));
        }
        let outlines = Outlines::read(options.outlines.as_deref())?;
        self.review(&options.fitted, fitting, |review| {
            let plans = options
                .indication
                .plans(self, &current, Some(review.sources))?;
            let folders = options
                .indication
                .tables
                .iter()
                .map(|own| own.as_path())
                .chain(current.tables().map(|own| Path::new(&own.name)))
                .filter_map(Location::find);
            let of_plans = Vec::from_iter(
                folders
                    .map(|own| own.exports.join("plan.xlsx"))
                    .chain(plans.selected.files())
                    .chain(current.tables().into_iter().flat_map(|own| own.files())),
            );
            let inputs = || {
                in_force
                    .paths()
                    .chain(review.sources.paths())
                    .chain(options.outlines.as_deref())
                    .chain(of_plans.iter().map(PathBuf::as_path))
            };
            files
                .iter()
                .try_for_each(|own| check_output(own, &run.run, inputs()))?;
            let protected = options.protected.as_deref().map(|column| Protected {
                column,
                reference: options.reference.as_deref(),
            });
            let request = Request {
                plans: &plans,
                current: &current,
                book: options.indication.book(&in_force),
                caps: options.cap,
                folds: options.folds,
                protected,
            };
            let mut found = tweedfield_filing::filing(review, &request)?;
            found.warnings.extend(outlines.warning(run));
            let title = options.title.as_deref().unwrap_or("Rate filing");
            let (page, workbook) = (
                tweedfield_report::filing_page(run, &found, &plans.selected, title, &outlines)?,
                tweedfield_filing::workbook(title, &found.schedules())?,
            );
            // The workbook is the likelier to be open in another program, and then the page stays as it was too.
            write_file(&files[1], |sink| {
                sink.write_all(&workbook)
                    .map_err(Error::io("write", &files[1]))
            })?;
            write_text(file, &page).map(|()| Filing(found, files.to_vec()))
        })
    }

    /// Finds what the run was fitted to: from where its spec lay, from the working directory, or from beside the run.
    fn review<T>(
        &self,
        fitted: &FittedData,
        fitting: &FitOptions,
        work: impl FnOnce(&Review) -> Result<T>,
    ) -> Result<T> {
        let (run, scratch) = (self.model()?, scratch_folder()?);
        let (record, name) = (&run.run.record, &run.run.name);
        if record.spec.peril.is_some() {
            return Err(Error::Usage(format!(
                "{name} is one peril of a run: give the whole run"
            )));
        }
        let folders = run.run.spec_folders();
        let specs = match &fitted.spec {
            Some(own) => vec![own.locating(&record.spec)],
            None => folders
                .map(|folder| Spec::of_run(&record.spec, folder))
                .collect(),
        };
        let mut failure = None;
        for spec in specs {
            let data = fitted.data.as_ref();
            match spec
                .for_data(data)
                .and_then(|own| Ok((own, spec.sources(data, scratch.path())?)))
            {
                Ok((spec, sources)) => {
                    let (tell, should_stop) = (
                        |work: &str| fitting.tell(Event::Note(work)),
                        || fitting.is_cancelled(),
                    );
                    return work(&Review {
                        run,
                        spec: &spec,
                        sources: &sources,
                        scratch: scratch.path(),
                        tell: &tell,
                        should_stop: &should_stop,
                    });
                }
                Err(cause) => _ = failure.get_or_insert(cause),
            }
        }
        Err(match failure {
            Some(Error::Usage(_))
                if record.spec.data.path == IN_MEMORY && fitted.data.is_none() =>
            {
                Error::Usage(format!(
                    "{name} was fitted to rows in memory, and this needs them: give the data"
                ))
            }
            Some(Error::Data(cause)) => Error::Data(format!(
                "this needs what {name} was fitted to, and {cause}\nGive --spec, with the spec where its paths hold."
            )),
            other => other.unwrap_or(Error::Interrupted),
        })
    }
}

impl Indication {
    /// The indicated change as a share, and then the ends of its 95% interval.
    pub fn change(&self) -> [f64; 3] {
        let own = self.0.indicated_change;
        [own.value, own.lower, own.upper]
    }
}

impl Fairness {
    /// The variables that stand in for the protected column.
    pub fn proxies(&self) -> &[String] {
        &self.0.proxies
    }

    /// Writes it as one HTML file.
    pub fn write_page(&self, file: impl AsRef<Path>) -> Result<()> {
        write_text(file.as_ref(), &tweedfield_report::fairness_page(&self.0))
    }
}

impl Filing {
    /// The page, and then the workbook.
    pub fn files(&self) -> &[PathBuf] {
        &self.1
    }
}

crate::results::warnings_and_json!(Indication, Fairness, Filing);

fn lines(sentences: Vec<String>) -> String {
    sentences.iter().map(|own| printable(own) + "\n").collect()
}

impl fmt::Display for Indication {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let own = &self.0;
        let sentences = [own.headline()]
            .into_iter()
            .chain(own.selected_change.map(|change| own.on_selection(change)));
        write!(
            f,
            "{}\n{}",
            lines(sentences.collect()),
            schedules(&[own.schedule()])
        )
    }
}

impl fmt::Display for Fairness {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            f,
            "{}\n{}\n{}",
            lines(self.0.findings()),
            schedules(&self.0.schedules(true)),
            tweedfield_filing::Fairness::LIMIT
        )
    }
}

impl fmt::Display for Filing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&lines(self.0.findings()))
    }
}
