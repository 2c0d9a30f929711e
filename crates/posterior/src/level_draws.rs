//! The stored draws of the credibility terms' levels.

use ndarray::Array2;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_common::Result;
use tweedfield_common::layout::UNSEEN_LEVEL;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_design::Design;
use tweedfield_folder::{Draws, RunFolder, SummaryRow};
use tweedfield_numerics::special::hypot;
use tweedfield_numerics::vector::fma;
use tweedfield_numerics::vectorized;

use crate::model::FittedModel;
use crate::stats::{evenly_spaced, normal_scores};

/// The levels' draws take at most this many numbers, unless that leaves fewer than `MIN_DRAWS`.
const MAX_HELD: usize = 1 << 28;
const MIN_DRAWS: usize = 200;

/// The most draws of every level that are held in memory, unless the user asks for more.
pub fn affordable_draws(design: &Design) -> usize {
    (MAX_HELD / design.layout.level_count().max(1)).max(MIN_DRAWS)
}

/// In the order in which they are stored.
pub fn level_ids(design: &Design) -> impl Iterator<Item = ParameterId> {
    design
        .layout
        .credibility_terms()
        .flat_map(|(sub_model, term)| {
            let levels = design.groupings[term].levels.iter();
            levels.map(move |level| ParameterId::Level(sub_model, level.name.clone()))
        })
}

/// The levels' rows of the summary, in that order.
pub fn level_rows<'a>(
    model: &FittedModel,
    summary: &'a [SummaryRow],
) -> Result<Vec<&'a SummaryRow>> {
    let is_level = |row: &&SummaryRow| matches!(row.id, ParameterId::Level(..));
    let rows: Vec<&SummaryRow> = summary.iter().filter(is_level).collect();
    let is_sound = (rows.iter().map(|row| row.id.clone())).eq(level_ids(&model.design));
    is_sound
        .then_some(rows)
        .ok_or_else(|| model.run.mismatch("the levels in summary.csv"))
}

/// The same rows for each sub-model's term, under a name such as `(1 | make) in the frequency`.
pub fn levels_by_term<'a>(
    model: &FittedModel,
    summary: &'a [SummaryRow],
) -> Result<Vec<(String, Vec<&'a SummaryRow>)>> {
    let layout = &model.design.layout;
    let mut rows = level_rows(model, summary)?.into_iter();
    let terms = layout.credibility_terms().map(|(sub_model, term)| {
        let own = &layout.credibility[term];
        let name = format!("{} in the {}", own.label, sub_model.name());
        (name, rows.by_ref().take(own.levels).collect())
    });
    Ok(terms.collect())
}

/// Each level's credibility, in that order.
pub fn credibilities(run: &RunFolder, design: &Design) -> Result<Vec<f64>> {
    if design.groupings.is_empty() {
        return Ok(Vec::new());
    }
    let rows = run.credibility()?;
    let (ids, shares): (Vec<_>, Vec<_>) = rows.into_iter().map(|r| (r.id, r.credibility)).unzip();
    let is_sound = ids.into_iter().eq(level_ids(design))
        && shares.iter().all(|share| (0.0..=1.0).contains(share));
    is_sound
        .then_some(shares)
        .ok_or_else(|| run.mismatch("the levels in credibility.csv"))
}

/// Hands `take` each block of levels, with the index of its first. A block has a row for each level and a
/// column for each draw. It fails unless the blocks hold exactly the design's levels.
pub fn read_levels(
    run: &RunFolder,
    design: &Design,
    mut take: impl FnMut(usize, Array2<f32>) -> Result<()>,
) -> Result<()> {
    let mut expected = level_ids(design).map(|id| id.to_string()).peekable();
    if expected.peek().is_none() {
        return Ok(());
    }
    let mismatch = || run.mismatch("the levels in levels.arrow");
    let mut reader = run.levels()?;
    let mut first = 0;
    while let Some((names, block)) = reader.next_named()? {
        let count = names.len();
        if !names.into_iter().eq(expected.by_ref().take(count)) {
            return Err(mismatch());
        }
        take(first, block)?;
        first += count;
    }
    expected.next().map_or(Ok(()), |_| Err(mismatch()))
}

/// One sub-model's credibility term, under some of the draws.
pub struct TermDraws {
    pub sub_model: SubModel,
    /// Among the layout's credibility terms.
    pub term: usize,
    /// The place of its first level among all terms'.
    pub first: usize,
    /// The standard deviation of its levels, in each draw.
    pub sds: Vec<f64>,
    /// The first level's draws, then the second's, and so on.
    fitted: Vec<f32>,
    /// From the prior. Every unseen level has the same ones, so a row's draws depend on no other row.
    unseen: Vec<f32>,
}

