//! Python's keyword arguments, which come as dicts, as the library's options.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use tweedfield::Data;
use tweedfield::{
    Bands, BookOptions, CompareOptions, CrossValidationOptions, CurrentPlan, Dialect,
    DislocationOptions, Error, FairnessOptions, FilingOptions, FittedData, IndicationOptions,
    PredictOptions, ReportOptions, SearchOptions, TableOptions, UnseenLevels, ValidateOptions,
};

use crate::errors::exception;
use crate::inputs::{Plan, Rows, Spec};

#[derive(FromPyObject)]
pub struct Keywords<'py>(Bound<'py, PyDict>);

/// The library's defaults, with these fields taken from the keywords of the same names.
macro_rules! filled {
    ($options:ty, $keywords:expr, $($field:ident),*) => {{
        let mut options = <$options>::default();
        $(options.$field = $keywords.get(stringify!($field))?;)*
        options
    }};
}

#[derive(FromPyObject)]
enum Cuts {
    Count(usize),
    Edges(Vec<String>),
}

impl<'py> Keywords<'py> {
    /// A value of the wrong type, or a count below 0, is named.
    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<T> {
        let value = self.0.as_any().get_item(name)?;
        value.extract().map_err(|cause: T::Error| {
            let cause: PyErr = cause.into();
            let cause = cause.value(value.py());
            exception(Error::Usage(format!(
                "`{name}` cannot be {value:?}: {cause}"
            )))
        })
    }

    fn rows(&self, name: &str) -> PyResult<Option<Data>> {
        Ok(self.get::<Option<Rows>>(name)?.map(|rows| rows.0))
    }

    fn unseen_levels(&self) -> PyResult<UnseenLevels> {
        match &*self.get::<String>("unseen_levels")? {
            "error" => Ok(UnseenLevels::Error),
            "base" => Ok(UnseenLevels::Base),
            "skip" => Ok(UnseenLevels::Skip),
            other => Err(exception(Error::Usage(format!(
                "`unseen_levels` must be \"error\", \"base\" or \"skip\", and not {other:?}"
            )))),
        }
    }

    pub fn predict(&self) -> PyResult<PredictOptions> {
        let mut options = filled!(
            PredictOptions,
            self,
            level,
            quantiles,
            hold,
            keep,
            draws,
            tables,
            period,
            explain
        );
        options.unseen_levels = self.unseen_levels()?;
        Ok(options)
    }

    pub fn prices(&self) -> PyResult<PredictOptions> {
        let mut options = filled!(PredictOptions, self, keep, explain);
        options.unseen_levels = self.unseen_levels()?;
        Ok(options)
    }

    pub fn monitoring(&self) -> PyResult<ValidateOptions> {
        let mut options = filled!(
            ValidateOptions,
            self,
            by,
            bins,
            index,
            uncapped,
            drop_invalid,
            period_column
        );
        options.unseen_levels = self.unseen_levels()?;
        Ok(options)
    }

    pub fn validate(&self) -> PyResult<ValidateOptions> {
        let mut options = filled!(
            ValidateOptions,
            self,
            by,
            bins,
            index,
            all_rows,
            uncapped,
            drop_invalid,
            draws,
            tables,
            hold
        );
        options.unseen_levels = self.unseen_levels()?;
        options.plan = self.current()?;
        Ok(options)
    }

    pub fn current(&self) -> PyResult<Option<CurrentPlan>> {
        let tables = self
            .get::<Option<Plan>>("current")?
            .map(|own| CurrentPlan::from(&own.0));
        let [rate, total] = [
            self.get::<Option<String>>("plan_rate")?,
            self.get("plan_total")?,
        ];
        let mut given = [
            rate.map(CurrentPlan::Rate),
            total.map(CurrentPlan::Total),
            tables,
        ]
        .into_iter()
        .flatten();
        match (given.next(), given.next()) {
            (only, None) => Ok(only),
            _ => Err(exception(Error::Usage(
                "give one of `current`, `plan_rate` and `plan_total`, and not both or all".into(),
            ))),
        }
    }

