//! Choosing the column that stands for each of a sub-model's, so that together they span the same model.

use tweedfield_common::Result;
use tweedfield_common::layout::Predictor;

use super::centring::{Centring, Numbers, as_written};
use super::gram::{Column, Gram};
use crate::design::{Design, Dummies, Recipe};
use crate::load::dataset::Dataset;
use crate::load::forms::Form;

/// A larger XᵀX is not worth its memory, and the columns that would need it stay as they are.
const MAX_GRAM_FEATURES: usize = 4096;

/// Weights, by index.
pub type Sum = Vec<(usize, f64)>;

pub struct Substitute {
    /// The user's column that it stands for, as an index into the predictor's coefficients.
    pub coefficient: usize,
    pub form: Form,
    pub cell: usize,
    pub relation: Relation,
    /// A column is in a later round than those that its relation names, or comes after them in the formula.
    pub round: usize,
}

pub enum Relation {
    /// The user's column is `weight` times the substitute, plus a sum of earlier substitutes.
    Leading { weight: f64, lower: Sum },
    /// The substitute is the constant, which is this sum of the user's columns.
    Constant(Sum),
}

impl Substitute {
    pub fn column(&self) -> Column<'_> {
        (&self.form, self.cell)
    }
}

/// The coefficients whose columns are in one block of the design.
struct Group<'a> {
    factors: &'a [Dummies],
    written: Form,
    centrings: Vec<Centring>,
    /// Each is a coefficient and its cell.
    members: Vec<(usize, usize)>,
}

/// The block of the design that holds a feature.
pub fn block_of(design: &Design, feature: u32) -> usize {
    let blocks = &design.layout.blocks;
    blocks.partition_point(|block| block.first_feature <= feature) - 1
}

pub struct Search<'a> {
    dataset: &'a Dataset,
    numbers: Numbers<'a>,
    /// Over all rows. It is taken only when a column is not simply another one.
    gram: &'a mut Gram,
    groups: Vec<Group<'a>>,
    has_intercept: bool,
    found: Vec<Substitute>,
}

impl<'a> Search<'a> {
    pub fn new(
        dataset: &'a Dataset,
        predictor: &Predictor,
        numbers: Numbers<'a>,
        gram: &'a mut Gram,
    ) -> Self {
        let design = &dataset.design;
        let mut blocks: Vec<(usize, Vec<(usize, usize)>)> = Vec::new();
        for (at, coefficient) in predictor.coefficients.iter().enumerate() {
            let block = block_of(design, coefficient.feature);
            let cell = (coefficient.feature - design.layout.blocks[block].first_feature) as usize;
            match blocks.iter_mut().rfind(|known| known.0 == block) {
                Some((_, members)) => members.push((at, cell)),
                None => blocks.push((block, vec![(at, cell)])),
            }
        }
        let group = |(block, members): (usize, _)| match &design.recipes[block] {
            Recipe::Product {
                factors,
                numbers: product,
                ..
            } => Some(Group {
                factors,
                written: as_written(factors, product),
                centrings: numbers.centrings(factors, product),
                members,
            }),
            Recipe::Offsets(_) | Recipe::Lattice { .. } => None,
        };
        Self {
            groups: blocks.into_iter().filter_map(group).collect(),
            dataset,
            numbers,
            gram,
            has_intercept: predictor.intercept().is_some(),
            found: Vec::new(),
        }
    }

    /// Where columns such as those of `0 + factor` add up to a constant, makes one of them the intercept.
    pub fn with_intercept(mut self) -> Result<Self> {
        if self.has_intercept {
            return Ok(self);
        }
        let constant = Form::default();
        let written = self.groups.iter().map(|group| group.written.clone());
        if !self.gather(written.chain([constant.clone()]).collect())? {
            return Ok(self);
        }
        // Dummies come first, so that the weights of numbers that play no part are exactly 0.
        let mut groups: Vec<&Group> = self.groups.iter().collect();
        groups.sort_by_key(|group| group.written.is_valued());
        let members: Vec<(&Group, usize, usize)> = (groups.into_iter())
            .flat_map(|group| {
                group
                    .members
                    .iter()
                    .map(move |&(at, cell)| (group, at, cell))
            })
            .collect();
        let columns: Vec<Column> = members.iter().map(|m| (&m.0.written, m.2)).collect();
        let Some(weights) = self.gram.span(&columns).express((&constant, 0)) else {
            return Ok(self);
        };
        // With the base level as the intercept, the priors are those of the formula that has one.
        let merit = |&(position, weight): &(usize, f64)| {
            let (group, _, cell) = members[position];
            let is_base = base_cell(&self.dataset.design, group.factors) == Some(cell);
            (is_base, weight.abs() * self.gram.norm(columns[position]))
        };
        let best = (weights.iter().map(|weight| (merit(weight), weight.0)))
            .max_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let Some((_, position)) = best else {
            return Ok(self);
        };
        let coefficient = members[position].1;
        let sum = weights.iter().map(|&(at, weight)| (members[at].1, weight));
        self.found.push(Substitute {
            coefficient,
            form: constant,
            cell: 0,
            relation: Relation::Constant(sum.collect()),
            round: 0,
        });
        for group in &mut self.groups {
            group.members.retain(|member| member.0 != coefficient);
        }
        Ok(self)
    }

