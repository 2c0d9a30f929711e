//! The cells of each table. A cell's labels are also its key in `published.csv`, which holds the
//! figures of Halder, Mohammed and Dey in the order of the table's columns.

use std::path::Path;

use tweedfield_common::Result;
use tweedfield_common::spec::{SelectionPrior, Spec};
use tweedfield_synthetic::{Effects, Format, PaperDesign, Pattern, Portfolio, Truth};

use super::score::Figure::{self, *};
use super::score::Symbols;
use super::score::Unit::{Coefficient, Term};

const MODEL: Symbols = &["beta", "gamma", "xi"];
const PROCESS: Symbols = &["w", "sigma2", "phi_s"];
const OVERLAPS: [u32; 3] = [0, 50, 100];
const ZEROS: [u32; 5] = [15, 30, 60, 80, 95];

#[derive(Clone, Copy, Debug)]
pub(super) enum Design {
    Paper {
        rows: usize,
        pattern: Pattern,
        effects: Effects,
    },
    Portfolio,
}

impl Design {
    pub fn write(self, folder: &Path, seed: u64) -> Result<Truth> {
        match self {
            Self::Paper {
                rows,
                pattern,
                effects,
            } => PaperDesign {
                rows,
                locations: 100,
                pattern,
                effects,
                seed,
            }
            .write(folder, Format::Csv),
            Self::Portfolio => Portfolio {
                rows: 40_000,
                zips: 50,
                zeros: 0.9,
                continuous: false,
                periods: 0,
                seed,
            }
            .write(folder, Format::Csv),
        }
    }
}

pub(super) struct Cell {
    pub labels: Vec<String>,
    /// Cells with one design are fitted to the same data sets.
    pub design: Design,
    /// Turns the design's own spec, which has selection and any field, into the cell's.
    pub edit: fn(&mut Spec),
}

pub struct Table {
    pub name: &'static str,
    pub(super) labels: &'static [&'static str],
    pub(super) figures: Vec<(&'static str, Figure)>,
    pub(super) cells: Vec<Cell>,
}

fn random(rows: usize, pattern: Pattern, overlap: u32, zeros: u32) -> Design {
    Design::Paper {
        rows,
        pattern,
        effects: Effects::Random {
            zeros: f64::from(zeros) / 100.0,
            overlap,
        },
    }
}

fn cell(labels: &[&dyn ToString], design: Design, edit: fn(&mut Spec)) -> Cell {
    Cell {
        labels: labels.iter().map(|label| label.to_string()).collect(),
        design,
        edit,
    }
}

fn as_written(_: &mut Spec) {}

fn without_field(spec: &mut Spec) {
    spec.spatial = None;
}

fn without_selection(spec: &mut Spec) {
    spec.selection = None;
}

fn with_horseshoe(spec: &mut Spec) {
    spec.selection.get_or_insert_default().prior = SelectionPrior::Horseshoe;
}

fn with_lasso(spec: &mut Spec) {
    spec.selection.get_or_insert_default().prior = SelectionPrior::Lasso;
}

fn with_group_lasso(spec: &mut Spec) {
    with_lasso(spec);
    with_groups(spec);
}

fn with_groups(spec: &mut Spec) {
    spec.selection.get_or_insert_default().groups = true;
}

fn with_both(spec: &mut Spec) {
    with_horseshoe(spec);
    with_groups(spec);
}

fn pattern_table(name: &'static str, pattern: Pattern) -> Table {
    let mut figures = vec![
        ("MSE β", SquaredError(&["beta"])),
        ("MSE γ", SquaredError(&["gamma"])),
        ("MSE w", SquaredError(&["w"])),
        ("MSE ξ", SquaredError(&["xi"])),
    ];
    if pattern == Pattern::Process {
        figures.extend([
            ("MSE σ²", SquaredError(&["sigma2"])),
            ("MSE φ_s", SquaredError(&["phi_s"])),
        ]);
    }
    figures.extend([
        ("Cover β, γ, ξ", Coverage(MODEL)),
        ("Cover process", Coverage(PROCESS)),
    ]);
    let cells = |rows| {
        ZEROS[..4].iter().map(move |zeros| {
            cell(
                &[&rows, zeros],
                random(rows, pattern, 50, *zeros),
                without_selection,
            )
        })
    };
    Table {
        name,
        labels: &["N", "Zeros %"],
        figures,
        cells: [2000, 5000, 10_000].into_iter().flat_map(cells).collect(),
    }
}

