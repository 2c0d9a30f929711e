//! One term's table of multipliers, and its rows.

use tweedfield_design::Level;

use super::curves::Curves;
use super::relativity::Relativity;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The rate with every factor at its base level, every curve at its mean and every other number at 0.
    Intercept,
    Base,
    Level,
    /// Other columns carry its effect.
    Aliased,
    PerUnit,
    /// Against the variable's mean.
    Value,
    /// A cell of `ti()` or `steps()`. Each number is where its band starts.
    Band,
    /// Per unit, with a coefficient of 1 in each sub-model that has it.
    Offset,
    /// Any level of a credibility term that the fit never saw.
    Unseen,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Intercept => "intercept",
            Self::Base => "base",
            Self::Level => "level",
            Self::Aliased => "aliased",
            Self::PerUnit => "per unit",
            Self::Value => "value",
            Self::Band => "band",
            Self::Offset => "offset",
            Self::Unseen => "unseen",
        }
    }
}

pub struct Entry {
    pub level: String,
    pub kind: Kind,
    /// Over the fitted rows, for a level of a single factor.
    pub experience: Option<Level>,
    pub relativity: Relativity,
    pub inclusion: Option<f64>,
    pub selected: Option<bool>,
    /// The power to which a policy raises the relativity, if that is not 1.
    pub power: Option<String>,
}

pub struct TermTable {
    pub term: String,
    pub entries: Vec<Entry>,
    /// For a term along one number, and for an interaction.
    pub curves: Option<Curves>,
    /// A table along more variables adds to it.
    pub is_in_interaction: bool,
}

impl Entry {
    pub(super) fn one(level: String, kind: Kind) -> Self {
        Self {
            level,
            kind,
            experience: None,
            relativity: Relativity::exactly(1.0),
            inclusion: None,
            selected: None,
            power: None,
        }
    }
}
