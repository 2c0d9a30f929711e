//! An indicated plan as one that stands alone: named columns, rows of cells, and what `plan.toml` must say of them.

use tweedfield_common::Result;
use tweedfield_design::{Design, Source};
use tweedfield_formula::{Expr, Step};
use tweedfield_plan::text::{
    DataSettings, FORMAT_VERSION, Manifest, Origin, Part, Sheet, TableSettings,
};
use tweedfield_plan::{MULTIPLY_BY, Plan, Rule, Variable, cell_of_level, definition};
use tweedfield_posterior::FittedModel;
use tweedfield_table::calendar::date_text;
use tweedfield_table::names::folded;
use tweedfield_table::writing::giving_way;

use super::grid::{Indicated, Keys, Table};
use super::offsets::Offset;
use super::variables::{before_logarithm, ends, key_name};

/// Excel allows a sheet's name 31 characters.
const MAX_STEM: usize = 31;

/// The name of the file of the table at this place.
pub fn stem(place: usize, name: &str) -> String {
    let words = name
        .split(|letter: char| !letter.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty());
    let mut stem = words.fold(format!("{:02}", place + 1), |stem, word| {
        format!("{stem}_{word}")
    });
    stem.truncate(MAX_STEM);
    stem
}

/// With `as_released`, an offset is the line that releases before 0.4 listed.
pub fn part(plan: &Indicated, model: &FittedModel, as_released: bool) -> Part {
    let base = plan.base_rate;
    let mut part = of_tables(&plan.tables, model, as_released);
    part.manifest.format_version = Some(FORMAT_VERSION);
    part.manifest.base_rate = Some(base.rate);
    part.manifest.decimals = plan.decimals;
    part.manifest.origin = Some(Origin {
        run: plan.run.clone(),
        period: plan.period.clone(),
        hold: Vec::new(),
        model: base.model,
        balance: base.balance,
        load: base.excess_load,
        simplifications: plan.simplifications.clone(),
    });
    part
}

/// The plan of some tables, with a base rate of 1.
pub fn product<'a>(
    tables: impl IntoIterator<Item = &'a Table>,
    model: &FittedModel,
) -> Result<Plan> {
    Plan::new(&model.run.name, vec![of_tables(tables, model, false)])
}

fn of_tables<'a>(
    tables: impl IntoIterator<Item = &'a Table>,
    model: &FittedModel,
    as_released: bool,
) -> Part {
    let spec = &model.design.spec;
    let mut part = Part::default();
    part.manifest.base_rate = Some(1.0);
    part.manifest.data = DataSettings::new(spec.data.exposure.clone(), spec.data.format());
    for (at, table) in tables.into_iter().enumerate() {
        let mut listing = Listing {
            design: &model.design,
            manifest: &mut part.manifest,
            settings: TableSettings::default(),
            header: Vec::new(),
        };
        listing.settings.name = Some(table.name.clone());
        let rows = match table.is_offset(&model.design) && !as_released {
            true => listing.offset(&Offset::new(&model.design, table.axes[0].variable)),
            false => listing.grid(table, model),
        };
        listing.column(Sheet::RELATIVITY);
        let Listing {
            settings, header, ..
        } = listing;
        let stem = stem(at, settings.name.as_ref().unwrap_or(&table.name));
        part.sheets.insert(
            stem.clone(),
            Sheet::new(&format!("the table of {}", table.name), header, rows),
        );
        part.manifest.tables.insert(stem, settings);
    }
    part
}

struct Listing<'a> {
    design: &'a Design,
    manifest: &'a mut Manifest,
    settings: TableSettings,
    header: Vec<String>,
}

