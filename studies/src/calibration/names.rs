//! The names under which a run reports the drawn parameters.

use tweedfield_common::parameter::SubModel;

pub(super) fn coefficient_name(sub_model: SubModel, label: &str) -> String {
    format!("{}[{label}]", sub_model.symbol())
}
