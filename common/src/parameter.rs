//! The identity of a reported parameter. It becomes a name only where a person or a file needs one.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// One of the linear predictors. A model has two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SubModel {
    /// log μ
    Mean,
    /// log φ
    Dispersion,
    /// log λ, of the claims in a unit of exposure.
    Frequency,
    /// log m, of the size of a claim.
    Severity,
}

impl SubModel {
    pub const TWEEDIE: [Self; 2] = [Self::Mean, Self::Dispersion];
    pub const FREQUENCY_SEVERITY: [Self; 2] = [Self::Frequency, Self::Severity];
    pub const ALL: [Self; 4] = [
        Self::Mean,
        Self::Dispersion,
        Self::Frequency,
        Self::Severity,
    ];

    /// 0 or 1: where it stands among its model's two.
    pub fn place(self) -> usize {
        usize::from(matches!(self, Self::Dispersion | Self::Severity))
    }

    /// Whether it adds to the log of the rate, and so has a spatial effect in a model with one.
    pub fn is_in_rate(self) -> bool {
        self != Self::Dispersion
    }

    /// Its key in a spec.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Dispersion => "dispersion",
            Self::Frequency => "frequency",
            Self::Severity => "severity",
        }
    }

    /// The name of its vector of coefficients.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Mean => "beta",
            Self::Dispersion => "gamma",
            Self::Frequency | Self::Severity => self.name(),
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
    /// σ_t², of the part that drifts over the periods.
    DriftVariance,
    /// ρ, the drift's correlation from one period to the next.
    Persistence,
}

impl Hyperparameter {
    pub const ALL: [Self; 6] = [
        Self::Variance,
        Self::Nugget,
        Self::Decay,
        Self::Smoothness,
        Self::DriftVariance,
        Self::Persistence,
    ];

    pub fn is_variance(self) -> bool {
        matches!(self, Self::Variance | Self::Nugget | Self::DriftVariance)
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Variance => "sigma2",
            Self::Nugget => "tau2",
            Self::Decay => "phi_s",
            Self::Smoothness => "nu",
            Self::DriftVariance => "sigma2_time",
            Self::Persistence => "rho",
        }
    }
}

/// A parameter that all of a sub-model's candidates for selection share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SelectionParameter {
    /// The spike-and-slab's α.
    SlabShare,
    /// The τ of the horseshoe or the lasso.
    GlobalScale,
    /// The horseshoe's c.
    SlabScale,
}

impl SelectionParameter {
    pub const ALL: [Self; 3] = [Self::SlabShare, Self::GlobalScale, Self::SlabScale];

    pub fn symbol(self) -> &'static str {
        match self {
            Self::SlabShare => "slab_share",
            Self::GlobalScale => "global_scale",
            Self::SlabScale => "slab_scale",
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
    /// Of this sub-model's spatial process.
    Process(SubModel, Hyperparameter),
    /// The mean of this sub-model's field, which centring has moved into its intercept. Only a model with periods reports it.
    FieldMean(SubModel),
    /// The learned standard deviation of a term's coefficients or levels, with the term's label.
    /// A smooth has one for its bends, under [`bends_label`], and under shrinkage one for its line.
    TermSd(SubModel, String),
    /// Under shrinkage, the typical size of a sub-model's `TermSd`.
    TermScale(SubModel),
    /// Of this sub-model's selection prior. It is only monitored, and has no row in `summary.csv`.
    Selection(SubModel, SelectionParameter),
    /// A location's whole effect on the log of the rate, with its id. Over several periods it is their mean.
    Location(String),
    /// The same in one period, with a label such as `06511,2024`.
    LocationInPeriod(String),
    /// The effect of one level of a credibility term, with a label such as `make=Ford`.
    Level(SubModel, String),
}

/// The label of the standard deviation of a smooth's penalised coefficients.
pub fn bends_label(term: &str) -> String {
    format!("{term} bends")
}

impl ParameterId {
    /// The name without its brackets: that of the vector, or of the scalar itself.
    pub fn symbol(&self) -> String {
        match self {
            Self::Coefficient(sub_model, _) => sub_model.symbol().into(),
            Self::Index => "xi".into(),
            Self::Process(SubModel::Mean, which) => which.symbol().into(),
            Self::Process(sub_model, which) => format!("{}_{}", which.symbol(), sub_model.name()),
            Self::TermSd(sub_model, _) => format!("sd_{}", sub_model.name()),
            Self::TermScale(sub_model) => format!("scale_{}", sub_model.name()),
            Self::Selection(sub_model, which) => format!("{}_{}", which.symbol(), sub_model.name()),
            Self::FieldMean(SubModel::Mean) => "w_mean".into(),
            Self::FieldMean(sub_model) => format!("w_mean_{}", sub_model.name()),
            Self::Location(_) => "w".into(),
            Self::LocationInPeriod(_) => "w_time".into(),
            Self::Level(sub_model, _) => format!("u_{}", sub_model.name()),
        }
    }

