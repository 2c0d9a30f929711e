//! The ranges of a spec's values, and the keys that go together.

use std::ops::RangeInclusive;

use super::parse::refuse;
use super::{Adjust, ByPeril};
use super::{
    Density, ExposureModel, FOLDS, FixedOrUniform, Format, GammaPrior, Holdout, Kernel, Sampler,
    Spatial, Spec, VariancePrior,
};
use crate::periods::TimeStep;
use crate::words::shown;
use crate::{Error, Result};

const MAX_CHAINS: usize = 64;
const MAX_DRAWS: usize = 1_000_000;
const MAX_THIN: usize = 10_000;
const MAX_NEIGHBORS: usize = 1_000;
const MAX_SMOOTHNESS: f64 = 10.0;
/// Squares and reciprocals of numbers in this range stay finite.
const POSITIVE: RangeInclusive<f64> = 1e-100..=1e100;

/// Beyond these, a factor was meant as a change, or a change as a factor or a percentage.
const DEVELOPMENT: RangeInclusive<f64> = 0.2..=100.0;
const TREND: std::ops::Range<f64> = -0.5..0.9;

impl Spec {
    pub fn validate(&self) -> Result<()> {
        refuse("the spec", &self.problems())
    }

    pub(super) fn problems(&self) -> Vec<String> {
        let mut found = Findings::default();
        let data = &self.data;
        let model = &self.model;
        found.named("data.path", Some(&data.path));
        found.named(
            "data.response",
            Some(&data.response).filter(|_| self.perils.is_empty()),
        );
        found.named("data.exposure", data.exposure.as_ref());
        found.named("data.claim_count", data.claim_count.as_ref());
        found.named("model.mean", model.mean.as_ref());
        found.named("model.frequency", model.frequency.as_ref());
        found.named("model.severity", model.severity.as_ref());
        found.kind_of_model(self);
        found.named("model.dispersion", Some(&model.dispersion));
        found.format("data", &data.format());
        found.require(
            data.exposure.as_ref() != Some(&data.response),
            "`data.exposure` and `data.response` name the same column",
        );
        if let Some(cap) = data.cap {
            found.positive("data.cap", cap);
        }
        found.require(
            has_cap(self) || !data.loads_excess(),
            "`data.excess = \"load\"` needs `data.cap` or `claims.cap`, since without a cap there is no excess",
        );
        found.positive("model.prior_sd", model.prior_sd);
        found.index(model.index);
        found.require(
            data.claim_count.is_none() || model.density == Density::Exact,
            "`data.claim_count` cannot go with `model.density = \"saddlepoint\"`: with claim counts \
             the exact density is a single term, so remove `density`",
        );
        if let Some(spatial) = &self.spatial {
            found.spatial(spatial);
        }
        if let Some(selection) = &self.selection {
            found.share("selection.spike", selection.spike);
            found.gamma("selection.slab_prior", selection.slab_prior);
            found.positive("selection.threshold", selection.threshold);
            found.share("selection.fdr", selection.fdr);
            found.positive("selection.global_scale", selection.global_scale);
        }
        found.sampler(&self.sampler);
        if let Some(holdout) = &self.holdout {
            found.holdout(holdout);
        }
        found.terms(self);
        found.claims(self);
        self.adjust.iter().for_each(|adjust| found.adjust(adjust));
        found.tables(self);
        found.perils(self);
        found.0
    }
}

fn has_cap(spec: &Spec) -> bool {
    spec.data.cap.is_some()
        || spec.claims.iter().any(|own| own.cap.is_some())
        || spec.perils.values().any(|own| own.cap.is_some())
}

#[derive(Default)]
struct Findings(Vec<String>);

impl Findings {
    fn require(&mut self, holds: bool, problem: impl Into<String>) {
        if !holds {
            self.0.push(problem.into());
        }
    }

    fn named(&mut self, key: &str, text: Option<&String>) {
        let filled = text.is_none_or(|text| !text.trim().is_empty());
        self.require(filled, format!("`{key}` is empty"));
    }

