//! Random encoded rows, with the problem and the shards that go with them.

use std::sync::Mutex;

use bytes::Bytes;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_common::layout::{Block, BlockColumn, Coefficient, Layout, Predictor, Rows};
use tweedfield_common::locations::{Geometry, Location, Locations};
use tweedfield_common::problem::Problem;
use tweedfield_common::report::DataReport;
use tweedfield_common::spec::{Density, ExposureModel, Spec};
use tweedfield_numerics::tweedie::{Method, Tweedie};
use tweedfield_pass::{LocalShards, Shard};
use tweedfield_sampler::Probe;

use crate::learned::{self, Learned};

#[derive(Clone, Copy, Debug)]
pub enum Column {
    Factor(u32),
    /// A numeric column with this many distinct values.
    Discrete(u32),
    Continuous,
    /// A continuous column times a factor with this many levels beside its base.
    Slopes(u32),
    /// A continuous offset, in both sub-models.
    Offset,
}

pub struct Table {
    pub problem: Problem,
    pub rows: Rows,
    pub shards: Vec<Bytes>,
}

impl Table {
    /// `settings` continues the spec's `[data]` table. With a `[spatial]` table there are 9 locations,
    /// of which the last two are at one point.
    pub fn new(settings: &str, columns: &[Column], count: usize) -> Self {
        Self::with_learned(settings, columns, &[], count)
    }

    pub fn with_learned(
        settings: &str,
        columns: &[Column],
        terms: &[Learned],
        count: usize,
    ) -> Self {
        let settings = if settings.contains("[model]") {
            settings.to_owned()
        } else {
            format!("{settings}\n[model]")
        };
        let settings = match settings.contains("frequency") {
            true => settings,
            false => settings.replace("[model]", "[model]\nmean = '1'"),
        };
        let text = format!("[data]\npath = 'x'\nresponse = 'y'\n{settings}");
        let spec = Spec::parse(&text, "test.toml").unwrap();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut rows = Rows::default();
        for _ in 0..count {
            let claims = f64::from(rng.random_range(0..7u32).saturating_sub(3));
            rows.response
                .push(claims * rng.random_range(-2.0..2.0f64).exp());
            rows.exposure.push(rng.random_range(0.2..3.0));
            rows.claims
                .extend(spec.data.claim_count.as_ref().map(|_| claims));
            rows.location
                .extend(spec.spatial.as_ref().map(|_| rng.random_range(0..9u32)));
        }

        let mut blocks = Vec::new();
        let mut predictor = Predictor::default();
        for column in [None].into_iter().chain(columns.iter().copied().map(Some)) {
            let width = if let Some(Column::Factor(width) | Column::Slopes(width)) = column {
                Some(width)
            } else {
                None
            };
            let mut value = || match column? {
                Column::Factor(_) => None,
                Column::Discrete(levels) => {
                    Some(f64::from(rng.random_range(0..levels)) / f64::from(levels))
                }
                _ => Some(rng.random_range(-1.0..1.0)),
            };
            let values: Vec<f64> = (0..count).filter_map(|_| value()).collect();
            let codes = (0..count)
                .filter_map(|_| Some(rng.random_range(0..=width? as u16)))
                .collect();
            let first_feature = blocks.iter().map(|block: &Block| block.width).sum();
            blocks.push(Block {
                first_feature,
                width: width.unwrap_or(1),
                coded: width.is_some(),
                valued: !values.is_empty(),
                table: Vec::new(),
            });
            rows.blocks.push(BlockColumn { codes, values });
            if let Some(Column::Offset) = column {
                predictor.offset = Some(first_feature);
                continue;
            }
            predictor
                .coefficients
                .extend(
                    (first_feature..first_feature + width.unwrap_or(1)).map(|feature| {
                        let label = if feature == 0 {
                            "Intercept".into()
                        } else {
                            format!("x{feature}")
                        };
                        Coefficient {
                            kept: false,
                            penalty: None,
                            term: label.clone(),
                            label,
                            feature,
                            scale: 1.0,
                            is_intercept: feature == 0,
                        }
                    }),
                );
        }
        let [first, second] = spec.model.sub_models();
        let mut layout = Layout {
            blocks,
            ..Layout::default()
        };
        learned::add(terms, &mut predictor, &mut layout, &mut rows);
        // The second sub-model has every other coefficient and credibility term, so that the two differ.
        *layout.predictor_mut(second) = Predictor {
            coefficients: predictor.coefficients.iter().step_by(2).cloned().collect(),
            credibility: predictor.credibility.iter().step_by(2).copied().collect(),
            ..predictor.clone()
        };
        *layout.predictor_mut(first) = predictor;

        let positive_rows = |at: Option<u32>| {
            (0..count)
                .filter(|&row| {
                    rows.response[row] > 0.0 && (at.is_none() || at == Some(rows.location[row]))
                })
                .count() as u64
        };
        let location = |at: u32| Location {
            id: at.to_string(),
            coordinates: [f64::from(at.min(7) % 3), f64::from(at.min(7) / 3)],
            rows: rows.location.iter().filter(|&&own| own == at).count() as u64,
            positive_rows: positive_rows(Some(at)),
            exposure: 1.0,
            response: 1.0,
        };
        let mut problem = Problem {
            locations: spec.spatial.as_ref().map(|_| Locations {
                geometry: Geometry::Xy,
                list: (0..9).map(location).collect(),
                periods: None,
            }),
            spec,
            layout,
            shards: Vec::new(),
            nestings: Vec::new(),
            data: DataReport {
                rows_used: count as u64,
                positive_rows: positive_rows(None),
                total_response: rows.response.iter().sum(),
                ..DataReport::default()
            },
            load_seconds: 0.0,
        };
        let shards = Mutex::new(Vec::new());
        let scratch = tempfile::tempdir().unwrap();
        let sink = |index: usize, bytes: Bytes| {
            shards.lock().unwrap().push((index, bytes));
            Ok(())
        };
        tweedfield_engine::shard_rows(&mut problem, rows.clone(), scratch.path(), &sink).unwrap();
        let mut shards = shards.into_inner().unwrap();
        shards.sort();
        Self {
            problem,
            rows,
            shards: shards.into_iter().map(|shard| shard.1).collect(),
        }
    }