    /// `None` for ξ and for the whole map.
    pub fn sub_model(&self) -> Option<SubModel> {
        match self {
            Self::Coefficient(own, _)
            | Self::Process(own, _)
            | Self::FieldMean(own)
            | Self::TermSd(own, _)
            | Self::TermScale(own)
            | Self::Selection(own, _)
            | Self::Level(own, _) => Some(*own),
            Self::Index | Self::Location(_) | Self::LocationInPeriod(_) => None,
        }
    }

    /// What stands between the brackets; `None` for a scalar.
    pub fn label(&self) -> Option<&str> {
        match self {
            Self::Coefficient(_, label)
            | Self::TermSd(_, label)
            | Self::Location(label)
            | Self::LocationInPeriod(label)
            | Self::Level(_, label) => Some(label),
            Self::Index
            | Self::Process(..)
            | Self::FieldMean(_)
            | Self::TermScale(_)
            | Self::Selection(..) => None,
        }
    }
}

impl fmt::Display for ParameterId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.label() {
            Some(label) => write!(f, "{}[{label}]", self.symbol()),
            None => f.write_str(&self.symbol()),
        }
    }
}

impl FromStr for ParameterId {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let entry = name.strip_suffix(']').and_then(|rest| rest.split_once('['));
        let (symbol, label) = entry.map_or((name, None), |(symbol, label)| (symbol, Some(label)));
        let of_sub_model = |sub_model| match label {
            Some(label) => [Self::Coefficient, Self::TermSd, Self::Level]
                .map(|kind| kind(sub_model, label.into()))
                .to_vec(),
            None => {
                let process = Hyperparameter::ALL.map(|which| Self::Process(sub_model, which));
                let selection =
                    SelectionParameter::ALL.map(|which| Self::Selection(sub_model, which));
                [
                    &process[..],
                    &selection,
                    &[Self::TermScale(sub_model), Self::FieldMean(sub_model)],
                ]
                .concat()
            }
        };
        let shared = label.map_or(vec![Self::Index], |label| {
            vec![
                Self::Location(label.into()),
                Self::LocationInPeriod(label.into()),
            ]
        });
        let mut candidates = shared
            .into_iter()
            .chain(SubModel::ALL.into_iter().flat_map(of_sub_model));
        let found = candidates.find(|id| id.symbol() == symbol);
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
        let mut ids = vec![ParameterId::Index];
        for side in SubModel::ALL {
            ids.extend(Hyperparameter::ALL.map(|which| ParameterId::Process(side, which)));
            ids.push(ParameterId::TermScale(side));
            ids.extend(SelectionParameter::ALL.map(|which| ParameterId::Selection(side, which)));
        }
        for label in ["", "age=(0,25]", "w[1]", "]["] {
            ids.extend(SubModel::ALL.map(|side| ParameterId::Coefficient(side, label.into())));
            ids.extend(SubModel::ALL.map(|side| ParameterId::TermSd(side, label.into())));
            ids.extend(SubModel::ALL.map(|side| ParameterId::Level(side, label.into())));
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