    fn positive(&mut self, key: &str, value: f64) {
        self.require(
            POSITIVE.contains(&value),
            format!("`{key}` must be a positive number (1e-100 to 1e100), not {value:?}"),
        );
    }

    fn share(&mut self, key: &str, value: f64) {
        self.require(
            (*POSITIVE.start()..1.0).contains(&value),
            format!("`{key}` must be above 0 and below 1, not {value:?}"),
        );
    }

    fn count(&mut self, key: &str, value: usize, range: RangeInclusive<usize>) {
        let low = range.start();
        let high = range.end();
        self.require(
            range.contains(&value),
            format!("`{key}` must be from {low} to {high}, not {value}"),
        );
    }

    fn holdout(&mut self, holdout: &Holdout) {
        self.share("holdout.fraction", holdout.share());
        self.named("holdout.by", holdout.by.as_ref());
        self.named("holdout.group", holdout.group.as_ref());
        self.named("holdout.column", holdout.column.as_ref());
        if let (Some(folds), Some(fold)) = (holdout.folds, holdout.fold) {
            self.count("holdout.folds", folds, FOLDS);
            self.count("holdout.fold", fold, 1..=folds.max(1));
        }
        self.0.extend(holdout.conflicts());
    }

    fn gamma(&mut self, key: &str, prior: GammaPrior) {
        self.positive(&format!("{key}.shape"), prior.shape);
        self.positive(&format!("{key}.rate"), prior.rate);
    }

    /// Checks that a range runs upward, and returns its ends.
    fn ends(&mut self, key: &str, value: FixedOrUniform) -> [f64; 2] {
        match value {
            FixedOrUniform::Fixed(value) => [value; 2],
            FixedOrUniform::Uniform([low, high]) => {
                self.require(
                    low < high,
                    format!(
                        "`{key}` must be [low, high] with low below high, not [{low:?}, {high:?}]; \
                         one number fixes it"
                    ),
                );
                [low, high]
            }
        }
    }

    fn index(&mut self, index: FixedOrUniform) {
        let ends = self.ends("model.index", index);
        let inside = match index {
            FixedOrUniform::Fixed(value) => value > 1.0 && value < 2.0,
            FixedOrUniform::Uniform(_) => ends.iter().all(|end| (1.0..=2.0).contains(end)),
        };
        self.require(
            inside,
            "`model.index` must lie between 1 and 2: only there is the Tweedie distribution a \
             compound Poisson-gamma, with exact zeros and continuous losses. At 1 it is a Poisson, \
             for counts, and from 2 up it has no zeros",
        );
    }

    fn kind_of_model(&mut self, spec: &Spec) {
        self.0.extend(spec.beyond_method());
        let model = &spec.model;
        self.require(
            model.mean.is_some() != model.frequency.is_some(),
            "[model] needs exactly one of `mean`, for a Tweedie model, and `frequency`, for frequency times severity",
        );
        self.require(
            spec.is_papers_model() || spec.sampler.kernel != Kernel::Paper,
            "`sampler.kernel = \"paper\"` fits only the paper's models: remove it, or use `mean` without `robust`, `shrinkage` and `spatial.time`",
        );
        if !model.is_frequency_severity() {
            return self.require(
                model.severity.is_none(),
                "`model.severity` goes with `model.frequency`: write `frequency` in place of `mean`",
            );
        }
        self.require(
            model.dispersion.trim() == "1",
            "`model.dispersion` goes with `model.mean`: with `frequency`, the dispersion follows from the frequency and \
             the severity, so move its terms into those",
        );
        self.require(
            model.density == Density::Exact,
            "`model.density = \"saddlepoint\"` goes with `model.mean`: remove `density`",
        );
        self.require(
            spec.data.exposure_model == ExposureModel::Weights,
            "`data.exposure_model = \"scale\"` goes with `model.mean`: with `frequency`, claims grow with exposure, \
             so remove `exposure_model`",
        );
    }

