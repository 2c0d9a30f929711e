//! An uncompressed Zarr version 2 store, in the layout of ArviZ's `InferenceData`.
//!
//! Every path in it is fixed. Labels and location ids are values of coordinate arrays.

use std::fs;
use std::path::Path;

use serde_json::{Map, Value, json};
use tweedfield_common::parameter::ParameterId;
use tweedfield_common::{Error, Result};
use tweedfield_folder::RunFolder;

use crate::field_parts::{field_name, fields, read_field};
use crate::output::parent;

const LIBRARY: &str = "tweedfield";
const LOCATIONS_A_CHUNK: usize = 256;

struct Store<'a> {
    root: &'a Path,
    /// Every metadata file, for the consolidated copy.
    metadata: Map<String, Value>,
}

impl Store<'_> {
    fn put(&self, key: &str, bytes: &[u8]) -> Result<()> {
        let path = self.root.join(key);
        parent(&path)?;
        fs::write(&path, bytes).map_err(Error::io("write", &path))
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

pub fn export_zarr(run: &RunFolder, with_field: bool, path: &Path) -> Result<()> {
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
    let staging = tempfile::Builder::new()
        .prefix(".tweedfield")
        .tempdir_in(parent(path)?)
        .map_err(Error::io("write", path))?;
    let root = staging.path().join("new");
    fill(
        run,
        with_field,
        &mut Store {
            root: &root,
            metadata: Map::new(),
        },
    )?;
    if path.exists() {
        fs::rename(path, staging.path().join("old")).map_err(Error::io("replace", path))?;
    }
    fs::rename(root, path).map_err(Error::io("write", path))
}

/// The name of the axis along which a vector's entries lie; `None` for a scalar.
fn axis_of(id: &ParameterId) -> Option<String> {
    match id {
        ParameterId::Coefficient(sub_model, _) => Some(format!("{}_coefficient", sub_model.name())),
        ParameterId::Location(_) => Some("location".into()),
        ParameterId::Level(sub_model, _) => Some(format!("{}_level", sub_model.name())),
        ParameterId::TermSd(sub_model, _) => Some(format!("{}_term", sub_model.name())),
        ParameterId::Index | ParameterId::Process(..) | ParameterId::TermScale(_) => None,
    }
}

fn fill(run: &RunFolder, with_field: bool, store: &mut Store) -> Result<()> {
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
    if let Some(locations) = run.design()?.locations.filter(|_| with_field) {
        let ids: Vec<&str> = locations.list.iter().map(|at| at.id.as_str()).collect();
        let width = ids.len().clamp(1, LOCATIONS_A_CHUNK);
        store.labels("location", &ids)?;
        let [chains, each] = sample.map(|(axis, length)| (axis, length, length));
        let mut chunk = vec![[0; 4]; total * width];
        for field in fields(run) {
            let name = field_name(field);
            store.array(
                &name,
                "<f4",
                &[chains, each, ("location", ids.len(), width)],
            )?;
            read_field(run, field, ids.len(), |first, block| {
                for (location, at) in block.outer_iter().zip(first..) {
                    let slots = chunk[at % width..].iter_mut().step_by(width);
                    slots
                        .zip(location)
                        .for_each(|(slot, w)| *slot = w.to_le_bytes());
                    if (at + 1) % width == 0 || at + 1 == ids.len() {
                        let key = format!("posterior/{name}/0.0.{}", at / width);
                        store.put(&key, chunk.as_flattened())?;
                    }
                }
                Ok(())
            })?;
        }
    }
    let consolidated = json!({ "zarr_consolidated_format": 1, "metadata": store.metadata });
    store.put(".zmetadata", consolidated.to_string().as_bytes())
}
