//! Splitting a linear predictor into tables that add up to it.
//!
//! A curve is shown against its value at the variable's mean. What a term adds at that mean therefore
//! moves to the table that lacks the curve: from `ns(age)` to the base rate, and from `use:ns(age)` to
//! `use`. Each move takes from one table what it gives to another, so the sum never changes.
//!
//! The predictor may be the sum of several sub-models'. Their terms along the same variables then share a
//! table, and their coefficients are counted through, one sub-model after another.
//!
//! A lattice is constant within its cells, and no curve can list that exactly. So it has a *banded* table of its own, from
//! which nothing moves. Steps over levels, or over the whole numbers of a smooth, need none.

use std::collections::{BTreeMap, BTreeSet};

use tweedfield_common::layout::Penalty;
use tweedfield_common::parameter::SubModel;
use tweedfield_design::{Basis, Coding, Design, Setting, Term};
use tweedfield_posterior::stats::sorted;

use crate::numbers::whole_values;

/// How numbers are shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Numbers {
    /// A straight line has a multiplier for each unit, counted from 0.
    PerUnit,
    /// Every number is a curve, which takes in the other functions of its column.
    ByValue,
    /// As `ByValue`, and an interaction is 1 at each base level, so a variable's own table is that of the base.
    FromBase,
}

/// One of the variables that a table runs along.
#[derive(Clone, Copy, PartialEq)]
pub enum Axis {
    Levels {
        base: usize,
    },
    Values {
        mean: f64,
    },
    /// At this value, the variable's column is 1.
    PerUnit {
        unit: f64,
    },
}

/// A term of one of the sub-models.
#[derive(Clone, Copy)]
pub struct Addend<'a> {
    pub term: &'a Term,
    pub(crate) sub_model: SubModel,
    /// The coefficients of the sub-models before its own.
    earlier: usize,
}

impl Addend<'_> {
    pub fn coefficients(&self) -> impl Iterator<Item = usize> {
        self.term.coefficients.iter().map(|at| self.earlier + at)
    }
}

/// A term, with some of its variables held at their base level or their mean.
#[derive(Clone)]
struct Piece<'a> {
    addend: Addend<'a>,
    held: Vec<usize>,
    sign: f64,
}

pub struct Table<'a> {
    /// The terms that it stands for. The base rate has none.
    pub terms: Vec<Addend<'a>>,
    /// Those that it runs along.
    pub variables: Vec<usize>,
    pub is_banded: bool,
    pieces: Vec<Piece<'a>>,
}

impl Table<'_> {
    /// The parts that add up to it, each with the variables that it depends on. A part is far quicker to tabulate than the whole.
    pub fn parts(&self, split: &Split) -> Vec<(Self, Vec<usize>)> {
        let part = |piece| {
            let Piece { addend, held, .. } = &piece;
            let leaders = addend.term.variables.iter().map(|&at| split.leader(at));
            let free = leaders.filter(|leader| !held.contains(leader)).collect();
            (
                Self {
                    terms: Vec::new(),
                    variables: self.variables.clone(),
                    is_banded: self.is_banded,
                    pieces: vec![piece],
                },
                free,
            )
        };
        self.pieces.iter().cloned().map(part).collect()
    }

    pub fn coefficients(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().flat_map(Addend::coefficients)
    }

    /// Whether one of its terms is a monotone smooth.
    pub fn is_monotone(&self, design: &Design) -> bool {
        self.terms.iter().any(|addend| {
            let all = &design.predictor(addend.sub_model).coefficients;
            (addend.term.coefficients.iter()).any(|&at| all[at].penalty == Some(Penalty::Monotone))
        })
    }

    /// Its terms' labels. A term that two sub-models have is named once, as the first writes it.
    pub fn labels(&self) -> Vec<&str> {
        let mut seen = BTreeSet::new();
        let terms = self.terms.iter().map(|addend| addend.term);
        terms
            .filter(|term| seen.insert(BTreeSet::from_iter(&term.variables)))
            .map(|term| term.label.as_str())
            .collect()
    }
}

pub struct Split<'a> {
    design: &'a Design,
    intercepts: Vec<usize>,
    numbers: Numbers,
    /// For each variable, the one whose axis gives its value.
    leaders: Vec<usize>,
    /// The base rate's comes first.
    pub tables: Vec<Table<'a>>,
}

