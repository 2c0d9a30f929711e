//! The coefficients that selection keeps.

use maud::{Markup, html};
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::spec::{Selection, SelectionPrior};
use tweedfield_folder::SummaryRow;

use crate::html::{captioned, grid, heading, note, table};

pub fn section(settings: &Selection, sub_models: [SubModel; 2], summary: &[SummaryRow]) -> Markup {
    let side = |sub_model: SubModel| {
        let candidates = summary.iter().filter(|row| row.selected.is_some());
        let mut rows: Vec<_> = candidates
            .filter_map(|row| match &row.id {
                ParameterId::Coefficient(side, label) if *side == sub_model => Some((label, row)),
                _ => None,
            })
            .collect();
        rows.sort_by(|a, b| {
            a.1.local_fdr
                .unwrap_or(1.0)
                .total_cmp(&b.1.local_fdr.unwrap_or(1.0))
        });
        let selected = rows
            .iter()
            .filter(|row| row.1.selected == Some(true))
            .count();
        let share = |share: Option<f64>| share.map_or(String::new(), |x| format!("{x:.3}"));
        let cells = rows.iter().map(|(label, row)| {
            let verdict = if row.selected == Some(true) {
                "● yes"
            } else {
                "no"
            };
            vec![
                label.to_string(),
                share(row.inclusion),
                share(row.local_fdr),
                verdict.into(),
            ]
        });
        let listing = table(
            &["Coefficient", "Inclusion", "Local FDR", "Selected"],
            cells,
        );
        captioned(
            &format!(
                "{}: {selected} of {} selected",
                heading(sub_model),
                rows.len()
            ),
            listing,
        )
    };
    let inclusion = match settings.prior {
        SelectionPrior::SpikeAndSlab => "Inclusion is the share of draws in the slab. ",
        SelectionPrior::Horseshoe | SelectionPrior::Lasso => "",
    };
    let grouping = if settings.groups {
        " Each term is selected as a whole."
    } else {
        ""
    };
    let reading = note(&format!(
        "{inclusion}The local false discovery rate is the share of draws within ±{} of 0, for a number \
         scaled to unit standard deviation. Among the selected it averages at most {}.{grouping}",
        settings.threshold, settings.fdr
    ));
    html! { (reading) (grid(sub_models.map(side))) }
}
