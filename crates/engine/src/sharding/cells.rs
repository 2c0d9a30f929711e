//! With `spatial.time`, each location in each period is a location of its own to the shards.

use tweedfield_common::layout::Rows;
use tweedfield_common::periods::Periods;
use tweedfield_common::{Error, Result};

use super::source::RowSource;

pub struct InCells<'a, S> {
    pub source: S,
    pub periods: Option<&'a Periods>,
}

impl<S: RowSource> RowSource for InCells<'_, S> {
    fn batch_count(&self) -> usize {
        self.source.batch_count()
    }

    fn batch(&self, index: usize) -> Result<Rows> {
        let mut rows = self.source.batch(index)?;
        let Some(periods) = self.periods else {
            return Ok(rows);
        };
        for (location, number) in rows
            .location
            .iter_mut()
            .zip(std::mem::take(&mut rows.period))
        {
            let place = (periods.place(number))
                .ok_or_else(|| Error::Data("a row to fit is in no fitted period".into()))?;
            *location = *location * periods.list.len() as u32 + place as u32;
        }
        Ok(rows)
    }
}