/// For each variable, the one whose axis gives its value. Classes follow only the very same number.
fn leaders(design: &Design, numbers: Numbers) -> Vec<usize> {
    let (variables, by_value) = (&design.variables, numbers != Numbers::PerUnit);
    let (classed, plain): (Vec<usize>, Vec<usize>) =
        (0..variables.len()).partition(|&at| variables[at].classes().is_some());
    let mut leaders = Vec::from_iter(0..variables.len());
    for &at in plain.iter().filter(|_| by_value) {
        leaders[at] = *plain
            .iter()
            .find(|&&leader| design.value_from(at, leader, 1.0).is_some())
            .unwrap_or(&at);
    }
    for &at in &classed {
        let may_lead = |&&own: &&usize| {
            leaders[own] == own
                && !design.is_offset(own)
                && (by_value || variables[own].smooth().is_some())
        };
        let mut all = plain.iter().filter(may_lead).chain(&classed);
        leaders[at] = *all
            .find(|&&own| variables[own].source == variables[at].source)
            .unwrap_or(&at);
    }
    leaders
}

impl<'a> Split<'a> {
    pub fn new(design: &'a Design, sub_models: &[SubModel], numbers: Numbers) -> Self {
        let mut addends = Vec::new();
        let mut intercepts = Vec::new();
        let mut earlier = 0;
        for &sub_model in sub_models {
            let predictor = design.predictor(sub_model);
            intercepts.extend(predictor.intercept().map(|at| earlier + at));
            addends.extend(design.terms(sub_model).iter().map(|term| Addend {
                term,
                sub_model,
                earlier,
            }));
            earlier += predictor.coefficients.len();
        }
        let mut split = Self {
            design,
            intercepts,
            numbers,
            leaders: leaders(design, numbers),
            tables: Vec::new(),
        };
        split.table_along(Vec::new(), false);
        for addend in addends {
            let mut variables = Vec::new();
            for leader in addend.term.variables.iter().map(|&v| split.leaders[v]) {
                if !variables.contains(&leader) {
                    variables.push(leader);
                }
            }
            let lists_every_step =
                |&at: &usize| match (&design.variables[at].coding, design.variables[at].smooth()) {
                    (Coding::Factor { .. }, _) => true,
                    (Coding::Numeric { summary, .. }, smooth) => {
                        smooth.is_some_and(|own| own.is_of_whole_numbers())
                            && whole_values(summary.min, summary.max).is_some()
                    }
                };
            let is_banded = addend.term.is_lattice
                && (variables.len() > 1 || !variables.iter().all(lists_every_step));
            let table = split.table_along(variables, is_banded);
            table.terms.push(addend);
            table.pieces.push(Piece {
                addend,
                held: Vec::new(),
                sign: 1.0,
            });
        }
        let mut order: Vec<usize> = (0..split.tables.len()).collect();
        order.sort_by_key(|&at| std::cmp::Reverse(split.tables[at].variables.len()));
        order.into_iter().for_each(|at| split.anchor(at));
        split
    }

    pub fn find(&self, variables: &[usize], is_banded: bool) -> Option<usize> {
        self.tables.iter().position(|table| {
            table.is_banded == is_banded
                && table.variables.len() == variables.len()
                && variables.iter().all(|v| table.variables.contains(v))
        })
    }

