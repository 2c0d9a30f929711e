//! The stored draws of w, whole or as the frequency's and the severity's parts.

use ndarray::Array2;
use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_folder::{RunFolder, StoredField};

/// The draws of some consecutive locations: a row for each location and a column for each draw.
type Block = Array2<f32>;

/// The sub-models whose product is the rate. A Tweedie model has none, since it models the rate itself.
pub fn parts_of_rate(run: &RunFolder) -> &'static [SubModel] {
    match run.record.spec.model.is_frequency_severity() {
        true => &SubModel::FREQUENCY_SEVERITY,
        false => &[],
    }
}

/// The mean, whose field is the whole of w, and then the parts of the rate.
pub fn fields(run: &RunFolder) -> Vec<SubModel> {
    [&[SubModel::Mean], parts_of_rate(run)].concat()
}

/// `w` for the mean, and else `w_frequency` or `w_severity`.
pub fn field_name(sub_model: SubModel) -> String {
    match sub_model {
        SubModel::Mean => "w".into(),
        part => format!("w_{}", part.name()),
    }
}

/// `w_time`, `w_time_frequency` or `w_time_severity`.
pub fn field_name_by_period(sub_model: SubModel) -> String {
    field_name(sub_model).replacen('w', "w_time", 1)
}

/// Hands `take` each block of a sub-model's field, with the index of its first location. The mean's
/// field is the whole of w. It fails unless the blocks hold exactly this many `locations`.
pub fn read_field(
    run: &RunFolder,
    sub_model: SubModel,
    locations: usize,
    take: impl FnMut(usize, Block) -> Result<()>,
) -> Result<()> {
    let files = [StoredField::Whole, StoredField::Frequency];
    read(run, files, sub_model, locations, take)
}

/// The same for each location in each fitted period, of which there are this many `cells`.
pub fn read_field_by_period(
    run: &RunFolder,
    sub_model: SubModel,
    cells: usize,
    take: impl FnMut(usize, Block) -> Result<()>,
) -> Result<()> {
    let files = [StoredField::WholeByPeriod, StoredField::FrequencyByPeriod];
    read(run, files, sub_model, cells, take)
}

fn read(
    run: &RunFolder,
    [whole, frequency]: [StoredField; 2],
    sub_model: SubModel,
    locations: usize,
    mut take: impl FnMut(usize, Block) -> Result<()>,
) -> Result<()> {
    let mismatch = || run.mismatch(&format!("the draws of {}", field_name(sub_model)));
    let (stored, mut taken_off) = match sub_model {
        SubModel::Frequency => (run.stored_field(frequency)?, None),
        SubModel::Severity => (run.stored_field(whole)?, run.stored_field(frequency)?),
        SubModel::Mean | SubModel::Dispersion => (run.stored_field(whole)?, None),
    };
    let mut first = 0;
    for block in stored.into_iter().flatten() {
        let mut block = block?;
        if let Some(frequency) = &mut taken_off {
            let part = frequency.next().transpose()?;
            block -= &part
                .filter(|part| part.dim() == block.dim())
                .ok_or_else(mismatch)?;
        }
        let count = block.nrows();
        if first + count > locations {
            return Err(mismatch());
        }
        take(first, block)?;
        first += count;
    }
    (first == locations && locations > 0)
        .then_some(())
        .ok_or_else(mismatch)
}
