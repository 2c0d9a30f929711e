//! All that is learnt from the fitted rows and needed to encode new ones. It is `design.json`.

mod bands;
mod basis;
mod controls;
mod coverage;
mod decode;
mod encode;
mod extent;
mod grouping;
mod holds;
mod lattice;
mod naming;
mod positions;
mod recipe;
mod smooth;
mod soundness;
mod spline;
mod split;
mod stored;
mod terms;
mod trend;
mod variable;

pub use bands::Bands;
pub use basis::{Basis, Orthogonal};
pub use coverage::CellCounter;
pub use encode::{NO_LEVEL, Values};
pub use extent::{Extent, Shape};
pub use grouping::{Combinations, Grouping, SteadyLevel};
pub use holds::{Hold, sources_with_holds};
pub use lattice::Classes;
pub use positions::Positions;
pub use recipe::{Dummies, Recipe};
pub use smooth::{Smooth, b_splines};
pub use spline::Spline;
pub(crate) use split::Split;
pub(crate) use stored::Coverage;
pub use stored::GivenCells;
pub use stored::{Cell, CellTable, Design, FORMAT_VERSION, Term, format_version};
pub use terms::Setting;
pub use variable::{Coding, Level, Source, Summary, Variable};

pub use stored::RatingVariables;
