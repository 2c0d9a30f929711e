//! The overall indication: the premium that the experience calls for, against the premium in force.

use serde::Serialize;
use tweedfield_common::exhibit::signed_percent;
use tweedfield_common::words::{counted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_plan::book::{self, Reading};
use tweedfield_plan::text::Premium;
use tweedfield_posterior::{FittedRun, UnseenLevels};
use tweedfield_score::{CurrentPlan, rate_draws};
use tweedfield_table::Sources;

use crate::interval::Interval;
use crate::plans::{Plans, is_sampled};
use crate::schedule::{Cell, Schedule};

/// The policies in force, and how they are read.
#[derive(Clone, Copy)]
pub struct Book<'a> {
    pub sources: &'a Sources,
    pub exposure: Option<&'a String>,
    pub drop_invalid: bool,
    pub unseen_levels: UnseenLevels,
}

impl Book<'_> {
    pub(crate) fn reading(&self) -> Reading<'_> {
        Reading {
            has_exposure: true,
            exposure: self.exposure,
            unseen_levels: self.unseen_levels,
            ..Reading::default()
        }
    }

    /// Without a table of locations, which only a run reads.
    pub(crate) fn policies(&self) -> Sources {
        Sources::new(self.sources.data.clone(), Vec::new())
    }
}

#[derive(Serialize)]
pub struct Indication {
    pub rows: u64,
    pub exposure: f64,
    pub current_premium: f64,
    pub expected_losses: Interval,
    pub by_peril: Vec<PerilLosses>,
    /// Those of the selected plan, or else of the current one. Without any, a premium is only a loss cost.
    pub provisions: Option<Premium>,
    pub indicated_premium: Interval,
    pub indicated_change: Interval,
    /// These two are `None` unless a plan was selected.
    pub selected_premium: Option<f64>,
    pub selected_change: Option<f64>,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct PerilLosses {
    pub peril: String,
    pub expected_losses: f64,
}

pub fn indication(
    run: &FittedRun,
    plans: &Plans,
    current: &CurrentPlan,
    book: Book,
) -> Result<Indication> {
    if let Some(file) = book
        .sources
        .data
        .iter()
        .find(|own| !own.can_be_read_again())
    {
        return Err(Error::Usage(format!(
            "the book in force is read several times, and {} can be read only once: save it to a file",
            file.name
        )));
    }
    let provisions = plans.selected.premium();
    let all = Vec::from_iter(
        [&plans.indicated, &plans.selected]
            .into_iter()
            .chain(current.tables()),
    );
    let reading = Reading {
        numbers: Vec::from_iter(current.tables().is_none().then(|| current.name().clone())),
        ..book.reading()
    };
    // For every row of the data. One that does not count has none.
    let mut exposures = Vec::new();
    let (mut paid, mut losses, mut selected, mut by_peril) =
        (0.0, 0.0, 0.0, vec![0.0; plans.indicated.parts.len() - 1]);
    let mut unpriced = 0;
    let findings = book::read(
        &all,
        &book.policies(),
        &reading,
        |_, _| (),
        |policies| {
            let (first, priced) = (exposures.len(), &policies.priced);
            exposures.resize(first + policies.faults.len(), 0.0);
            for row in policies.counted() {
                let exposure = policies.rows.exposure[row];
                let total = current.total(
                    priced
                        .get(2)
                        .map_or_else(|| policies.rows.numbers[0][row], |own| own.rates[row]),
                    exposure,
                );
                if !(total > 0.0 && total.is_finite()) {
                    if !book.drop_invalid {
                        return Err(Error::Data(format!(
                            "{}, row {}: column `{}` is not a positive number; to leave such rows out, give --drop-invalid",
                            policies.rows.file,
                            policies.rows.lines[row],
                            shown(current.name())
                        )));
                    }
                    unpriced += 1;
                    continue;
                }
                exposures[first + row] = exposure;
                paid += total;
                losses += exposure * priced[0].rates[row];
                selected += exposure * plans.selected.price(priced[1].rates[row]);
                by_peril
                    .iter_mut()
                    .zip(&priced[0].by_peril)
                    .for_each(|(sum, own)| *sum += exposure * own[row]);
            }
            Ok(())
        },
    )?;
    let mut warnings = [plans.warnings.clone(), findings.judge(book.drop_invalid)?].concat();
    warnings.extend((unpriced > 0).then(|| {
        format!(
            "column `{}` is not a positive number in {}, which are left out",
            shown(current.name()),
            counted(unpriced, "row")
        )
    }));
    let (rows, exposure) = (
        exposures.iter().filter(|&&own| own > 0.0).count(),
        exposures.iter().sum::<f64>(),
    );
    if rows == 0 {
        return Err(Error::Data(
            "the book in force has no rows with exposure to price".into(),
        ));
    }
    let mut totals = Vec::new();
    rate_draws(
        run,
        book.sources,
        &plans.scoring(run),
        &|place| exposures.get(place) > Some(&0.0) && is_sampled(place, rows),
        &mut |place, draws| {
            totals.resize(draws.len(), 0.0);
            totals
                .iter_mut()
                .zip(draws)
                .for_each(|(sum, own)| *sum += exposures[place] * f64::from(*own));
        },
    )?;
    let expected_losses = Interval::like(losses, totals);
    let Premium {
        fixed,
        variable,
        profit,
        ..
    } = provisions.unwrap_or_default();
    let indicated_premium =
        expected_losses.map(|losses| (losses + fixed * exposure) / (1.0 - variable - profit));
    let perils = plans.indicated.parts[1..].iter().zip(by_peril);
    Ok(Indication {
        rows: rows as u64,
        exposure,
        current_premium: paid,
        expected_losses,
        by_peril: perils
            .map(|(part, expected_losses)| PerilLosses {
                peril: part.peril.clone(),
                expected_losses,
            })
            .collect(),
        provisions,
        indicated_premium,
        indicated_change: indicated_premium.map(|own| own / paid - 1.0),
        selected_premium: plans.is_selected.then_some(selected),
        selected_change: plans.is_selected.then_some(selected / paid - 1.0),
        warnings,
    })
}

impl Indication {
    pub fn headline(&self) -> String {
        let change = self.indicated_change;
        let finding = match change {
            _ if change.lower > 0.0 => "calls for more than the book pays",
            _ if change.upper < 0.0 => "calls for less than the book pays",
            _ => "does not clearly call for a change",
        };
        let [value, lower, upper] = change.cells(Cell::Change).map(|own| own.text());
        let mut text = format!(
            "The experience {finding}: the indicated change is {value}, with a 95% interval from {lower} to {upper}."
        );
        if self.provisions.is_none() {
            text += " No plan has a [premium], so this allows for no expenses or profit.";
        }
        text
    }

