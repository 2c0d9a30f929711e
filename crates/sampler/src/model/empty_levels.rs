//! Finding the factor levels that have no loss.

use tweedfield_common::Result;
use tweedfield_common::layout::Block;
use tweedfield_common::parameter::SubModel;

use super::likelihood::{Family, PartLikelihood, features};

pub struct EmptyLevel {
    pub feature: usize,
    /// Where its β stands in θ, if it has one.
    pub mean_slot: Option<usize>,
    /// Where its γ stands in θ, if it has one.
    pub dispersion_slot: Option<usize>,
}

/// The levels without a loss, by factor. The severity's likelihood says nothing of them, and under
/// shrinkage their posterior is nearly their normal prior, so neither needs a step for them.
pub fn find(likelihood: &PartLikelihood, field_size: usize) -> Result<Vec<Vec<EmptyLevel>>> {
    let problem = likelihood.shards.problem;
    if likelihood.family == Family::Severity || problem.spec.has_shrinkage() {
        return Ok(Vec::new());
    }
    let layout = &problem.layout;
    let pass = likelihood.pass(&vec![0.0; likelihood.size()], vec![0.0; field_size])?;
    let level = |feature: u32| {
        let feature = feature as usize;
        let [mean_slot, dispersion_slot] =
            [likelihood.sub_model(), SubModel::Dispersion].map(|sub_model| {
                let at = features(layout.predictor(sub_model)).position(|own| own == feature)?;
                Some(likelihood.slots(sub_model).start + at)
            });
        let is_used = mean_slot.or(dispersion_slot).is_some();
        (is_used && pass.has_no_loss(feature)).then_some(EmptyLevel {
            feature,
            mean_slot,
            dispersion_slot,
        })
    };
    let levels = |block: &Block| -> Vec<EmptyLevel> {
        let features = block.first_feature..block.first_feature + block.width;
        features.filter_map(level).collect()
    };
    let factors = layout
        .blocks
        .iter()
        .filter(|block| block.coded && !block.valued && block.table.is_empty());
    Ok(factors
        .map(levels)
        .filter(|levels| !levels.is_empty())
        .collect())
}
