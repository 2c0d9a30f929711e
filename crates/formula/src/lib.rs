//! The formula language. `docs/reference/formulas.md` describes it.
#![doc(hidden)]

mod arguments;
mod arithmetic;
mod atom;
mod calls;
mod dates;
mod expr;
mod groupings;
mod lattices;
mod lexer;
pub mod limits;
mod monotone;
mod parsed;
mod parser;
mod reading;
mod rewriting;
mod smooths;
mod spec;
mod terms;
#[cfg(test)]
mod tests;
mod text;

pub use atom::{Atom, Breaks, Cut, Direction, Form, Smooth, Spline};
pub use expr::{Binary, Expr, Step, Unary};
pub use parsed::{Formula, Formulas, LatticeKind, LatticeTerm, SmoothTerm, Term, sorted};
pub use reading::Reading;
pub use rewriting::without_offsets;
pub use spec::{check_formulas, role_columns};
