//! One column's sums by value, in bounded memory, and then by the few classes that a chart has room for.

use rustc_hash::FxHashMap;
use serde::Serialize;
use tweedfield_common::words::{natural_order, number_text};
use tweedfield_design::{Column as Values, Source, roundest};
use tweedfield_table::calendar::date_text;

/// Past so many values, a number's are rounded down to fewer digits.
const MOST_VALUES: usize = 50_000;
const MOST_CLASSES: usize = 26;
const BANDS: usize = 20;

/// Sums over some rows.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Experience {
    pub rows: u64,
    pub exposure: f64,
    pub claims: f64,
    pub losses: f64,
    /// Of each row's loss, from which the losses' standard error follows.
    #[serde(skip)]
    pub squares: f64,
    pub premium: f64,
}

impl Experience {
    pub(super) fn add(&mut self, other: &Self) {
        self.rows += other.rows;
        self.exposure += other.exposure;
        self.claims += other.claims;
        self.losses += other.losses;
        self.squares += other.squares;
        self.premium += other.premium;
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Number,
    Date,
    Factor,
    /// It has another word in every row, and so no classes.
    Identifier,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Number => "numbers",
            Self::Date => "dates",
            Self::Factor => "levels",
            Self::Identifier => "ids",
        }
    }
}

#[derive(Serialize)]
pub struct Column {
    pub name: String,
    pub kind: Kind,
    /// The number of its values, or if it `has_more` the least that it may be.
    pub distinct: usize,
    pub has_more: bool,
    /// Those without a value that can be read.
    pub blank_rows: u64,
    /// Whether each class is a band, named by its start.
    pub is_banded: bool,
    /// The blanks' is the last.
    #[serde(rename = "levels")]
    pub classes: Vec<Class>,
}

#[derive(Serialize)]
pub struct Class {
    pub level: String,
    #[serde(flatten)]
    pub experience: Experience,
}

pub struct Tally {
    name: String,
    kind: Kind,
    /// By a number's bits, or by a level's code.
    sums: FxHashMap<u64, Experience>,
    /// The bits of a number that count.
    mask: u64,
    blanks: Experience,
    levels: Vec<String>,
    /// Some rows' numbers or codes, and NaN for a blank.
    pub sample: Vec<f64>,
}

impl Tally {
    pub fn new(name: &str, source: Option<&Source>) -> Self {
        let kind = match source {
            None => Kind::Identifier,
            Some(Source::Number(expr)) if expr.is_date() => Kind::Date,
            Some(Source::Number(_)) => Kind::Number,
            Some(_) => Kind::Factor,
        };
        Self {
            name: name.into(),
            kind,
            sums: FxHashMap::default(),
            mask: u64::MAX,
            blanks: Experience::default(),
            levels: Vec::new(),
            sample: Vec::new(),
        }
    }

    pub fn is_read(&self) -> bool {
        self.kind != Kind::Identifier
    }

    /// Each of `rows` is a place in the column, its experience, and whether it is in the sample.
    pub fn add(&mut self, column: &Values, rows: &[(usize, Experience, bool)]) {
        if let Values::Levels { names, .. } = column {
            self.levels.extend_from_slice(&names[self.levels.len()..]);
        }
        for (row, experience, is_sampled) in rows {
            let value = match column {
                Values::Numbers(values) => Some(values[*row] + 0.0).filter(|own| own.is_finite()),
                Values::Levels { codes, names } => Some(codes[*row])
                    .filter(|&own| (own as usize) < names.len())
                    .map(f64::from),
            };
            value
                .map_or(&mut self.blanks, |own| {
                    self.sums.entry(own.to_bits() & self.mask).or_default()
                })
                .add(experience);
            self.sample
                .extend(is_sampled.then_some(value.unwrap_or(f64::NAN)));
        }
        while self.kind != Kind::Factor && self.sums.len() > MOST_VALUES {
            self.mask <<= 4;
            for (value, experience) in self.sorted() {
                self.sums
                    .entry(value.to_bits() & self.mask)
                    .or_default()
                    .add(&experience);
            }
        }
    }