    /// Where a selected change stands to the indicated one.
    pub fn on_selection(&self, selected: f64) -> String {
        let place = match self.indicated_change {
            own if selected < own.lower => "below",
            own if selected > own.upper => "above",
            _ => "within",
        };
        format!(
            "The selected change of {} is {place} that interval.",
            signed_percent(selected)
        )
    }

    pub fn schedule(&self) -> Schedule {
        let line = |name: &str, cell: Cell| vec![name.into(), cell, Cell::BLANK, Cell::BLANK];
        let ranged = |name: &str, own: Interval, cell: fn(f64) -> Cell| {
            [&[name.into()][..], &own.cells(cell)].concat()
        };
        let mut rows = vec![
            line("Policies in force", Cell::Amount(self.rows as f64)),
            line("Their exposure", Cell::Amount(self.exposure)),
            line("Current premium", Cell::Amount(self.current_premium)),
        ];
        rows.extend(self.by_peril.iter().map(|own| {
            line(
                &format!("Expected losses of {}", own.peril),
                Cell::Amount(own.expected_losses),
            )
        }));
        rows.push(ranged(
            "Expected losses",
            self.expected_losses,
            Cell::Amount,
        ));
        rows.push(ranged(
            "Loss ratio at the current premium",
            self.expected_losses.map(|own| own / self.current_premium),
            Cell::Share,
        ));
        if let Some(own) = self.provisions {
            rows.extend([
                line("Fixed expenses", Cell::Amount(own.fixed * self.exposure)),
                line("Variable expenses", Cell::Share(own.variable)),
                line("Profit", Cell::Share(own.profit)),
            ]);
        }
        rows.extend([
            ranged("Indicated premium", self.indicated_premium, Cell::Amount),
            ranged("Indicated change", self.indicated_change, Cell::Change),
        ]);
        rows.extend(
            self.selected_premium
                .map(|own| line("Selected premium", Cell::Amount(own))),
        );
        rows.extend(
            self.selected_change
                .map(|own| line("Selected change", Cell::Change(own))),
        );
        Schedule::new("The overall indication", ["Line", "Value", "95% from", "to"], rows).noting(
            "The indicated premium is the expected losses and the fixed expenses, over 1 less the shares for variable expenses and profit. The interval takes development, trend and expenses as known.",
        )
    }
}