    fn format(&mut self, key: &str, format: &Format) {
        let usable = |c: char| c == '\t' || c == ' ' || (c.is_ascii_punctuation() && c != '"');
        self.require(
            format.delimiter.is_none_or(usable),
            format!("`{key}.delimiter` must be a tab, a space or a punctuation mark other than \""),
        );
    }

    fn spatial(&mut self, spatial: &Spatial) {
        self.require(
            spatial.lonlat.is_some() != spatial.xy.is_some(),
            "[spatial] needs exactly one of `lonlat = [\"lon\", \"lat\"]` and `xy = [\"x\", \"y\"]`",
        );
        for (key, names) in [
            ("spatial.lonlat", &spatial.lonlat),
            ("spatial.xy", &spatial.xy),
        ] {
            if let Some([first, second]) = names {
                self.named(key, Some(first));
                self.named(key, Some(second));
                self.require(first != second, format!("`{key}` names one column twice"));
            }
        }
        self.named("spatial.location", spatial.location.as_ref());
        self.named("spatial.table", spatial.table.as_ref());
        self.require(
            spatial.table.is_none() || spatial.location.is_some(),
            "`spatial.table` needs `spatial.location`, the column that the data and the table share",
        );
        self.format("spatial.table_format", &spatial.table_format);
        if let Some(decay) = spatial.decay {
            let [low, high] = self.ends("spatial.decay", decay);
            self.positive("spatial.decay", high);
            if low != 0.0 && low < high {
                self.positive("spatial.decay", low);
            }
        }
        match spatial.variance_prior {
            VariancePrior::Gamma(prior) => self.gamma("spatial.variance_prior", prior),
            VariancePrior::Exponential { mean_sd } => {
                self.positive("spatial.variance_prior.mean_sd", mean_sd);
            }
        }
        let ends = self.ends("spatial.smoothness", spatial.smoothness);
        self.require(
            ends.iter().all(|&nu| nu > 0.0 && nu <= MAX_SMOOTHNESS),
            format!("`spatial.smoothness` must be above 0 and at most {MAX_SMOOTHNESS}"),
        );
        self.count("spatial.neighbors", spatial.neighbors, 1..=MAX_NEIGHBORS);
        self.time(spatial);
    }

    fn time(&mut self, spatial: &Spatial) {
        self.named("spatial.time", spatial.time.as_ref());
        for (key, is_set) in [
            ("time_step", spatial.time_step.is_some()),
            ("persistence", spatial.persistence.is_some()),
        ] {
            self.require(
                spatial.time.is_some() || !is_set,
                format!("`spatial.{key}` needs `spatial.time`, the column with each row's period"),
            );
        }
        self.require(
            spatial.time.is_none() || spatial.time != spatial.location,
            "`spatial.time` and `spatial.location` name the same column",
        );
        if let Some(Err(problem)) = spatial.time_step.as_deref().map(str::parse::<TimeStep>) {
            self.0.push(problem);
        }
        if let Some(persistence) = spatial.persistence {
            let [low, high] = self.ends("spatial.persistence", persistence);
            self.require(
                (0.0..1.0).contains(&low) && high <= 1.0,
                "`spatial.persistence` is a correlation from 0 to below 1; at 1 nothing would drift",
            );
        }
    }

    fn sampler(&mut self, sampler: &Sampler) {
        self.count("sampler.chains", sampler.chains, 1..=MAX_CHAINS);
        if let Some(warmup) = sampler.warmup {
            self.count("sampler.warmup", warmup, 0..=MAX_DRAWS);
        }
        if let Some(draws) = sampler.draws {
            self.count("sampler.draws", draws, 1..=MAX_DRAWS);
        }
        self.count("sampler.max_draws", sampler.max_draws, 1..=MAX_DRAWS);
        self.count("sampler.thin", sampler.thin, 1..=MAX_THIN);
    }
}

