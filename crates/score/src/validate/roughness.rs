//! Whether a smooth has missed a strong pattern between its values, such as a jump or a saw-tooth.

use std::collections::BTreeMap;

use tweedfield_common::words::shown;
use tweedfield_design::{Design, Smooth, Term, Variable};
use tweedfield_formula::limits::MAX_STEPS;
use tweedfield_indication::plan::key_name;
use tweedfield_numerics::evidence::Sums;

/// One coefficient would need a z-score of about 5 for this.
const STRONG_GAIN: f64 = 10.0;
/// A number with too many values for a class each has this many, of equal width in its position.
const BANDS: usize = 128;

/// The sums of the claims' scores, of their squares and of their information.
type Totals = [f64; 3];

pub struct Roughness<'a> {
    design: &'a Design,
    curves: Vec<Curve<'a>>,
}

struct Curve<'a> {
    variable: usize,
    smooth: &'a Smooth,
    by_band: Vec<Totals>,
    /// By the bits of the position, which order as it does. `None` once there are too many.
    by_value: Option<BTreeMap<u64, Totals>>,
}

impl<'a> Roughness<'a> {
    /// It leaves out a monotone smooth, and one whose column has steps or credibility too.
    pub fn new(design: &'a Design) -> Self {
        let curve = |(variable, own): (usize, &'a Variable)| {
            let smooth = own.smooth().filter(|own| own.monotone.is_none())?;
            let has_levels = design
                .groupings
                .iter()
                .any(|term| term.columns().eq(own.columns()));
            let is_steps = |term: &Term| {
                term.is_lattice
                    && matches!(term.variables[..], [only] if design.variables[only].source == own.source)
            };
            (!has_levels && !design.all_terms().any(is_steps)).then(|| Curve {
                variable,
                smooth,
                by_band: vec![[0.0; 3]; BANDS],
                by_value: Some(BTreeMap::new()),
            })
        };
        Self {
            design,
            curves: design
                .variables
                .iter()
                .enumerate()
                .filter_map(curve)
                .collect(),
        }
    }

    /// `rows` has each row's score and information. `values` are by the design's variables.
    pub fn add(&mut self, values: &[Vec<f64>], rows: &[[f64; 2]]) {
        for Curve {
            variable,
            smooth,
            by_band,
            by_value,
        } in &mut self.curves
        {
            for (&value, &[score, information]) in
                values.get(*variable).into_iter().flatten().zip(rows)
            {
                let position = smooth.position(value) + 0.0;
                let of_value = by_value
                    .as_mut()
                    .map(|own| own.entry(position.to_bits()).or_default());
                for totals in of_value
                    .into_iter()
                    .chain([&mut by_band[((position * BANDS as f64) as usize).min(BANDS - 1)]])
                {
                    *totals = [
                        totals[0] + score,
                        totals[1] + score * score,
                        totals[2] + information,
                    ];
                }
                by_value.take_if(|own| own.len() > MAX_STEPS);
            }
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.curves.iter().filter_map(|curve| {
            let classes: Vec<(f64, Totals)> = match &curve.by_value {
                Some(all) => all.iter().map(|(&bits, &own)| (f64::from_bits(bits), own)).collect(),
                None => (0..BANDS).map(|band| (band as f64 / BANDS as f64, curve.by_band[band])).collect(),
            };
            classes.get(2)?;
            let total = |side: usize| classes.iter().map(|own| own.1[side]).sum::<f64>();
            let weight = (total(2) / total(1)).min(1.0);
            let [score, information] = [0, 2].map(|side| Vec::from_iter(classes.iter().map(|own| weight * own.1[side])));
            let (sums, positions) = (Sums { score: &score, information: &information }, Vec::from_iter(classes.iter().map(|own| own.0)));
            let own = &self.design.variables[curve.variable];
            let (name, steps) = (shown(&key_name(own)), sums.of_steps(&positions).gain);
            let (gain, term) = match curve.by_value.as_ref().map(|_| sums.of_values(&positions).gain) {
                Some(values) if values > steps => (values, format!("(1 | {name})")),
                _ => (steps, format!("steps({name})")),
            };
            let whose = self.design.spec.peril.as_ref().map_or(String::new(), |own| format!("for {}, ", shown(own)));
            (gain > STRONG_GAIN).then(|| {
                format!(
                    "{whose}the smooth `{}` has missed a strong pattern between its values: the claims here give `{term}` a gain of {gain:.0}. \
                     Add that term, or run `search`, which draws it. First make sure that `{name}` is recorded before the claim",
                    shown(&own.label)
                )
            })
        })
    }
}
