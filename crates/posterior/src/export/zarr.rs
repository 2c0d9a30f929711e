//! An uncompressed Zarr version 2 store, in the layout of ArviZ's `InferenceData`.
//!
//! Every path in it is fixed. Labels and location ids are values of coordinate arrays.

use std::fs;
use std::path::Path;
use tweedfield_common::output::write_file;
use tweedfield_common::unfinished::{Unfinished, uninterrupted};

use ndarray::ArrayView1;
use serde_json::{Map, Value, json};
use tweedfield_common::output::parent;
use tweedfield_common::parameter::ParameterId;
use tweedfield_common::{Error, Result};
use tweedfield_folder::RunFolder;

use crate::field_parts::{
    field_name, field_name_by_period, fields, read_field, read_field_by_period,
};
use crate::level_draws::{level_ids, read_levels};

const LIBRARY: &str = "tweedfield";
const EFFECTS_A_CHUNK: usize = 256;

struct Store<'a> {
    root: &'a Path,
    /// Every metadata file, for the consolidated copy.
    metadata: Map<String, Value>,
}

impl Store<'_> {
    fn put(&self, key: &str, bytes: &[u8]) -> Result<()> {
        let path = self.root.join(key);
        write_file(&path, |out| {
            out.write_all(bytes).map_err(Error::io("write", &path))
        })
    }

    fn describe(&mut self, key: String, value: Value) -> Result<()> {
        self.put(&key, value.to_string().as_bytes())?;
        self.metadata.insert(key, value);
        Ok(())
    }

    /// `axes` has the name, the length and the chunk length of each.
    fn array(&mut self, name: &str, kind: &str, axes: &[(&str, usize, usize)]) -> Result<()> {
        let (names, shape, chunks): (Vec<_>, Vec<_>, Vec<_>) = axes.iter().copied().collect();
        let array = json!({
            "zarr_format": 2, "dtype": kind, "shape": shape, "chunks": chunks, "order": "C",
            "compressor": null, "filters": null, "fill_value": null,
        });
        self.describe(format!("posterior/{name}/.zarray"), array)?;
        self.describe(
            format!("posterior/{name}/.zattrs"),
            json!({ "_ARRAY_DIMENSIONS": names }),
        )
    }

    /// An array of one chunk.
    fn whole(
        &mut self,
        name: &str,
        kind: &str,
        axes: &[(&str, usize)],
        bytes: Vec<u8>,
    ) -> Result<()> {
        let chunked: Vec<_> = axes
            .iter()
            .map(|&(axis, length)| (axis, length, length))
            .collect();
        self.array(name, kind, &chunked)?;
        self.put(
            &format!("posterior/{name}/{}", vec!["0"; axes.len()].join(".")),
            &bytes,
        )
    }

    fn labels(&mut self, axis: &str, labels: &[&str]) -> Result<()> {
        let width = labels
            .iter()
            .map(|label| label.chars().count())
            .fold(1, usize::max);
        let padded = labels
            .iter()
            .flat_map(|label| label.chars().chain(std::iter::repeat('\0')).take(width));
        let bytes = padded.flat_map(|c| u32::from(c).to_le_bytes()).collect();
        self.whole(axis, &format!("<U{width}"), &[(axis, labels.len())], bytes)
    }
}

pub fn export_zarr(run: &RunFolder, with_effects: bool, path: &Path) -> Result<()> {
    let is_ours = fs::read(path.join(".zattrs"))
        .ok()
        .and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok())
        .is_some_and(|attributes| attributes["inference_library"] == LIBRARY);
    let is_empty = fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_none());
    if path == "-" || path.file_name().is_none() || path.exists() && !is_ours && !is_empty {
        let path = path.display();
        return Err(Error::Usage(format!(
            "{path} is neither a new folder nor an earlier export: choose another --out"
        )));
    }
    let staging = Unfinished::folder_in(parent(path)?, ".tweedfield")?;
    let root = staging.path().join("new");
    fill(
        run,
        with_effects,
        &mut Store {
            root: &root,
            metadata: Map::new(),
        },
    )?;
    uninterrupted(|| {
        if path.exists() {
            fs::rename(path, staging.path().join("old")).map_err(Error::io("replace", path))?;
        }
        fs::rename(root, path).map_err(Error::io("write", path))
    })
}

/// The name of the axis along which a vector's entries lie; `None` for a scalar.
fn axis_of(id: &ParameterId) -> Option<String> {
    match id {
        ParameterId::Coefficient(sub_model, _) => Some(format!("{}_coefficient", sub_model.name())),
        ParameterId::Location(_) | ParameterId::LocationInPeriod(_) => Some("location".into()),
        ParameterId::Level(sub_model, _) => Some(format!("{}_level", sub_model.name())),
        ParameterId::TermSd(sub_model, _) => Some(format!("{}_term", sub_model.name())),
        ParameterId::Index
        | ParameterId::Process(..)
        | ParameterId::FieldMean(_)
        | ParameterId::TermScale(_)
        | ParameterId::Selection(..) => None,
    }
}

