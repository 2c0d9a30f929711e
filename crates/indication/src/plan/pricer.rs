//! Pricing a run's encoded rows under any plan.
//!
//! Each of the plan's variables is found among the design's, so the rows that a run keeps can be priced. One that is not
//! there must be read from the data.

use std::borrow::Cow;
use std::collections::HashMap;

use tweedfield_common::layout::{Batch, UNSEEN_LEVEL};
use tweedfield_design::EncodeOptions;
use tweedfield_design::{Coding, Column, Design, Source};
use tweedfield_folder::rows::Observed;
use tweedfield_numerics::clusters::Clusters;
use tweedfield_plan::{Plan, Priced, Variable, definition};
use tweedfield_posterior::FittedModel;

use super::offsets::Offset;
use super::variables::stand_ins;

/// A level that no table lists.
const UNLISTED: &str = "\0";

/// Rows, as far as a price depends on them.
#[derive(Clone, Copy)]
pub struct Policies<'a> {
    pub batch: &'a Batch,
    /// These two are by the design's variables.
    pub levels: &'a [Vec<u32>],
    pub values: &'a [Vec<f64>],
    /// Those of the batch's new places. If there are none, a place is known by its coordinates.
    pub new_ids: &'a [String],
    /// They begin with what [`Pricer::ask`] asks for, unless the run has kept the rows.
    pub extra: &'a [Column<'a>],
}

pub fn policies_of(observed: &Observed) -> Policies<'_> {
    Policies {
        batch: &observed.batch,
        levels: &observed.levels,
        values: &observed.values,
        new_ids: &observed.new_ids,
        extra: &observed.extra,
    }
}

/// Where a plan's variable is in the design.
pub enum Binding {
    /// With its levels' names.
    Factor(usize, Vec<String>),
    Number(usize),
    /// The credibility terms that have it, each with the code of its value in each level, and the values' names.
    Credibility(Vec<(usize, Vec<u32>)>, Vec<String>),
    Location,
    Coordinate(usize),
    /// What an offset multiplies by, or the column by whose level it does.
    Offset(usize, Offset),
}

impl Binding {
    pub fn of(design: &Design, variable: &Variable) -> Option<Self> {
        let wanted = definition(&variable.source);
        let is_wanted = |source: &Source| definition(source) == wanted;
        let is_column = |name: &String| is_wanted(&Source::Text(name.clone()));
        let same =
            (0..design.variables.len()).filter(|&at| is_wanted(&design.variables[at].source));
        if let Some(at) = same.min_by_key(|&at| {
            design.variables[at].source.is_factor() != variable.source.is_factor()
        }) {
            let own = &design.variables[at];
            return Some(if own.source.is_factor() {
                Self::Factor(
                    at,
                    own.levels()
                        .iter()
                        .map(|level| level.name.clone())
                        .collect(),
                )
            } else {
                Self::Number(at)
            });
        }
        let spatial = design.spec.spatial.as_ref();
        match spatial.map(|own| {
            (
                &own.location,
                own.lonlat
                    .iter()
                    .chain(&own.xy)
                    .flatten()
                    .position(is_column),
            )
        }) {
            Some((Some(column), _)) if is_column(column) => return Some(Self::Location),
            Some((None, Some(axis))) => return Some(Self::Coordinate(axis)),
            _ => {}
        }
        let mut codes = HashMap::from([(UNLISTED, 0)]);
        let mut terms = Vec::new();
        for (term, grouping) in design.groupings.iter().enumerate() {
            if let Some(factor) = grouping.sources.iter().position(is_wanted) {
                let mut code = |name| {
                    let next = codes.len() as u32;
                    *codes.entry(name).or_insert(next)
                };
                terms.push((
                    term,
                    grouping
                        .values
                        .iter()
                        .map(|values| code(&*values[factor]))
                        .collect(),
                ));
            }
        }
        if !terms.is_empty() {
            let mut names = vec![String::new(); codes.len()];
            codes
                .into_iter()
                .for_each(|(name, code)| names[code as usize] = name.into());
            return Some(Self::Credibility(terms, names));
        }
        let offsets = (0..design.variables.len())
            .filter(|&at| design.is_offset(at))
            .map(|at| (at, Offset::new(design, at)));
        let mut offsets = offsets.filter(|(_, own)| {
            own.by_level
                .as_ref()
                .map_or(own.multiplier.text() == wanted, |(column, _)| {
                    is_column(column)
                })
        });
        offsets.next().map(|(at, own)| Self::Offset(at, own))
    }

