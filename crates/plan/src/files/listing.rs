//! A table as its reader sees it: named columns, rows of cells, and its rule in words.

use std::fmt;

use tweedfield_design::RatingVariables;
use tweedfield_design::{Design, Source, Variable};
use tweedfield_formula::Expr;
use tweedfield_table::calendar::{date_text, sure_date};
use tweedfield_table::writing::giving_way;

use crate::model::{Axis, Keys, Rule, Table};
use crate::variables::{before_logarithm, key_name};

/// Excel allows a sheet's name 31 characters.
const MAX_SLUG: usize = 31;

pub struct Listing<'a> {
    design: &'a Design,
    pub table: &'a Table,
    /// Names its file and its sheet.
    pub slug: String,
    pub keys: Vec<Key>,
    /// For each block, each key's level.
    pub blocks: Vec<Vec<String>>,
}

/// A column whose level picks a policy's rows.
#[derive(Clone, PartialEq)]
pub struct Key {
    pub name: String,
    pub source: Source,
}

pub enum Cell {
    Text(String),
    Number(f64),
    /// In days since 1970.
    Date(f64),
}

impl fmt::Display for Cell {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Text(text) => out.write_str(text),
            Self::Number(number) => number.fmt(out),
            Self::Date(day) => out.write_str(&date_text(*day)),
        }
    }
}

impl Key {
    /// A level as what it is matched with. Conditions are matched as the texts TRUE and FALSE.
    pub fn cell(&self, level: &str) -> Cell {
        let found = match &self.source {
            Source::Distinct(expr) if expr.is_date() => sure_date(level).map(Cell::Date),
            Source::Distinct(_) => level.parse().ok().map(Cell::Number),
            _ => None,
        };
        found.unwrap_or_else(|| Cell::Text(level.into()))
    }
}

pub fn is_slug(name: &str) -> bool {
    name.starts_with(|letter: char| letter.is_ascii_digit())
        && name
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}

fn slug(number: usize, name: &str) -> String {
    let words = name.split(|letter: char| !letter.is_ascii_alphanumeric());
    let mut slug = words
        .filter(|word| !word.is_empty())
        .fold(format!("{number:02}"), |slug, word| {
            format!("{slug}_{word}")
        });
    slug.truncate(MAX_SLUG);
    slug
}

impl<'a> Listing<'a> {
    pub fn new(rated_by: RatingVariables<'a>, table: &'a Table, number: usize) -> Self {
        let design = rated_by.design;
        let (keys, blocks) = match &table.keys {
            Keys::Factors(factors) => {
                let variables = || factors.iter().map(|&at| &design.variables[at]);
                let key = |variable: &Variable| Key {
                    name: key_name(variable),
                    source: variable.source.clone(),
                };
                let cross = |blocks: Vec<Vec<String>>, variable: &Variable| {
                    let longer = |block: Vec<String>| {
                        variable.levels().iter().map(move |level| {
                            [&block[..], std::slice::from_ref(&level.name)].concat()
                        })
                    };
                    blocks.into_iter().flat_map(longer).collect()
                };
                (
                    variables().map(key).collect(),
                    variables().fold(vec![Vec::new()], cross),
                )
            }
            Keys::Credibility(term) => {
                let grouping = &design.groupings[*term];
                let factors = grouping
                    .factors
                    .iter()
                    .cloned()
                    .zip(grouping.sources.iter().cloned());
                (
                    factors.map(|(name, source)| Key { name, source }).collect(),
                    grouping.values.clone(),
                )
            }
            Keys::Locations => locations(rated_by),
        };
        Self {
            design,
            table,
            slug: slug(number, &table.name),
            keys,
            blocks,
        }
    }