/// The keys that start from an insurer's own tables.
impl Findings {
    fn terms(&mut self, spec: &Spec) {
        let data = &spec.data;
        data.id
            .iter()
            .for_each(|name| self.named("data.id", Some(name)));
        self.named("data.start", data.start.as_ref());
        self.named("data.end", data.end.as_ref());
        self.require(
            data.start.is_some() == data.end.is_some(),
            "`data.start` and `data.end` go together",
        );
        self.require(
            data.start.is_none() || !data.id.is_empty(),
            "`data.start` needs `data.id`, the column that a policy's terms share",
        );
    }

    fn claims(&mut self, spec: &Spec) {
        let (data, Some(claims)) = (&spec.data, &spec.claims) else {
            return;
        };
        self.named("claims.path", Some(&claims.path));
        self.require(
            claims.columns().all(|name| !name.trim().is_empty()),
            "a column's name under [claims] is empty",
        );
        self.format("claims", &claims.format());
        self.require(
            !data.id.is_empty(),
            "[claims] needs `data.id`, the column by which a claim finds its policy",
        );
        self.require(
            data.id.is_empty() || data.id.len() == claims.id.len(),
            "`claims.id` and `data.id` must name as many columns as each other",
        );
        self.require(
            data.start.is_none() || claims.date.is_some(),
            "`data.start` needs `claims.date`, by which a claim finds its term",
        );
        let [amounts, counts, _] = spec.claim_columns();
        let has_columns = spec
            .perils
            .values()
            .any(|own| own.response.is_some() || own.claim_count.is_some());
        self.require(
            data.response == amounts && data.claim_count == Some(counts) && !has_columns,
            "the losses and their counts come from [claims], so remove `response` and `claim_count`",
        );
        self.require(
            data.cap.is_none() && spec.perils.values().all(|own| own.cap.is_none()),
            "with [claims], a cap acts on each claim: move `cap` under [claims], where it may be a table by peril",
        );
        claims
            .cap
            .iter()
            .flat_map(ByPeril::values)
            .for_each(|&cap| self.positive("claims.cap", cap));
        self.require(
            spec.perils.is_empty() || claims.peril.is_some(),
            "[perils] needs `claims.peril`, the column with each claim's peril",
        );
    }

    fn adjust(&mut self, adjust: &Adjust) {
        self.named("adjust.year", Some(&adjust.year));
        for (key, tables) in adjust.developments() {
            for (year, factor) in tables.iter().flat_map(ByPeril::values).flatten() {
                self.require(
                    year.parse::<u32>().is_ok_and(|own| own < 10_000 && own.to_string() == *year),
                    format!("`adjust.{key}` must list years, such as {{ 2025 = 1.12 }}, and not `{year}`"),
                );
                self.require(
                    DEVELOPMENT.contains(factor),
                    format!("`adjust.{key}` is ultimate over known, such as 1.12, and must be from 0.2 to 100, not {factor:?}"),
                );
            }
        }
        for (key, rates) in adjust.trends() {
            self.require(
                rates.is_none() || adjust.to.is_some(),
                format!("`adjust.{key}` needs `adjust.to`, the year to trend to"),
            );
            for rate in rates.iter().flat_map(ByPeril::values) {
                self.require(TREND.contains(rate), format!("`adjust.{key}` is the change in a year, such as 0.06 for 6%, and must be from -0.5 to below 0.9, not {rate:?}"));
            }
        }
        let has_trend = adjust.trends().iter().any(|own| own.1.is_some());
        self.require(adjust.to.is_none() || has_trend, "`adjust.to` needs `severity_trend` or `frequency_trend`; for a trend that is fitted, use `model.controls`");
        self.require(
            adjust.to.is_none_or(|to| (0.0..10_000.0).contains(&to)),
            "`adjust.to` must be a year, such as 2026",
        );
    }