pub fn tables() -> Vec<Table> {
    let grid = |levels: usize| {
        OVERLAPS
            .into_iter()
            .flat_map(move |overlap| ZEROS[..levels].iter().map(move |&zeros| (overlap, zeros)))
    };
    let waves = |overlap, zeros| random(5000, Pattern::Waves, overlap, zeros);
    let covariates = Design::Paper {
        rows: 10_000,
        pattern: Pattern::Process,
        effects: Effects::SpatialCovariates,
    };
    let rates = [
        ("FPR", FalsePositives(Coefficient)),
        ("TPR", TruePositives(Coefficient)),
    ];
    let term_rates = [
        ("Term FPR", FalsePositives(Term)),
        ("Term TPR", TruePositives(Term)),
    ];
    let accuracy = [
        ("MSE β, γ", SquaredError(&["beta", "gamma"])),
        ("Cover β, γ", Coverage(&["beta", "gamma"])),
    ];
    vec![
        Table {
            name: "selection",
            labels: &["Overlap %", "Zeros %", "Model"],
            figures: [&[("Overlap", Overlap)], &rates[..]].concat(),
            cells: grid(5)
                .flat_map(|(o, z)| {
                    [
                        cell(&[&o, &z, &"M2"], waves(o, z), without_field),
                        cell(&[&o, &z, &"M4"], waves(o, z), as_written),
                    ]
                })
                .collect(),
        },
        Table {
            name: "no-field",
            labels: &["Overlap %", "Zeros %"],
            figures: [&[("Cover β, γ, ξ", Coverage(MODEL))], &rates[..]].concat(),
            cells: grid(4)
                .map(|(o, z)| cell(&[&o, &z], random(5000, Pattern::None, o, z), as_written))
                .collect(),
        },
        pattern_table("pattern-1", Pattern::Process),
        pattern_table("pattern-2", Pattern::Waves),
        Table {
            name: "spatial-covariates",
            labels: &["Model"],
            figures: [
                &[
                    ("MSE β, γ, ξ", SquaredError(MODEL)),
                    ("MSE w", SquaredError(&["w"])),
                    ("Cover β, γ, ξ", Coverage(MODEL)),
                    ("Cover w", Coverage(&["w"])),
                ],
                &rates[..],
            ]
            .concat(),
            cells: vec![
                cell(&[&"M3"], covariates, without_selection),
                cell(&[&"M4"], covariates, as_written),
            ],
        },
        Table {
            name: "priors",
            labels: &["Zeros %", "Prior"],
            figures: [accuracy, rates].concat(),
            cells: ZEROS
                .into_iter()
                .flat_map(|z| {
                    [
                        cell(&[&z, &"spike-and-slab"], waves(50, z), as_written),
                        cell(&[&z, &"horseshoe"], waves(50, z), with_horseshoe),
                        cell(&[&z, &"lasso"], waves(50, z), with_lasso),
                    ]
                })
                .collect(),
        },
        Table {
            name: "groups",
            labels: &["Prior"],
            figures: [accuracy, rates, term_rates].concat(),
            cells: vec![
                cell(&[&"spike-and-slab"], Design::Portfolio, as_written),
                cell(&[&"spike-and-slab, groups"], Design::Portfolio, with_groups),
                cell(&[&"horseshoe"], Design::Portfolio, with_horseshoe),
                cell(&[&"horseshoe, groups"], Design::Portfolio, with_both),
                cell(&[&"lasso"], Design::Portfolio, with_lasso),
                cell(&[&"lasso, groups"], Design::Portfolio, with_group_lasso),
            ],
        },
    ]
}
