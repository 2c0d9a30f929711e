//! The report for a reader.

use comfy_table::{CellAlignment, Table, presets};
use tweedfield_common::parameter::SubModel;
use tweedfield_common::report::DataReport;
use tweedfield_common::words::{counted, grouped, shown};
use tweedfield_design::{Coding, Dataset};
use tweedfield_engine::Size;

use super::counts::{Claims, CredibilityCounts};

const LOSSES_SHOWN: usize = 5;

pub fn report(dataset: &Dataset, claims: Option<Claims>) -> String {
    let mut sections = vec![rows(dataset, claims)];
    sections.extend(reconciliation(&dataset.report));
    sections.extend(factors(dataset, claims.is_some()));
    sections.extend(credibility(dataset));
    sections.extend(numeric(dataset));
    sections.extend(locations(dataset));
    sections.extend(periods(dataset));
    sections.extend([losses(dataset), coefficients(dataset)]);
    sections.join("\n\n")
}

pub fn finding(report: &tweedfield_common::report::DataReport) -> String {
    format!(
        "The data can be fitted: the fit would use {} of its {}.",
        grouped(report.rows_used),
        counted(report.rows_read, "row")
    )
}

pub fn closing(memory: u64, warnings: usize) -> String {
    let size = Size(memory);
    let warnings = match warnings {
        0 => "No problems were found".into(),
        count => format!(
            "The data can be fitted, with {}",
            counted(count as u64, "warning")
        ),
    };
    format!("A fit needs up to {size} of memory.\n{warnings}.")
}

fn rows(dataset: &Dataset, claims: Option<Claims>) -> String {
    let report = &dataset.report;
    let line = |label: &str, value: String| vec![label.into(), value];
    let mut lines = vec![line("Rows read", grouped(report.rows_read))];
    for (cause, count) in &report.rows_dropped {
        lines.push(line(&format!("  dropped: {cause}"), grouped(*count)));
    }
    if report.rows_held_out > 0 {
        lines.push(line("  held out", grouped(report.rows_held_out)));
    }
    lines.extend([
        line("Rows to fit", grouped(report.rows_used)),
        line("  with a loss", grouped(report.positive_rows)),
        line(
            "  share of zeros",
            format!("{:.1}%", 100.0 * super::counts::zero_share(dataset)),
        ),
        line("Exposure", figure(report.total_exposure)),
        line("Response", figure(report.total_response)),
        line(
            "  per unit of exposure",
            figure(report.total_response / report.total_exposure),
        ),
    ]);
    if let Some(claims) = claims {
        lines.extend([
            line("Claims", figure(claims.count)),
            line("  per unit of exposure", figure(claims.frequency)),
            line("  mean size", figure(claims.mean_size)),
        ]);
    }
    if dataset.design.spec.cap().is_some() {
        lines.push(line("Rows capped", grouped(report.rows_capped)));
        lines.push(line("  amount above the cap", figure(report.amount_capped)));
    }
    table(lines)
}

pub fn reconciliation(report: &DataReport) -> Option<String> {
    let exhibit = report.reconciliation_exhibit()?;
    let mut header = Vec::from_iter(exhibit.header.iter().map(|name| name.to_lowercase()));
    header[0] = exhibit.title;
    let indented = exhibit.rows.into_iter().map(|mut cells| {
        cells[0].insert_str(0, "  ");
        cells
    });
    Some(table(std::iter::once(header).chain(indented)))
}

fn factors(dataset: &Dataset, splits_rate: bool) -> impl Iterator<Item = String> {
    let claims = match dataset.design.spec.data.claim_count {
        Some(_) => "claims",
        None => "with a loss",
    };
    dataset.design.variables.iter().filter_map(move |variable| {
        let base = variable.base()?;
        let label = shown(&variable.label);
        let mut header = vec![
            label.as_str(),
            "rows",
            "exposure",
            claims,
            "response",
            "rate",
        ];
        if splits_rate {
            header.extend(["frequency", "severity"]);
        }
        let levels = variable.levels().iter().enumerate().map(|(at, level)| {
            let mut cells = vec![
                format!(
                    "  {}{}",
                    shown(&level.name),
                    if at == base { " (base)" } else { "" }
                ),
                grouped(level.rows),
                figure(level.exposure),
                grouped(level.claims as u64),
                figure(level.response),
                figure(level.response / level.exposure),
            ];
            if splits_rate {
                let size = (level.claims > 0.0).then(|| figure(level.response / level.claims));
                cells.extend([
                    figure(level.claims / level.exposure),
                    size.unwrap_or("-".into()),
                ]);
            }
            cells
        });
        Some(headed(&header, levels))
    })
}

fn credibility(dataset: &Dataset) -> Option<String> {
    let terms = CredibilityCounts::all(dataset);
    let line = |term: &CredibilityCounts| {
        let sizes = &term.sizes;
        let counts = [
            term.levels as u64,
            sizes.without_loss as u64,
            sizes.fewest_rows,
            sizes.median_rows,
            sizes.most_rows,
        ];
        [
            &[format!("  {}", shown(term.name))],
            &counts.map(grouped)[..],
        ]
        .concat()
    };
    let header = [
        "Credibility",
        "levels",
        "without a loss",
        "fewest rows",
        "median",
        "most",
    ];
    (!terms.is_empty()).then(|| headed(&header, terms.iter().map(line)))
}

