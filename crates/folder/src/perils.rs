//! A run with perils. Each peril's fit is a run of its own, in `perils/NAME`, and the record above them ties them together.

use std::path::{Path, PathBuf};

use tweedfield_common::Result;
use tweedfield_common::record::{PerilRecord, Record};
use tweedfield_common::spec::peril_label;
use tweedfield_table::writing::stack_tables;

use crate::files::{PERILS, SUMMARY};
use crate::hashes::write_record;
use crate::reading::RunFolder;

pub fn peril_folder(run: &Path, peril: &str) -> PathBuf {
    run.join(PERILS).join(peril_label(peril))
}

/// Completes a run whose `perils` have been written. The record gets their list.
pub fn write_perils(folder: &Path, perils: &[&str], record: &mut Record) -> Result<()> {
    for &name in perils {
        let own = RunFolder::open(&peril_folder(folder, name))?;
        record.perils.push(PerilRecord {
            name: name.into(),
            estimates: own.hashes.of(SUMMARY),
        });
    }
    let summaries = Vec::from_iter(
        perils
            .iter()
            .map(|&name| (name, peril_folder(folder, name).join(SUMMARY))),
    );
    stack_tables(&folder.join(SUMMARY), "peril", &summaries)?;
    write_record(folder, record)
}

impl RunFolder {
    /// The run of each peril, or else itself.
    pub fn fits(&self) -> Result<Vec<Self>> {
        let open = |peril: &PerilRecord| {
            let own = Self::open(&peril_folder(&self.folder, &peril.name))?;
            let is_own = own.hashes.of(SUMMARY) == peril.estimates
                && own.record.spec.peril.as_ref() == Some(&peril.name);
            let name = peril_folder(self.name.as_ref(), &peril.name)
                .display()
                .to_string();
            is_own
                .then_some(Self { name, ..own })
                .ok_or_else(|| self.mismatch(&format!("the peril {}", peril_label(&peril.name))))
        };
        match self.record.perils.is_empty() {
            true => Ok(vec![self.clone()]),
            false => self.record.perils.iter().map(open).collect(),
        }
    }
}
