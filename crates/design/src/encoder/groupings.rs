//! Matching new rows to the levels of the credibility terms. A level that was not fitted is no fault.

use rustc_hash::FxHashMap;
use tweedfield_common::layout::UNSEEN_LEVEL;
use tweedfield_table::number::{self, Mark};

use crate::design::{Combinations, Design, Grouping, NO_LEVEL, Source, Values};
use crate::screen::Screen;

/// One for each of a design's credibility terms; `None` for one that is held.
pub struct GroupingMatcher<'a>(Vec<Option<Term<'a>>>);

struct Term<'a> {
    factors: Vec<Factor<'a>>,
    levels: Combinations,
}

struct Factor<'a> {
    /// Its place among the screen's variables.
    variable: usize,
    /// Numbers the fitted values.
    by_name: FxHashMap<&'a str, u32>,
    /// The same for those that are numbers, which another file may spell otherwise.
    by_value: FxHashMap<u64, u32>,
    /// The fitted value of each code that the screen has met so far.
    matches: Vec<u32>,
}

/// What `1.5` and `1.50` have in common. A code such as `007` is no number, and `1.500` may be two.
fn value_of(name: &str) -> Option<u64> {
    let number = number::parse(name)?;
    let is_sure = !number.code_like && !matches!(number.mark, Mark::Either(_));
    is_sure.then(|| (number.value + 0.0).to_bits())
}

impl<'a> GroupingMatcher<'a> {
    /// Adds the factors that must be read to `variables`, which are for the screen.
    pub fn new(design: &'a Design, hold: &[String], variables: &mut Vec<(String, Source)>) -> Self {
        let term = |grouping: &'a Grouping| {
            let is_held = hold.iter().any(|name| grouping.answers_to(name));
            (!is_held).then(|| Term::new(grouping, variables))
        };
        Self(design.groupings.iter().map(term).collect())
    }

    /// For each term, the level of each of a chunk's `rows`. `values` is what the screen made of them.
    pub fn levels(&mut self, screen: &Screen, values: &[Values], rows: usize) -> Vec<Vec<u32>> {
        let levels = |term: &mut Option<Term>| match term {
            Some(Term { factors, levels }) => {
                let codes = factors.iter_mut().map(|own| own.codes(screen, values));
                levels.of_rows(&Vec::from_iter(codes))
            }
            None => vec![UNSEEN_LEVEL; rows],
        };
        self.0.iter_mut().map(levels).collect()
    }
}

impl<'a> Term<'a> {
    fn new(grouping: &'a Grouping, variables: &mut Vec<(String, Source)>) -> Self {
        let factor = |(label, source): (&String, &Source)| {
            variables.push((label.clone(), source.clone()));
            Factor {
                variable: variables.len() - 1,
                by_name: FxHashMap::default(),
                by_value: FxHashMap::default(),
                matches: Vec::new(),
            }
        };
        let labelled = grouping.factors.iter().zip(&grouping.sources);
        let mut factors: Vec<Factor> = labelled.map(factor).collect();
        let codes = |values: &'a Vec<String>| {
            let parts = factors.iter_mut().zip(values);
            parts.map(|(factor, name)| factor.learn(name)).collect()
        };
        let levels = Combinations(grouping.values.iter().map(codes).zip(0..).collect());
        Self { factors, levels }
    }
}

impl<'a> Factor<'a> {
    fn learn(&mut self, name: &'a str) -> u32 {
        let next = self.by_name.len() as u32;
        let code = *self.by_name.entry(name).or_insert(next);
        if let Some(value) = value_of(name).filter(|_| code == next) {
            // If the fit had both spellings, a third is neither.
            let known = self.by_value.entry(value);
            known.and_modify(|code| *code = NO_LEVEL).or_insert(code);
        }
        code
    }

    fn codes(&mut self, screen: &Screen, values: &[Values]) -> Vec<u32> {
        for name in &screen.levels(self.variable).names[self.matches.len()..] {
            let by_value = || self.by_value.get(&value_of(name)?);
            let found = self.by_name.get(name.as_str()).or_else(by_value);
            self.matches.push(*found.unwrap_or(&NO_LEVEL));
        }
        let codes = values[self.variable].clone().into_codes().into_iter();
        let fitted = |code: u32| *self.matches.get(code as usize).unwrap_or(&NO_LEVEL);
        codes.map(fitted).collect()
    }
}
