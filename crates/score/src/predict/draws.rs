//! The draws of each row's rate, for a caller that adds them up.

use tweedfield_common::Result;
use tweedfield_common::layout::Batch;
use tweedfield_design::encode_all;
use tweedfield_posterior::FittedRun;
use tweedfield_posterior::draws::RowDraws;
use tweedfield_table::Sources;

use super::options::PredictOptions;
use super::settings::{Settings, places, posteriors};

/// Hands `take` each valid row that is `wanted`: its place in the data, from 0, and its draws.
pub fn rate_draws(
    run: &FittedRun,
    sources: &Sources,
    options: &PredictOptions,
    wanted: &(dyn Fn(usize) -> bool + Sync),
    take: &mut (dyn FnMut(usize, &[f32]) + Send),
) -> Result<()> {
    let Settings {
        settings,
        encodings,
        held,
    } = Settings::of(run, options, None)?;
    let posteriors = posteriors(run, &held, options.draws, true)?;
    let (sources, mut first) = (tweedfield_review::with_tables(&run.designs(), sources)?, 0);
    let summaries = encode_all(encodings, &sources, |mut all| {
        let valid = (first..)
            .zip(places(&all))
            .filter_map(|(row, own)| Some((row, own.ok()?)));
        let chosen = Vec::from_iter(valid.filter(|own| wanted(own.0)));
        first += all[0].status.len();
        let mut sums = vec![vec![0.0; posteriors[0].draw_count()]; chosen.len()];
        for (at, (setting, encoded)) in settings.iter().zip(&mut all).enumerate() {
            let mut rows = std::mem::take(&mut encoded.rows);
            let mut is_chosen = vec![false; rows.len()];
            chosen.iter().for_each(|own| is_chosen[own.1[at]] = true);
            rows.retain(&is_chosen);
            let fitted = run.fits[setting.fit].location_count();
            let batch = Batch::new(rows, fitted, |_, site| {
                encoded.sites[site as usize].coordinates
            });
            for (sum, draws) in sums
                .iter_mut()
                .zip(posteriors[setting.fit].map(&batch, |own: &mut RowDraws| own.rate_draws())?)
            {
                sum.iter_mut()
                    .zip(draws)
                    .for_each(|(sum, own)| *sum += setting.share as f32 * own);
            }
        }
        let scored = chosen
            .iter()
            .zip(&sums)
            .filter(|own| own.1.iter().all(|rate| rate.is_finite()));
        scored.for_each(|(own, sum)| take(own.0, sum));
        Ok(())
    });
    summaries.map(drop)
}
