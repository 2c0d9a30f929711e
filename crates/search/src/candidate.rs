//! A term that might be added, and the evidence for it.

use tweedfield_common::parameter::SubModel;
use tweedfield_design::{Design, Source};
use tweedfield_formula::LatticeKind;
use tweedfield_numerics::evidence::{Evidence, Sums};
use tweedfield_numerics::lattice::{Margin, residuals, tensor_columns};

use crate::residuals::Cells;
use crate::variables::{Binning, Key, Variable, key_of};

/// Below this gain a term has no chance, and one Newton step is enough.
const PROMISING: f64 = 1.0;
const MOST_NEWTON_STEPS: usize = 8;
const LONGEST_STEP: f64 = 1.0;
const SETTLED_STEP: f64 = 0.1;
/// The modes that stand for a smooth.
const CURVE_MODES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    /// A factor, or a number's smooth.
    Own,
    /// A number that a formula has, but not as a smooth. It is no candidate.
    Line,
    Steps,
    /// `(1 | x)` of a number.
    Values,
    Tensor,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Term {
    pub shape: Shape,
    /// Rising.
    pub variables: Vec<usize>,
}

impl Term {
    pub fn new(shape: Shape, variables: impl IntoIterator<Item = usize>) -> Self {
        let mut variables = Vec::from_iter(variables);
        variables.sort_unstable();
        variables.dedup();
        Self { shape, variables }
    }

    pub fn text(&self, all: &[Variable]) -> String {
        let names = Vec::from_iter(self.variables.iter().map(|&at| &*all[at].text)).join(", ");
        match self.shape {
            Shape::Own => all[self.variables[0]].own_term.clone(),
            Shape::Line => names,
            Shape::Steps => format!("steps({names})"),
            Shape::Values => format!("(1 | {names})"),
            Shape::Tensor => format!("ti({names})"),
        }
    }

    pub fn binnings<'a>(&self, all: &'a [Variable]) -> Vec<&'a Binning> {
        self.variables
            .iter()
            .map(|&at| all[at].binning(self.variables.len()))
            .collect()
    }

    /// By Laplace's approximation, with the model's other terms held. `has_line` says that one of them is a line in its number.
    pub fn evidence(&self, binnings: &[&Binning], cells: &Cells, has_line: bool) -> Evidence {
        let margins = Vec::from_iter(binnings.iter().map(|own| own.margin()));
        let mut effects = vec![0.0; cells.sides.len()];
        for step in 1.. {
            let (score, information) = cells.expanded_at(&effects);
            let found = self.in_quadratic(
                &margins,
                Sums {
                    score: &score,
                    information: &information,
                },
                has_line,
            );
            let each = found.effects.iter().zip(&score).zip(&information);
            let foretold: f64 = each
                .map(|((effect, score), information)| effect * (score - 0.5 * information * effect))
                .sum();
            let moves = found
                .effects
                .iter()
                .zip(&effects)
                .zip(&information)
                .filter(|own| *own.1 > 0.0);
            let longest = moves
                .map(|((new, old), _)| (new - old).abs())
                .fold(0.0, f64::max);
            if found.gain < PROMISING || longest < SETTLED_STEP || step == MOST_NEWTON_STEPS {
                return Evidence {
                    gain: (found.gain - foretold + cells.rise(&found.effects)).max(0.0),
                    ..found
                };
            }
            effects
                .iter_mut()
                .zip(found.effects)
                .for_each(|(old, new)| *old += (new - *old) * (LONGEST_STEP / longest).min(1.0));
        }
        Evidence::default()
    }

    fn in_quadratic(&self, margins: &[Margin], sums: Sums, has_line: bool) -> Evidence {
        match (self.shape, margins[0]) {
            (Shape::Tensor, _) => sums.of_columns(&tensor_columns(margins, sums.information)),
            (_, Margin::Levels(_)) => sums.of_levels(),
            (Shape::Steps, Margin::Positions(positions)) => sums.of_steps(positions),
            (Shape::Values, Margin::Positions(positions)) => sums.of_values(positions),
            (Shape::Own | Shape::Line, margin) => {
                let known = margin.smooth_columns(sums.information, has_line.into());
                sums.of_columns(&residuals(
                    &margin.smooth_columns(sums.information, CURVE_MODES),
                    &known,
                    sums.information,
                ))
            }
        }
    }
}

/// The labels of a sub-model's terms, each with the candidate that it stands for, if any.
pub fn present(
    design: &Design,
    sub_model: SubModel,
    all: &[Variable],
) -> Vec<(String, Option<Term>)> {
    let place = |source: &Source| {
        let key: Key = key_of(source.columns());
        all.iter()
            .position(|own| own.key == key)
            .filter(|_| !matches!(source, Source::Distinct(expr) if expr.is_blank_test()))
    };
    let terms = design.terms(sub_model).iter().map(|term| {
        let variables = || term.variables.iter().map(|&at| &design.variables[at]);
        let places: Option<Vec<usize>> = variables().map(|own| place(&own.source)).collect();
        let is_curve = variables()
            .all(|own| own.base().is_some() || own.smooth().is_some() || own.classes().is_some());
        let shape = match places.as_deref() {
            Some(&[only]) if all[only].is_number() && term.is_lattice => Some(Shape::Steps),
            Some(&[only])
                if all[only].is_number() && variables().all(|own| own.smooth().is_none()) =>
            {
                Some(Shape::Line)
            }
            Some([_]) => Some(Shape::Own),
            // A product with a straight line leaves its bends to be found.
            _ => is_curve.then_some(Shape::Tensor),
        };
        (
            term.label.clone(),
            shape
                .zip(places)
                .map(|(shape, places)| Term::new(shape, places)),
        )
    });
    let groupings = design.predictor(sub_model).credibility.iter().map(|&term| {
        let grouping = &design.groupings[term];
        let places: Option<Vec<usize>> = grouping.sources.iter().map(place).collect();
        let shape = |places: &[usize]| match places {
            &[only] if all[only].is_number() => Shape::Values,
            [_] => Shape::Own,
            _ => Shape::Tensor,
        };
        (
            grouping.label.clone(),
            places.map(|own| Term::new(shape(&own), own)),
        )
    });
    terms.chain(groupings).collect()
}

/// The shape of a lattice.
impl From<LatticeKind> for Shape {
    fn from(kind: LatticeKind) -> Self {
        if kind == LatticeKind::Tensor {
            Self::Tensor
        } else {
            Self::Steps
        }
    }
}
