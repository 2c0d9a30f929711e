//! Warm-up: a few windows, after each of which the anchor moves to the chains' mean.

use serde::{Deserialize, Serialize};
use tweedfield_common::spec::{Kernel, Sampler};
use tweedfield_numerics::diagnostics::Summariser;
use tweedfield_numerics::vector;

/// The default windows, in iterations, and the proportions of those of an explicit `warmup`. The last
/// has the final anchor, and only settles the step sizes.
const WINDOWS: [usize; 4] = [15, 30, 55, 20];
/// The paper's kernel mixes this many times more slowly.
const PAPER_STRETCH: usize = 10;
/// Without an explicit `warmup`, a window with fewer effective draws a chain than this is followed by
/// one twice as long, up to the limit below.
const ENOUGH_DRAWS: f64 = 4.0;
const MAX_WINDOW: usize = 1000;
/// A shorter window says too little to move the anchor.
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
        let total = settings.warmup.unwrap_or(stretch * standard);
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

    /// Whether the anchor stays where it is after the current window.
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

    /// The means of the window that has just filled, if the anchor should move to them.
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

    /// Closes the window that has just filled.
    pub fn next_window(&mut self) {
        let length = self.windows.remove(0);
        if self.may_grow && self.windows.len() == 1 && length < MAX_WINDOW && !self.mixed() {
            self.windows = vec![2 * length, self.windows[0].max(length / 4)];
        }
        self.finished += length;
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