impl Listing<'_> {
    fn column(&mut self, name: &str) -> String {
        let name = giving_way(name, &self.header);
        self.header.push(name.clone());
        name
    }

    /// Says in the manifest what a name alone does not.
    fn declare(&mut self, name: &str, source: &Source) {
        let (expr, cuts) = match source {
            Source::Text(column) => (&Expr::column(column), None),
            Source::Distinct(expr) | Source::Number(expr) => (expr, None),
            Source::Banded(expr, bands) => (expr, Some(bands)),
        };
        for column in expr.columns() {
            if let Some(spelling) = self.design.spelling(column) {
                self.manifest.columns.entry(column.into()).or_default().name =
                    Some(spelling.clone());
            }
        }
        for step in &expr.0 {
            if let Step::Typed { column, reading } = step {
                self.manifest
                    .columns
                    .entry(column.clone())
                    .or_default()
                    .holds = Some(reading.clone());
            }
        }
        let implied = Variable::new(name, source.is_factor(), &self.settings, self.manifest);
        if !implied.is_ok_and(|own| definition(&own.source) == definition(source)) {
            self.settings.formulas.insert(name.into(), expr.text());
            self.settings
                .cuts
                .extend(cuts.map(|cuts| (name.into(), cuts.clone())));
        }
    }

    fn keep_from_notes(&mut self, name: &str) {
        let is_special = ["group", "territory", "reason"].contains(&&*folded(name))
            || name.to_lowercase().ends_with(" from");
        self.settings.keys.extend(is_special.then(|| name.into()));
    }

    fn key(&mut self, name: &str, source: &Source) {
        let name = self.column(name);
        self.keep_from_notes(&name);
        self.declare(&name, source);
    }

    fn offset(&mut self, offset: &Offset) -> Vec<Vec<String>> {
        let Some((column, levels)) = &offset.by_level else {
            let name = offset
                .multiplier
                .as_column()
                .map_or(offset.multiplier.text(), String::from);
            self.column(MULTIPLY_BY);
            self.declare(&name, &Source::Number(offset.multiplier.clone()));
            return vec![vec![name, "1".into()]];
        };
        self.settings.name = Some(column.clone());
        self.key(column, &Source::Text(column.clone()));
        levels
            .iter()
            .map(|(level, relativity)| {
                vec![
                    cell_of_level(level.as_deref()).into(),
                    relativity.to_string(),
                ]
            })
            .collect()
    }

    /// Adds the keys, and returns each block's levels.
    fn blocks(&mut self, table: &Table, model: &FittedModel) -> Vec<Vec<String>> {
        let design = self.design;
        self.settings.unlisted = (!matches!(table.keys, Keys::Factors(_))).then_some(1.0);
        match &table.keys {
            Keys::Factors(factors) => {
                factors.iter().fold(vec![Vec::new()], |blocks, &at| {
                    let variable = &design.variables[at];
                    self.key(&key_name(variable), &variable.source);
                    let longer =
                        |block: &Vec<String>| {
                            Vec::from_iter(variable.levels().iter().map(|level| {
                                [&block[..], std::slice::from_ref(&level.name)].concat()
                            }))
                        };
                    blocks.iter().flat_map(longer).collect()
                })
            }
            Keys::Credibility(term) => {
                let grouping = &design.groupings[*term];
                grouping
                    .factors
                    .iter()
                    .zip(&grouping.sources)
                    .for_each(|(name, source)| self.key(name, source));
                grouping.values.clone()
            }
            Keys::Locations => {
                let Some((spatial, fitted)) =
                    design.spec.spatial.as_ref().zip(model.locations.as_ref())
                else {
                    return Vec::new();
                };
                let all = fitted
                    .list
                    .iter()
                    .map(|at| (&at.id, &at.coordinates))
                    .chain(&design.other_locations);
                if let Some(column) = &spatial.location {
                    self.settings.location = true;
                    self.key(column, &Source::Text(column.clone()));
                    return all.map(|(id, _)| vec![id.clone()]).collect();
                }
                for column in spatial.lonlat.iter().chain(&spatial.xy).flatten() {
                    self.key(column, &Source::Text(column.clone()));
                }
                all.map(|(_, place)| place.iter().map(f64::to_string).collect())
                    .collect()
            }
        }
    }

    /// The keys, the axes, any helps to the reader, and last the relativity.
    fn grid(&mut self, table: &Table, model: &FittedModel) -> Vec<Vec<String>> {
        let design = self.design;
        let blocks = self.blocks(table, model);
        let ending = |rule: Rule| if rule == Rule::Bands { " from" } else { "" };
        for axis in &table.axes {
            let variable = &design.variables[axis.variable];
            let taken = Vec::from_iter(
                self.header
                    .iter()
                    .map(|own| own.trim_end_matches(" from").to_owned()),
            );
            let name = giving_way(&key_name(variable), &taken);
            self.header.push(name.clone() + ending(axis.rule));
            self.declare(&name, &variable.source);
            match axis.rule {
                Rule::Curve => self.settings.curve.push(name.clone()),
                Rule::Line => self.settings.line.push(name.clone()),
                Rule::Bands => {}
            }
            if axis.rule != Rule::Bands {
                self.keep_from_notes(&name);
            }
            // A line and an outer band are meant to go on, so only what is far beyond them is flagged.
            if axis.rule != Rule::Curve {
                let [least, greatest] = ends(variable);
                self.settings
                    .ranges
                    .insert(name, [2.0 * least - greatest, 2.0 * greatest - least]);
            }
        }
        // A logarithm's column is a help to the reader.
        let plain = |variable: usize, value: f64| {
            before_logarithm(design, variable, value).filter(|_| !table.is_offset(design))
        };
        for axis in &table.axes {
            let name = plain(axis.variable, 0.0)
                .map(|own| self.column(&format!("{}{}", own.0, ending(axis.rule))));
            self.settings.notes.extend(name);
        }
        if !table.groups.is_empty() {
            self.column(if table.keys == Keys::Locations {
                "territory"
            } else {
                "group"
            });
        }
        let cells = |(row, relativity): (usize, &f64)| {
            let block = row / table.block_len();
            let values = || {
                table.axes.iter().enumerate().map(|(at, axis)| {
                    (
                        axis.variable,
                        axis.values[row / table.stride(at) % axis.values.len()],
                    )
                })
            };
            let number = |(variable, value): (usize, f64)| {
                if design.variables[variable].date_at(value).is_some() {
                    date_text(value)
                } else {
                    value.to_string()
                }
            };
            let levels = blocks[block]
                .iter()
                .map(|level| cell_of_level(Some(level)).to_owned());
            let helps = values()
                .filter_map(|(variable, value)| Some(plain(variable, value)?.1.to_string()));
            let group = table.groups.get(block).map(|group| (group + 1).to_string());
            levels
                .chain(values().map(number))
                .chain(helps)
                .chain(group)
                .chain([relativity.to_string()])
                .collect()
        };
        table.relativities.iter().enumerate().map(cells).collect()
    }
}