    fn tables(&mut self, spec: &Spec) {
        let model = &spec.model;
        self.named("model.complement", model.complement.as_ref());
        model
            .fixed
            .iter()
            .for_each(|path| self.named("model.fixed", Some(path)));
        model
            .controls
            .iter()
            .flat_map(|(name, value)| [name, value])
            .for_each(|text| self.named("model.controls", Some(text)));
        let places = spec.spatial.iter().flat_map(|own| {
            own.location
                .clone()
                .into_iter()
                .chain(own.coordinate_columns())
        });
        for column in places.filter(|column| {
            model
                .controls
                .keys()
                .any(|own| own.eq_ignore_ascii_case(column))
        }) {
            self.0.push(format!("`{}` cannot be a control, since the map of [spatial] rates by it. To fit the locations and not charge for them, take [spatial] out and put (1 | {0}) in the formula", shown(&column)));
        }
        self.require(
            model.complement.is_none() || spec.has_shrinkage() || spec.selection.is_some(),
            "`model.complement` needs `shrinkage`, which is what holds a thin level near the current plan",
        );
    }

    fn perils(&mut self, spec: &Spec) {
        if !spec.has_perils() {
            let keys = spec.tables_by_peril().into_iter();
            return self.0.extend(
                keys.map(|(key, _)| {
                    format!("`{key}` is given by peril, and the spec has no perils")
                }),
            );
        }
        if spec.claims.is_none() {
            self.require(
                spec.data.response.is_empty() && spec.data.claim_count.is_none(),
                "each peril names its own `response` and `claim_count`, so remove those of [data]",
            );
            self.0
                .extend(spec.peril_problems(&Vec::from_iter(spec.perils.keys().cloned())));
        }
        for (name, peril) in &spec.perils {
            self.named("perils", Some(name));
            self.require(
                peril.spatial != Some(true) || spec.spatial.is_some(),
                format!("`perils.{name}.spatial` needs [spatial]"),
            );
            if spec.claims.is_none() && peril.response.is_none() {
                self.0.push(format!(
                    "`perils.{name}.response` is required, unless the losses come from [claims]"
                ));
            } else if self.0.is_empty() {
                self.0.extend(
                    spec.of_peril(name)
                        .problems()
                        .into_iter()
                        .map(|problem| format!("in [perils.{name}], {problem}")),
                );
            }
        }
        let responses = Vec::from_iter(spec.perils.values().flat_map(|own| &own.response));
        self.require(
            (0..responses.len()).all(|at| !responses[..at].contains(&responses[at])),
            "two perils name the same `response`, which would count its losses twice",
        );
    }
}

impl Spec {
    /// The text of a sound spec, with `sampler.method = "laplace"`.
    pub fn quick_text(text: &str) -> Result<String> {
        let mut keys: toml::Table = super::plain_lines(text)
            .parse()
            .map_err(|cause| Error::Spec(format!("{cause}")))?;
        if let Some(sampler) = keys
            .entry("sampler")
            .or_insert(toml::Table::new().into())
            .as_table_mut()
        {
            sampler.insert("method".into(), "laplace".into());
        }
        Ok(keys.to_string())
    }

    /// Refuses what its `sampler.method` cannot do.
    pub fn check_method(&self) -> Result<()> {
        self.beyond_method()
            .map_or(Ok(()), |problem| Err(Error::Spec(problem)))
    }

    fn beyond_method(&self) -> Option<String> {
        let fits = Vec::from_iter(
            self.perils
                .values()
                .map(|own| (&own.model, &own.claim_count)),
        );
        let fits = if fits.is_empty() {
            vec![(&self.model, &self.data.claim_count)]
        } else {
            fits
        };
        let has_latent_counts = self.claims.is_none()
            && fits
                .iter()
                .any(|(model, counts)| model.is_frequency_severity() && counts.is_none());
        let limits = [
            (
                self.selection.is_some(),
                "[selection], whose posterior is far from normal: use `model.shrinkage` in its place",
            ),
            (
                has_latent_counts,
                "frequency times severity without claim counts: give `claim_count`, write `mean` in place of `frequency`",
            ),
            (
                self.sampler.kernel == Kernel::Paper,
                "`sampler.kernel = \"paper\"`, which is a kernel of the chains: remove it",
            ),
        ];
        let (_, what) = limits
            .into_iter()
            .find(|own| own.0 && self.sampler.is_quick())?;
        Some(format!(
            "the quick fit cannot do {what}, or make the exact fit"
        ))
    }
}
