//! Recording what the fitted rows cover, so that scoring can tell when a row lies outside it.

use tweedfield_common::Result;
use tweedfield_common::layout::Rows;

use super::dataset::Dataset;
use super::scan::Scan;
use super::stage::{CLAIMS, EXPOSURE, FIRST_VARIABLE, RESPONSE};
use crate::design::{CellCounter, Coverage, Source, Values};

/// A compared column with more distinct texts is an id of some kind, whose new values are no news.
const MAX_COMPARED_TEXTS: usize = 10_000;

pub fn record(dataset: &Dataset, scan: &Scan) -> Result<Coverage> {
    let (design, screen) = (&dataset.design, &scan.screen);
    let offsets = design
        .sub_models()
        .into_iter()
        .flat_map(|own| design.offsets_of(own));
    let in_offsets = Vec::from_iter(offsets.flat_map(|offset| offset.columns()));
    let columns = screen.needed.numbers.iter().zip(&scan.oddities);
    let columns = columns.filter(|own| in_offsets.contains(&own.0.as_str()));
    let few_values = columns.filter_map(|(name, seen)| Some((name.clone(), seen.extremes.all()?)));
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
        spellings: scan.spellings.clone(),
        few_values: few_values.collect(),
        compared: compared.collect(),
        cell_tables: counter.finish(),
    })
}
