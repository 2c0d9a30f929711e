//! The record of a run with perils, from those of their fits.

use tweedfield_common::record::{Record, Timings};
use tweedfield_common::report::DataReport;
use tweedfield_common::spec::Spec;
use tweedfield_common::words::shown;
use tweedfield_review::by_peril;

pub fn record(spec: &Spec, data: DataReport, perils: &[Record]) -> Record {
    let named = || {
        perils
            .iter()
            .map(|own| (own.spec.peril.as_deref().unwrap_or_default(), own))
    };
    let failures = Vec::from_iter(
        named()
            .filter(|own| !own.1.converged)
            .map(|(name, own)| format!("{}: {}", shown(name), own.verdict)),
    );
    let seconds = |of: fn(&Timings) -> f64| perils.iter().map(|own| of(&own.timings)).sum();
    let fewest_draws = perils
        .iter()
        .min_by_key(|own| own.sampling.draws)
        .unwrap_or(&perils[0]);
    Record {
        format_version: perils[0].format_version,
        version: perils[0].version.clone(),
        converged: failures.is_empty(),
        verdict: if failures.is_empty() && spec.sampler.is_quick() {
            "Approximate: the quick fit passed its checks, for every peril.".into()
        } else if failures.is_empty() {
            "Converged, for every peril.".into()
        } else {
            failures.join(" ")
        },
        model: "perils".into(),
        spec: spec.clone(),
        spec_folder: None,
        data,
        warnings: by_peril(named().map(|(name, own)| (name, &own.warnings[..]))),
        findings: named()
            .flat_map(|(name, own)| {
                own.findings
                    .iter()
                    .map(move |finding| format!("{}: {finding}", shown(name)))
            })
            .collect(),
        weights: Vec::new(),
        unbalanced_total: None,
        mispriced_levels: Vec::new(),
        unsupported_curves: Vec::new(),
        process: None,
        monitored: Vec::new(),
        approximations: Vec::new(),
        sampling: fewest_draws.sampling.clone(),
        acceptance: Default::default(),
        timings: Timings {
            loading: seconds(|own| own.loading),
            mode_search: seconds(|own| own.mode_search),
            warmup: seconds(|own| own.warmup),
            sampling: seconds(|own| own.sampling),
            diagnostics: seconds(|own| own.diagnostics),
            in_passes: seconds(|own| own.in_passes),
            beside_passes: seconds(|own| own.beside_passes),
        },
        perils: Vec::new(),
    }
}
