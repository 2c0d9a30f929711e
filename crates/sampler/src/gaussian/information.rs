//! F, the negative Hessian of the log-likelihood: dense in θ, and sparse in the effects.

use ndarray::{Array1, Array2, aview1, s};
use tweedfield_common::Result;
use tweedfield_common::likelihood::{Curvature, Order};
use tweedfield_common::problem::ShardInfo;
use tweedfield_numerics::arrowhead::Arrowhead;
use tweedfield_numerics::vector;

use crate::model::likelihood::{Column, Family};
use crate::model::pass::{NodeMeans, Pass};
use crate::model::posterior::Model;
use crate::model::shards::foreign_reply;

/// The step in ξ's logit over which the exact gradient is differenced.
const INDEX_STEP: f64 = 1e-5;
/// Curvature replies are asked for in waves of about this many numbers, to bound their memory.
const WAVE_NUMBERS: usize = 4_000_000;
/// The logit of a uniform variable has about this precision, so ξ's is never taken as less.
const MIN_INDEX_PRECISION: f64 = 0.1;
/// Added to each diagonal entry, as a share of it, so that rounding alone never calls for a repair.
const ROUNDING_RIDGE: f64 = 1e-11;

/// What is wanted of a curvature pass.
#[derive(Clone, Copy, Default)]
pub struct Wanted {
    /// Whether B is replaced by its mean under the model, which makes β and w orthogonal to γ.
    pub is_expected: bool,
    /// Whether the entries between the mean's unknowns and the dispersion's or ξ are 0, as they are on average. Where each effect has
    /// few rows the observed ones can leave F far from positive, unless the effects are at their mode.
    pub is_orthogonal: bool,
    /// Without them, only F_θθ is filled.
    pub effects: bool,
    pub node_means: bool,
}

pub struct Information {
    /// F_θθ
    pub coefficients: Array2<f64>,
    /// With a row for each entry of θ, and a column for each effect.
    pub cross: Array2<f64>,
    pub effects: EffectInformation,
    pub node_means: Option<NodeMeans>,
}

/// F among the effects.
pub struct EffectInformation {
    /// Not negative.
    pub diagonal: Vec<f64>,
    /// Two effects that share rows, and their entry.
    pub pairs: Vec<([u32; 2], f64)>,
}

impl EffectInformation {
    /// product += F x
    pub fn add_times(&self, product: &mut [f64], x: &[f64]) {
        (product.iter_mut().zip(&self.diagonal).zip(x)).for_each(|((total, f), x)| *total += f * x);
        // Sorted pairs come in runs with one first effect, whose sum then stays in a register.
        let mut pairs = self.pairs.iter().peekable();
        while let Some(&&([first, _], _)) = pairs.peek() {
            let (own, mut sum) = (x[first as usize], 0.0);
            while let Some(&([_, other], entry)) = pairs.next_if(|pair| pair.0[0] == first) {
                sum += entry * x[other as usize];
                product[other as usize] += entry * own;
            }
            product[first as usize] += sum;
        }
    }

    /// Makes one entry of those that several shards have for a pair.
    fn merge_pairs(&mut self) {
        self.pairs.sort_by_key(|pair| pair.0);
        self.pairs.dedup_by(|later, first| {
            let is_same = later.0 == first.0;
            first.1 += if is_same { later.1 } else { 0.0 };
            is_same
        });
    }
}

impl Information {
    /// At `point`, which is θ with any levels after it, and the reference of `pass`, which was taken there.
    pub fn new(model: &Model, point: &[f64], pass: &Pass, wanted: Wanted) -> Result<Self> {
        let likelihood = &model.likelihood;
        let (size, effects) = (
            model.size(),
            usize::from(wanted.effects) * model.effect_count(),
        );
        let features = model.problem.layout.feature_count();
        let means = || vec![Array2::zeros((features, model.field.size())); pass.powers.len()];
        let mut total = Self {
            coefficients: Array2::zeros((size, size)),
            cross: Array2::zeros((size, effects)),
            effects: EffectInformation {
                diagonal: vec![0.0; effects],
                pairs: Vec::new(),
            },
            node_means: wanted.node_means.then(means),
        };
        let sums = Sums::new(model, pass, wanted);
        sums.gather(point, &mut total)?;
        if wanted.effects {
            for (sum, by_node) in pass.by_node.exponentials.iter().enumerate() {
                let weight = sums.weights[sum][0][0] / pass.scale;
                vector::add_scaled(&mut total.effects.diagonal, weight, by_node);
            }
            total
                .effects
                .diagonal
                .iter_mut()
                .for_each(|entry| *entry = entry.max(0.0));
            total.effects.merge_pairs();
        }
        if let Some(slot) = likelihood.index_slot() {
            let mut nudged = point.to_vec();
            nudged[slot] += INDEX_STEP;
            let next = likelihood.pass(&nudged, pass.reference.clone())?;
            let slope = |here: Vec<f64>, there: Vec<f64>| {
                Array1::from(vector::difference(&here, &there)) / INDEX_STEP
            };
            let mut by_theta = slope(likelihood.score(pass), likelihood.score(&next));
            let mut by_effects = slope(
                likelihood.effect_score(pass),
                likelihood.effect_score(&next),
            );
            if wanted.is_orthogonal {
                let of_mean = sums.unknowns.iter().filter_map(|own| own[0]);
                for unknown in of_mean.chain((0..model.field.size()).map(Unknown::Effect)) {
                    match unknown {
                        Unknown::Theta(slot) => by_theta[slot] = 0.0,
                        Unknown::Effect(effect) => by_effects[effect] = 0.0,
                    }
                }
            }
            total.coefficients.row_mut(slot).assign(&by_theta);
            total.coefficients.column_mut(slot).assign(&by_theta);
            total
                .cross
                .row_mut(slot)
                .assign(&by_effects.slice(s![..effects]));
        }
        for (moments, totals) in total
            .node_means
            .iter_mut()
            .flatten()
            .zip(&pass.by_node.exponentials)
        {
            let scales =
                aview1(totals).mapv(|total| if total > 0.0 { pass.scale / total } else { 0.0 });
            *moments *= &scales;
        }
        Ok(total)
    }

