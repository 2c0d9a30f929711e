//! One table in SQL: a CASE if it is small, and otherwise its rows, to be searched or joined.

use rustc_hash::{FxHashMap, FxHashSet};
use tweedfield_design::Source;

use super::segments::{Segment, segments};
use super::words::Sql;
use crate::export::arithmetic::value;
use crate::export::language::Language;
use crate::export::levels::{Cell, Matcher};
use crate::key::{ANY, Kind};
use crate::table::{Rule, Table};

/// The most rows of a CASE, of levels alone and with numbers. Each row of the second repeats the number's expression.
const MAX_CASES: [usize; 2] = [100, 16];
/// MySQL joins at most 61 tables.
const MAX_JOINS: usize = 60;
/// The exponential of more would overflow, which stops a query.
const MAX_LOG: f64 = 700.0;

pub struct Join {
    pub name: String,
    pub rows: String,
    pub condition: String,
}

/// A key's levels, and the policy's, in forms that are equal if they match.
struct Comparison {
    policy: String,
    levels: Vec<Cell>,
}

impl Comparison {
    fn new(sql: &Sql, matcher: &Matcher) -> Result<Self, String> {
        let policy = matcher.level(sql)?;
        let levels = Vec::from_iter(matcher.key.levels.iter().map(|level| matcher.cell(level)));
        if matcher.key.kind == Kind::Codes {
            let trimmed = |cell| match cell {
                Cell::Text(text) => Cell::Text(text.trim_start_matches('0').into()),
                other => other,
            };
            return Ok(Self {
                policy: sql.dialect.without_leading_zeros(&policy),
                levels: levels.into_iter().map(trimmed).collect(),
            });
        }
        let number = |cell: &Cell| match cell {
            Cell::Text(_) => None,
            Cell::Number(value) | Cell::Date(value) => Some(*value),
        };
        let numbers = Vec::from_iter(levels.iter().filter_map(number));
        let is_computed =
            matches!(matcher.source, Source::Distinct(expr) if expr.as_column().is_none());
        let is_exact = |own: &f64| {
            own.fract() == 0.0 || (!is_computed && format!("{own:.11e}").parse() == Ok(*own))
        };
        if numbers.iter().all(is_exact) {
            return Ok(Self { policy, levels });
        }
        // Long or computed fractions differ in their last digits from program to program, so they are compared as whole multiples.
        let size = numbers
            .iter()
            .fold(0.0, |most, own| own.abs().max(most))
            .log10()
            .ceil() as i32;
        let multiples = |scale: f64| numbers.iter().map(move |own| (own * scale + 0.5).floor());
        let keeps_apart = |scale: &f64| {
            FxHashSet::from_iter(multiples(*scale).map(f64::to_bits)).len() == numbers.len()
        };
        Ok(
            match (9..16)
                .map(|digits| 10f64.powi(digits - size))
                .find(keeps_apart)
            {
                Some(scale) => Self {
                    policy: format!("FLOOR({policy} * {} + 0.5e0)", sql.number(scale)),
                    levels: multiples(scale).map(Cell::Number).collect(),
                },
                None => Self { policy, levels },
            },
        )
    }
}

/// The rows that have `*` under the same keys.
struct Lookup<'a> {
    sql: &'a Sql<'a>,
    table: &'a Table,
    /// The other keys, each with its place.
    keys: Vec<(usize, &'a Comparison)>,
    /// The policy's, for each axis.
    values: &'a [String],
}

