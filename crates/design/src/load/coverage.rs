//! Recording what the fitted rows cover, so that scoring can tell when a row lies outside it.

use tweedfield_common::Result;
use tweedfield_common::layout::Rows;

use super::dataset::Dataset;
use super::stage::{CLAIMS, EXPOSURE, FIRST_VARIABLE, RESPONSE};
use crate::design::{CellCounter, Coverage, Source, Values};
use crate::screen::Screen;

/// A compared column with more distinct texts is an id of some kind, whose new values are no news.
const MAX_COMPARED_TEXTS: usize = 10_000;

pub fn record(dataset: &Dataset, screen: &Screen) -> Result<Coverage> {
    let variables = &dataset.design.variables;
    let compared = dataset.design.sources().flat_map(Source::comparisons);
    let compared = compared.filter_map(|(column, _)| {
        let names = &screen.text_levels(column).names;
        (names.len() <= MAX_COMPARED_TEXTS).then(|| {
            let mut names = names.clone();
            names.sort_unstable();
            (column.to_owned(), names)
        })
    });
    let mut counter = CellCounter::new(&dataset.design);
    let stage = &dataset.stage;
    let batches = if counter.is_idle() {
        0
    } else {
        stage.batch_count()
    };
    for batch in 0..batches {
        let mut levels = vec![Vec::new(); variables.len()];
        let mut values = vec![Vec::new(); variables.len()];
        for at in (0..variables.len()).filter(|&at| counter.reads(at)) {
            match stage.column(batch, FIRST_VARIABLE + at)? {
                Values::Codes(codes) => {
                    let level = |code: u32| dataset.levels[at][code as usize];
                    levels[at] = codes.into_iter().map(level).collect();
                }
                Values::Numbers(numbers) => values[at] = numbers,
            }
        }
        let amounts = Rows {
            response: stage.numbers(batch, RESPONSE)?,
            exposure: stage.numbers(batch, EXPOSURE)?,
            claims: stage.numbers(batch, CLAIMS)?,
            ..Rows::default()
        };
        counter.add(&levels, &values, &amounts);
    }
    Ok(Coverage {
        compared: compared.collect(),
        cell_tables: counter.finish(),
    })
}
