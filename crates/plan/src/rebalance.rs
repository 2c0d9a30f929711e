//! The factor on a plan's rates that makes a book pay a given total, with or without caps on each policy's change.

use tweedfield_common::exhibit::signed_percent;
use tweedfield_common::{Error, Result};

use crate::text::Premium;

/// No plan is this many times too high or too low.
const WIDEST_FACTOR: f64 = 1e12;

/// Its prices are for one unit of exposure.
#[derive(Clone, Copy)]
pub struct Renewal {
    pub exposure: f64,
    /// What it pays now.
    pub current: f64,
    /// Its rate under the new plan.
    pub rate: f64,
}

/// What turns a rate into the price that is charged.
#[derive(Clone, Copy, Default)]
pub struct Charge {
    pub premium: Option<Premium>,
    /// The lowest and the highest change that a policy may have.
    pub caps: Option<[f64; 2]>,
}

impl Charge {
    pub fn proposed(&self, policy: &Renewal, factor: f64) -> f64 {
        let rate = factor * policy.rate;
        self.premium.map_or(rate, |premium| premium.of(rate))
    }

    pub fn capped(&self, policy: &Renewal, factor: f64) -> f64 {
        let proposed = self.proposed(policy, factor);
        self.caps.map_or(proposed, |[low, high]| {
            proposed
                .max(policy.current * (1.0 + low))
                .min(policy.current * (1.0 + high))
        })
    }

    pub fn total(&self, policies: &[Renewal], factor: f64) -> f64 {
        policies
            .iter()
            .map(|own| own.exposure * self.capped(own, factor))
            .sum()
    }

    /// The factor nearest to 1 at which the policies pay `change` more than they do now.
    pub fn factor_for(&self, policies: &[Renewal], change: f64) -> Result<f64> {
        let current = current_total(policies);
        let target = current * (1.0 + change);
        let gap = |factor: f64| self.total(policies, factor) / target - 1.0;
        let first = gap(1.0);
        if first.abs() < 1e-14 {
            return Ok(1.0);
        }
        let (mut near, mut far) = (
            1.0,
            if first < 0.0 {
                WIDEST_FACTOR
            } else {
                WIDEST_FACTOR.recip()
            },
        );
        let is_reached = |factor: f64| gap(factor) * first.signum() <= 1e-14;
        if !is_reached(far) {
            let cause = match (self.caps.is_some(), self.premium.is_some()) {
                (true, true) => "the caps, the fixed expense and the minimum premium",
                (true, false) => "the caps",
                (false, _) => "the fixed expense and the minimum premium",
            };
            return Err(Error::Data(format!(
                "a change of {} cannot be met: whatever the base rate, {cause} keep it at {} or {}",
                signed_percent(change),
                signed_percent(self.total(policies, far) / current - 1.0),
                if first < 0.0 { "less" } else { "more" }
            )));
        }
        // The total never falls as the factor rises, and 60 halvings leave only rounding.
        for _ in 0..60 {
            let middle = (near * far).sqrt();
            *(if is_reached(middle) {
                &mut far
            } else {
                &mut near
            }) = middle;
        }
        Ok(far)
    }
}

pub fn current_total(policies: &[Renewal]) -> f64 {
    policies.iter().map(|own| own.exposure * own.current).sum()
}

pub fn check_change(change: Option<f64>, caps: Option<[f64; 2]>) -> Result<()> {
    if change.is_some_and(|change| !(change > -1.0 && change.is_finite())) {
        return Err(Error::Usage("`change` must be above -100%".into()));
    }
    match caps
        .is_some_and(|[low, high]| !(-1.0 <= low && low <= high && high > -1.0 && low.is_finite()))
    {
        true => Err(Error::Usage(
            "`cap` is the lowest change and then the highest, such as -10%,15%".into(),
        )),
        false => Ok(()),
    }
}