fn fill(run: &RunFolder, with_effects: bool, store: &mut Store) -> Result<()> {
    let draws = run.draws()?;
    let record = &run.record;
    let attributes = json!({
        "inference_library": LIBRARY, "inference_library_version": record.version, "model": record.model,
    });
    for group in ["", "posterior/"] {
        store.describe(format!("{group}.zgroup"), json!({ "zarr_format": 2 }))?;
        store.describe(format!("{group}.zattrs"), attributes.clone())?;
    }
    let total = draws.chains * draws.draws;
    let sample = [("chain", draws.chains), ("draw", draws.draws)];
    for (axis, length) in sample {
        store.whole(
            axis,
            "<i8",
            &[(axis, length)],
            (0..length as i64).flat_map(i64::to_le_bytes).collect(),
        )?;
    }
    let by_draw = |columns: &[&[f64]]| {
        let values = (0..total).flat_map(|draw| columns.iter().map(move |column| column[draw]));
        values.flat_map(f64::to_le_bytes).collect()
    };
    let parameters: Vec<_> = draws.ids.iter().zip(&draws.columns).collect();
    for members in parameters.chunk_by(|a, b| a.0.symbol() == b.0.symbol()) {
        let first = members[0].0;
        let columns: Vec<&[f64]> = members.iter().map(|member| &member.1[..]).collect();
        let labels: Vec<&str> = members
            .iter()
            .filter_map(|member| member.0.label())
            .collect();
        let axis = axis_of(first);
        let mut axes = sample.to_vec();
        if let Some(axis) = &axis {
            store.labels(axis, &labels)?;
            axes.push((axis, labels.len()));
        }
        store.whole(&first.symbol(), "<f8", &axes, by_draw(&columns))?;
    }
    if with_effects {
        add_effects(run, sample, store)?;
    }
    let consolidated = json!({ "zarr_consolidated_format": 1, "metadata": store.metadata });
    store.put(".zmetadata", consolidated.to_string().as_bytes())
}

/// The axes `chain` and `draw`, with their lengths.
type Sample = [(&'static str, usize); 2];

/// The draws of the locations and of the levels.
fn add_effects(run: &RunFolder, sample: Sample, store: &mut Store) -> Result<()> {
    let stored = run.design()?;
    if let Some(locations) = &stored.locations {
        let ids: Vec<&str> = locations.list.iter().map(|at| at.id.as_str()).collect();
        store.labels("location", &ids)?;
        for field in fields(run) {
            let mut array = Effects::new(
                store,
                field_name(field),
                sample,
                ("location", ids.len()),
                None,
            )?;
            read_field(run, field, ids.len(), |_, block| {
                (block.outer_iter()).try_for_each(|draws| array.push(store, draws))
            })?;
        }
        if let Some(periods) = &locations.periods {
            let names = Vec::from_iter(periods.list.iter().map(|own| own.name.as_str()));
            store.labels("period", &names)?;
            for field in fields(run) {
                let name = field_name_by_period(field);
                let mut array = Effects::new(
                    store,
                    name,
                    sample,
                    ("location", ids.len()),
                    Some(names.len()),
                )?;
                read_field_by_period(run, field, locations.cell_count(), |_, block| {
                    (block.outer_iter()).try_for_each(|draws| array.push(store, draws))
                })?;
            }
        }
    }
    let ids: Vec<ParameterId> = level_ids(&stored.design).collect();
    let mut arrays = Vec::new();
    for members in ids.chunk_by(|a, b| a.symbol() == b.symbol()) {
        let axis = axis_of(&members[0]).unwrap_or_default();
        let labels: Vec<&str> = members.iter().filter_map(ParameterId::label).collect();
        store.labels(&axis, &labels)?;
        arrays.push(Effects::new(
            store,
            members[0].symbol(),
            sample,
            (&axis, labels.len()),
            None,
        )?);
    }
    read_levels(run, &stored.design, |_, block| {
        block.outer_iter().try_for_each(|draws| {
            let unfilled = arrays.iter_mut().find(|array| array.count < array.length);
            unfilled.map_or(Ok(()), |array| array.push(store, draws))
        })
    })
}

/// An array in single precision, which is filled one effect at a time.
struct Effects {
    name: String,
    length: usize,
    /// Those that it has been given.
    count: usize,
    /// The effects in a chunk.
    width: usize,
    chunk: Vec<[u8; 4]>,
    /// What ends a chunk's key.
    last_axis: &'static str,
}

impl Effects {
    /// With `periods`, those are a last axis, and vary fastest.
    fn new(
        store: &mut Store,
        name: String,
        sample: Sample,
        (axis, length): (&str, usize),
        periods: Option<usize>,
    ) -> Result<Self> {
        let each = periods.unwrap_or(1);
        let width = length.min(EFFECTS_A_CHUNK / each).max(1);
        let [chains, draws] = sample.map(|(axis, length)| (axis, length, length));
        let mut axes = vec![chains, draws, (axis, length, width)];
        axes.extend(periods.map(|count| ("period", count, count)));
        store.array(&name, "<f4", &axes)?;
        Ok(Self {
            name,
            length: length * each,
            count: 0,
            width: width * each,
            chunk: vec![[0; 4]; chains.1 * draws.1 * width * each],
            last_axis: periods.map_or("", |_| ".0"),
        })
    }

    fn push(&mut self, store: &Store, draws: ArrayView1<f32>) -> Result<()> {
        let slots = self.chunk[self.count % self.width..].iter_mut();
        for (slot, effect) in slots.step_by(self.width).zip(draws) {
            *slot = effect.to_le_bytes();
        }
        let key = format!(
            "posterior/{}/0.0.{}{}",
            self.name,
            self.count / self.width,
            self.last_axis
        );
        self.count += 1;
        match self.count.is_multiple_of(self.width) || self.count == self.length {
            true => store.put(&key, self.chunk.as_flattened()),
            false => Ok(()),
        }
    }
}
