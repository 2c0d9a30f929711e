//! A regulator's rules for territories.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TerritoryRules {
    /// The most that there may be.
    pub count: usize,
    /// The least fitted exposure of each.
    pub min_exposure: f64,
}
