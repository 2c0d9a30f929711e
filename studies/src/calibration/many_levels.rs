//! A credibility term with very many levels: how often their intervals cover, and what an iteration costs.

use std::fs;
use std::path::Path;
use std::sync::Mutex;

use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, Poisson, StandardNormal};
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::job::{Event, Job, LocalHost};
use tweedfield_engine::progress::State;
use tweedfield_folder::{RunFolder, SummaryRow};
use tweedfield_synthetic::{Column, Format, Rng, loss, write_table};
use tweedfield_table::Sources;

const ROWS_PER_LEVEL: usize = 20;
/// Of the levels' effects in a model's first sub-model, and in the severity.
const SDS: [f64; 2] = [0.5, 0.25];
const CLAIM_SHAPE: f64 = 1.5;
/// The unit of the times in `/proc`.
const TICKS_PER_SECOND: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Model {
    FrequencySeverity,
    Tweedie,
}

/// Simulated policies, in a folder of their own.
pub struct Book {
    model: Model,
    /// Each level's true effect, in each of the model's sub-models.
    effects: Vec<[f64; 2]>,
    folder: tempfile::TempDir,
}

/// How one sub-model's levels were recovered.
pub struct Cover {
    pub sub_model: SubModel,
    /// The share of the 95% intervals that hold the true effect.
    pub of_all: f64,
    /// The same, in the tenth of the levels with the most rows.
    pub of_largest: f64,
    pub true_sd: f64,
    pub estimated_sd: f64,
}

impl Book {
    /// As in a real book, a few levels have hundreds of rows and most have about ten.
    pub fn new(model: Model, levels: usize) -> Result<Self> {
        let rng = &mut Rng::seed_from_u64(crate::seed("many levels", levels));
        let effects: Vec<[f64; 2]> = (0..levels)
            .map(|_| SDS.map(|sd| sd * rng.sample::<f64, _>(StandardNormal)))
            .collect();
        let mut numbers = [const { Vec::new() }; 3];
        let (mut plans, mut cars) = (Vec::new(), Vec::new());
        for row in 0..levels * ROWS_PER_LEVEL {
            let popular = (rng.random::<f64>().powi(2) * levels as f64) as usize;
            let car = if row < levels { row } else { popular };
            let (plan, years) = (rng.random_range(0..3u32), rng.random_range(0.5..1.0));
            let [first, second] = effects[car];
            let first = first + 0.2 * f64::from(plan);
            let (claims, total) = match model {
                Model::Tweedie => loss(rng, 5.0 + first, 5.0, 1.4, years),
                Model::FrequencySeverity => {
                    let claims = Poisson::new(0.2 * years * first.exp());
                    let claims = claims.map_or(0.0, |law| rng.sample(law));
                    let total = Gamma::new(claims * CLAIM_SHAPE, 1000.0 * second.exp());
                    (claims, total.map_or(0.0, |law| rng.sample(law)))
                }
            };
            for (column, value) in numbers.iter_mut().zip([years, claims, total]) {
                column.push(value);
            }
            plans.push(plan);
            cars.push(car as u32);
        }
        let named = |prefix: &str, count| (0..count).map(|at| format!("{prefix}{at}")).collect();
        let numbers = numbers.map(Column::Numbers);
        let mut table = Vec::from_iter(["years", "claims", "loss"].into_iter().zip(numbers));
        table.push(("plan", Column::Levels(named("p", 3), plans)));
        table.push(("car", Column::Levels(named("c", levels), cars)));
        let folder = crate::scratch()?;
        write_table(&folder.path().join("book.csv"), Format::Csv, table)?;
        Ok(Self {
            model,
            effects,
            folder,
        })
    }

    fn spec(&self, sampler: &str) -> Result<Spec> {
        let model = match self.model {
            Model::FrequencySeverity => "claim_count = 'claims'\n[model]\nfrequency",
            Model::Tweedie => "[model]\nmean",
        };
        let text = format!(
            "[data]\npath = 'book.csv'\nresponse = 'loss'\nexposure = 'years'\n\
             {model} = 'plan + (1 | car)'\n[sampler]\n{sampler}"
        );
        Spec::parse(&text, "many levels")
    }

    /// With default settings.
    pub fn fit(&self) -> Result<RunFolder> {
        crate::fit(&self.spec("")?, self.folder.path())
    }

    /// For each sub-model that has the term.
    pub fn cover(&self, run: &RunFolder) -> Result<Vec<Cover>> {
        let rows = run.summary()?;
        let of_term = |sd: &SummaryRow| {
            let ParameterId::TermSd(sub_model, term) = &sd.id else {
                return None;
            };
            let levels = (rows.iter())
                .filter(|row| matches!(row.id, ParameterId::Level(own, _) if own == *sub_model));
            // The levels are in natural order, which has the largest first.
            let covers: Vec<bool> = (levels.zip(&self.effects))
                .map(|(row, truth)| {
                    (row.hpd_lower..row.hpd_upper).contains(&truth[sub_model.place()])
                })
                .collect();
            let share =
                |all: &[bool]| all.iter().filter(|&&is| is).count() as f64 / all.len() as f64;
            (term == "(1 | car)").then(|| Cover {
                sub_model: *sub_model,
                of_all: share(&covers),
                of_largest: share(&covers[..covers.len() / 10]),
                true_sd: SDS[sub_model.place()],
                estimated_sd: sd.mean,
            })
        };
        Ok(rows.iter().filter_map(of_term).collect())
    }

    /// The processor time of one iteration of one chain, after warm-up, in seconds.
    pub fn iteration_time(&self, warmup: usize, draws: usize) -> Result<f64> {
        let spec = self.spec(&format!("warmup = {warmup}\ndraws = {draws}"))?;
        let folder = self.folder.path();
        let marks = Mutex::new(Vec::new());
        let observe = |event: Event| match event {
            Event::Advanced(progress) if progress.state == State::Sampling => {
                let mark = (progress.done as f64, processor_seconds()?);
                marks.lock().expect("nothing panics").push(mark);
                Ok(())
            }
            Event::Advanced(progress) if progress.state == State::Writing => {
                Err(Error::Interrupted)
            }
            _ => Ok(()),
        };
        let sources = |_: &Path| Sources::local(&spec, folder);
        let (host, scratch) = (LocalHost::new(&sources), folder.join("scratch"));
        let job = Job {
            observe: &observe,
            ..Job::unattended(&spec, &host, &scratch)
        };
        match job.run(&folder.join("timed")) {
            Ok(_) | Err(Error::Interrupted) => {}
            Err(error) => return Err(error),
        }
        match marks.into_inner().expect("nothing panics")[..] {
            [first, .., last] if last.0 > first.0 => {
                Ok((last.1 - first.1) / (last.0 - first.0) / spec.sampler.chains as f64)
            }
            _ => Err(Error::Usage("there are too few draws to time".into())),
        }
    }
}

/// Of this process, on Linux. Unlike the wall time, it does not count what else the machine runs.
fn processor_seconds() -> Result<f64> {
    let path = Path::new("/proc/self/stat");
    let text = fs::read_to_string(path).map_err(Error::io("read", path))?;
    // The program's name may have spaces, and ends at the last bracket.
    let fields = text
        .rsplit(')')
        .next()
        .unwrap_or_default()
        .split_whitespace();
    let user_and_system = fields.skip(11).take(2).flat_map(str::parse::<f64>);
    Ok(user_and_system.sum::<f64>() / TICKS_PER_SECOND)
}
