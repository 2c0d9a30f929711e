//! The latent claim counts, by a Gibbs step that reads only the rows with a loss.

use std::sync::Arc;
use std::time::Instant;

use rand::RngExt;
use tweedfield_common::Result;

use crate::chain::markov::{Chain, Context};
use crate::model::counts::{CountDistribution, Point};

/// Both arguments are the frequency's and then the severity's.
pub fn update([frequency, severity]: [&mut Chain; 2], contexts: &[Context; 2]) -> Result<()> {
    let started = Instant::now();
    let random = frequency.state.rng.random();
    let points = [frequency.state.point(), severity.state.point()];
    let [at_frequency, at_severity] =
        [(&*frequency, 0), (&*severity, 1)].map(|(chain, part)| Point {
            likelihood: &contexts[part].model.likelihood,
            theta: &points[part],
            field: &chain.state.field,
        });
    // Only a state far outside the posterior can fail, and the centre's counts then lead it back.
    let claims = match CountDistribution::new(at_frequency, at_severity).draw(random)? {
        Some(claims) => Some(Arc::new(claims)),
        None => at_severity.likelihood.claims.clone(),
    };
    frequency.pass.set_claims(claims.clone());
    severity.pass.set_claims(claims);
    frequency.state.passes += 1;
    frequency.pass_seconds.waiting += started.elapsed().as_secs_f64();
    Ok(())
}