    /// Takes the sums out.
    fn sorted(&mut self) -> Vec<(f64, Experience)> {
        let mut all = Vec::from_iter(
            self.sums
                .drain()
                .map(|(bits, own)| (f64::from_bits(bits), own)),
        );
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        all
    }

    /// Also returns each sampled row's class.
    pub fn finish(mut self) -> (Column, Vec<u8>) {
        let values = self.sorted();
        let is_banded = self.kind != Kind::Factor && values.len() > MOST_CLASSES;
        let (names, places) = if self.kind == Kind::Factor {
            self.by_level(&values)
        } else {
            self.by_band(&values, is_banded)
        };
        let mut classes = Vec::from_iter(names.into_iter().map(|level| Class {
            level,
            experience: Experience::default(),
        }));
        values
            .iter()
            .zip(&places)
            .for_each(|(own, &at)| classes[at].experience.add(&own.1));
        let class_of = |value: &f64| match value.is_nan() {
            true => classes.len() as u8,
            false => {
                places[values
                    .partition_point(|own| own.0 <= f64::from_bits(value.to_bits() & self.mask))
                    .saturating_sub(1)] as u8
            }
        };
        let sample = self.sample.iter().map(class_of).collect();
        classes.extend((self.blanks.rows > 0).then(|| Class {
            level: "(blank)".into(),
            experience: self.blanks,
        }));
        let has_more = self.mask != u64::MAX;
        let distinct = if has_more { MOST_VALUES } else { values.len() };
        (
            Column {
                name: self.name,
                kind: self.kind,
                distinct,
                has_more,
                blank_rows: self.blanks.rows,
                is_banded,
                classes,
            },
            sample,
        )
    }

    /// The classes' names, and each value's class. The levels with the least exposure share one.
    fn by_level(&self, values: &[(f64, Experience)]) -> (Vec<String>, Vec<usize>) {
        let name = |at: usize| &self.levels[values[at].0 as usize];
        let mut largest = Vec::from_iter(0..values.len());
        largest.sort_by(|&a, &b| values[b].1.exposure.total_cmp(&values[a].1.exposure));
        largest.truncate(if values.len() > MOST_CLASSES {
            MOST_CLASSES - 1
        } else {
            MOST_CLASSES
        });
        largest.sort_by(|&a, &b| natural_order(name(a), name(b)));
        let mut places = vec![largest.len(); values.len()];
        largest
            .iter()
            .enumerate()
            .for_each(|(place, &at)| places[at] = place);
        let others = (values.len() > largest.len())
            .then(|| format!("({} others)", values.len() - largest.len()));
        (
            largest
                .into_iter()
                .map(|at| name(at).clone())
                .chain(others)
                .collect(),
            places,
        )
    }

    /// Likewise. Bands have about equal exposure, and start at round numbers.
    fn by_band(&self, values: &[(f64, Experience)], is_banded: bool) -> (Vec<String>, Vec<usize>) {
        let mut starts = Vec::from_iter(values.iter().map(|own| own.0));
        if is_banded {
            let running = Vec::from_iter(values.iter().scan(0.0, |sum, own| {
                *sum += own.1.exposure;
                Some(*sum)
            }));
            let place = |band: f64| {
                running
                    .partition_point(|&sum| sum < band / BANDS as f64 * running[running.len() - 1])
                    + 1
            };
            let value = |band: f64| values[place(band).min(values.len() - 1)].0;
            let edges = (1..BANDS)
                .map(|band| roundest(value(band as f64 - 0.25), value(band as f64 + 0.25)));
            starts = [values[0].0].into_iter().chain(edges).collect();
            starts.sort_by(f64::total_cmp);
            starts.dedup_by_key(|start| values.partition_point(|own| own.0 < *start));
        }
        let name = |&start: &f64| match self.kind {
            Kind::Date => date_text(start),
            // The least value need not be round.
            _ if is_banded && start.fract() != 0.0 => {
                number_text(roundest(start - 1e-4 * start.abs(), start))
            }
            _ => number_text(start),
        };
        (
            starts.iter().map(name).collect(),
            values
                .iter()
                .map(|own| starts.partition_point(|&start| start <= own.0) - 1)
                .collect(),
        )
    }
}