impl TermDraws {
    /// Of every sub-model, in the stored order, under the `chosen` draws.
    pub fn read_all(model: &FittedModel, draws: &Draws, chosen: &[usize]) -> Result<Vec<Self>> {
        let layout = &model.design.layout;
        let mut count = 0;
        let without_levels = |(sub_model, term): (SubModel, usize)| -> Result<Self> {
            let own = &layout.credibility[term];
            let sds = model.column(draws, ParameterId::TermSd(sub_model, own.label.clone()))?;
            let sds: Vec<f64> = chosen.iter().map(|&draw| sds[draw]).collect();
            let mut scores = normal_scores(chosen.len());
            // Terms are independent, of each other and of the fields, whose seeds are 1 and 2.
            let seed = 3 + 2 * term + sub_model.place();
            scores.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed as u64));
            let unseen = sds.iter().zip(scores).map(|(sd, z)| (sd * z) as f32);
            count += own.levels;
            Ok(Self {
                sub_model,
                term,
                first: count - own.levels,
                fitted: Vec::with_capacity(own.levels * chosen.len()),
                unseen: unseen.collect(),
                sds,
            })
        };
        let terms = layout.credibility_terms().map(without_levels);
        let mut terms: Vec<Self> = terms.collect::<Result<_>>()?;
        let mut owners = (layout.credibility_terms().enumerate())
            .flat_map(|(at, (_, term))| std::iter::repeat_n(at, layout.credibility[term].levels));
        read_levels(&model.run, &model.design, |_, block| {
            for (all, owner) in block.outer_iter().zip(&mut owners) {
                let kept = chosen.iter().map(|&draw| all[draw]);
                terms[owner].fitted.extend(kept);
            }
            Ok(())
        })?;
        Ok(terms)
    }

    /// The draws of a level's effect. It may be [`UNSEEN_LEVEL`].
    pub fn of(&self, level: u32) -> &[f32] {
        match level {
            UNSEEN_LEVEL => &self.unseen,
            _ => &self.fitted[level as usize * self.sds.len()..][..self.sds.len()],
        }
    }
}

/// Every credibility term, under the draws that the tables and the report take for their intervals.
pub struct LevelDraws {
    pub chosen: Vec<usize>,
    terms: Vec<TermDraws>,
}

/// A credibility term of a predictor that may be the frequency's plus the severity's.
pub struct SummedTerm<'a> {
    /// Among the layout's credibility terms.
    pub index: usize,
    /// One for each sub-model that has it.
    pub parts: Vec<&'a TermDraws>,
}

impl LevelDraws {
    /// Takes at `most` so many draws, evenly spaced.
    pub fn read(model: &FittedModel, draws: &Draws, most: usize) -> Result<Self> {
        let chosen = evenly_spaced(draws.chains * draws.draws, most);
        let terms = TermDraws::read_all(model, draws, &chosen)?;
        Ok(Self { chosen, terms })
    }

    pub fn terms_of(&self, model: &FittedModel, sub_model: SubModel) -> Vec<SummedTerm<'_>> {
        let addends = model.addends(sub_model);
        let summed = |index: usize| {
            let is_part = |own: &&TermDraws| own.term == index && addends.contains(&own.sub_model);
            let parts: Vec<&TermDraws> = self.terms.iter().filter(is_part).collect();
            (!parts.is_empty()).then_some(SummedTerm { index, parts })
        };
        (0..model.design.groupings.len())
            .filter_map(summed)
            .collect()
    }
}

impl SummedTerm<'_> {
    /// Of its levels' effects, in each draw.
    pub fn sds(&self) -> Vec<f64> {
        let sd = |draw| {
            self.parts
                .iter()
                .fold(0.0, |sd, part| hypot(sd, part.sds[draw]))
        };
        (0..self.parts[0].sds.len()).map(sd).collect()
    }

    pub fn draws_of(&self, level: u32) -> Vec<f64> {
        let mut sums = vec![0.0; self.parts[0].sds.len()];
        for part in &self.parts {
            add_effect(&mut sums, 1.0, part.of(level));
        }
        sums
    }
}

vectorized! {
    /// totalsᵢ += weight · effectᵢ
    pub fn add_effect(totals: &mut [f64], weight: f64, effect: &[f32]) {
        for (total, &w) in totals.iter_mut().zip(effect) {
            *total = fma::<FMA>(weight, f64::from(w), *total);
        }
    }
}