    pub fn probes<'a>(&'a self, likelihood: &'a LocalShards) -> Vec<Probe<'a>> {
        Probe::all(&self.problem, likelihood).unwrap()
    }

    pub fn likelihood(&self) -> LocalShards {
        LocalShards::new(
            self.shards
                .iter()
                .map(|bytes| Shard::decode(bytes.clone()).unwrap())
                .collect(),
        )
    }

    /// Of one row under this law, by the spec's method and exposure model.
    pub fn log_density(&self, row: usize, law: Tweedie) -> f64 {
        let (spec, rows) = (&self.problem.spec, &self.rows);
        let method = match (rows.claims.get(row), spec.model.density) {
            (Some(&count), _) => Method::Claims(count),
            (None, Density::Exact) => Method::Exact,
            (None, Density::Saddlepoint) => Method::Saddlepoint,
        };
        let density = match spec.data.exposure_model {
            ExposureModel::Weights => Tweedie::log_density,
            ExposureModel::Scale => Tweedie::log_density_scaled,
        };
        density(&law, rows.response[row], rows.exposure[row], method).value
    }

    /// One row of the design matrix.
    pub fn features(&self, row: usize) -> Vec<f64> {
        let mut features = vec![0.0; self.problem.layout.feature_count()];
        for (block, column) in self.problem.layout.blocks.iter().zip(&self.rows.blocks) {
            let code = column.codes.get(row).map_or(1, |&code| usize::from(code));
            if let Some(entry) = block.table.get(code) {
                for &(feature, value) in entry {
                    features[feature as usize] = value;
                }
            } else if code > 0 {
                features[block.first_feature as usize + code - 1] =
                    column.values.get(row).copied().unwrap_or(1.0);
            }
        }
        features
    }
}
