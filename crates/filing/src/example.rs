//! One policy's price, worked out step by step. The plans are the selected one and then the current one.

use tweedfield_plan::Plan;
use tweedfield_plan::book::{Policies, value_text};

use crate::priced::Subject;
use crate::schedule::{Cell, Schedule};

pub fn capped(selected: f64, current: f64, caps: Option<[f64; 2]>) -> f64 {
    caps.map_or(selected, |[low, high]| {
        selected.clamp(current * (1.0 + low), current * (1.0 + high))
    })
}

/// Each of the subject's columns, as some table reads it.
pub fn policy_value(
    plans: [&Plan; 2],
    policies: &Policies,
    row: usize,
    subject: &Subject,
) -> String {
    let of_column = |column: &String| {
        let all = (0..2)
            .flat_map(|at| (0..plans[at].variables.len()).map(move |variable| (at, variable)));
        let reading = Vec::from_iter(all.filter(|&(at, variable)| {
            Subject::of(plans[at], [variable])
                .columns
                .iter()
                .eq([column])
        }));
        let text = |&(at, variable): &(usize, usize)| {
            (
                &plans[at].variables[variable].name,
                value_text(plans[at], policies.columns(at), variable, row).replace('"', ""),
            )
        };
        let texts = Vec::from_iter(reading.iter().map(text));
        let is_blank = texts
            .iter()
            .any(|own| own.0.starts_with("is.na(") && own.1 == "TRUE");
        let plainest = texts
            .into_iter()
            .min_by_key(|own| (own.0.starts_with("is.na("), own.0.len()));
        if is_blank {
            "blank".into()
        } else {
            plainest.map_or(String::new(), |own| own.1)
        }
    };
    Vec::from_iter(subject.columns.iter().map(of_column)).join(", ")
}

pub fn worked_example(
    plans: [&Plan; 2],
    caps: Option<[f64; 2]>,
    policies: &Policies,
    row: usize,
    title: String,
) -> Schedule {
    let (plan, priced) = (plans[0], &policies.priced[0]);
    let parts = Vec::from_iter((0..plan.parts.len()).filter(|&part| {
        part > 0
            || plan.parts.len() == 1
            || plan.base_rate(0) != 1.0
            || plan.tables.iter().any(|own| own.part == 0)
    }));
    let line = |name: &str, value: String, of: &dyn Fn(usize) -> Cell| {
        Vec::from_iter(
            [name.into(), value.into()]
                .into_iter()
                .chain(parts.iter().map(|&part| of(part))),
        )
    };
    let mut rows = vec![line("Base rate", String::new(), &|part| {
        Cell::Decimal(plan.base_rate(part), 4)
    })];
    for subject in Subject::all([plan]) {
        let of_part = |part: usize| {
            let tables = plan
                .tables
                .iter()
                .zip(&priced.lookups)
                .filter(|own| own.0.part == part && Subject::of_table(plan, own.0) == subject);
            tables
                .map(|own| own.1.relativities[row])
                .reduce(|a, b| a * b)
                .map_or(Cell::BLANK, |own| Cell::Decimal(own, 4))
        };
        rows.push(line(
            &format!("× {}", subject.name),
            policy_value(plans, policies, row, &subject),
            &of_part,
        ));
    }
    // What follows the perils' rates is of them all, and has a column of its own.
    let has_perils = plan.parts.len() > 1;
    let last = |name: &str, value: f64| {
        let mut cells = line(name, String::new(), &|_| Cell::BLANK);
        cells.truncate(cells.len() - usize::from(!has_perils));
        cells.push(Cell::money(value));
        cells
    };
    if has_perils {
        rows.push(line("Rate of each peril", String::new(), &|part| {
            part.checked_sub(1)
                .map_or(Cell::BLANK, |at| Cell::money(priced.by_peril[at][row]))
        }));
    }
    rows.iter_mut()
        .filter(|_| has_perils)
        .for_each(|row| row.push(Cell::BLANK));
    rows.push(last(
        if plan.parts.len() > 1 {
            "Rate, their sum"
        } else {
            "Rate"
        },
        priced.rates[row],
    ));
    if let Some(own) = plan.premium() {
        rows.push(last("+ Fixed expense", own.fixed));
        rows.push(last(
            &format!(
                "÷ {:.4}, for expenses and profit",
                1.0 - own.variable - own.profit
            ),
            (priced.rates[row] + own.fixed) / (1.0 - own.variable - own.profit),
        ));
        rows.push(last(
            &format!("Selected premium, at least {}", own.minimum),
            own.of(priced.rates[row]),
        ));
    }
    let [selected, current] = [0, 1].map(|at| plans[at].price(policies.priced[at].rates[row]));
    rows.push(last("Under the current plan", current));
    rows.extend(caps.map(|_| last("After the caps", capped(selected, current, caps))));
    let name = |&part: &usize| {
        if part > 0 {
            &*plan.parts[part].peril
        } else if plan.parts.len() > 1 {
            "All perils"
        } else {
            "Figure"
        }
    };
    Schedule::new(
        title,
        ["Step", "The policy has"]
            .into_iter()
            .chain(parts.iter().map(name))
            .chain(has_perils.then_some("Policy")),
        rows,
    )
}
