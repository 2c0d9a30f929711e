//! What each of a table's columns would be, if a formula named it by itself.

use tweedfield_common::Result;
use tweedfield_common::spec::{ModelSettings, Spec};
use tweedfield_formula::{Expr, Formulas};
use tweedfield_table::sources::{require_files, with_content};
use tweedfield_table::{Settings, Sources, Table, header};

use super::kinds::Kinds;
use super::variables::Declarations;
use crate::design::Source;
use crate::reading;

/// With its name. As far as the first rows show, one without a source has another word in every row.
type BareColumn = (String, Option<Source>);

/// The columns that `choose` picks from the header, and the settings to read them by.
pub fn bare_columns(
    spec: &Spec,
    sources: &Sources,
    choose: impl FnOnce(&[String]) -> Result<Vec<String>>,
) -> Result<(Vec<BareColumn>, Settings)> {
    let files = with_content(&sources.data);
    require_files(&files, &spec.data.path)?;
    let names = tweedfield_formula::role_columns(spec);
    let mut chosen = choose(Table::open(files[0], &names, &reading::for_fit(spec))?.header())?;
    chosen.retain(|name| !header::is_index(name));
    let terms = chosen
        .iter()
        .map(|name| Expr::column(name).text())
        .chain(["1".into()]);
    let model = ModelSettings {
        mean: Some(Vec::from_iter(terms).join(" + ")),
        dispersion: "1".into(),
        frequency: None,
        severity: None,
        controls: Default::default(),
        given: Vec::new(),
        ..spec.model.clone()
    };
    let spec = Spec {
        model,
        ..spec.clone()
    };
    let settings = reading::for_fit(&spec);
    let table = Table::open(files[0], &names, &settings)?;
    let formulas = Formulas::parse(&spec, table.header())?;
    let kinds = Kinds::guess(table, &formulas, &settings.missing)?;
    let each = Declarations::new(&formulas, &kinds).variables.into_iter();
    let columns = each.map(|own| {
        (
            own.label.clone(),
            Some(own.source)
                .filter(|source| !(source.is_factor() && kinds.identifiers.contains(&own.label))),
        )
    });
    Ok((columns.collect(), settings))
}
