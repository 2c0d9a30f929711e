//! Encoded rows with their outcomes, as a run keeps them and as validation takes them.

use tweedfield_common::Result;
use tweedfield_common::layout::{Batch, keep};
use tweedfield_design::{Column, Unseen};

use crate::files::{FITTED_ROWS, HELD_OUT_ROWS};

/// One side of the fit's own data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Fitted,
    HeldOut,
}

impl Part {
    pub fn file(self) -> &'static str {
        match self {
            Self::Fitted => FITTED_ROWS,
            Self::HeldOut => HELD_OUT_ROWS,
        }
    }
}

/// Valid rows. Every list has an entry for each.
pub struct Observed {
    pub batch: Batch,
    /// For each of the design's variables; empty unless it is a factor.
    pub levels: Vec<Vec<u32>>,
    /// For each of the design's variables; empty unless it is a number, and known.
    pub values: Vec<Vec<f64>>,
    /// Only for the rows that have such a text.
    pub unseen: Vec<Unseen>,
    /// The response before the cap.
    pub uncapped: Vec<f64>,
    /// Rows of one `holdout.group` share a number. Empty where no groups are known.
    pub groups: Vec<u32>,
    /// This and what follows are empty for rows that the run folder kept.
    pub file: String,
    pub lines: Vec<u64>,
    /// Among all the rows of the data, from 1.
    pub places: Vec<u64>,
    /// The id of each of the batch's new places.
    pub new_ids: Vec<String>,
    pub texts: Vec<Vec<String>>,
    pub numbers: Vec<Vec<f64>>,
    pub extra: Vec<Column<'static>>,
}

pub type Take<'a> = &'a mut (dyn FnMut(Observed) -> Result<()> + Send);

impl Observed {
    pub fn of(batch: Batch) -> Self {
        Self {
            batch,
            levels: Vec::new(),
            values: Vec::new(),
            unseen: Vec::new(),
            uncapped: Vec::new(),
            groups: Vec::new(),
            file: String::new(),
            new_ids: Vec::new(),
            lines: Vec::new(),
            places: Vec::new(),
            texts: Vec::new(),
            numbers: Vec::new(),
            extra: Vec::new(),
        }
    }

    /// Keeps the `wanted` rows.
    pub fn retain(&mut self, wanted: &[bool]) {
        self.batch.rows.retain(wanted);
        Unseen::keep(&mut self.unseen, wanted);
        keep(&mut self.uncapped, wanted);
        keep(&mut self.lines, wanted);
        keep(&mut self.places, wanted);
        self.extra
            .iter_mut()
            .for_each(|column| column.retain(wanted));
        for codes in self.levels.iter_mut().chain([&mut self.groups]) {
            keep(codes, wanted);
        }
        for numbers in self.values.iter_mut().chain(&mut self.numbers) {
            keep(numbers, wanted);
        }
        self.texts.iter_mut().for_each(|texts| keep(texts, wanted));
    }
}
