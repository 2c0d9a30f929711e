//! The identity of a reported parameter. It becomes a name only where a person or a file needs one.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// One of the linear predictors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SubModel {
    Mean,
    Dispersion,
}

impl SubModel {
    pub const BOTH: [Self; 2] = [Self::Mean, Self::Dispersion];

    /// Its key in a spec.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Dispersion => "dispersion",
        }
    }

    /// The name of its vector of coefficients.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Mean => "beta",
            Self::Dispersion => "gamma",
        }
    }
}

/// A parameter of the spatial process's covariance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Hyperparameter {
    /// σ²
    Variance,
    /// τ²
    Nugget,
    /// φ_s
    Decay,
    /// ν
    Smoothness,
}

impl Hyperparameter {
    pub const ALL: [Self; 4] = [Self::Variance, Self::Nugget, Self::Decay, Self::Smoothness];

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Variance => "sigma2",
            Self::Nugget => "tau2",
            Self::Decay => "phi_s",
            Self::Smoothness => "nu",
        }
    }
}

/// It is displayed, parsed and stored as its name in `summary.csv`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum ParameterId {
    /// An entry of β or γ, with its column's label.
    Coefficient(SubModel, String),
    /// ξ
    Index,
    Process(Hyperparameter),
    /// An entry of w, with its location's id.
    Location(String),
}

impl ParameterId {
    /// The name without its brackets: that of the vector, or of the scalar itself.
    pub fn symbol(&self) -> &'static str {
        match self {
            Self::Coefficient(sub_model, _) => sub_model.symbol(),
            Self::Index => "xi",
            Self::Process(hyperparameter) => hyperparameter.symbol(),
            Self::Location(_) => "w",
        }
    }

    /// What stands between the brackets; `None` for a scalar.
    pub fn label(&self) -> Option<&str> {
        match self {
            Self::Coefficient(_, label) | Self::Location(label) => Some(label),
            Self::Index | Self::Process(_) => None,
        }
    }
}

impl fmt::Display for ParameterId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.label() {
            Some(label) => write!(f, "{}[{label}]", self.symbol()),
            None => f.write_str(self.symbol()),
        }
    }
}

impl FromStr for ParameterId {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let entry = name.strip_suffix(']').and_then(|rest| rest.split_once('['));
        let (symbol, candidates): (_, Vec<Self>) = match entry {
            Some((symbol, label)) => {
                let coefficients = SubModel::BOTH.map(|side| Self::Coefficient(side, label.into()));
                let location = Self::Location(label.into());
                (symbol, coefficients.into_iter().chain([location]).collect())
            }
            None => {
                let process = Hyperparameter::ALL.map(Self::Process);
                (name, process.into_iter().chain([Self::Index]).collect())
            }
        };
        let found = candidates.into_iter().find(|id| id.symbol() == symbol);
        found.ok_or_else(|| format!("`{name}` is not the name of a parameter"))
    }
}

impl From<ParameterId> for String {
    fn from(id: ParameterId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for ParameterId {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_is_read_back_whatever_its_label_holds() {
        let mut ids = Vec::from(Hyperparameter::ALL.map(ParameterId::Process));
        ids.push(ParameterId::Index);
        for label in ["", "age=(0,25]", "w[1]", "]["] {
            ids.extend(SubModel::BOTH.map(|side| ParameterId::Coefficient(side, label.into())));
            ids.push(ParameterId::Location(label.into()));
        }
        for id in ids {
            assert_eq!(id.to_string().parse(), Ok(id));
        }
        for name in ["", "beta", "w[1", "xi[1]", "delta[x]"] {
            assert!(name.parse::<ParameterId>().is_err(), "{name}");
        }
    }
}
