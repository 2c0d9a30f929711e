//! The ways to write one of the design's blocks in numbers that are measured from their origins.
//!
//! With u = x − c, the column x² is u² + 2cu + c². Its *leading* form is u², which is the same wherever
//! x has its zero. It can stand for x² if the model also spans the *lower* forms, u and the constant.

use tweedfield_formula::{Expr, Step};

use super::origins::Origin;
use super::polynomial::{Monomial, Polynomial};
use crate::design::{Basis, Coding, Design, Dummies, Source};
use crate::load::forms::Form;

/// In a product of more numbers than this, all are centred or none.
const MAX_PARTLY_CENTRED: usize = 4;

/// A block as a weighted sum of forms.
pub struct Centring {
    pub leading: (Form, f64),
    pub lower: Vec<(Form, f64)>,
}

pub struct Numbers<'a> {
    design: &'a Design,
    origins: &'a [Option<Origin>],
    /// The parts of expressions, such as `year` or `log(x)`, that some variable is a straight line in.
    atoms: Vec<Atom>,
}

/// The variable is `slope` times the atom, plus `intercept`.
struct Atom {
    steps: Vec<Step>,
    variable: usize,
    slope: f64,
    intercept: f64,
}

/// How a variable such as `I(x^2)` is read.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// As a polynomial in other variables.
    Expanded,
    /// As a number of its own.
    Whole,
}

impl<'a> Numbers<'a> {
    pub fn new(design: &'a Design, origins: &'a [Option<Origin>]) -> Self {
        let atom = |variable: usize| {
            origins[variable]?;
            let mut parts: Vec<Vec<Step>> = Vec::new();
            let polynomial = Polynomial::of(expression(design, variable)?, |part| {
                let known = parts.iter().position(|known| known == part);
                parts.push(part.to_vec());
                Some(Polynomial::shifted(known.unwrap_or(parts.len() - 1), 0.0))
            })?;
            let (monomial, slope) = polynomial.leading()?;
            let &[part] = &monomial[..] else { return None };
            Some(Atom {
                steps: parts.swap_remove(part),
                variable,
                slope,
                intercept: polynomial.constant_term(),
            })
        };
        Self {
            design,
            origins,
            atoms: (0..origins.len()).filter_map(atom).collect(),
        }
    }

    /// The ways to write a product, from the most centred to the least. The last has no lower forms.
    pub fn centrings(&self, factors: &[Dummies], numbers: &[(usize, usize)]) -> Vec<Centring> {
        let mut centrings = Vec::new();
        for reading in [Reading::Expanded, Reading::Whole] {
            let write = |centred: &[usize]| self.write(factors, numbers, reading, centred);
            let Some(plain) = write(&[]) else { continue };
            let mut variables: Vec<usize> =
                plain.leading.0.differences.iter().map(|d| d.0).collect();
            variables.dedup();
            centrings.extend(
                subsets(&variables)
                    .iter()
                    .filter_map(|centred| write(centred)),
            );
            centrings.extend((reading == Reading::Whole).then_some(plain));
        }
        if centrings.last().is_none_or(|last| !last.lower.is_empty()) {
            centrings.push(Centring {
                leading: (as_written(factors, numbers), 1.0),
                lower: Vec::new(),
            });
        }
        centrings
    }

    /// A form as a weighted sum of forms in which every number is centred.
    pub fn fully_centred(&self, form: &Form) -> Option<Vec<(Form, f64)>> {
        let mut product = Polynomial::constant(1.0);
        for &(variable, taken_off) in &form.differences {
            let shift = self.origin(variable) - taken_off;
            product = product.times(&Polynomial::shifted(variable, shift))?;
        }
        let centred = |(monomial, weight): (Monomial, f64)| {
            let differences = monomial.iter().map(|&v| (v, self.origin(v))).collect();
            let form = Form {
                differences,
                ..form.clone()
            };
            (form, weight)
        };
        Some(product.0.into_iter().map(centred).collect())
    }

    fn origin(&self, variable: usize) -> f64 {
        self.origins[variable].map_or(0.0, |origin| origin.value)
    }

    fn write(
        &self,
        factors: &[Dummies],
        numbers: &[(usize, usize)],
        reading: Reading,
        centred: &[usize],
    ) -> Option<Centring> {
        let taken_off = |variable: usize| match centred.contains(&variable) {
            true => self.origin(variable),
            false => 0.0,
        };
        let itself = |variable: usize| Polynomial::shifted(variable, taken_off(variable));
        let expanded = |variable: usize| {
            let polynomial = Polynomial::of(expression(self.design, variable)?, |part| {
                let atom = self.atoms.iter().find(|atom| atom.steps == part)?;
                Some(itself(atom.variable).standardised(atom.intercept, atom.slope))
            })?;
            (reading == Reading::Expanded && polynomial.leading().is_some()).then_some(polynomial)
        };
        let mut basis_columns = Vec::new();
        let mut product = Polynomial::constant(1.0);
        for &(variable, column) in numbers {
            let value = || expanded(variable).unwrap_or_else(|| itself(variable));
            let Coding::Numeric { basis, .. } = &self.design.variables[variable].coding else {
                return None;
            };
            match (basis, self.origins[variable]) {
                (Basis::Identity | Basis::Powers { .. }, Some(_)) => {
                    product = product.times(&value().power(column + 1)?)?;
                }
                (&Basis::Shifted { centre, spread }, Some(_)) if reading == Reading::Expanded => {
                    product = product.times(&value().standardised(centre, spread))?;
                }
                // The other bases follow the data's own range, and not its zero.
                _ => basis_columns.push((variable, column)),
            }
        }
        let form = |monomial: &Monomial| Form {
            factors: factors.to_vec(),
            basis_columns: basis_columns.clone(),
            differences: monomial.iter().map(|&v| (v, taken_off(v))).collect(),
        };
        let (leading, weight) = product.leading()?;
        let lower = product.0.iter().filter(|term| term.0 != leading);
        Some(Centring {
            leading: (form(leading), weight),
            lower: lower
                .map(|(monomial, &weight)| (form(monomial), weight))
                .collect(),
        })
    }
}

/// A block as the formula has it.
pub fn as_written(factors: &[Dummies], numbers: &[(usize, usize)]) -> Form {
    Form {
        factors: factors.to_vec(),
        basis_columns: numbers.to_vec(),
        differences: Vec::new(),
    }
}

fn expression(design: &Design, variable: usize) -> Option<&Expr> {
    match &design.variables[variable].source {
        Source::Number(expr) => Some(expr),
        _ => None,
    }
}

/// The sets of variables to try to centre, the largest first.
fn subsets(variables: &[usize]) -> Vec<Vec<usize>> {
    if variables.len() > MAX_PARTLY_CENTRED {
        return vec![variables.to_vec()];
    }
    let subset = |mask: usize| {
        let members = (0..variables.len()).filter(|bit| mask >> bit & 1 == 1);
        members.map(|bit| variables[bit]).collect()
    };
    let mut subsets: Vec<Vec<usize>> = (1..1 << variables.len()).map(subset).collect();
    subsets.sort_by_key(|subset| std::cmp::Reverse(subset.len()));
    subsets
}
