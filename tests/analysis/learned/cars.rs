//! Cars of many makes and models, the runs on them, and a car's predictors worked from exported draws.

use std::collections::HashMap;
use std::sync::LazyLock;

use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, Poisson, StandardNormal};
use tweedfield_common::parameter::ParameterId;
use tweedfield_common::parameter::SubModel;
use tweedfield_design::{Design, Setting};
use tweedfield_folder::RunFolder;
use tweedfield_numerics::tweedie::Tweedie;

use crate::book::Random;
use crate::support::Folder;

pub const MAKES: usize = 20;
const MODELS_A_MAKE: usize = 16;
pub const RUNS: [&str; 2] = ["parts", "tweedie"];

pub const DATA: &str = r#"
[data]
path = "cars.csv"
response = "loss"
exposure = "years"
claim_count = "claims"
[holdout]
fraction = 0.25
[sampler]
draws = 250
[model]
"#;
const PARTS: &str = r#"
frequency = 'use + s(age, by=use) + s(bonus, monotone="increasing") + (1 | make/model)'
severity = "(1 | make)"
"#;
const TWEEDIE: &str = r#"
mean = 's(age) + s(bonus, monotone="increasing") + (1 | make/model)'
dispersion = "(1 | make)"
"#;

#[derive(Clone)]
pub struct Car {
    pub make: String,
    pub model: String,
    pub usage: &'static str,
    pub age: f64,
    pub bonus: f64,
    pub years: f64,
    pub claims: f64,
    pub loss: f64,
}

/// The true effect of age on the log of the frequency.
pub fn age_effect(usage: &str, age: f64) -> f64 {
    match usage {
        "work" => -0.01 * age,
        _ => ((age - 50.0) / 30.0).powi(2) - 1.0,
    }
}

pub static CARS: LazyLock<Vec<Car>> = LazyLock::new(|| {
    let rng = &mut Random::seed_from_u64(1);
    let mut effects = |count: usize, sd: f64| {
        Vec::from_iter((0..count).map(|_| sd * rng.sample::<f64, _>(StandardNormal)))
    };
    let [makes, sizes] = [0.4, 0.2].map(|sd| effects(MAKES, sd));
    let models = effects(MAKES * MODELS_A_MAKE, 0.25);
    let car = |_| {
        // The first levels are large, and the last ones thin.
        let [make, model] = [MAKES, MODELS_A_MAKE]
            .map(|count| (count as f64 * rng.random::<f64>().powi(3)) as usize);
        let usage = ["home", "work"][rng.random_range(0..2)];
        let age = f64::from(rng.random_range(18..=80));
        let bonus = (50.0 + 150.0 * rng.random::<f64>().powi(4)).round();
        let years = rng.random_range(0.5..1.0);
        let levels = makes[make] + models[make * MODELS_A_MAKE + model];
        let frequency = (levels + age_effect(usage, age) + 0.01 * (bonus.min(110.0) - 50.0)).exp();
        let claims: f64 = rng.sample(Poisson::new(years * frequency).unwrap());
        let total = Gamma::new(2.0 * claims, 100.0 * sizes[make].exp());
        Car {
            make: format!("make{make}"),
            model: format!("model{model}"),
            usage,
            age,
            bonus,
            years,
            claims,
            loss: total.map_or(0.0, |total| rng.sample(total)),
        }
    };
    (0..6000).map(car).collect()
});

/// An ordinary car of this make and model.
pub fn car(make: &str, model: &str) -> Car {
    Car {
        make: make.into(),
        model: model.into(),
        usage: "home",
        age: 30.0,
        bonus: 60.0,
        years: 1.0,
        claims: 0.0,
        loss: 0.0,
    }
}

pub fn as_csv(cars: &[Car]) -> String {
    let line = |car: &Car| {
        let Car {
            make,
            model,
            usage,
            age,
            bonus,
            years,
            claims,
            loss,
        } = car;
        format!("{make},{model},{usage},{age},{bonus},{years},{claims},{loss}\n")
    };
    let lines: String = cars.iter().map(line).collect();
    format!("make,model,use,age,bonus,years,claims,loss\n{lines}")
}

static FITTED: LazyLock<Folder> = LazyLock::new(|| {
    let folder = Folder::new("learned-runs");
    folder.write("cars.csv", &as_csv(&CARS));
    for (run, model) in RUNS.into_iter().zip([PARTS, TWEEDIE]) {
        folder.fit(run, &[DATA, model].concat());
    }
    folder
});

