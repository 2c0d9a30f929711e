//! Parameters from a setting's prior. The priors are written out here afresh, and share no code with
//! the sampler's.

use rand::RngExt;
use rand_distr::{Cauchy, Exp1, Gamma, StandardNormal};
use tweedfield_common::parameter::{Hyperparameter, ParameterId, SubModel};
use tweedfield_common::spec::{
    Approximation, FixedOrUniform, GammaPrior, Selection, SelectionPrior, Spatial, Spec,
    VariancePrior,
};
use tweedfield_common::{Error, Result};
use tweedfield_numerics::spatial::Covariance;
use tweedfield_synthetic::{Drift, Rng, Truth, add_field, gaussian_field};

use super::covariates::YEARS;
use super::learned::{Group, Kind};
use super::names::coefficient_name;
use super::places::{self, effect_name};
use super::settings::Setting;

/// An intercept from N(0, 1000²) gives no usable data. Calibration survives discarding data sets by any
/// rule that looks at the data alone, so only those with moderate losses and zeros are kept. No intercept
/// beyond this bound gives such data, and within it the prior is flat to a part in 10,000.
const INTERCEPT_BOUND: f64 = 12.0;
/// A term whose coefficients are ordinary slopes, and their names.
type Term<'a> = (&'a str, Vec<String>);
const FACTOR: &str = "f";
/// Before a coefficient's name, this names its indicator: 1 in the slab and 0 in the spike.
pub(super) const IN_SLAB: &str = "inclusion of ";

/// Under the names that a run reports, and with each field's own effects too.
pub(super) fn draw(setting: &Setting, spec: &Spec, given: &Given, rng: &mut Rng) -> Result<Truth> {
    let mut truth = Truth::from([("xi".into(), uniform(rng, spec.model.index))]);
    let sub_models = spec.model.sub_models();
    for sub_model in sub_models {
        let has_first_terms = sub_model.place() == 0 || spec.model.formula(sub_model).is_none();
        let slopes: &[&str] = match setting.learned {
            Some(_) => &[],
            None if has_first_terms => &["x1", "x2"],
            None => &["x1"],
        };
        let name = |label: &str| coefficient_name(sub_model, label);
        let mut terms: Vec<Term> = slopes.iter().map(|&x| (x, vec![name(x)])).collect();
        terms.push((FACTOR, ["f=b", "f=c"].map(name).into()));
        let (lines, learned): (Vec<&Group>, Vec<&Group>) = (given.groups.iter())
            .filter(|group| group.sub_model == sub_model)
            .partition(|group| group.kind == Kind::Lines);
        for group in lines {
            terms.push((&group.term, group.names().map(String::from).collect()));
        }

        let intercept = rng.random_range(-INTERCEPT_BOUND..INTERCEPT_BOUND);
        truth.insert(name("Intercept"), intercept);
        if !spec.has_shrinkage() {
            add_terms(&mut truth, spec, &terms, rng);
        }
        if spec.has_shrinkage() || !learned.is_empty() {
            let scale = exponential(rng, spec.model.prior_sd / 10.0);
            truth.insert(format!("scale_{}", sub_model.name()), scale);
            if spec.has_shrinkage() {
                add_shrunk_terms(&mut truth, sub_model, &terms, scale, rng);
            }
            add_learned_terms(&mut truth, &learned, scale, rng);
        }
    }
    if let Some(spatial) = &spec.spatial {
        for sub_model in sub_models.into_iter().filter(|part| part.is_in_rate()) {
            add_process(
                &mut truth,
                spatial,
                sub_model,
                given.decay,
                setting.size.locations,
                rng,
            )?;
        }
    }
    Ok(truth)
}

fn uniform(rng: &mut Rng, prior: FixedOrUniform) -> f64 {
    match prior {
        FixedOrUniform::Fixed(value) => value,
        FixedOrUniform::Uniform([low, high]) => rng.random_range(low..high),
    }
}

fn variance(rng: &mut Rng, precision: GammaPrior) -> f64 {
    rng.sample(Gamma::new(precision.shape, precision.rate.recip()).expect("the spec is valid"))
        .recip()
}

fn normal(rng: &mut Rng, sd: f64) -> f64 {
    sd * rng.sample::<f64, _>(StandardNormal)
}

fn exponential(rng: &mut Rng, mean: f64) -> f64 {
    mean * rng.sample::<f64, _>(Exp1)
}

fn add_terms(truth: &mut Truth, spec: &Spec, terms: &[Term], rng: &mut Rng) {
    let mut selector = spec
        .selection
        .as_ref()
        .map(|selection| Selector::new(selection, rng));
    for (term, names) in terms {
        for (k, name) in names.iter().enumerate() {
            let sd = match &mut selector {
                Some(selector) if !selector.selection.keep.iter().any(|kept| kept == term) => {
                    let sd = selector.sd(rng, (k == 0).then_some(names.len()));
                    if selector.selection.prior == SelectionPrior::SpikeAndSlab {
                        truth.insert(format!("{IN_SLAB}{name}"), f64::from(selector.local == 1.0));
                    }
                    sd
                }
                _ => spec.model.prior_sd,
            };
            truth.insert(name.clone(), normal(rng, sd));
        }
    }
}

/// The base level has an effect like any other. A run reports it in the intercept, and the others less it.
fn add_shrunk_terms(
    truth: &mut Truth,
    sub_model: SubModel,
    terms: &[Term],
    scale: f64,
    rng: &mut Rng,
) {
    for (term, names) in terms {
        let sd = exponential(rng, scale);
        truth.insert(format!("sd_{}[{term}]", sub_model.name()), sd);
        let base = if *term == FACTOR {
            normal(rng, sd)
        } else {
            0.0
        };
        *truth
            .entry(coefficient_name(sub_model, "Intercept"))
            .or_default() += base;
        for name in names {
            truth.insert(name.clone(), normal(rng, sd) - base);
        }
    }
}

