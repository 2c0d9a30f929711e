//! How a run's rating plan is made. `docs/reference/plan.md` describes the plan.

use std::path::PathBuf;
use tweedfield_common::bounds::count;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_plan::export::Dialect;
use tweedfield_table::Data;
use tweedfield_table::calendar::sure_date;

/// Of territories, bands or groups.
const MAX_CLASSES: usize = 200;
const MAX_DECIMALS: usize = 12;

/// For `Run::write_tables`. By default the plan is the model itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableOptions {
    /// The most territories to band the locations into, from 1 to 200. The default is 8.
    pub territories: usize,
    /// Whether the plan rates by territory, and not by location. Either of the next two implies it.
    pub by_territory: bool,
    /// The least fitted exposure of a territory.
    pub min_exposure: f64,
    /// Whether each territory is in one piece.
    pub contiguous: bool,
    /// Numbers to rate in bands, each with its name.
    pub bands: Vec<(String, Bands)>,
    /// Factors or credibility terms whose alike levels share a relativity, each with its most groups.
    pub groups: Vec<(String, usize)>,
    /// Factors among `groups` whose groups must keep an order, each with its levels in that order, or with none for
    /// their natural one. Bands and numbers keep theirs in any case.
    pub ordered: Vec<(String, Vec<String>)>,
    /// Factors among `groups` whose levels look ordered, and are not.
    pub unordered: Vec<String>,
    /// Variables that the plan is not to rate by. `sex` takes one out and keeps the plan's total; `year=2025` sets its level.
    pub hold: Vec<String>,
    /// The folder of the plan in force, whose relativities the workbook shows.
    pub current: Option<PathBuf>,
    /// The territories to start from: a plan's folder, or a file with a column of locations and one named `territory`.
    pub territories_from: Option<PathBuf>,
    /// A location leaves one of those only if its chance of belonging elsewhere is above this. The default is 0.9, and 1 keeps them all.
    pub move_above: f64,
    /// The database that the SQL is for.
    pub dialect: Dialect,
    /// Round every relativity and the base rate to so many decimals, from 1 to 12.
    pub decimals: Option<usize>,
    /// The data that the run was fitted to, if it does not keep its rows.
    pub data: Option<Data>,
    /// The period whose map to rate by, such as `2025`, `2025Q1` or `next`. The default is the mean over the fitted periods.
    pub period: Option<String>,
    /// For a run with perils: whether the plan is the single product of tables that is nearest to their sum.
    pub one_table: bool,
    /// Each fitted location's territory, where the perils have drawn them together.
    pub(crate) shared_territories: Option<Vec<usize>>,
}

/// Where a number's bands are cut.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Bands {
    /// Into at most so many, from 1 to 200, where they keep the most of the signal.
    Count(usize),
    /// Each band after the first starts at one of these: a number, or a date such as `2024-01-01`.
    Edges(Vec<String>),
}

/// [`Bands`], with the edges read as numbers.
#[derive(Clone, Debug, PartialEq)]
pub enum Banding {
    /// At most so many, cut where they keep the most of the signal.
    Count(usize),
    /// Where each band after the first starts.
    Edges(Vec<f64>),
}

impl Default for TableOptions {
    fn default() -> Self {
        Self {
            territories: 8,
            by_territory: false,
            min_exposure: 0.0,
            contiguous: false,
            bands: Vec::new(),
            groups: Vec::new(),
            ordered: Vec::new(),
            unordered: Vec::new(),
            hold: Vec::new(),
            current: None,
            territories_from: None,
            move_above: 0.9,
            dialect: Dialect::default(),
            decimals: None,
            data: None,
            period: None,
            one_table: false,
            shared_territories: None,
        }
    }
}

pub fn check_options(options: &TableOptions) -> Result<()> {
    if !(options.min_exposure >= 0.0 && options.min_exposure.is_finite()) {
        return Err(Error::Usage(format!(
            "`min_exposure` must be a number that is at least 0, and not {}",
            options.min_exposure
        )));
    }
    count("territories", options.territories, MAX_CLASSES)?;
    options.bandings()?;
    if !(0.5..=1.0).contains(&options.move_above) {
        return Err(Error::Usage(format!(
            "`move_above` must be a chance from 0.5 to 1, and not {}",
            options.move_above
        )));
    }
    let mut ordered = options
        .ordered
        .iter()
        .map(|own| &own.0)
        .chain(&options.unordered);
    if let Some(name) = ordered.find(|name| options.groups.iter().all(|own| own.0 != **name)) {
        return Err(Error::Usage(format!(
            "the order of `{}` matters only to its groups, and --groups does not name it",
            shown(name)
        )));
    }
    for &(_, most) in &options.groups {
        count("groups", most, MAX_CLASSES)?;
    }
    (options.decimals).map_or(Ok(()), |own| count("decimals", own, MAX_DECIMALS).map(drop))
}

impl TableOptions {
    pub(crate) fn bandings(&self) -> Result<Vec<(String, Banding)>> {
        let read = |(name, bands): &(String, Bands)| Ok((name.clone(), bands.checked(name)?));
        self.bands.iter().map(read).collect()
    }

    pub(crate) fn rate_by_territory(&self) -> bool {
        self.by_territory
            || self.min_exposure > 0.0
            || self.contiguous
            || self.territories_from.is_some()
    }

    pub(crate) fn simplify(&self) -> bool {
        self.rate_by_territory()
            || self.decimals.is_some()
            || self.bands.len() + self.groups.len() > 0
    }
}

impl Bands {
    fn checked(&self, name: &str) -> Result<Banding> {
        let edges = match self {
            Self::Count(most) => return count("bands", *most, MAX_CLASSES).map(Banding::Count),
            Self::Edges(edges) => edges,
        };
        let edge = |text: &String| {
            let number = text.trim().parse().ok().filter(|x: &f64| x.is_finite());
            number.or_else(|| sure_date(text.trim())).ok_or_else(|| {
                Error::Usage(format!(
                    "the edge `{}` of `{}` is neither a number nor a date such as 2024-01-01",
                    shown(text),
                    shown(name)
                ))
            })
        };
        count("bands", edges.len() + 1, MAX_CLASSES)?;
        edges
            .iter()
            .map(edge)
            .collect::<Result<_>>()
            .map(Banding::Edges)
    }
}