    /// A substitute for each coefficient, each after those that its relation names.
    pub fn run(mut self) -> Result<Vec<Substitute>> {
        let mut waiting: Vec<usize> = (0..self.groups.len()).collect();
        let mut round = 0;
        while !waiting.is_empty() {
            // A square may be written before its number, so a block waits while others can go ahead.
            let mut still_waiting = Vec::new();
            for &group in &waiting {
                if !self.substitute(group, 0, round)? {
                    still_waiting.push(group);
                }
            }
            round += 1;
            if still_waiting.len() == waiting.len() {
                let degree =
                    |group: usize| self.groups[group].centrings[0].leading.0.differences.len();
                let lowest = (0..waiting.len()).min_by_key(|&at| degree(waiting[at]));
                let group = still_waiting.remove(lowest.unwrap_or(0));
                let mut centring = 1;
                while !self.substitute(group, centring, round)? {
                    centring += 1;
                }
                round += 1;
            }
            waiting = still_waiting;
        }
        Ok(self.found)
    }

    /// Takes this centring for the group, if what is found so far spans its lower forms.
    fn substitute(&mut self, group: usize, centring: usize, round: usize) -> Result<bool> {
        let members = self.groups[group].members.clone();
        let cells: Vec<usize> = members.iter().map(|member| member.1).collect();
        let mut sums = vec![Sum::new(); cells.len()];
        for (form, weight) in self.groups[group].centrings[centring].lower.clone() {
            let Some(parts) = self.express(&form, &cells)? else {
                return Ok(false);
            };
            add_to_each(&mut sums, parts, weight);
        }
        let (form, weight) = &self.groups[group].centrings[centring].leading;
        let substitutes = members.into_iter().zip(sums);
        self.found
            .extend(substitutes.map(|((coefficient, cell), lower)| Substitute {
                coefficient,
                form: form.clone(),
                cell,
                relation: Relation::Leading {
                    weight: *weight,
                    lower,
                },
                round,
            }));
        Ok(true)
    }

    /// Each of the form's cells as a sum of the substitutes so far.
    fn express(&mut self, form: &Form, cells: &[usize]) -> Result<Option<Vec<Sum>>> {
        let same = |&cell: &usize| {
            let at = self
                .found
                .iter()
                .position(|found| found.column() == (form, cell))?;
            Some(vec![(at, 1.0)])
        };
        if let Some(sums) = cells.iter().map(same).collect() {
            return Ok(Some(sums));
        }
        // Beside a far zero, a number's own variation would pass for rounding error.
        let Some(parts) = self.numbers.fully_centred(form) else {
            return Ok(None);
        };
        let found = self.found.iter().map(|found| &found.form);
        let needed = found.chain(parts.iter().map(|part| &part.0)).cloned();
        if !self.gather(needed.collect())? {
            return Ok(None);
        }
        let columns: Vec<Column> = self.found.iter().map(Substitute::column).collect();
        let span = self.gram.span(&columns);
        let mut sums = vec![Sum::new(); cells.len()];
        for (form, weight) in &parts {
            let each = cells.iter().map(|&cell| span.express((form, cell)));
            let Some(each) = each.collect() else {
                return Ok(None);
            };
            add_to_each(&mut sums, each, *weight);
        }
        Ok(Some(sums))
    }

    /// Makes sure that XᵀX has these forms, unless it would be too large.
    fn gather(&mut self, mut forms: Vec<Form>) -> Result<bool> {
        if forms.iter().all(|form| self.gram.forms.contains(form)) {
            return Ok(true);
        }
        // Those that later blocks are likely to need come along, which spares passes over the rows.
        for Centring { leading, lower } in self.groups.iter().map(|group| &group.centrings[0]) {
            forms.extend(lower.iter().chain([leading]).map(|part| part.0.clone()));
        }
        let mut distinct = Vec::new();
        let mut features = 0;
        for form in forms {
            if !distinct.contains(&form) {
                features += form.block(&self.dataset.design, 0).width as usize;
                if features > MAX_GRAM_FEATURES {
                    return Ok(false);
                }
                distinct.push(form);
            }
        }
        *self.gram = Gram::new(self.dataset, distinct.iter())?;
        Ok(true)
    }
}

fn add_to_each(sums: &mut [Sum], parts: Vec<Sum>, weight: f64) {
    for (sum, part) in sums.iter_mut().zip(parts) {
        sum.extend(part.into_iter().map(|(at, own)| (at, weight * own)));
    }
}

/// The cell in which every factor is at its base level, if the block has one.
fn base_cell(design: &Design, factors: &[Dummies]) -> Option<usize> {
    factors.iter().rev().try_fold(0, |cell, part| {
        let variable = &design.variables[part.variable];
        let base = variable.base().filter(|_| part.full)?;
        Some(cell * variable.levels().len() + base)
    })
}