/// A policy's relativity. With `joins`, a large table is added to those.
pub fn factor(
    sql: &Sql,
    table: &Table,
    mut joins: Option<&mut Vec<Join>>,
) -> Result<String, String> {
    let matchers = Matcher::all(sql.plan, table);
    let comparisons = matchers
        .iter()
        .map(|own| Comparison::new(sql, own))
        .collect::<Result<Vec<_>, _>>()?;
    let value_of = |variable: usize| value(sql, &sql.plan.variables[variable].expr());
    let values = table
        .axes
        .iter()
        .map(|axis| value_of(axis.variable))
        .collect::<Result<Vec<_>, _>>()?;
    let mut choices = Vec::new();
    for pattern in &table.patterns {
        let blocks = table.blocks.iter().filter(|block| {
            block
                .levels
                .iter()
                .map(|&own| own == ANY)
                .eq(pattern.iter().copied())
        });
        let all = Vec::from_iter(blocks.flat_map(|block| segments(table, block)));
        let keys = comparisons
            .iter()
            .enumerate()
            .filter(|own| !pattern[own.0])
            .collect();
        let lookup = Lookup {
            sql,
            table,
            keys,
            values: &values,
        };
        let is_small = all.len() <= MAX_CASES[usize::from(!values.is_empty())];
        choices.push(
            match is_small || !(values.is_empty() || sql.dialect.can_search_ranges()) {
                true => lookup.cases(&Vec::from_iter(&all), 0),
                false => lookup.search(
                    &all,
                    joins.as_deref_mut().filter(|joins| joins.len() < MAX_JOINS),
                ),
            },
        );
    }
    choices.extend(table.unlisted.map(|own| sql.number(own)));
    let mut factor = if choices.len() > 1 {
        format!("COALESCE({})", choices.join(",\n    "))
    } else {
        choices.concat()
    };
    if choices.len() > 1 || table.patterns[0].contains(&true) {
        let present = matchers
            .iter()
            .map(|own| own.presence(sql))
            .chain(values.iter().cloned().map(Ok));
        let tests = present
            .map(|own| Ok(own? + " IS NOT NULL"))
            .collect::<Result<Vec<_>, String>>()?;
        factor = if tests.is_empty() {
            factor
        } else {
            format!("CASE WHEN {} THEN\n    {factor} END", tests.join(" AND "))
        };
    }
    if let Some(variable) = table.multiplier {
        let x = value_of(variable)?;
        factor += &format!(" * CASE WHEN {x} > 0 THEN {x} END");
    }
    Ok(factor)
}

