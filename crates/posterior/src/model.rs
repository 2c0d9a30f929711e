//! A run, with the design that new rows are encoded under.

use std::path::Path;

use tweedfield_common::Result;
use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::periods::Periods;
use tweedfield_design::Design;
use tweedfield_design::RatingVariables;
use tweedfield_folder::{Draws, RunFolder};
use tweedfield_table::calendar::named_period;
use tweedfield_table::{Sources, local_files};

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
        self.run.caution()
    }

    /// Empty in a run without perils.
    pub fn peril(&self) -> &str {
        self.design.spec.peril.as_deref().unwrap_or_default()
    }

    /// What the spec's paths name, as seen from where the spec may lie.
    pub(crate) fn own_data(&self) -> Option<Sources> {
        self.run
            .spec_folders()
            .find_map(|place| self.data_in(&place))
    }

    fn data_in(&self, place: &Path) -> Option<Sources> {
        let spec = &self.run.record.spec;
        let claims = spec
            .claims
            .as_ref()
            .map_or(Ok(Vec::new()), |own| local_files(&own.path, place));
        Some(
            Sources::new(local_files(&spec.data.path, place).ok()?, Vec::new())
                .with_claims(claims.ok()?),
        )
    }

    /// The fit's own policies need not be given their claims, if those lie where the spec says.
    pub fn with_own_claims(&self, sources: &Sources) -> Sources {
        let files = |own: &Sources| {
            Vec::from_iter(
                own.data
                    .iter()
                    .map(|file| std::fs::canonicalize(file.path()?).ok()),
            )
        };
        let is_wanted = self.design.spec.claims.is_some() && sources.claims.is_empty();
        let above = sources
            .paths()
            .take(1)
            .flat_map(|path| path.ancestors().skip(1));
        let places =
            (self.run.spec_folders().chain(above.map(Path::to_owned))).filter(|_| is_wanted);
        match places
            .filter_map(|place| self.data_in(&place))
            .find(|own| files(own) == files(sources))
        {
            Some(own) => sources.clone().with_claims(own.claims),
            None => sources.clone(),
        }
    }
}
