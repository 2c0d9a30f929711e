//! Warm-up: a few windows, after each of which the centre moves to the chains' mean.

use serde::{Deserialize, Serialize};
use tweedfield_common::spec::{Kernel, Sampler};
use tweedfield_numerics::diagnostics::Summariser;
use tweedfield_numerics::vector;

/// The default windows, in iterations, and the proportions of those of an explicit `warmup`. The last
/// has the final centre, and only settles the step sizes.
const WINDOWS: [usize; 4] = [15, 30, 55, 20];
/// The paper's kernel mixes this many times more slowly.
const PAPER_STRETCH: usize = 10;
/// Without an explicit `warmup`, a window with fewer effective draws a chain than this is followed by
/// one twice as long, up to the limit below.
const ENOUGH_DRAWS: f64 = 4.0;
const MAX_WINDOW: usize = 1000;
/// While a weight still moves, short windows are added until warm-up has had this many iterations.
const MAX_FOR_WEIGHTS: usize = 400;
/// A shorter window says too little to move the centre.
const MIN_WINDOW: usize = 8;

/// What one chain did in the current window.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    /// θ in straight coordinates, the hyperparameters and each credibility term's log σ, of one part after another, at each iteration.
    pub positions: Vec<Vec<f64>>,
    /// Empty in a window of value passes.
    pub gradient_sum: Vec<f64>,
}

impl Trace {
    pub fn push(&mut self, position: Vec<f64>, gradient: &[f64]) {
        self.positions.push(position);
        self.gradient_sum.resize(gradient.len(), 0.0);
        vector::add_scaled(&mut self.gradient_sum, 1.0, gradient);
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Warmup {
    /// The lengths of the current window and of those after it.
    windows: Vec<usize>,
    may_grow: bool,
    /// The iterations of each chain in the windows before.
    finished: usize,
    /// One for each chain.
    pub traces: Vec<Trace>,
}

/// The means of a finished window.
pub struct WindowMeans {
    pub position: Vec<f64>,
    pub gradient: Vec<f64>,
}

impl Warmup {
    pub fn new(settings: &Sampler) -> Self {
        let standard: usize = WINDOWS.iter().sum();
        let stretch = if settings.kernel == Kernel::Paper {
            PAPER_STRETCH
        } else {
            1
        };
        let total = if settings.is_quick() {
            0
        } else {
            settings.warmup.unwrap_or(stretch * standard)
        };
        let mut windows = WINDOWS.map(|window| window * total / standard).to_vec();
        windows[WINDOWS.len() - 2] += total - windows.iter().sum::<usize>();
        windows.retain(|&window| window > 0);
        Self {
            windows,
            may_grow: settings.warmup.is_none(),
            finished: 0,
            traces: vec![Trace::default(); settings.chains],
        }
    }

    pub fn is_over(&self) -> bool {
        self.windows.is_empty()
    }

    /// Whether the centre stays where it is after the current window.
    pub fn is_in_last_window(&self) -> bool {
        self.windows.len() == 1
    }

    fn in_window(&self) -> usize {
        self.traces[0].positions.len()
    }

    /// The iterations of each chain so far.
    pub fn done(&self) -> usize {
        self.finished + self.in_window()
    }

    pub fn planned(&self) -> usize {
        self.finished + self.windows.iter().sum::<usize>()
    }

    pub fn left_in_window(&self) -> usize {
        self.windows
            .first()
            .map_or(0, |window| window - self.in_window())
    }

    /// The means of the window that has just filled, if the centre should move to them.
    pub fn means(&self) -> Option<WindowMeans> {
        if self.windows.len() < 2 || self.in_window() < MIN_WINDOW {
            return None;
        }
        let share = ((self.traces.len() * self.in_window()) as f64).recip();
        let mean = |mut terms: Box<dyn Iterator<Item = &Vec<f64>> + '_>| {
            let mut mean: Vec<f64> = terms.next()?.iter().map(|x| x * share).collect();
            terms.for_each(|term| vector::add_scaled(&mut mean, share, term));
            mean.iter().all(|x| x.is_finite()).then_some(mean)
        };
        Some(WindowMeans {
            position: mean(Box::new(
                self.traces.iter().flat_map(|trace| &trace.positions),
            ))?,
            gradient: mean(Box::new(
                self.traces.iter().map(|trace| &trace.gradient_sum),
            ))?,
        })
    }

    /// Lets the second of the default windows, which has just filled, place the last centre.
    pub fn skip_longest_window(&mut self) {
        if self.may_grow && self.windows == WINDOWS[1..] {
            self.windows.remove(1);
        }
    }

    /// Closes the window that has just filled.
    pub fn next_window(&mut self, is_weight_moving: bool) {
        let length = self.windows.remove(0);
        // Among hundreds of coordinates, one is sure to look unmixed in so short a window.
        let is_judged = self.windows.len() == 1 && (WINDOWS[2]..MAX_WINDOW).contains(&length);
        if self.may_grow && is_judged && !self.mixed() {
            self.windows = vec![2 * length, self.windows[0].max(length / 4)];
        }
        self.finished += length;
        if self.may_grow
            && is_weight_moving
            && self.windows.len() == 1
            && self.finished < MAX_FOR_WEIGHTS
        {
            self.windows.insert(0, WINDOWS[1]);
        }
        self.traces.fill(Trace::default());
    }

    fn mixed(&self) -> bool {
        let summariser = Summariser::new(self.traces.len(), self.in_window());
        (0..self.traces[0].positions[0].len()).all(|k| {
            let values: Vec<f64> = self
                .traces
                .iter()
                .flat_map(|trace| &trace.positions)
                .map(|position| position[k])
                .collect();
            summariser.diagnostics(&values).ess_bulk >= ENOUGH_DRAWS * self.traces.len() as f64
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The length of each window, for chains that never meet.
    fn windows(warmup: Option<usize>, skips: bool) -> Vec<usize> {
        let mut warmup = Warmup::new(&Sampler {
            warmup,
            ..Sampler::default()
        });
        let mut lengths = Vec::new();
        while !warmup.is_over() {
            lengths.push(warmup.left_in_window());
            for (chain, trace) in warmup.traces.iter_mut().enumerate() {
                (0..lengths[lengths.len() - 1])
                    .for_each(|at| trace.push(vec![(10_000 * chain + at) as f64], &[]));
            }
            if skips {
                warmup.skip_longest_window();
            }
            warmup.next_window(false);
        }
        assert_eq!(warmup.done(), lengths.iter().sum::<usize>());
        lengths
    }

    #[test]
    fn a_weight_that_keeps_moving_adds_windows_but_not_for_ever() {
        let mut warmup = Warmup {
            windows: vec![30, 20],
            ..Warmup::new(&Sampler::default())
        };
        while !warmup.is_over() {
            warmup.next_window(true);
        }
        assert_eq!(warmup.planned(), 14 * 30 + 20);
    }

    #[test]
    fn only_the_default_windows_grow_or_are_left_out() {
        assert_eq!(
            windows(None, false),
            [15, 30, 55, 110, 220, 440, 880, 1760, 220]
        );
        assert_eq!(windows(None, true), [15, 30, 20]);
        assert_eq!(windows(Some(120), true), WINDOWS);
        assert_eq!(windows(Some(1), false), [1]);
    }
}