impl Lookup<'_> {
    /// Among segments that agree in the keys before this one.
    fn cases(&self, segments: &[&Segment], key: usize) -> String {
        let sql = self.sql;
        let indent = "  ".repeat(key + 1);
        let case = |subject: &str, lines: Vec<(String, String)>| {
            let lines = lines
                .iter()
                .map(|(test, result)| format!("\n{indent}  WHEN {test} THEN {result}"));
            format!("CASE{subject}{}\n{indent}END", String::from_iter(lines))
        };
        let Some(&(place, comparison)) = self.keys.get(key) else {
            let line = |segment: &&Segment| {
                let tests = self
                    .values
                    .iter()
                    .zip(&segment.spans)
                    .map(|(x, span)| format!("{x} < {}", sql.number(span.below)));
                let corners = Vec::from_iter(segment.corners.iter().map(|&own| sql.number(own)));
                let is_flat = corners.iter().all(|own| *own == corners[0]);
                let way = |axis: usize| {
                    [segment.spans[axis].start, segment.spans[axis].slope]
                        .map(|own| sql.number(own))
                };
                (
                    Vec::from_iter(tests).join(" AND "),
                    self.between(&corners[..if is_flat { 1 } else { corners.len() }], &way),
                )
            };
            return if self.values.is_empty() {
                line(&segments[0]).1
            } else {
                case("", segments.iter().map(line).collect())
            };
        };
        let mut places = FxHashMap::default();
        let mut by_level: Vec<Vec<&Segment>> = Vec::new();
        for &segment in segments {
            let at = *places
                .entry(segment.block.levels[place])
                .or_insert(by_level.len());
            by_level.resize(by_level.len().max(at + 1), Vec::new());
            by_level[at].push(segment);
        }
        let line = |own: &Vec<&Segment>| {
            (
                comparison.levels[own[0].block.levels[place] as usize].written(sql),
                self.cases(own, key + 1),
            )
        };
        case(
            &format!(" {}", comparison.policy),
            by_level.iter().map(line).collect(),
        )
    }

    fn interpolated(&self) -> impl Iterator<Item = usize> {
        (0..self.values.len()).filter(|&at| self.table.axes[at].rule != Rule::Bands)
    }

    /// The relativity among a segment's `corners`. `way` gives an axis's start and slope.
    fn between(&self, corners: &[String], way: &dyn Fn(usize) -> [String; 2]) -> String {
        let sql = self.sql;
        let share = |axis: usize| {
            format!(
                "({} - {}) * {}",
                self.values[axis],
                way(axis)[0],
                way(axis)[1]
            )
        };
        let shares = Vec::from_iter(self.interpolated().map(share));
        let log = match corners {
            [only] => return only.clone(),
            [low, high] => format!(
                "{} + {} * {}",
                sql.log(low),
                sql.log(&format!("{high} / {low}")),
                shares[0]
            ),
            _ => {
                let weight = |corner: usize| {
                    let side = |(bit, share): (usize, &String)| {
                        if corner >> bit & 1 == 1 {
                            format!(" * {share}")
                        } else {
                            format!(" * (1 - {share})")
                        }
                    };
                    String::from_iter(shares.iter().rev().enumerate().map(side))
                };
                Vec::from_iter(
                    corners
                        .iter()
                        .enumerate()
                        .map(|(at, own)| sql.log(own) + &weight(at)),
                )
                .join(" + ")
            }
        };
        match self.table.axes.iter().any(|axis| axis.rule == Rule::Line) {
            true => format!("CASE WHEN ABS({log}) < {MAX_LOG} THEN EXP({log}) END"),
            false => format!("EXP({log})"),
        }
    }

    /// A subquery, or with `joins` the columns of a join. Their names must be none of a policy's.
    fn search(&self, segments: &[Segment], joins: Option<&mut Vec<Join>>) -> String {
        let sql = self.sql;
        let name = format!(
            "plan_table_{}",
            joins.as_ref().map_or(0, |joins| joins.len()) + 1
        );
        let column = |kind: &str, at: usize| format!("plan_{kind}_{}", at + 1);
        let own = |kind: &str, at: usize| format!("{name}.{}", column(kind, at));
        let corners = 0..segments[0].corners.len();
        let mut names = Vec::from_iter(self.keys.iter().map(|key| column("level", key.0)));
        names.extend(
            (0..self.values.len()).flat_map(|at| [column("from", at), column("below", at)]),
        );
        names.extend(
            self.interpolated()
                .flat_map(|at| [column("start", at), column("slope", at)]),
        );
        names.extend(corners.clone().map(|at| column("relativity", at)));
        let row = |segment: &Segment| {
            let levels = self
                .keys
                .iter()
                .map(|(at, key)| key.levels[segment.block.levels[*at] as usize].clone());
            let ends = segment
                .spans
                .iter()
                .flat_map(|span| [span.from, span.below]);
            let ways = self
                .interpolated()
                .flat_map(|at| [segment.spans[at].start, segment.spans[at].slope]);
            levels
                .chain(
                    ends.chain(ways)
                        .chain(segment.corners.iter().copied())
                        .map(Cell::Number),
                )
                .collect()
        };
        let rows = sql.relation(&names, &Vec::from_iter(segments.iter().map(row)));
        let equal = self.keys.iter().map(|(at, key)| match key.levels[0] {
            Cell::Text(_) => format!("{} = {}", sql.dialect.exact(&own("level", *at)), key.policy),
            _ => format!("{} = {}", own("level", *at), key.policy),
        });
        let within =
            self.values.iter().enumerate().map(|(at, x)| {
                format!("{x} < {} AND {x} >= {}", own("below", at), own("from", at))
            });
        let condition = Vec::from_iter(equal.chain(within)).join(" AND ");
        let relativity = self.between(
            &Vec::from_iter(corners.map(|at| own("relativity", at))),
            &|at| [own("start", at), own("slope", at)],
        );
        let Some(joins) = joins else {
            // Some databases take only an aggregate here.
            let result = if sql.dialect.can_search_ranges() {
                relativity
            } else {
                format!("MAX({relativity})")
            };
            return format!("(SELECT {result} FROM ({rows}) AS {name}\n    WHERE {condition})");
        };
        joins.push(Join {
            name,
            rows,
            condition,
        });
        relativity
    }
}
