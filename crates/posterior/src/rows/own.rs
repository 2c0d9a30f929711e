//! The fit's own rows: from the run folder, or from the data that it was fitted to.

use std::path::Path;

use tweedfield_common::words::{counted, grouped};
use tweedfield_common::{Error, Result};
use tweedfield_design::EncodeOptions;
use tweedfield_folder::RunFolder;
use tweedfield_folder::rows::{Part, Take};
use tweedfield_table::Sources;

use super::read;
use crate::model::FittedModel;
use crate::run::FittedRun;

/// Every row of the fit's own data is scored, so that all models are judged on the same ones.
pub fn own_options() -> EncodeOptions {
    EncodeOptions {
        response: true,
        claims: true,
        unseen_as_base: true,
        ..EncodeOptions::default()
    }
}

impl FittedModel {
    fn rereadable_data(&self) -> Option<Sources> {
        let can_be_reread =
            |sources: &Sources| sources.data.iter().all(|file| file.can_be_read_again());
        self.own_data().filter(can_be_reread)
    }

    /// The file and the row number of each `wanted` held-out row, counted from 0, if the fit's data is at hand.
    pub fn held_out_places(&self, wanted: &[usize]) -> Option<Vec<(String, u64)>> {
        let sources = self.rereadable_data()?;
        let mut places = vec![None; wanted.len()];
        let mut count = 0;
        let locations = self.locations.as_ref();
        let summary = read(
            &self.design,
            locations,
            &sources,
            &own_options(),
            Some(Part::HeldOut),
            &mut |observed| {
                for (place, at) in places.iter_mut().zip(wanted) {
                    if let Some(&line) = at
                        .checked_sub(count)
                        .and_then(|row| observed.lines.get(row))
                    {
                        *place = Some((observed.file.clone(), line));
                    }
                }
                count += observed.lines.len();
                Ok(())
            },
        );
        let is_same = summary.ok()?.same_data && count as u64 == self.run.record.data.rows_held_out;
        places
            .into_iter()
            .map(|place| place.filter(|_| is_same))
            .collect()
    }

    /// One side of the fit's own data: from the run folder if it is there, else from `data`, else
    /// from the spec's path as seen from the working directory or from beside the run.
    pub fn own_rows(&self, part: Part, data: Option<&Sources>, take: Take) -> Result<()> {
        if self.run.keeps(part) {
            return self
                .run
                .read_rows(&self.design, self.locations.as_ref(), part, take);
        }
        self.own_rows_from_data(part, data, take)
    }

    /// Whether `own_rows` has something to read without being given data, and can do so at no one's cost.
    pub fn has_own_rows(&self, part: Part) -> bool {
        self.run.keeps(part) || self.rereadable_data().is_some()
    }

    /// As `own_rows`, but never from the run folder.
    pub fn own_rows_from_data(&self, part: Part, data: Option<&Sources>, take: Take) -> Result<()> {
        let record = &self.run.record;
        let folder = &self.run.name;
        let sources = data.cloned().or_else(|| self.own_data()).ok_or_else(|| {
            let file = part.file();
            let path = &record.spec.data.path;
            Error::Data(format!("{folder} has no {file}, so the data that it was fitted to is needed: give --data, for `{path}`"))
        })?;
        let sources = self.with_own_claims(&sources);
        let mut count = 0;
        let mut totals = [0.0; 2];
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
        let fit = &record.data;
        let is_close = |a: f64, b: f64| (a - b).abs() <= 1e-9 * b;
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
            Error::Data(format!(
                "{name} is not the data that {folder} was fitted to: it has {}, and the fit read {}; the rows and their order must be the same",
                counted(summary.rows_read, "row"),
                grouped(fit.rows_read)
            ))
        })
    }
}

/// Keeps the rows of a run that a coordinator has fitted, since it sends none back. It does nothing
/// unless the data is on this machine, where the spec in `spec_folder` says.
pub fn keep_rows_of(folder: &Path, spec_folder: &Path) -> Result<()> {
    let run = FittedRun::new(RunFolder::open(folder)?)?;
    let Ok(sources) = Sources::local(&run.run.record.spec, spec_folder) else {
        return Ok(());
    };
    let (sources, _) = run.with_losses(&sources, &own_options(), false)?;
    run.fits.iter().try_for_each(|model| {
        let produce = |part, take: Take| model.own_rows(part, Some(&sources), take);
        model
            .run
            .add_rows(&model.design, model.locations.as_ref(), produce)
    })
}