    /// Whether the data can say more than the encoded rows do, of a level that the fit did not tell apart.
    fn is_partial(&self) -> bool {
        matches!(
            self,
            Self::Credibility(..)
                | Self::Offset(
                    _,
                    Offset {
                        by_level: Some(_),
                        ..
                    }
                )
        )
    }
}

pub struct Pricer<'a> {
    pub plan: &'a Plan,
    model: &'a FittedModel,
    bindings: Vec<Option<Binding>>,
    /// The variables that are read from the data, where that is at hand.
    extra: Vec<usize>,
    territories: Option<&'a Clusters>,
    /// The fitted locations and then the design's other ones, with the places of the second by id and by coordinates.
    ids: Vec<String>,
    by_id: HashMap<&'a str, usize>,
    by_place: HashMap<[u64; 2], usize>,
    /// For each of those, the fitted location that stands in.
    stand_ins: Vec<usize>,
    /// Whether a level that a table lacks has a relativity of 1.
    pub unlisted_as_one: bool,
}

impl<'a> Pricer<'a> {
    /// A plan that `may_be_edited` may list levels that the fit never saw.
    pub fn new(
        plan: &'a Plan,
        model: &'a FittedModel,
        territories: Option<&'a Clusters>,
        may_be_edited: bool,
    ) -> Self {
        let design = &model.design;
        let bindings = Vec::from_iter(plan.variables.iter().map(|own| Binding::of(design, own)));
        let others = || design.other_locations.iter().zip(model.location_count()..);
        let fitted = model
            .locations
            .iter()
            .flat_map(|all| &all.list)
            .map(|own| &own.id);
        Self {
            plan,
            model,
            unlisted_as_one: false,
            extra: (0..bindings.len())
                .filter(|&at| {
                    bindings[at]
                        .as_ref()
                        .is_none_or(|own| may_be_edited && own.is_partial())
                })
                .collect(),
            bindings,
            territories,
            ids: fitted
                .chain(design.other_locations.keys())
                .cloned()
                .collect(),
            by_id: others().map(|((id, _), at)| (id.as_str(), at)).collect(),
            by_place: others()
                .map(|((_, place), at)| (place.map(f64::to_bits), at))
                .collect(),
            stand_ins: territories
                .and(model.locations.as_ref())
                .map_or(Vec::new(), |all| stand_ins(design, all)),
        }
    }

    /// With every variable read from the data, as if there were no run.
    #[must_use]
    pub fn reading_all(self) -> Self {
        Self {
            extra: (0..self.bindings.len()).collect(),
            ..self
        }
    }

    /// Has an encoder compute what it needs beside the design's variables.
    pub fn ask(&self, encoding: &mut EncodeOptions) {
        let all = self.plan.sources();
        encoding.extra = self.extra.iter().map(|&at| all[at].clone()).collect();
        encoding.blank_levels = self.plan.blank_levels();
    }

    /// The names of the variables that only the data has.
    pub fn unbound(&self) -> impl Iterator<Item = &str> {
        self.plan
            .variables
            .iter()
            .zip(&self.bindings)
            .filter(|own| own.1.is_none())
            .map(|own| &*own.0.name)
    }

    /// `None` if the rows lack a variable, as those that a run keeps may.
    pub fn price(&self, policies: Policies) -> Option<Priced> {
        let columns: Vec<Column> = (0..self.bindings.len())
            .map(|at| self.column(at, policies))
            .collect::<Option<_>>()?;
        Some(self.plan.price_all(
            &columns,
            policies.batch.rows.exposure.len(),
            self.unlisted_as_one,
        ))
    }

    pub fn rates(&self, policies: Policies) -> Option<Vec<f64>> {
        self.price(policies).map(|priced| priced.rates)
    }

    /// The place of the table of the locations or the territories.
    pub fn location_table(&self) -> Option<usize> {
        let is_place = |variable: usize| {
            matches!(
                self.bindings[variable],
                Some(Binding::Location | Binding::Coordinate(_))
            )
        };
        self.plan.tables.iter().position(|table| {
            table.is_location || (!table.keys.is_empty() && table.variables().all(is_place))
        })
    }

    /// From 0. `None` without territories, and for a location that the run does not know.
    pub fn territory(&self, policies: Policies, row: usize) -> Option<usize> {
        Some(self.territories?.labels[self.stand_ins[self.location(policies, row)?]])
    }