    pub fn dislocation(&self) -> PyResult<(CurrentPlan, DislocationOptions)> {
        let mut options = filled!(
            DislocationOptions,
            self,
            by,
            keep_level,
            change,
            cap,
            exposure,
            out,
            keep,
            drop_invalid,
            tables,
            hold
        );
        options.unseen_levels = self.unseen_levels()?;
        Ok((self.required_current()?, options))
    }

    pub fn required_current(&self) -> PyResult<CurrentPlan> {
        self.current()?.ok_or_else(|| {
            exception(Error::Usage(
                "give `current`, `plan_rate` or `plan_total`".into(),
            ))
        })
    }

    pub fn cross_validation(&self) -> PyResult<CrossValidationOptions> {
        let mut options = filled!(
            CrossValidationOptions,
            self,
            folds,
            group,
            uncapped,
            index,
            draws
        );
        let searching = filled!(SearchOptions, self, also);
        options.search = self.get::<bool>("search")?.then_some(searching);
        Ok(options)
    }

    pub fn indication(&self) -> PyResult<IndicationOptions> {
        let mut options = filled!(IndicationOptions, self, tables, hold, period);
        options.book = self.book()?;
        Ok(options)
    }

    fn fitted(&self) -> PyResult<FittedData> {
        let mut fitted = FittedData::default();
        (fitted.spec, fitted.data) = (
            self.get::<Option<Spec>>("spec")?.map(|own| own.0),
            self.rows("data")?,
        );
        Ok(fitted)
    }

    pub fn fairness(&self) -> PyResult<FairnessOptions> {
        let mut options = filled!(FairnessOptions, self, reference, tables);
        options.fitted = self.fitted()?;
        Ok(options)
    }

    pub fn filing(&self) -> PyResult<FilingOptions> {
        let mut options = filled!(
            FilingOptions,
            self,
            title,
            cap,
            folds,
            protected,
            reference,
            outlines
        );
        (options.indication, options.fitted) = (self.indication()?, self.fitted()?);
        Ok(options)
    }

    pub fn book(&self) -> PyResult<BookOptions> {
        let mut options = filled!(BookOptions, self, exposure, drop_invalid);
        options.unseen_levels = self.unseen_levels()?;
        Ok(options)
    }

    pub fn dialect(&self) -> PyResult<Dialect> {
        self.get::<String>("dialect")?.parse().map_err(exception)
    }

    pub fn tables(&self) -> PyResult<TableOptions> {
        let mut options = filled!(
            TableOptions,
            self,
            territories,
            by_territory,
            min_exposure,
            contiguous,
            groups,
            decimals,
            period,
            ordered,
            unordered,
            hold,
            current,
            territories_from,
            move_above,
            one_table
        );
        options.dialect = self.dialect()?;
        options.data = self.rows("data")?;
        let bands = |(name, cuts)| match cuts {
            Cuts::Count(most) => (name, Bands::Count(most)),
            Cuts::Edges(edges) => (name, Bands::Edges(edges)),
        };
        options.bands = self
            .get::<Vec<(String, Cuts)>>("bands")?
            .into_iter()
            .map(bands)
            .collect();
        Ok(options)
    }

    pub fn report(&self) -> PyResult<ReportOptions> {
        if self.0.contains("variable")? {
            return Ok(filled!(ReportOptions, self, variable, outlines));
        }
        let mut options = filled!(ReportOptions, self, title, outlines);
        (options.tables.period, options.tables.territories) =
            (self.get("period")?, self.get("territories")?);
        options.validation = self.validate()?;
        Ok(options)
    }

    pub fn compare(&self) -> PyResult<CompareOptions> {
        let mut options = filled!(
            CompareOptions,
            self,
            holdout_only,
            uncapped,
            drop_invalid,
            index,
            draws
        );
        options.unseen_levels = self.unseen_levels()?;
        (options.data, options.holdout) = (self.rows("data")?, self.rows("holdout")?);
        Ok(options)
    }
}
