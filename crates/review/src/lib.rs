//! An insurer's own tables, made ready for a fit.
//!
//! `claims` matches each claim to the policy term in force, and `given` looks each policy up in the fixed tables and in the
//! complement. Both hand their results on as derived columns of the policies, so all that follows sees one clean table.
#![doc(hidden)]

mod claims;
pub mod given;
mod loading;
mod view;

pub use claims::{Matched, match_claims};
pub use loading::{Loaded, by_peril, load};
pub use view::{alike_for_all, with_losses, with_tables};
