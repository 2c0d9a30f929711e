//! What the selected plan does to single policies in force: the largest changes, and worked examples.

use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_common::words::counted;
use tweedfield_plan::Plan;
use tweedfield_plan::book::{self, Policies};
use tweedfield_score::dislocation::Change;
use tweedfield_score::{CurrentPlan, Dislocation, DislocationOptions, dislocation_of_plan};
use tweedfield_table::header;

use crate::example::{capped, policy_value, worked_example};
use crate::overall::Book;
use crate::priced::Subject;
use crate::schedule::{Cell, Schedule};

/// So many of the largest rises are explained, and as many falls.
const NAMED: usize = 5;
/// The worked examples are the policies with these shares of the book below their selected premium.
const EXAMPLES: [(&str, f64); 3] = [
    ("a cheap policy", 0.1),
    ("a typical policy", 0.5),
    ("a dear policy", 0.9),
];

#[derive(Serialize)]
pub struct Effect {
    pub dislocation: Dislocation,
    pub largest_rises: Vec<Policy>,
    pub largest_falls: Vec<Policy>,
    #[serde(skip)]
    pub examples: Vec<Schedule>,
}

#[derive(Serialize)]
pub struct Policy {
    /// Among the book's rows, from 1.
    pub row: usize,
    /// Its id, if the book has the spec's column for that.
    pub id: Option<String>,
    /// These are for a unit of exposure.
    pub current: f64,
    pub selected: f64,
    pub capped: f64,
    /// Their factors multiply to the selected price over the current one.
    pub causes: Vec<Cause>,
}

#[derive(Serialize)]
pub struct Cause {
    pub variable: String,
    /// What the policy has.
    pub value: String,
    pub factor: f64,
}

/// A plan's rate, with each table at a relativity of the caller's choice.
fn rate_at(plan: &Plan, relativities: &[f64]) -> f64 {
    let mut parts = Vec::from_iter((0..plan.parts.len()).map(|part| plan.base_rate(part)));
    plan.tables
        .iter()
        .zip(relativities)
        .for_each(|(table, own)| parts[table.part] *= own);
    parts[0]
        * if parts.len() > 1 {
            parts[1..].iter().sum()
        } else {
            1.0
        }
}

/// The selected plan and the current one, with each table's geometric mean over the book.
struct Explainer<'a> {
    plans: [&'a Plan; 2],
    means: [Vec<f64>; 2],
    subjects: Vec<Subject>,
    caps: Option<[f64; 2]>,
}

impl Explainer<'_> {
    /// From the mean of every table, the variables take the policy's own values one after another.
    fn explain(&self, policies: &Policies, row: usize, place: usize) -> Policy {
        let mut relativities = self.means.clone();
        let ratio =
            |own: &[Vec<f64>; 2]| rate_at(self.plans[0], &own[0]) / rate_at(self.plans[1], &own[1]);
        let mut so_far = ratio(&relativities);
        let mut causes = vec![Cause {
            variable: "Overall level".into(),
            value: String::new(),
            factor: so_far,
        }];
        for subject in &self.subjects {
            for (at, plan) in self.plans.iter().enumerate() {
                let tables = (0..plan.tables.len())
                    .filter(|&table| Subject::of_table(plan, &plan.tables[table]) == *subject);
                tables.for_each(|table| {
                    relativities[at][table] = policies.priced[at].lookups[table].relativities[row]
                });
            }
            let before = std::mem::replace(&mut so_far, ratio(&relativities));
            causes.push(Cause {
                variable: subject.name.clone(),
                value: policy_value(self.plans, policies, row, subject),
                factor: so_far / before,
            });
        }
        let [selected, current] =
            [0, 1].map(|at| self.plans[at].price(policies.priced[at].rates[row]));
        if self.plans.iter().any(|own| own.premium().is_some()) {
            causes.push(Cause {
                variable: "Expenses and minimum".into(),
                value: String::new(),
                factor: selected / current / so_far,
            });
        }
        Policy {
            row: place + 1,
            id: policies.rows.texts.first().map(|own| own.cell(row)),
            current,
            selected,
            capped: capped(selected, current, self.caps),
            causes,
        }
    }
}