    fn add(&mut self, first: Unknown, second: Unknown, entry: f64) {
        match (first, second) {
            (Unknown::Theta(i), Unknown::Theta(j)) => {
                self.coefficients[(i, j)] += entry;
                self.coefficients[(j, i)] += if i == j { 0.0 } else { entry };
            }
            (Unknown::Theta(slot), Unknown::Effect(effect))
            | (Unknown::Effect(effect), Unknown::Theta(slot)) => {
                self.cross[(slot, effect)] += entry;
            }
            (Unknown::Effect(a), Unknown::Effect(b)) if a == b => self.effects.diagonal[a] += entry,
            (Unknown::Effect(a), Unknown::Effect(b)) => {
                self.effects
                    .pairs
                    .push(([a.min(b) as u32, a.max(b) as u32], entry));
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Unknown {
    Theta(usize),
    Effect(usize),
}

/// How the shards' second moments enter F.
struct Sums<'a> {
    model: &'a Model<'a>,
    pass: &'a Pass,
    has_effects: bool,
    /// For each slope, what multiplies its column in the mean and in the dispersion.
    unknowns: Vec<[Option<Unknown>; 2]>,
    /// For each sum of a reply, its factor between two predictors. 0 is the mean, and 1 the dispersion.
    weights: Vec<[[f64; 2]; 2]>,
}

impl<'a> Sums<'a> {
    fn new(model: &'a Model, pass: &'a Pass, wanted: Wanted) -> Self {
        let likelihood = &model.likelihood;
        let mut unknowns = vec![[None; 2]; model.problem.layout.slope_count()];
        let mut note = |column: Column, own| {
            unknowns[column.slope][usize::from(column.is_dispersion)] = Some(own)
        };
        (likelihood.columns.iter().zip(0..))
            .for_each(|(&column, slot)| note(column, Unknown::Theta(slot)));
        for term in likelihood.level_terms.iter().filter(|_| wanted.effects) {
            for (column, level) in
                Column::all(term.sub_model, term.slopes.clone()).zip(term.effects.clone())
            {
                note(column, Unknown::Effect(model.field.size() + level));
            }
        }
        // The dispersion has the full weight, with this mean standing in for the frozen one.
        let of_power = |power: &f64| {
            [
                [pass.scale * power * power, -pass.scale * power],
                [-pass.scale * power, 1.0],
            ]
        };
        let mut weights = Vec::from_iter(pass.powers.iter().map(of_power));
        if let [a, b] = &mut weights[..] {
            if wanted.is_expected {
                let ratio = pass.powers[0] / -pass.powers[1];
                vector::add_scaled(
                    a.as_flattened_mut(),
                    ratio,
                    std::mem::take(b).as_flattened(),
                );
            }
            for own in weights.iter_mut().filter(|_| wanted.is_orthogonal) {
                (own[0][1], own[1][0]) = (0.0, 0.0);
            }
            weights.push([[0.0, 0.0], [0.0, -1.0]]);
        }
        Self {
            model,
            pass,
            has_effects: wanted.effects,
            unknowns,
            weights,
        }
    }

    fn gather(&self, point: &[f64], total: &mut Information) -> Result<()> {
        let (likelihood, shards) = (&self.model.likelihood, &self.model.problem.shards);
        let features = self.model.problem.layout.feature_count();
        let numbers = |shard: &ShardInfo| {
            features * (shard.locations.len() + likelihood.shards.moment_count(shard))
        };
        let largest = self.weights.len() * shards.iter().map(numbers).max().unwrap_or(0);
        let wave = (WAVE_NUMBERS / (largest + 1)).max(2);
        let mut squares = vec![vec![0.0; Curvature::packed(features, 0)]; self.weights.len()];
        for first in (0..shards.len()).step_by(wave) {
            let replies = likelihood.with_query(point, |query| {
                let asked = first..shards.len().min(first + wave);
                (likelihood.shards).ask_some(Order::Curvature, &query, &self.pass.reference, asked)
            })?;
            for (shard, reply) in replies {
                let levels = Vec::from_iter(shard.levels.iter().cloned().flatten());
                let reply = &mut &reply[..];
                for (sum, squares) in squares.iter_mut().enumerate() {
                    let is_series = likelihood.family == Family::Tweedie && sum == 2;
                    let locations = if is_series { 0 } else { shard.locations.len() };
                    let own = Curvature::take(reply, features, [locations, levels.len()])
                        .ok_or_else(foreign_reply)?;
                    vector::add_scaled(squares, 1.0, own.squares);
                    self.add_shard(
                        total,
                        sum,
                        own,
                        &levels,
                        likelihood.shards.nodes_of(&shard.locations),
                    );
                }
                if !reply.is_empty() {
                    return Err(foreign_reply());
                }
            }
        }
        for (sum, squares) in squares.iter().enumerate() {
            for first in 0..features {
                let row = &squares[Curvature::packed(first, 0)..];
                (0..first).for_each(|second| {
                    self.add(
                        total,
                        sum,
                        [first, second].map(|at| self.unknowns[at]),
                        row[second],
                    )
                });
                self.add_own(total, sum, first, row[first]);
            }
        }
        Ok(())
    }

    /// All but the squares. `levels` has the slope of each of the shard's.
    fn add_shard(
        &self,
        total: &mut Information,
        sum: usize,
        own: Curvature,
        levels: &[usize],
        nodes: &[usize],
    ) {
        let features = self.model.problem.layout.feature_count();
        for (&level, moments) in levels.iter().zip(own.by_level.chunks(features + 1)) {
            for (feature, &moment) in moments[..features]
                .iter()
                .enumerate()
                .filter(|own| *own.1 != 0.0)
            {
                self.add(
                    total,
                    sum,
                    [level, feature].map(|at| self.unknowns[at]),
                    moment,
                );
            }
            self.add_own(total, sum, level, moments[features]);
        }
        let nodes = if self.has_effects && !own.by_location.is_empty() {
            nodes
        } else {
            &[]
        };
        for &[level, other, shared] in own.pairs {
            let other = match (other as usize).checked_sub(levels.len()) {
                Some(location) => [nodes.get(location).map(|&node| Unknown::Effect(node)), None],
                None => self.unknowns[levels[other as usize]],
            };
            self.add(
                total,
                sum,
                [self.unknowns[levels[level as usize]], other],
                shared,
            );
        }
        for feature in (0..features).filter(|_| !nodes.is_empty()) {
            let add_to = |mut row: ndarray::ArrayViewMut1<f64>, weight: f64| {
                let moments = own.by_location[feature..].iter().step_by(features);
                nodes
                    .iter()
                    .zip(moments)
                    .for_each(|(&node, moment)| row[node] += weight * moment);
            };
            for (unknown, weights) in self.unknowns[feature].iter().zip(self.weights[sum]) {
                if let Some(Unknown::Theta(slot)) = *unknown {
                    add_to(total.cross.row_mut(slot), weights[0]);
                }
            }
            total
                .node_means
                .iter_mut()
                .for_each(|means| add_to(means[sum].row_mut(feature), 1.0));
        }
    }

    /// The moment of two different columns.
    fn add(
        &self,
        total: &mut Information,
        sum: usize,
        [first, second]: [[Option<Unknown>; 2]; 2],
        moment: f64,
    ) {
        for (first, weights) in first.into_iter().zip(self.weights[sum]) {
            for (second, weight) in second.into_iter().zip(weights) {
                (first.zip(second))
                    .inspect(|&(first, second)| total.add(first, second, weight * moment));
            }
        }
    }

    /// That of a column with itself.
    fn add_own(&self, total: &mut Information, sum: usize, slope: usize, moment: f64) {
        let [mean, dispersion] = self.unknowns[slope];
        self.add(total, sum, [[mean, None], [mean, dispersion]], moment);
        self.add(total, sum, [[None, dispersion]; 2], moment);
    }
}

/// A symmetric matrix near `information` that has a Cholesky factor once the prior is added.
pub fn positive_part(model: &Model, mut information: Array2<f64>) -> Option<Array2<f64>> {
    if let Some(slot) = model.likelihood.index_slot() {
        information[(slot, slot)] += MIN_INDEX_PRECISION;
    }
    let add_ridge = |matrix: &mut Array2<f64>| {
        (matrix.diag_mut())
            .mapv_inplace(|entry| entry + ROUNDING_RIDGE * (entry.abs() + ROUNDING_RIDGE));
    };
    add_ridge(&mut information);
    let mut positive = Arrowhead::new(&information)
        .made_semidefinite()?
        .as_standard_layout()
        .into_owned();
    add_ridge(&mut positive);
    Some(positive)
}
