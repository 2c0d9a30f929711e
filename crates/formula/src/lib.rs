//! The formula language. `docs/formulas.md` describes it.
#![doc(hidden)]

mod arguments;
mod arithmetic;
mod atom;
mod calls;
mod dates;
mod expr;
mod groupings;
mod lexer;
pub mod limits;
mod parsed;
mod parser;
mod reading;
mod smooths;
mod spec;
mod terms;
#[cfg(test)]
mod tests;
mod text;

pub use atom::{Atom, Breaks, Cut, Direction, Form, Smooth, Spline};
pub use expr::{Binary, Expr, Step, Unary};
pub use parsed::{Formula, Formulas, SmoothTerm, Term, sorted};
pub use reading::Reading;
pub use spec::{check_formulas, role_columns};
