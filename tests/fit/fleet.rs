//! Simulated policies with an age, a make and a model, whose effects a test chooses.

use std::fmt::Write;
use std::fs;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

use crate::book::{Sizes, draw_claims};
use crate::support::{Fitted, fit};

pub const MODELS_IN_MAKE: usize = 4;

#[derive(Clone, Copy)]
pub struct Policy {
    /// From 0 to 1.
    pub age: f64,
    pub make: usize,
    /// Counted over all makes. In the file it is counted within its own.
    pub model: usize,
}

pub struct Fleet {
    pub policies: Vec<Policy>,
    text: String,
}

impl Fleet {
    /// `effects` are on the log frequency and the log severity.
    pub fn new(rows: usize, makes: usize, effects: impl Fn(&Policy) -> [f64; 2]) -> Self {
        Self::with_sizes(rows, makes, Sizes::Gamma(2.0), effects)
    }

    pub fn with_sizes(
        rows: usize,
        makes: usize,
        sizes: Sizes,
        effects: impl Fn(&Policy) -> [f64; 2],
    ) -> Self {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let mut text = String::from("loss,claims,age,make,model,east,north\n");
        let policy = |row: usize| {
            let model = row % (makes * MODELS_IN_MAKE);
            let (age, make) = (random.random(), model / MODELS_IN_MAKE);
            let policy = Policy { age, make, model };
            let [frequency, severity] = effects(&policy).map(f64::exp);
            let (claims, loss) = draw_claims(random, 0.4 * frequency, sizes);
            let (loss, model) = (severity * loss, model % MODELS_IN_MAKE);
            writeln!(
                text,
                "{loss},{claims},{age},k{make},m{model},{make},{model}"
            )
            .unwrap();
            policy
        };
        Self {
            policies: (0..rows).map(policy).collect(),
            text,
        }
    }

    /// The folder with the data, and a spec's text. The arguments are those of [`Self::fit`].
    pub fn spec(&self, data: &str, model: &str) -> (TempDir, String) {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("fleet.csv");
        fs::write(&path, &self.text).unwrap();
        let text = format!("[data]\npath = {path:?}\nresponse = 'loss'\n{data}\n[model]\n{model}");
        (folder, text)
    }

    /// `data` has further keys of `[data]`, and `model` is the rest of the spec from `[model]` on.
    #[track_caller]
    pub fn fit(&self, data: &str, model: &str) -> Fitted {
        let (_folder, text) = self.spec(data, model);
        fit(&text)
    }
}
