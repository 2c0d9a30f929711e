//! A run, with the design that new rows are encoded under.

use tweedfield_common::Result;
use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::periods::Periods;
use tweedfield_design::Design;
use tweedfield_design::RatingVariables;
use tweedfield_folder::{Draws, RunFolder};
use tweedfield_table::calendar::named_period;

pub struct FittedModel {
    pub run: RunFolder,
    pub design: Design,
    pub locations: Option<Locations>,
}

impl FittedModel {
    pub fn new(run: RunFolder) -> Result<Self> {
        let stored = run.design()?;
        if stored.design.sub_models() != run.record.spec.model.sub_models() {
            return Err(run.mismatch("the kind of model"));
        }
        Ok(Self {
            run,
            design: stored.design,
            locations: stored.locations,
        })
    }

    pub fn variables(&self) -> RatingVariables<'_> {
        RatingVariables {
            design: &self.design,
            locations: self.locations.as_ref(),
        }
    }

    pub fn location_count(&self) -> usize {
        self.variables().location_count()
    }

    pub fn periods(&self) -> Option<&Periods> {
        self.locations.as_ref()?.periods.as_ref()
    }

    /// The number of a period that a user has named, if any.
    pub fn period(&self, name: Option<&str>) -> Result<Option<u32>> {
        let number = |name| Ok(named_period(self.periods(), name)?.0);
        name.map(number).transpose()
    }

    pub fn is_frequency_severity(&self) -> bool {
        self.run.record.spec.model.is_frequency_severity()
    }

    /// The sub-models whose predictors add up to this one's. The mean's may be the frequency's and the severity's.
    pub fn addends(&self, sub_model: SubModel) -> Vec<SubModel> {
        match sub_model {
            SubModel::Mean if self.is_frequency_severity() => SubModel::FREQUENCY_SEVERITY.to_vec(),
            own => vec![own],
        }
    }

    /// The mean, which is the rate, and then the model's other predictors.
    pub fn tabulated(&self) -> Vec<SubModel> {
        let mut all = [&[SubModel::Mean][..], &self.design.sub_models()].concat();
        all.dedup();
        all
    }

    /// The draws of a parameter that the model must have.
    pub fn column<'a>(&self, draws: &'a Draws, id: ParameterId) -> Result<&'a [f64]> {
        draws
            .column(&id)
            .ok_or_else(|| self.run.mismatch(&format!("`{id}`")))
    }

    /// What whoever uses this run's figures must be told.
    pub fn caution(&self) -> Option<String> {
        let folder = &self.run.name;
        (!self.run.record.converged)
            .then(|| format!("{folder} has not converged, so do not rely on these figures"))
    }
}
