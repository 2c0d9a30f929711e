//! Which rows a run keeps, and reading them back.

use std::path::Path;

use tweedfield_common::Result;
use tweedfield_common::layout::Batch;
use tweedfield_common::locations::Locations;
use tweedfield_common::report::DataReport;
use tweedfield_design::{Dataset, Design};

use super::header::Header;
use super::observed::{Observed, Part, Take};
use super::stream;
use crate::reading::RunFolder;

/// A fit on more rows than this keeps none in its folder.
const MAX_KEPT_ROWS: u64 = 5_000_000;

fn are_too_many(report: &DataReport) -> bool {
    report.rows_used + report.rows_held_out > MAX_KEPT_ROWS
}

/// Writes the encoded rows of a fit into `folder`.
pub fn keep(dataset: &Dataset, folder: &Path) -> Result<()> {
    let design = &dataset.design;
    let locations = dataset.locations.as_ref();
    let report = &dataset.report;
    if are_too_many(report) {
        return Ok(());
    }
    let header = Header::new(design, locations, report);
    stream::write(
        &folder.join(Part::Fitted.file()),
        design,
        &header,
        Part::Fitted,
        |take| (0..dataset.batch_count()).try_for_each(|index| take(fitted_batch(dataset, index)?)),
    )?;
    if design.has_holdout() {
        let fitted = locations.map_or(0, |all| all.list.len());
        stream::write(
            &folder.join(Part::HeldOut.file()),
            design,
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
                        values: held.values,
                        unseen: held.unseen,
                        uncapped: held.uncapped,
                        groups: held.groups,
                        ..Observed::of(batch)
                    })
                })
            },
        )?;
    }
    Ok(())
}

/// With the variables that its blocks do not give back.
pub(super) fn fitted_batch(dataset: &Dataset, index: usize) -> Result<Observed> {
    let design = &dataset.design;
    let variables = (0..design.variables.len()).map(|at| match design.can_decode(at) {
        true => Ok(Default::default()),
        false => dataset.variable(index, at),
    });
    let (levels, values) = variables.collect::<Result<_>>()?;
    Ok(Observed {
        levels,
        values,
        ..Observed::of(Batch {
            rows: dataset.batch_without_smooths(index)?,
            new_places: Vec::new(),
        })
    })
}

impl RunFolder {
    pub fn keeps(&self, part: Part) -> bool {
        self.hashes.admit(part.file()) && self.folder.join(part.file()).is_file()
    }

    pub fn read_rows(
        &self,
        design: &Design,
        locations: Option<&Locations>,
        part: Part,
        take: Take,
    ) -> Result<()> {
        let header = Header::new(design, locations, &self.record.data);
        let report = &self.record.data;
        let expected = match part {
            Part::Fitted => report.rows_used,
            Part::HeldOut => report.rows_held_out,
        };
        stream::read(
            &self.verified(part.file())?,
            design,
            &header,
            part,
            expected,
            take,
        )
    }

    /// Adds the rows that the folder lacks. `produce` hands those of one part to its second argument.
    pub fn add_rows(
        &self,
        design: &Design,
        locations: Option<&Locations>,
        produce: impl Fn(Part, Take) -> Result<()>,
    ) -> Result<()> {
        let header = Header::new(design, locations, &self.record.data);
        let parts = [Part::Fitted]
            .into_iter()
            .chain(design.has_holdout().then_some(Part::HeldOut));
        let mut added = Vec::new();
        for part in parts.filter(|&part| !self.keeps(part) && !are_too_many(&self.record.data)) {
            let path = self.folder.join(part.file());
            stream::write(&path, design, &header, part, |take| produce(part, take))?;
            added.push(part.file());
        }
        match self.hashes.are_listed() && !added.is_empty() {
            true => self.hashes.add(&self.folder, &self.record, &added),
            false => Ok(()),
        }
    }
}
