//! The joint Gaussian: the posterior with the log-likelihood replaced by a quadratic.
//!
//! Its unknowns are θ and the *effects*, which are the field and then the levels that stand apart from θ. Given all variances
//! they are normal, so they can be integrated out, and the variances learned with no pass over the data. That is Laplace's
//! approximation as Rue, Martino and Chopin (2009) use it. The quick fit draws from it, and the exact fit proposes from it.

pub mod effects;
pub mod information;
pub mod joint;
pub mod line_search;
pub mod regression;
pub mod slice;
pub mod surrogate;
pub mod term_variances;
pub mod truncated;
pub mod variance_mode;