    pub fn territory_count(&self) -> usize {
        self.territories.map_or(0, Clusters::count)
    }

    fn location(&self, policies: Policies, row: usize) -> Option<usize> {
        let location = *policies.batch.rows.location.get(row)? as usize;
        let Some(new) = location.checked_sub(self.model.location_count()) else {
            return Some(location);
        };
        match policies.new_ids.get(new) {
            Some(id) => self.by_id.get(id.as_str()).copied(),
            None => self
                .by_place
                .get(&policies.batch.new_places[new].map(f64::to_bits))
                .copied(),
        }
    }

    fn column<'b>(&'b self, variable: usize, policies: Policies<'b>) -> Option<Column<'b>> {
        if let Some(read) = self
            .extra
            .iter()
            .position(|&at| at == variable)
            .and_then(|at| policies.extra.get(at))
        {
            return Some(read.borrowed());
        }
        let rows = &policies.batch.rows;
        let count = rows.exposure.len();
        let values = |at: usize| policies.values.get(at).filter(|own| own.len() == count);
        Some(match self.bindings[variable].as_ref()? {
            Binding::Factor(at, names) => Column::Levels {
                codes: policies
                    .levels
                    .get(*at)
                    .filter(|own| own.len() == count)?
                    .into(),
                names: names.into(),
            },
            Binding::Number(at) => Column::Numbers(values(*at)?.into()),
            Binding::Credibility(terms, names) => {
                let code = |row: usize| {
                    terms.iter().find_map(|(term, codes)| {
                        Some(rows.levels[*term][row])
                            .filter(|&own| own != UNSEEN_LEVEL)
                            .map(|own| codes[own as usize])
                    })
                };
                Column::Levels {
                    codes: (0..count).map(|row| code(row).unwrap_or(0)).collect(),
                    names: names.into(),
                }
            }
            Binding::Location => {
                let mut names = Cow::from(&self.ids);
                let code = |row: usize| {
                    self.location(policies, row).unwrap_or_else(|| {
                        let id = policies
                            .new_ids
                            .get(rows.location[row] as usize - self.model.location_count());
                        names.to_mut().push(id.map_or(UNLISTED, |id| id).into());
                        names.len() - 1
                    }) as u32
                };
                Column::Levels {
                    codes: (0..count).map(code).collect(),
                    names,
                }
            }
            Binding::Coordinate(axis) => {
                let fitted = &self.model.locations.as_ref()?.list;
                let place = |&at: &u32| {
                    fitted.get(at as usize).map_or_else(
                        || policies.batch.new_places[at as usize - fitted.len()],
                        |own| own.coordinates,
                    )
                };
                Column::Numbers(rows.location.iter().map(|at| place(at)[*axis]).collect())
            }
            Binding::Offset(at, offset) => {
                let multipliers = values(*at)?
                    .iter()
                    .map(|value| (offset.times * value).exp());
                let Some((_, levels)) = &offset.by_level else {
                    return Some(Column::Numbers(multipliers.collect()));
                };
                let code = |multiplier: f64| {
                    levels
                        .iter()
                        .position(|own| (own.1 / multiplier - 1.0).abs() < 1e-9)
                        .unwrap_or(levels.len()) as u32
                };
                Column::Levels {
                    codes: multipliers.map(code).collect(),
                    names: levels
                        .iter()
                        .map(|own| own.0.clone().unwrap_or(UNLISTED.into()))
                        .collect(),
                }
            }
        })
    }
}

/// Values that were decoded from a run's kept rows are off in their last digits, which matters at a band's edge.
pub fn restore_digits(design: &Design, values: &mut [Vec<f64>]) {
    let numbers = design.variables.iter().zip(values);
    for (variable, column) in numbers {
        let Coding::Numeric { summary, .. } = &variable.coding else {
            continue;
        };
        let size = summary
            .min
            .abs()
            .max(summary.max.abs())
            .max(f64::MIN_POSITIVE);
        let scale = 10f64.powi((9.0 - size.log10().ceil()).clamp(0.0, 22.0) as i32);
        let error = 1e-11 * size;
        for value in column {
            // What is no short decimal, as a logarithm is not, is put just above itself, where a band starts.
            let short = (*value * scale).round() / scale;
            *value = if (short - *value).abs() < error {
                short
            } else {
                *value + error
            };
        }
    }
}
