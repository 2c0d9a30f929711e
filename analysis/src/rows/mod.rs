//! Rows with their outcomes, to judge a fit by: from a user's files, or as the run folder keeps them.

mod kept;

use std::path::Path;

use tweedfield_common::locations::Locations;
use tweedfield_common::{Error, Result};
use tweedfield_input::{
    Dataset, Design, EncodeOptions, EncodeSummary, Encoded, RowStatus, Sources, counted, encode,
    grouped, local_files,
};

use crate::model::Model;
use crate::posterior::Batch;

/// A fit on more rows than this keeps none in its folder.
const MOST_KEPT_ROWS: u64 = 5_000_000;
pub const KEPT_FILES: [&str; 2] = [Part::Fitted.file(), Part::HeldOut.file()];

/// What becomes of a row with a level that the fit never saw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum UnseenLevels {
    #[default]
    Error,
    Base,
    Skip,
}

/// One side of the fit's own data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Fitted,
    HeldOut,
}

impl Part {
    const fn file(self) -> &'static str {
        match self {
            Self::Fitted => "rows.arrow",
            Self::HeldOut => "holdout.arrow",
        }
    }
}

/// Valid rows. Every list has an entry for each.
pub struct Observed {
    pub batch: Batch,
    /// For each of the design's variables; empty unless it is a factor.
    pub levels: Vec<Vec<u32>>,
    /// The response before the cap.
    pub uncapped: Vec<f64>,
    /// This and what follows are empty for rows that the run folder kept.
    pub lines: Vec<u64>,
    pub texts: Vec<Vec<String>>,
    pub numbers: Vec<Vec<f64>>,
}

pub type Take<'a> = &'a mut (dyn FnMut(Observed) -> Result<()> + Send);

impl Observed {
    fn of(batch: Batch) -> Self {
        Self {
            batch,
            levels: Vec::new(),
            uncapped: Vec::new(),
            lines: Vec::new(),
            texts: Vec::new(),
            numbers: Vec::new(),
        }
    }

    fn select(encoded: Encoded, fitted: usize, part: Option<Part>) -> Self {
        fn picked<T>(values: Vec<T>, wanted: &[bool]) -> Vec<T> {
            values
                .into_iter()
                .zip(wanted)
                .filter(|pair| *pair.1)
                .map(|pair| pair.0)
                .collect()
        }
        let is_valid: Vec<bool> = encoded
            .status
            .iter()
            .map(|status| !matches!(status, RowStatus::Fault(_)))
            .collect();
        let is_in_part = |row: usize| {
            part.is_none_or(|part| {
                (encoded.held_out.get(row) == Some(&true)) == (part == Part::HeldOut)
            })
        };
        let of_input: Vec<bool> = (0..is_valid.len())
            .map(|row| is_valid[row] && is_in_part(row))
            .collect();
        let of_valid = picked(of_input.clone(), &is_valid);

        let mut rows = encoded.rows;
        rows.location = picked(rows.location, &of_valid);
        let values = rows.blocks.iter_mut().map(|block| {
            block.codes = picked(std::mem::take(&mut block.codes), &of_valid);
            &mut block.values
        });
        for column in values.chain([&mut rows.response, &mut rows.exposure, &mut rows.claims]) {
            *column = picked(std::mem::take(column), &of_valid);
        }

        Self {
            batch: Batch::new(rows, fitted, |_, site| {
                encoded.sites[site as usize].coordinates
            }),
            levels: encoded
                .levels
                .into_iter()
                .map(|levels| picked(levels, &of_valid))
                .collect(),
            uncapped: picked(encoded.uncapped, &of_valid),
            lines: picked(encoded.lines.to_vec(), &of_input),
            texts: encoded
                .texts
                .into_iter()
                .map(|column| picked(column, &of_input))
                .collect(),
            numbers: encoded
                .numbers
                .into_iter()
                .map(|column| picked(column, &of_input))
                .collect(),
        }
    }
}

/// The valid rows of `sources`; with a `part`, only those that the fit's split puts on that side.
pub fn read(
    design: &Design,
    locations: Option<&Locations>,
    sources: &Sources,
    options: &EncodeOptions,
    part: Option<Part>,
    take: Take,
) -> Result<EncodeSummary> {
    let fitted = locations.map_or(0, |all| all.list.len());
    encode(design, locations, sources, options, |encoded| {
        take(Observed::select(encoded, fitted, part))
    })
}

/// Refuses unseen levels, unless they were provided for. Otherwise returns every warning.
pub fn judge(summary: EncodeSummary, unseen: UnseenLevels) -> Result<Vec<String>> {
    if summary.unseen_levels && unseen == UnseenLevels::Error {
        return Err(Error::Input(format!(
            "{}\nGive --unseen-levels base to score such rows at the base level, or skip to leave them unscored.",
            summary.problems.join("\n")
        )));
    }
    Ok([summary.warnings, summary.problems].concat())
}