fn numeric(dataset: &Dataset) -> Option<String> {
    let lines = dataset
        .design
        .variables
        .iter()
        .filter_map(|variable| match &variable.coding {
            Coding::Numeric { summary: s, .. } => {
                let place = |value: f64| {
                    variable
                        .date_at(value.floor())
                        .unwrap_or_else(|| figure(value))
                };
                let figures = [place(s.min), place(s.mean), place(s.max), figure(s.sd)];
                Some([&[format!("  {}", shown(&variable.label))], &figures[..]].concat())
            }
            Coding::Factor { .. } => None,
        });
    let lines: Vec<Vec<String>> = lines.collect();
    (!lines.is_empty()).then(|| headed(&["Numeric", "least", "mean", "greatest", "sd"], lines))
}

fn locations(dataset: &Dataset) -> Option<String> {
    let counts = super::counts::LocationCounts::of(dataset)?;
    Some(format!(
        "{} at {}; {} without a loss. Rows in each: {} to {}, with a median of {}.",
        counted(counts.count as u64, "location"),
        counted(counts.distinct_points as u64, "distinct point"),
        grouped(counts.sizes.without_loss as u64),
        grouped(counts.sizes.fewest_rows),
        grouped(counts.sizes.most_rows),
        grouped(counts.sizes.median_rows)
    ))
}

fn periods(dataset: &Dataset) -> Option<String> {
    let locations = dataset.locations.as_ref()?;
    let periods = locations.periods.as_ref()?;
    let lines = periods.list.iter().map(|own| {
        let rate = figure(own.response / own.exposure);
        vec![
            format!("  {}", own.name),
            grouped(own.rows),
            grouped(own.positive_rows),
            figure(own.exposure),
            rate,
        ]
    });
    let [first, last] = periods.ends();
    let gaps = match u64::from(last - first + 1) - periods.list.len() as u64 {
        0 => "there are no gaps".into(),
        1 => "1 period between them has no rows".into(),
        count => format!("{} between them have no rows", counted(count, "period")),
    };
    Some(format!(
        "{}\nThe step is \"{}\", and {gaps}. Of the {} pairs of a location and a period, {} have rows.",
        headed(
            &["Period", "rows", "with a loss", "exposure", "rate"],
            lines
        ),
        periods.step,
        grouped(locations.cell_count() as u64),
        grouped(periods.cells_with_rows)
    ))
}

fn losses(dataset: &Dataset) -> String {
    let lines = dataset
        .report
        .largest_losses
        .iter()
        .take(LOSSES_SHOWN)
        .map(|loss| {
            let place = format!(
                "  {}, row {}",
                tweedfield_common::output::printable(&loss.file),
                loss.row
            );
            vec![place, figure(loss.response), figure(loss.exposure)]
        });
    headed(&["Largest losses", "response", "exposure"], lines)
}

fn coefficients(dataset: &Dataset) -> String {
    let design = &dataset.design;
    let lines = design.sub_models().map(|which| {
        let name = match which {
            SubModel::Mean => "Mean",
            SubModel::Dispersion => "Dispersion",
            SubModel::Frequency => "Frequency",
            SubModel::Severity => "Severity",
        };
        let predictor = design.predictor(which);
        let terms = design.terms(which);
        let mut parts = Vec::from_iter(predictor.intercept().map(|_| "Intercept".to_string()));
        parts.extend(terms.iter().map(|term| match term.coefficients.len() {
            1 => shown(&term.label),
            count => format!("{} ({count})", shown(&term.label)),
        }));
        let count = counted(predictor.coefficients.len() as u64, "coefficient");
        let offset = predictor.offset.map_or("", |_| " and an offset");
        let aliased: Vec<String> = terms
            .iter()
            .flat_map(|term| &term.aliased)
            .map(|label| shown(label))
            .collect();
        let aliased = (!aliased.is_empty())
            .then(|| format!("\n  aliased, and left out: {}", aliased.join(", ")));
        let credibility = predictor.credibility.iter().map(|&term| {
            let term = &design.layout.credibility[term];
            format!(
                "\n  and {}, with {}",
                shown(&term.label),
                counted(term.levels as u64, "level")
            )
        });
        format!(
            "{name}, {count}{offset}: {}{}{}",
            parts.join(", "),
            String::from_iter(credibility),
            aliased.unwrap_or_default()
        )
    });
    lines.join("\n")
}

fn headed(header: &[&str], lines: impl IntoIterator<Item = Vec<String>>) -> String {
    let header = header.iter().map(|&cell| cell.into()).collect();
    table(std::iter::once(header).chain(lines))
}

/// Names on the left, and figures on the right.
fn table(lines: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    table.add_rows(lines);
    let mut columns = table.column_iter_mut();
    columns.next().map(|names| names.set_padding((0, 0)));
    for figures in columns {
        figures
            .set_padding((3, 0))
            .set_cell_alignment(CellAlignment::Right);
    }
    table.trim_fmt()
}

/// To four digits, or to the unit if that is more.
fn figure(value: f64) -> String {
    let sign = if value < 0.0 { "-" } else { "" };
    match value.abs() {
        size if size < 1e15 && (size >= 1000.0 || size.fract() == 0.0) => {
            format!("{sign}{}", grouped(size.round() as u64))
        }
        size @ 1e-4..1000.0 => format!("{value:.*}", (3.0 - size.log10().floor()) as usize),
        _ => format!("{value:.3e}"),
    }
}
