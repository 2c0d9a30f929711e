//! One row for each draw, in the layout of R's `posterior::as_draws_df`.

use std::fmt::Write as _;
use std::path::Path;

use ndarray::{Array2, s};
use tweedfield_common::locations::Locations;
use tweedfield_common::output::write_file;
use tweedfield_common::{Error, Result};
use tweedfield_folder::{RunFolder, check_output};

use crate::field_parts::{
    field_name, field_name_by_period, fields, read_field, read_field_by_period,
};
use crate::level_draws::{level_ids, read_levels};

/// Effects are stored by location or level and written by draw, so they are read once for each this many numbers.
const MAX_HELD: usize = 1 << 26;

pub fn export_csv(run: &RunFolder, with_effects: bool, path: &Path) -> Result<()> {
    check_output(path, run, [])?;
    let draws = run.draws()?;
    let stored = run.design()?;
    let with_levels = with_effects.then_some(&stored.design);
    let locations = stored.locations.filter(|_| with_effects);
    let cells = Vec::from_iter(locations.iter().flat_map(Locations::cell_labels));
    let locations = locations.map_or(Vec::new(), |all| all.list);
    let fields = if locations.is_empty() {
        Vec::new()
    } else {
        fields(run)
    };
    let mut effect_names = Vec::new();
    for name in fields.iter().map(|&field| field_name(field)) {
        effect_names.extend(locations.iter().map(|at| format!("{name}[{}]", at.id)));
    }
    let fields_by_period = if cells.is_empty() { &[][..] } else { &fields };
    for name in fields_by_period
        .iter()
        .map(|&field| field_name_by_period(field))
    {
        effect_names.extend(cells.iter().map(|cell| format!("{name}[{cell}]")));
    }
    let levels = with_levels.into_iter().flat_map(level_ids);
    effect_names.extend(levels.map(|id| id.to_string()));
    let total = draws.chains * draws.draws;
    let step = (MAX_HELD / effect_names.len().max(1)).max(1);
    write_file(path, |out| {
        let names = draws
            .ids
            .iter()
            .map(ToString::to_string)
            .chain(effect_names);
        csv::Writer::from_writer(&mut *out)
            .write_record(
                [".chain", ".iteration", ".draw"]
                    .map(String::from)
                    .into_iter()
                    .chain(names),
            )
            .map_err(Error::io("write", path))?;
        let mut line = String::new();
        for first in (0..total).step_by(step) {
            let wanted = first..total.min(first + step);
            let mut blocks = Vec::new();
            let mut keep = |_, block: Array2<f32>| {
                blocks.push(block.slice(s![.., wanted.clone()]).to_owned());
                Ok(())
            };
            for &field in &fields {
                read_field(run, field, locations.len(), &mut keep)?;
            }
            for &field in fields_by_period {
                read_field_by_period(run, field, cells.len(), &mut keep)?;
            }
            if let Some(design) = with_levels {
                read_levels(run, design, &mut keep)?;
            }
            for draw in wanted {
                line.clear();
                let _ = write!(
                    line,
                    "{},{},{}",
                    draw / draws.draws + 1,
                    draw % draws.draws + 1,
                    draw + 1
                );
                for column in &draws.columns {
                    let _ = write!(line, ",{:?}", column[draw]);
                }
                for w in blocks.iter().flat_map(|block| block.column(draw - first)) {
                    let _ = write!(line, ",{w:?}");
                }
                writeln!(out, "{line}").map_err(Error::io("write", path))?;
            }
        }
        Ok(())
    })
}
