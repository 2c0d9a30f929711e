//! What a run's rate is the sum of: each peril's fit, at each setting of the controls that are averaged.

use tweedfield_common::Result;
use tweedfield_design::{EncodeOptions, Encoded, Encoding, Hold, RowStatus};
use tweedfield_posterior::draws::{Posterior, USUAL_DRAWS, usual_draws};
use tweedfield_posterior::{FittedModel, FittedRun, UnseenLevels};
use tweedfield_table::calendar::named_period;

use super::options::PredictOptions;

/// A sum takes no quick way through its draws, so it takes fewer unless it is told otherwise.
const USUAL_DRAWS_OF_SUMS: usize = 1000;

/// One fit, with its controls at one setting.
pub struct Setting {
    pub fit: usize,
    pub share: f64,
}

#[derive(Default)]
pub struct Settings<'a> {
    pub settings: Vec<Setting>,
    /// For each of those.
    pub encodings: Vec<Encoding<'a>>,
    /// For each fit, the names of what is held.
    pub held: Vec<Vec<String>>,
}

impl<'a> Settings<'a> {
    /// A plan's `holds` take the place of those in the options.
    pub fn of(
        run: &'a FittedRun,
        options: &PredictOptions,
        holds: Option<&[Hold]>,
    ) -> Result<Self> {
        let (asked, mut all) = (
            run.asked(&options.hold, options.period.as_deref())?,
            Self::default(),
        );
        for (at, (fit, asked)) in run.fits.iter().zip(asked).enumerate() {
            let period = asked
                .period
                .map(|name| named_period(fit.periods(), &name))
                .transpose()?
                .map(|own| own.1);
            let hold = holds.map_or_else(
                || Hold::parse_all(&fit.design, &asked.hold),
                |own| Ok(own.to_vec()),
            )?;
            for scenario in Hold::scenarios(&hold, &fit.design)? {
                let options = EncodeOptions {
                    unseen_as_base: options.unseen_levels == UnseenLevels::Base,
                    hold: hold.clone(),
                    settings: scenario.settings,
                    period: period.clone(),
                    ..EncodeOptions::default()
                };
                all.encodings.push(Encoding {
                    design: &fit.design,
                    locations: fit.locations.as_ref(),
                    options,
                });
                all.settings.push(Setting {
                    fit: at,
                    share: scenario.share,
                });
            }
            all.held.push(Hold::names(&hold));
        }
        Ok(all)
    }
}

/// Those of a sum have as many draws as each other.
pub fn posteriors(
    run: &FittedRun,
    held: &[Vec<String>],
    mut wanted: Option<usize>,
    is_sum: bool,
) -> Result<Vec<Posterior>> {
    if is_sum {
        let most = |fit: &FittedModel| {
            let sampling = &fit.run.record.sampling;
            wanted
                .unwrap_or(usual_draws(fit, USUAL_DRAWS_OF_SUMS))
                .min(sampling.chains.saturating_mul(sampling.draws))
        };
        wanted = run.fits.iter().map(most).min();
    }
    let read = |(fit, held): (&FittedModel, &Vec<String>)| {
        let mut posterior = Posterior::read(fit, wanted, USUAL_DRAWS)?;
        posterior.hold(&fit.design, held);
        Ok(posterior)
    };
    run.fits.iter().zip(held).map(read).collect()
}

/// For each row of a chunk, its place among each setting's valid rows, or the first cause for which one has left it out.
pub fn places<'a>(all: &'a [Encoded]) -> Vec<std::result::Result<Vec<usize>, &'a str>> {
    let mut counts = vec![0; all.len()];
    let of_row = |row: usize| {
        let mut found = Ok(counts.clone());
        for (own, count) in all.iter().zip(&mut counts).rev() {
            match &own.status[row] {
                RowStatus::Fault(cause) => found = Err(&**cause),
                _ => *count += 1,
            }
        }
        found
    };
    (0..all[0].status.len()).map(of_row).collect()
}
