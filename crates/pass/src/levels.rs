//! A question about all levels, cut down to those of one shard.

use tweedfield_common::likelihood::{Law, Question};
use tweedfield_common::shard::Header;

/// The same question with the shard's own slopes, which `buffer` holds.
pub(super) fn narrowed<'a>(
    header: &Header,
    mut question: Question<'a>,
    buffer: &'a mut Vec<f64>,
) -> Question<'a> {
    let mut all = match &mut question.law {
        Law::Tweedie(at) => vec![&mut at.mean, &mut at.dispersion],
        Law::Frequency(slopes) | Law::Severity(slopes) => vec![slopes],
    };
    all.extend(question.draw.as_mut().map(|draw| &mut draw.slopes));
    for slopes in &all {
        buffer.extend_from_slice(&slopes[..header.feature_count]);
        for run in header.level_runs() {
            buffer.extend_from_slice(&slopes[run.clone()]);
        }
    }
    for (slopes, own) in all
        .into_iter()
        .zip(buffer.chunks(header.own_count().max(1)))
    {
        *slopes = own;
    }
    question
}