/// A folder with copies of the `RUNS`, and none of their data.
pub fn with_runs(name: &str) -> Folder {
    let folder = Folder::new(name);
    for run in RUNS {
        folder.copy_in(&FITTED.0.join(run), run);
    }
    folder
}

/// A run's exported draws.
pub struct Exported {
    design: Design,
    pub columns: HashMap<String, Vec<f64>>,
}

impl Exported {
    pub fn new(folder: &Folder, run: &str) -> Self {
        let stored = RunFolder::open(&folder.0.join(run)).unwrap().design();
        let table = folder.csv(&format!("export {run} --format csv"));
        let columns = table.by_name().into_iter();
        Self {
            design: stored.unwrap().design,
            columns: columns.map(|(name, all)| (name.into(), all)).collect(),
        }
    }

    /// Those whose predictors add up to the log of the rate.
    pub fn rate_parts(&self) -> Vec<SubModel> {
        let all = self.design.sub_models().into_iter();
        all.filter(|part| part.is_in_rate()).collect()
    }

    pub fn has(&self, car: &Car) -> bool {
        let part = self.rate_parts()[0].name();
        let name = format!("u_{part}[make={}:model={}]", car.make, car.model);
        self.columns.contains_key(&name)
    }

    /// The sum of some columns that exist, each times a weight, in each draw.
    pub fn sum(&self, terms: impl IntoIterator<Item = (String, f64)>) -> Vec<f64> {
        let mut sums = vec![0.0; self.columns["xi"].len()];
        for (name, weight) in terms {
            let draws = self.columns.get(&name).into_iter().flatten();
            sums.iter_mut()
                .zip(draws)
                .for_each(|(sum, x)| *sum += weight * x);
        }
        sums
    }

    /// The sum of these sub-models' predictors in each draw. An unseen level adds nothing.
    pub fn predictor(&self, parts: &[SubModel], car: &Car) -> Vec<f64> {
        let design = &self.design;
        let setting = |&at: &usize| match design.variables[at].columns()[0] {
            "age" => Setting::Value(car.age),
            "bonus" => Setting::Value(car.bonus),
            _ => Setting::Level(usize::from(car.usage == "work")),
        };
        let mut terms = Vec::new();
        for &part in parts {
            let coefficients = &design.predictor(part).coefficients;
            let name = |label: &str| ParameterId::Coefficient(part, label.into()).to_string();
            terms.push((name("Intercept"), 1.0));
            for term in design.terms(part) {
                let settings = Vec::from_iter(term.variables.iter().map(setting));
                let columns = design.term_columns(part, term, &settings).into_iter();
                terms.extend(columns.map(|(at, value)| (name(&coefficients[at].label), value)));
            }
            let make = format!("u_{}[make={}", part.name(), car.make);
            terms.push((format!("{make}]"), 1.0));
            terms.push((format!("{make}:model={}]", car.model), 1.0));
        }
        self.sum(terms)
    }

    pub fn distributions(&self, car: &Car) -> Vec<Tweedie> {
        let log_means = self.predictor(&self.rate_parts(), car);
        let second = match self.design.sub_models()[0] {
            SubModel::Mean => SubModel::Dispersion,
            frequency => frequency,
        };
        let others = self.predictor(&[second], car);
        let distribution = |draw: usize| {
            let (mean, other) = (log_means[draw].exp(), others[draw].exp());
            let index = self.columns["xi"][draw];
            let dispersion = match second {
                SubModel::Dispersion => other,
                _ => mean.powf(2.0 - index) / (other * (2.0 - index)),
            };
            Tweedie {
                mean,
                dispersion,
                index,
            }
        };
        (0..log_means.len()).map(distribution).collect()
    }

    /// Of the sum of these sub-models' effects of these terms, in each draw.
    pub fn prior_variances(&self, parts: &[SubModel], terms: &[&str]) -> Vec<f64> {
        let mut variances = self.sum([]);
        for part in parts {
            for term in terms {
                let sds = self.sum([(format!("sd_{}[{term}]", part.name()), 1.0)]);
                variances
                    .iter_mut()
                    .zip(sds)
                    .for_each(|(sum, sd)| *sum += sd * sd);
            }
        }
        variances
    }
}
