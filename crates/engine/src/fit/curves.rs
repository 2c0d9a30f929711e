//! Monotone smooths whose direction comes from the constraint, and not from the data.

use tweedfield_common::parameter::{ParameterId, bends_label};
use tweedfield_common::record::Record;
use tweedfield_common::words::shown;
use tweedfield_folder::Draws;
use tweedfield_sampler::Trend;

use super::findings::reaches_zero;

/// A trend of fewer standard errors may be chance.
const SURE: f64 = 2.0;

pub(super) fn add(record: &mut Record, trends: Vec<Trend>, draws: &Draws) {
    for Trend {
        sub_model,
        term,
        errors,
    } in trends
    {
        // A curve that rises only at one end has a weak trend, and yet its steps are not all near 0.
        let sds = draws.column(&ParameterId::TermSd(sub_model, bends_label(&term)));
        let may_be_flat =
            sds.is_some_and(|sds| reaches_zero(&Vec::from_iter(sds.iter().map(|sd| sd * sd))));
        let (name, label) = (sub_model.name(), shown(&term));
        let finding = match errors {
            _ if errors < -SURE => format!(
                "the data contradict `{label}` in the {name}: they run the other way, by {:.1} standard errors",
                -errors
            ),
            _ if errors < SURE && may_be_flat => {
                format!("the data do not show the direction of `{label}` in the {name}")
            }
            _ => continue,
        };
        record.warnings.push(format!(
            "{finding}. The constraint binds, so the slope that is left is its doing, and is no evidence of an effect. \
             In `model.{name}`, leave out the term or its `monotone`"
        ));
        record
            .unsupported_curves
            .push(ParameterId::Coefficient(sub_model, term));
    }
}
