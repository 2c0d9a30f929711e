//! Polynomials in numbered variables, and reading a formula's arithmetic as one.

use std::collections::BTreeMap;

use tweedfield_formula::{Binary, Expr, Step, Unary};

/// A larger polynomial is treated as any other function.
const MAX_MONOMIALS: usize = 256;
const MAX_DEGREE: usize = 32;

/// The variables that are multiplied, in rising order. A square lists its variable twice.
pub type Monomial = Vec<usize>;

/// The coefficient of each monomial. None is 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial(pub BTreeMap<Monomial, f64>);

impl Polynomial {
    pub fn constant(value: f64) -> Self {
        Self::default().plus(&Self(BTreeMap::from([(Vec::new(), 1.0)])), value)
    }

    /// The variable plus `shift`.
    pub fn shifted(variable: usize, shift: f64) -> Self {
        Self::constant(shift).plus(&Self(BTreeMap::from([(vec![variable], 1.0)])), 1.0)
    }

    /// self + weight · other
    pub fn plus(mut self, other: &Self, weight: f64) -> Self {
        for (monomial, coefficient) in &other.0 {
            *self.0.entry(monomial.clone()).or_default() += weight * coefficient;
        }
        self.0.retain(|_, coefficient| *coefficient != 0.0);
        self
    }

    /// (self − centre) / spread
    pub fn standardised(&self, centre: f64, spread: f64) -> Self {
        Self::constant(-centre / spread).plus(self, spread.recip())
    }

    pub fn times(&self, other: &Self) -> Option<Self> {
        let mut product = Self::default();
        for (left, a) in &self.0 {
            for (right, b) in &other.0 {
                let mut monomial = [&left[..], right].concat();
                monomial.sort_unstable();
                *product.0.entry(monomial).or_default() += a * b;
            }
        }
        product.0.retain(|_, coefficient| *coefficient != 0.0);
        let is_sound = |(monomial, coefficient): (&Monomial, &f64)| {
            monomial.len() <= MAX_DEGREE && coefficient.is_finite()
        };
        (product.0.len() <= MAX_MONOMIALS && product.0.iter().all(is_sound)).then_some(product)
    }

    pub fn power(&self, exponent: usize) -> Option<Self> {
        (0..exponent).try_fold(Self::constant(1.0), |product, _| product.times(self))
    }

    /// The one monomial of the highest degree, with its coefficient.
    pub fn leading(&self) -> Option<(&Monomial, f64)> {
        let degree = self.0.keys().map(Vec::len).max()?;
        let mut highest = self.0.iter().filter(|term| term.0.len() == degree);
        let (monomial, &coefficient) = highest.next()?;
        highest.next().is_none().then_some((monomial, coefficient))
    }

    pub fn constant_term(&self) -> f64 {
        self.0.get(&[][..]).copied().unwrap_or(0.0)
    }

    fn as_constant(&self) -> Option<f64> {
        self.0
            .keys()
            .all(Vec::is_empty)
            .then(|| self.constant_term())
    }

    /// `atom` gives the polynomial of each part that is no arithmetic, such as `x` or `log(x)`.
    pub fn of(expr: &Expr, mut atom: impl FnMut(&[Step]) -> Option<Self>) -> Option<Self> {
        // Each operand's first step, and its polynomial.
        let mut stack: Vec<(usize, Option<Self>)> = Vec::new();
        for (at, step) in expr.0.iter().enumerate() {
            let arity = match step {
                Step::Unary(_) => 1,
                Step::Binary(_) => 2,
                Step::IfElse => 3,
                _ => 0,
            };
            let operands = stack.split_off(stack.len().checked_sub(arity)?);
            let start = operands.first().map_or(at, |operand| operand.0);
            let part = &expr.0[start..=at];
            let operands: Option<Vec<Self>> = operands.into_iter().map(|o| o.1).collect();
            let polynomial = match Expr(part.to_vec()).as_constant() {
                Some(value) => Some(Self::constant(value)),
                None => operands
                    .and_then(|operands| Self::arithmetic(step, &operands))
                    .or_else(|| atom(part)),
            };
            stack.push((start, polynomial));
        }
        let whole = stack.pop()?.1;
        whole.filter(|_| stack.is_empty())
    }

    fn arithmetic(step: &Step, operands: &[Self]) -> Option<Self> {
        match (step, operands) {
            (Step::Unary(Unary::Negate), [x]) => Some(Self::default().plus(x, -1.0)),
            (Step::Binary(Binary::Add), [a, b]) => Some(a.clone().plus(b, 1.0)),
            (Step::Binary(Binary::Subtract), [a, b]) => Some(a.clone().plus(b, -1.0)),
            (Step::Binary(Binary::Multiply), [a, b]) => a.times(b),
            (Step::Binary(Binary::Divide), [a, b]) => {
                a.times(&Self::constant(b.as_constant()?.recip()))
            }
            (Step::Binary(Binary::Power), [a, b]) => {
                let exponent = b.as_constant()?;
                let is_whole =
                    (0.0..=MAX_DEGREE as f64).contains(&exponent) && exponent % 1.0 == 0.0;
                a.power(is_whole.then_some(exponent as usize)?)
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn expressions() -> impl Strategy<Value = Vec<Step>> {
        let leaf = prop_oneof![
            (1..4).prop_map(|n| vec![Step::Number(f64::from(n))]),
            Just(vec![Step::Column("x".into())]),
            Just(vec![Step::Column("z".into())]),
        ];
        leaf.prop_recursive(3, 12, 2, |inner| {
            use Binary::{Add, Divide, Max, Multiply, Power, Subtract};
            let binary = prop::sample::select(vec![Add, Subtract, Multiply, Divide, Power, Max]);
            let unary = prop::sample::select(vec![Unary::Negate, Unary::Cos]);
            prop_oneof![
                (inner.clone(), inner.clone(), binary).prop_map(|(a, b, op)| [
                    a,
                    b,
                    vec![Step::Binary(op)]
                ]
                .concat()),
                (inner, unary).prop_map(|(a, op)| [a, vec![Step::Unary(op)]].concat()),
            ]
        })
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(500))]

        #[test]
        fn a_polynomial_has_the_value_of_its_expression(steps in expressions()) {
            let value = |steps: &[Step]| {
                let read = |name: &str, _: Option<&str>| vec![if name == "x" { 1.3 } else { 0.7 }];
                Expr(steps.to_vec()).evaluate(1, read)[0]
            };
            let mut atoms = Vec::new();
            let polynomial = Polynomial::of(&Expr(steps.clone()), |part| {
                atoms.push(value(part));
                Some(Polynomial::shifted(atoms.len() - 1, 0.0))
            });
            let wanted = value(&steps);
            prop_assume!(wanted.is_finite() && atoms.iter().all(|atom| atom.is_finite()));
            let term = |(monomial, coefficient): (&Monomial, &f64)| {
                coefficient * monomial.iter().map(|&at| atoms[at]).product::<f64>()
            };
            let found: f64 = polynomial.unwrap().0.iter().map(term).sum();
            prop_assert!((found - wanted).abs() <= 1e-8 * (1.0 + wanted.abs()));
        }
    }
}