impl Effect {
    /// `id` is the column that may name each policy.
    pub(crate) fn new(
        selected: &Plan,
        current: &CurrentPlan,
        tables: &Plan,
        book: Book,
        caps: Option<[f64; 2]>,
        id: Option<&String>,
    ) -> Result<Self> {
        let (sources, plans, mut options) = (
            book.policies(),
            [selected, tables],
            DislocationOptions::default(),
        );
        (
            options.cap,
            options.exposure,
            options.drop_invalid,
            options.unseen_levels,
        ) = (
            caps,
            book.exposure.cloned(),
            book.drop_invalid,
            book.unseen_levels,
        );
        let dislocation = dislocation_of_plan(selected, &sources, current, &options)?;
        // Each policy's place, its selected price and its change.
        let (mut prices, mut means, mut first) =
            (Vec::new(), plans.map(|own| vec![0.0; own.tables.len()]), 0);
        book::read(
            &plans,
            &sources,
            &book.reading(),
            |_, _| (),
            |policies| {
                for row in policies.counted() {
                    let [new, old] =
                        [0, 1].map(|at| plans[at].price(policies.priced[at].rates[row]));
                    prices.push((first + row, new, new / old));
                    let tables = means
                        .iter_mut()
                        .zip(&policies.priced)
                        .flat_map(|(means, own)| means.iter_mut().zip(&own.lookups));
                    tables.for_each(|(mean, own)| {
                        *mean += policies.rows.exposure[row] * own.relativities[row].ln()
                            / dislocation.whole.exposure
                    });
                }
                first += policies.faults.len();
                Ok(())
            },
        )?;
        means.iter_mut().flatten().for_each(|own| *own = own.exp());
        prices.sort_by(|a, b| a.1.total_cmp(&b.1));
        let examples = EXAMPLES.map(|(name, share)| {
            (
                name,
                prices
                    .get((share * prices.len() as f64) as usize)
                    .map(|own| own.0),
            )
        });
        prices.sort_by(|a, b| a.2.total_cmp(&b.2));
        // Policies that are alike would say the same thing again.
        prices.dedup_by(|a, b| (a.1, a.2) == (b.1, b.2));
        let falls = Vec::from_iter(
            prices
                .iter()
                .filter(|own| own.2 < 1.0)
                .take(NAMED)
                .map(|own| own.0),
        );
        let rises = Vec::from_iter(
            prices
                .iter()
                .rev()
                .filter(|own| own.2 > 1.0)
                .take(NAMED)
                .map(|own| own.0),
        );

        let explainer = Explainer {
            plans,
            means,
            subjects: Subject::all(plans),
            caps,
        };
        let (mut explained, mut worked, mut first) = ([Vec::new(), Vec::new()], Vec::new(), 0);
        let take_header = |own: &[String], texts: &mut Vec<String>| {
            texts.extend(
                id.filter(|id| header::locate(own, id).is_ok_and(|at| at.is_some()))
                    .cloned(),
            )
        };
        book::read(&plans, &sources, &book.reading(), take_header, |policies| {
            let row_at = |place: usize| {
                place
                    .checked_sub(first)
                    .filter(|&row| row < policies.faults.len())
            };
            for (all, places) in explained.iter_mut().zip([&rises, &falls]) {
                all.extend(places.iter().filter_map(|&place| {
                    Some(explainer.explain(&policies, row_at(place)?, place))
                }));
            }
            for (at, (name, place)) in examples.iter().enumerate() {
                worked.extend(place.and_then(row_at).map(|row| {
                    (
                        at,
                        worked_example(
                            plans,
                            caps,
                            &policies,
                            row,
                            format!("Example of {name}: row {}", first + row + 1),
                        ),
                    )
                }));
            }
            first += policies.faults.len();
            Ok(())
        })?;
        explained
            .iter_mut()
            .for_each(|own| own.sort_by(|a, b| b.size().total_cmp(&a.size())));
        worked.sort_by_key(|own| own.0);
        let [largest_rises, largest_falls] = explained;
        Ok(Self {
            dislocation,
            largest_rises,
            largest_falls,
            examples: worked.into_iter().map(|own| own.1).collect(),
        })
    }