fn add_learned_terms(truth: &mut Truth, groups: &[&Group], scale: f64, rng: &mut Rng) {
    for group in groups {
        let sd = exponential(rng, scale);
        truth.insert(group.sd_name(), sd);
        for name in group.names() {
            let effect = match group.kind {
                Kind::Monotone => normal(rng, sd).abs(),
                _ => normal(rng, sd),
            };
            truth.insert(name.into(), effect);
        }
    }
}

/// The prior standard deviations of one sub-model's coefficients under selection.
struct Selector<'a> {
    selection: &'a Selection,
    alpha: f64,
    /// τ, and the horseshoe's c².
    global: f64,
    slab: f64,
    /// ζ or λ, which a group shares.
    local: f64,
}

impl<'a> Selector<'a> {
    fn new(selection: &'a Selection, rng: &mut Rng) -> Self {
        let global = match selection.prior {
            SelectionPrior::Lasso => exponential(rng, selection.global_scale),
            _ => selection.global_scale * half_cauchy(rng),
        };
        let slab = variance(rng, selection.slab_prior);
        Self {
            selection,
            alpha: rng.random(),
            global,
            slab,
            local: 0.0,
        }
    }

    /// `term_size` is given for a term's first coefficient.
    fn sd(&mut self, rng: &mut Rng, term_size: Option<usize>) -> f64 {
        let starts_term = term_size.is_some();
        if self.selection.prior == SelectionPrior::Lasso {
            if let Some(size) = if self.selection.groups {
                term_size
            } else {
                Some(1)
            } {
                self.local = (0..=size)
                    .map(|_| normal(rng, 1.0).powi(2))
                    .sum::<f64>()
                    .sqrt();
            }
            return self.global * self.local;
        }
        let is_horseshoe = self.selection.prior == SelectionPrior::Horseshoe;
        if starts_term || !self.selection.groups {
            let zeta = if rng.random_bool(self.alpha) {
                1.0
            } else {
                self.selection.spike
            };
            self.local = if is_horseshoe { half_cauchy(rng) } else { zeta };
        }
        let square = (self.global * self.local).powi(2);
        if is_horseshoe {
            self.slab * square / (self.slab + square)
        } else {
            self.local * variance(rng, self.selection.slab_prior)
        }
        .sqrt()
    }
}

fn half_cauchy(rng: &mut Rng) -> f64 {
    rng.sample::<f64, _>(Cauchy::new(0.0, 1.0).expect("the scale is positive"))
        .abs()
}

fn add_process(
    truth: &mut Truth,
    spatial: &Spatial,
    sub_model: SubModel,
    [low, high]: [f64; 2],
    locations: usize,
    rng: &mut Rng,
) -> Result<()> {
    let variance = |rng: &mut Rng| match spatial.variance_prior {
        VariancePrior::Gamma(precision) => variance(rng, precision),
        VariancePrior::Exponential { mean_sd } => exponential(rng, mean_sd).powi(2),
    };
    let covariance = Covariance {
        variance: variance(rng),
        nugget: if spatial.nugget { variance(rng) } else { 0.0 },
        decay: match spatial.decay {
            Some(prior) => uniform(rng, prior),
            None => rng.random_range(low.ln()..high.ln()).exp(),
        },
        smoothness: uniform(rng, spatial.smoothness),
    };
    let mut add =
        |which, value| truth.insert(ParameterId::Process(sub_model, which).to_string(), value);
    add(Hyperparameter::Variance, covariance.variance);
    add(Hyperparameter::Decay, covariance.decay);
    if spatial.nugget {
        add(Hyperparameter::Nugget, covariance.nugget);
    }
    if matches!(spatial.smoothness, FixedOrUniform::Uniform(_)) {
        add(Hyperparameter::Smoothness, covariance.smoothness);
    }

    // Without a nugget the two locations at one point are one node.
    let nodes = locations - usize::from(!spatial.nugget);
    let neighbors = (spatial.approximation == Approximation::Vecchia).then_some(spatial.neighbors);
    let points = &places::points(locations)[..nodes];
    let by_period = if spatial.time.is_some() {
        let drift = Drift {
            variance: variance(rng),
            persistence: uniform(
                rng,
                spatial
                    .persistence
                    .unwrap_or(FixedOrUniform::Uniform([0.0, 1.0])),
            ),
        };
        add(Hyperparameter::DriftVariance, drift.variance);
        add(Hyperparameter::Persistence, drift.persistence);
        drift.fields(rng, covariance, points, neighbors, &YEARS)
    } else {
        gaussian_field(rng, covariance, points, neighbors).map(|only| vec![only])
    };
    let by_period = by_period
        .ok_or_else(|| Error::Numerical(format!("{covariance:?} has no Cholesky factor")))?;
    let cells =
        (0..locations).flat_map(|at| by_period.iter().map(move |own| own[at.min(nodes - 1)]));
    let field: Vec<f64> = cells.collect();
    let centred = add_field(truth, sub_model, &places::ids(field.len()), &field);
    if spatial.time.is_some() {
        truth.insert(
            ParameterId::FieldMean(sub_model).to_string(),
            field[0] - centred[0],
        );
    }
    truth.extend(
        (0..field.len())
            .map(|at| effect_name(sub_model, at))
            .zip(centred),
    );
    Ok(())
}

/// What the product takes from the columns that all replicates share.
pub(super) struct Given {
    /// The bounds of φ_s.
    pub decay: [f64; 2],
    pub groups: Vec<Group>,
}
