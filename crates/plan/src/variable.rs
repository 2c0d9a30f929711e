//! What a table's column asks of a policy.

use tweedfield_design::{Bands, Source};
use tweedfield_formula::{Atom, Breaks, Expr, Form, Reading, Step};

use crate::text::{Manifest, TableSettings};

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    /// As a table's header has it, without ` from`.
    pub name: String,
    pub source: Source,
}

/// A text that two sources share if they give a policy the same value, however its columns are read.
pub fn definition(source: &Source) -> String {
    match source {
        Source::Text(column) => Expr::column(column).text(),
        Source::Distinct(expr) | Source::Number(expr) => expr.text(),
        Source::Banded(expr, bands) => format!("{} {bands:?}", expr.text()),
    }
}

impl Variable {
    /// A name is a column, unless it is a call such as `log(power)`, or `settings` say what it is.
    pub fn new(
        name: &str,
        is_key: bool,
        settings: &TableSettings,
        manifest: &Manifest,
    ) -> Result<Self, String> {
        let call = Atom::of_call(name);
        let cuts = match &call {
            Some(Atom {
                form: Form::Cut(cut),
                ..
            }) => match &cut.breaks {
                Breaks::At(edges) => Some(Bands::at(edges, cut)),
                Breaks::Even(_) if settings.cuts.contains_key(name) => None,
                Breaks::Even(_) => return Err("does not say where its bands are cut".into()),
            },
            _ => None,
        };
        let expr = match settings.formulas.get(name) {
            Some(formula) => {
                Expr::parse(formula).map_err(|why| format!("has a formula that is wrong {why}"))?
            }
            None => call.map_or(Expr::column(name), |call| call.expr),
        };
        if expr.columns().next().is_none() {
            return Err("reads no column of the data".into());
        }
        let expr = expr.typed(|column| manifest.columns.get(column)?.holds.as_ref());
        let source = match (settings.cuts.get(name).cloned().or(cuts), &expr.0[..]) {
            _ if !is_key => Source::Number(expr),
            (Some(cuts), _) => Source::Banded(expr, cuts),
            (None, [Step::Column(column)]) => Source::Text(column.clone()),
            (None, _) => Source::Distinct(expr),
        };
        Ok(Self {
            name: name.into(),
            source,
        })
    }

    /// With its column read as dates, as the table's own cells show it to be.
    pub(crate) fn of_dates(mut self) -> Self {
        if let Source::Number(expr) = &mut self.source
            && let [Step::Column(_)] = expr.0[..]
        {
            let dates = Reading::Date(Default::default());
            *expr = expr.typed(|_| Some(&dates));
        }
        self
    }

    /// Of a key that is a column of text, that column.
    pub fn expr(&self) -> Expr {
        match &self.source {
            Source::Text(column) => Expr::column(column),
            Source::Distinct(expr) | Source::Number(expr) | Source::Banded(expr, _) => expr.clone(),
        }
    }

    pub fn is_date(&self) -> bool {
        matches!(&self.source, Source::Number(expr) | Source::Distinct(expr) if expr.is_date())
    }
}
