//! Warnings about data that can be fitted, but perhaps not as the user means.

mod claims;
mod growth;
mod leaks;
mod locations;
mod lookalikes;
mod multiples;
mod offsets;
mod rate;
mod residue;
mod rows;
mod sample;
mod total_labels;
mod total_sums;
mod unknown_codes;
mod variables;
mod words;

use tweedfield_common::Result;
use tweedfield_common::spec::Spec;

use super::dataset::Dataset;
use super::scan::Scan;
use sample::Sample;

/// Looks for rows that total other rows. It needs them all, so it comes before a holdout is taken.
pub fn on_totals(spec: &Spec, scan: &Scan) -> Result<Option<String>> {
    let signs = [total_labels::find(scan)?, total_sums::find(spec, scan)?];
    let signs: Vec<String> = signs.into_iter().flatten().collect();
    Ok((!signs.is_empty()).then(|| {
        format!(
            "the data seems to have total or subtotal rows, which are fitted as data and count their losses again: {}; \
             remove every such row of totals",
            signs.join(", and ")
        )
    }))
}

/// All other warnings. It also fills in the report's `response_unit`.
pub fn on_dataset(spec: &Spec, scan: &Scan, dataset: &mut Dataset) -> Result<Vec<String>> {
    let sample = Sample::take(dataset, None)?;
    let losses = sample.sorted_losses(spec.data.cap);
    dataset.report.response_unit = multiples::unit(&losses, &dataset.report);
    let mut warnings = rows::warnings(spec, scan, &dataset.report);
    warnings.extend(rows::on_cells(
        spec,
        &dataset.report,
        dataset.locations.as_ref(),
    ));
    warnings.extend(multiples::warning(spec, &losses, &dataset.report));
    warnings.extend(residue::warning(spec, &losses, &dataset.report));
    warnings.extend(rate::warning(spec, dataset, &sample)?);
    warnings.extend(claims::on_average_size(dataset, &sample));
    warnings.extend(claims::on_too_few(dataset));
    warnings.extend(claims::on_cap_of_several(dataset, &sample));
    warnings.extend(variables::warnings(dataset, scan)?);
    warnings.extend(unknown_codes::warnings(&dataset.design, scan));
    warnings.extend(offsets::warnings(dataset)?);
    if let Some(locations) = &dataset.locations {
        warnings.extend(locations::warnings(spec, locations));
    }
    Ok(warnings)
}