    pub fn changes(&self, title: impl Into<String>, heading: &str, changes: &[Change]) -> Schedule {
        let row = |own: &Change| {
            vec![
                own.label.clone().into(),
                Cell::Amount(own.rows as f64),
                Cell::Share(own.exposure / self.dislocation.whole.exposure),
                Cell::Amount(own.current),
                Cell::Amount(own.proposed),
                Cell::Change(own.change),
            ]
        };
        Schedule::new(
            title,
            [
                heading, "Policies", "Exposure", "Current", "Selected", "Change",
            ],
            changes.iter().filter(|own| own.rows > 0).map(row),
        )
    }

    pub fn distribution(&self) -> Schedule {
        let all = [
            &self.dislocation.distribution[..],
            std::slice::from_ref(&self.dislocation.whole),
        ]
        .concat();
        self.changes("Policies by the size of their change", "Band", &all)
    }

    pub fn caps(&self) -> Option<Schedule> {
        let own = self.dislocation.caps.as_ref()?;
        let line = |rows: u64, limit: f64, amount: f64| {
            vec![
                format!(
                    "{} held to {}",
                    counted(rows, "row"),
                    Cell::Change(limit).text()
                )
                .into(),
                Cell::Amount(amount),
            ]
        };
        let rows = [
            vec![
                "Selected premium without caps".into(),
                Cell::Amount(own.uncapped),
            ],
            line(own.rows_lowered, own.highest, -own.premium_lost),
            line(own.rows_raised, own.lowest, own.premium_gained),
            vec![
                "Selected premium with caps".into(),
                Cell::Amount(self.dislocation.whole.proposed),
            ],
        ];
        Some(Schedule::new(
            "The caps at renewal",
            ["Line", "Premium"],
            rows,
        ))
    }

    /// The rises and then the falls, where there are any.
    pub fn extremes(&self) -> Vec<Schedule> {
        let schedule = |(title, all): (&str, &Vec<Policy>)| {
            let line = |name: &str, of: &dyn Fn(&Policy) -> [Cell; 2]| {
                Vec::from_iter([name.into()].into_iter().chain(all.iter().flat_map(of)))
            };
            let figure = |name: &str, of: &dyn Fn(&Policy) -> Cell| {
                line(name, &|own| [Cell::BLANK, of(own)])
            };
            let mut rows = vec![figure("Current", &|own| Cell::money(own.current))];
            for (at, cause) in all.first()?.causes.iter().enumerate() {
                rows.push(line(&cause.variable, &|own| {
                    [
                        own.causes[at].value.clone().into(),
                        Cell::Change(own.causes[at].factor - 1.0),
                    ]
                }));
            }
            rows.extend([
                figure("Selected", &|own| Cell::money(own.selected)),
                figure("Change", &|own| {
                    Cell::Change(own.selected / own.current - 1.0)
                }),
            ]);
            rows.extend(self.dislocation.caps.as_ref().map(|_| {
                figure("After the caps", &|own| {
                    Cell::Change(own.capped / own.current - 1.0)
                })
            }));
            let header = all.iter().flat_map(|own| {
                [
                    own.id.clone().unwrap_or(format!("Row {}", own.row)),
                    String::new(),
                ]
            });
            Some(Schedule::new(title, ["Cause".into()].into_iter().chain(header), rows).noting("Each policy has its value of each variable, and what that does to its change. The changes multiply to the whole."))
        };
        [
            ("The largest rises", &self.largest_rises),
            ("The largest falls", &self.largest_falls),
        ]
        .into_iter()
        .filter_map(schedule)
        .collect()
    }
}

impl Policy {
    fn size(&self) -> f64 {
        (self.selected / self.current).ln().abs()
    }
}