    pub fn variable(&self, axis: &Axis) -> &'a Variable {
        &self.design.variables[axis.variable]
    }

    /// How an axis's value comes from a policy.
    pub fn expr(&self, axis: &Axis) -> Expr {
        match &self.variable(axis).source {
            Source::Number(expr) => expr.clone(),
            _ => Expr::default(),
        }
    }

    /// Whether a policy that has no row takes a relativity of 1. If not, it has no price.
    pub fn takes_any_level(&self) -> bool {
        !matches!(self.table.keys, Keys::Factors(_))
    }

    /// A logarithm's column, as a help to the reader.
    fn plain(&self, axis: &Axis, value: f64) -> Option<(&str, f64)> {
        before_logarithm(self.design, axis.variable, value)
            .filter(|_| !self.table.is_offset(self.design))
    }

    /// The keys, the axes, any helps to the reader, and last the relativity.
    pub fn header(&self) -> Vec<String> {
        let axes = || self.table.axes.iter();
        let from = |axis: &Axis, name: &str| match axis.rule {
            Rule::Bands => format!("{name} from"),
            Rule::Curve | Rule::Line => name.into(),
        };
        let group = if self.table.keys == Keys::Locations {
            "territory"
        } else {
            "group"
        };
        let names = (self.keys.iter().map(|key| key.name.clone()))
            .chain(axes().map(|axis| from(axis, &key_name(self.variable(axis)))))
            .chain(axes().filter_map(|axis| Some(from(axis, self.plain(axis, 0.0)?.0))))
            .chain(self.table.groups.first().map(|_| group.into()))
            .chain(["relativity".into()]);
        names.fold(Vec::new(), |mut header, name| {
            header.push(giving_way(&name, &header));
            header
        })
    }

    pub fn cells(&self, row: usize) -> Vec<Cell> {
        let table = self.table;
        let block = row / table.block_len();
        let values = || {
            let axes = table.axes.iter().enumerate();
            axes.map(|(at, axis)| {
                (
                    axis,
                    axis.values[row / table.stride(at) % axis.values.len()],
                )
            })
        };
        let number = |(axis, value): (&Axis, f64)| match self.variable(axis).date_at(value) {
            Some(_) => Cell::Date(value),
            None => Cell::Number(value),
        };
        let levels = self.keys.iter().zip(&self.blocks[block]);
        (levels.map(|(key, level)| key.cell(level)))
            .chain(values().map(number))
            .chain(
                values().filter_map(|(axis, value)| Some(Cell::Number(self.plain(axis, value)?.1))),
            )
            .chain(
                table
                    .groups
                    .get(block)
                    .map(|&group| Cell::Number((group + 1) as f64)),
            )
            .chain([Cell::Number(table.relativities[row])])
            .collect()
    }

    pub fn rule(&self) -> String {
        let mut sentences = Vec::new();
        if !self.keys.is_empty() {
            let names: Vec<&str> = self.keys.iter().map(|key| key.name.as_str()).collect();
            let otherwise = if self.takes_any_level() {
                "has a relativity of 1"
            } else {
                "has no price"
            };
            sentences.push(format!(
                "Match {} exactly. A policy that is not listed {otherwise}.",
                names.join(" and ")
            ));
        }
        for axis in &self.table.axes {
            let name = key_name(self.variable(axis));
            let between = format!(
                "Between two listed values of {name}, interpolate the logarithm of the relativity along a straight line."
            );
            sentences.push(match axis.rule {
                Rule::Curve => format!("{between} Beyond the ends, use the nearer end."),
                Rule::Line => format!("{between} Beyond the ends, continue the line through the first and the last."),
                Rule::Bands => format!("Use the last band that starts at or below the policy's {name}, and the first band below them all."),
            });
        }
        sentences.join(" ")
    }
}

/// By the location's column, or else by the two coordinates.
fn locations(rated_by: RatingVariables) -> (Vec<Key>, Vec<Vec<String>>) {
    let Some((spatial, fitted)) = rated_by
        .design
        .spec
        .spatial
        .as_ref()
        .zip(rated_by.locations)
    else {
        return Default::default();
    };
    let fitted = fitted.list.iter().map(|at| (&at.id, &at.coordinates));
    let all = fitted.chain(&rated_by.design.other_locations);
    if let Some(column) = &spatial.location {
        let key = Key {
            name: column.clone(),
            source: Source::Text(column.clone()),
        };
        return (vec![key], all.map(|(id, _)| vec![id.clone()]).collect());
    }
    let key = |column: &String| Key {
        name: column.clone(),
        source: Source::Distinct(Expr::column(column)),
    };
    let columns = spatial.lonlat.iter().chain(&spatial.xy).flatten();
    let blocks = all.map(|(_, place)| place.iter().map(f64::to_string).collect());
    (columns.map(key).collect(), blocks.collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::variables::argument;

    #[test]
    fn a_basis_is_listed_by_its_argument() {
        let labels = [
            "ns(log(x, 2), df=3)",
            "s(`a,b)` + 1)",
            "offset(log(bonus))",
            "log(x)",
            "sqrt(s(x",
        ];
        assert_eq!(
            labels.map(argument),
            [
                "log(x, 2)",
                "`a,b)` + 1",
                "log(bonus)",
                "log(x)",
                "sqrt(s(x"
            ]
        );
    }

    #[test]
    fn any_name_makes_a_safe_file_and_sheet() {
        assert_eq!(slug(3, "../âge:[x]'s"), "03_ge_x_s");
        assert!(
            ["", "日本", &"long ".repeat(20)]
                .iter()
                .all(|name| is_slug(&slug(1, name)) && slug(1, name).len() <= MAX_SLUG)
        );
    }
}