    fn table_along(&mut self, variables: Vec<usize>, is_banded: bool) -> &mut Table<'a> {
        let at = self.find(&variables, is_banded).unwrap_or_else(|| {
            self.tables.push(Table {
                terms: Vec::new(),
                variables,
                is_banded,
                pieces: Vec::new(),
            });
            self.tables.len() - 1
        });
        &mut self.tables[at]
    }

    /// Makes a table 1 at each mean and each base level, wherever a smaller table can take the rest.
    fn anchor(&mut self, at: usize) {
        let mut variables = self.tables[at].variables.clone();
        if self.tables[at].is_banded && variables.len() > 1 {
            return;
        }
        // Factors come first, while the only pieces that hold anything are those of larger tables.
        variables.sort_by_key(|&variable| !matches!(self.axis(variable), Axis::Levels { .. }));
        for &variable in &variables {
            let others: Vec<usize> = variables
                .iter()
                .copied()
                .filter(|&v| v != variable)
                .collect();
            let Some(smaller) = self.find(&others, false) else {
                continue;
            };
            for mut piece in self.tables[at].pieces.clone() {
                let moves = match self.axis(variable) {
                    Axis::Values { .. } => true,
                    Axis::Levels { .. } if self.numbers == Numbers::FromBase => true,
                    // A factor's own coefficients stay as the formula codes them.
                    Axis::Levels { .. } => !piece.held.is_empty() || piece.addend.term.is_lattice,
                    Axis::PerUnit { .. } => false,
                };
                if moves {
                    piece.held.push(variable);
                    self.tables[smaller].pieces.push(piece.clone());
                    piece.sign = -piece.sign;
                    self.tables[at].pieces.push(piece);
                }
            }
        }
    }

    pub fn axis(&self, variable: usize) -> Axis {
        match &self.design.variables[variable].coding {
            &Coding::Factor { base, .. } => Axis::Levels { base },
            Coding::Numeric { basis, centre, .. } => match basis {
                _ if self.numbers != Numbers::PerUnit => Axis::Values { mean: *centre },
                Basis::Identity | Basis::Powers { degree: 1 } => Axis::PerUnit { unit: 1.0 },
                Basis::Shifted { centre, spread } => Axis::PerUnit {
                    unit: centre + spread,
                },
                _ => Axis::Values { mean: *centre },
            },
        }
    }

    /// The values of a number that a table must list: where its bands start, or else the `usual` ones and any steps.
    pub fn values(&self, table: &Table, variable: usize, usual: Vec<f64>) -> Vec<f64> {
        let own = table
            .terms
            .iter()
            .flat_map(|addend| &addend.term.variables)
            .filter(|&&at| self.leaders[at] == variable);
        let starts = own
            .filter_map(|&at| self.design.variables[at].classes())
            .flat_map(|own| own.starts.iter().copied());
        let mut values = sorted(
            starts
                .chain(usual.into_iter().filter(|_| !table.is_banded))
                .collect(),
        );
        values.dedup();
        values
    }

    /// The variable whose axis gives this one's value.
    pub fn leader(&self, variable: usize) -> usize {
        self.leaders[variable]
    }

    /// As `weights`, of the product of every table that runs along only these variables, but the base rate's.
    pub fn joint_weights(&self, settings: &[(usize, Setting)]) -> Vec<(usize, f64)> {
        let of_table = |table: &Table| {
            let setting =
                |variable: &usize| Some(settings.iter().find(|own| own.0 == *variable)?.1);
            let own: Vec<Setting> = table.variables.iter().map(setting).collect::<Option<_>>()?;
            Some(self.weights(table, &own))
        };
        self.tables[1..]
            .iter()
            .filter_map(of_table)
            .flatten()
            .collect()
    }

    /// A table's log relativity, as the weight of each coefficient. There is a setting for each of its variables.
    pub fn weights(&self, table: &Table, settings: &[Setting]) -> Vec<(usize, f64)> {
        // What is added and what is taken off are summed apart, so that equal parts cancel exactly.
        let mut sums: BTreeMap<usize, [f64; 2]> = BTreeMap::new();
        for Piece { addend, held, sign } in &table.pieces {
            let Addend {
                term,
                sub_model,
                earlier,
            } = *addend;
            let setting = |&variable: &usize| {
                let leader = self.leaders[variable];
                let place = table.variables.iter().position(|&v| v == leader);
                let setting = match (place.filter(|_| !held.contains(&leader)), self.axis(leader)) {
                    (Some(place), _) => settings[place],
                    (None, Axis::Levels { base }) => Setting::Level(base),
                    (None, Axis::Values { mean: value } | Axis::PerUnit { unit: value }) => {
                        Setting::Value(value)
                    }
                };
                match setting {
                    Setting::Value(value) if leader != variable => Setting::Value(
                        self.design
                            .value_from(variable, leader, value)
                            .unwrap_or(value),
                    ),
                    _ => setting,
                }
            };
            let settings: Vec<Setting> = term.variables.iter().map(setting).collect();
            for (coefficient, value) in self.design.term_columns(sub_model, term, &settings) {
                sums.entry(earlier + coefficient).or_default()[usize::from(*sign < 0.0)] += value;
            }
        }
        if table.variables.is_empty() {
            sums.extend(self.intercepts.iter().map(|&at| (at, [1.0, 0.0])));
        }
        let differs = |[added, taken]: &[f64; 2]| (added - taken).abs() > 1e-15 * added.abs();
        let sums = sums.into_iter().filter(|sum| differs(&sum.1));
        sums.map(|(at, [added, taken])| (at, added - taken))
            .collect()
    }
}