/// Every row of the fit's own data is scored, so that all models are judged on the same ones.
fn own_options() -> EncodeOptions {
    EncodeOptions {
        response: true,
        claims: true,
        unseen_as_base: true,
        ..EncodeOptions::default()
    }
}

impl Model {
    pub(crate) fn keeps(&self, part: Part) -> bool {
        self.run.folder.join(part.file()).is_file()
    }

    /// One side of the fit's own data: from the run folder if it is there, else from `data`, else
    /// from the spec's path as seen from the working directory or from beside the run.
    pub(crate) fn own_rows(&self, part: Part, data: Option<&Sources>, take: Take) -> Result<()> {
        if self.keeps(part) {
            return kept::read(self, part, take);
        }
        let (record, folder) = (&self.run.record, self.run.folder.display());
        let found = || {
            let places = [
                Path::new(""),
                self.run.folder.parent().unwrap_or(Path::new("")),
            ];
            let data = places
                .iter()
                .find_map(|place| local_files(&record.spec.data.path, place).ok())?;
            Some(Sources {
                data,
                table: Vec::new(),
            })
        };
        let sources = data.cloned().or_else(found).ok_or_else(|| {
            let (file, path) = (part.file(), &record.spec.data.path);
            Error::Input(format!("{folder} has no {file}, so the data that it was fitted to is needed: give --data, for `{path}`"))
        })?;
        let (mut count, mut totals) = (0, [0.0; 2]);
        let summary = read(
            &self.design,
            self.locations.as_ref(),
            &sources,
            &own_options(),
            Some(part),
            &mut |observed| {
                let rows = &observed.batch.rows;
                count += rows.len() as u64;
                totals[0] += rows.response.iter().sum::<f64>();
                totals[1] += rows.exposure.iter().sum::<f64>();
                take(observed)
            },
        )?;
        let (fit, is_close) = (&record.data, |a: f64, b: f64| (a - b).abs() <= 1e-9 * b);
        let is_same = match part {
            Part::Fitted => {
                count == fit.rows_used
                    && is_close(totals[0], fit.total_response)
                    && is_close(totals[1], fit.total_exposure)
            }
            Part::HeldOut => count == fit.rows_held_out && summary.same_data,
        };
        is_same.then_some(()).ok_or_else(|| {
            let name = sources.data.first().map_or("the data", |file| &file.name);
            Error::Input(format!(
                "{name} is not the data that {folder} was fitted to: it has {}, and the fit read {}; the rows and their order must be the same",
                counted(summary.rows_read, "row"),
                grouped(fit.rows_read)
            ))
        })
    }
}

/// Writes the encoded rows of a fit into `folder`, so that the run can be judged without its data.
pub fn keep_rows(dataset: &Dataset, folder: &Path) -> Result<()> {
    let (design, locations, report) =
        (&dataset.design, dataset.locations.as_ref(), &dataset.report);
    if report.rows_used + report.rows_held_out > MOST_KEPT_ROWS {
        return Ok(());
    }
    let header = kept::Header::new(design, locations, report);
    kept::write(
        &folder.join(Part::Fitted.file()),
        &header,
        Part::Fitted,
        |take| {
            (0..dataset.batch_count()).try_for_each(|index| {
                take(Observed::of(Batch {
                    rows: dataset.batch(index)?,
                    new_places: Vec::new(),
                }))
            })
        },
    )?;
    if design.has_holdout() {
        let fitted = locations.map_or(0, |all| all.list.len());
        kept::write(
            &folder.join(Part::HeldOut.file()),
            &header,
            Part::HeldOut,
            |take| {
                (0..dataset.holdout_batch_count()).try_for_each(|index| {
                    let held = dataset.holdout_batch(index)?;
                    let batch = Batch::new(held.rows, fitted, |_, site| {
                        dataset.sites[site as usize].coordinates
                    });
                    take(Observed {
                        levels: held.levels,
                        uncapped: held.uncapped,
                        ..Observed::of(batch)
                    })
                })
            },
        )?;
    }
    Ok(())
}

/// As [`keep_rows`], for a run that a coordinator has fitted, since it sends no rows back. It does nothing
/// unless the data is on this machine, where the spec in `spec_folder` says.
pub fn keep_rows_of(folder: &Path, spec_folder: &Path) -> Result<()> {
    let model = Model::open(folder)?;
    let Ok(sources) = Sources::local(&model.run.record.spec, spec_folder) else {
        return Ok(());
    };
    let report = &model.run.record.data;
    let header = kept::Header::new(&model.design, model.locations.as_ref(), report);
    let parts = [Part::Fitted]
        .into_iter()
        .chain(model.design.has_holdout().then_some(Part::HeldOut));
    parts
        .filter(|&part| {
            !model.keeps(part) && report.rows_used + report.rows_held_out <= MOST_KEPT_ROWS
        })
        .try_for_each(|part| {
            kept::write(&folder.join(part.file()), &header, part, |take| {
                model.own_rows(part, Some(&sources), take)
            })
        })
}
