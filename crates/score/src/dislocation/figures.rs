//! The figures of a dislocation, and their tables.

use serde::Serialize;
use tweedfield_common::exhibit::{Exhibit, figure, percent, signed_percent};
use tweedfield_common::words::{counted, grouped};

use crate::classes::{Classes, Kind};

/// In percent. A band holds its lower edge.
const EDGES: [i8; 12] = [-50, -30, -20, -10, -5, -2, 2, 5, 10, 20, 30, 50];
/// The edge from which a policyholder is likely to notice a change.
const NOTICED: i8 = 10;
const SHARES: [f64; 9] = [0.0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1.0];

/// Among those who gain or lose most, so many classes are named, each with at least this share of the exposure.
const NAMED: usize = 10;
const LEAST_SHARE: f64 = 0.005;

#[derive(Serialize)]
pub struct Dislocation {
    pub column: String,
    #[serde(flatten)]
    pub whole: Change,
    /// What the new rates were multiplied by.
    pub rescaled_by: f64,
    /// The plan's own, times that.
    pub base_rate: f64,
    pub caps: Option<Caps>,
    /// The exposure-weighted mean size of a row's change, up or down.
    pub mean_absolute_change: f64,
    pub quantiles: Vec<Quantile>,
    /// In bands of a row's change, from the largest cut up.
    pub distribution: Vec<Change>,
    pub by: Vec<Changes>,
    pub largest_increases: Vec<Change>,
    pub largest_decreases: Vec<Change>,
    pub warnings: Vec<String>,
}

/// This share of the exposure has a smaller change.
#[derive(Serialize)]
pub struct Quantile {
    pub share: f64,
    pub change: f64,
}

#[derive(Serialize)]
pub struct Changes {
    pub factor: String,
    pub kind: Kind,
    pub levels: Vec<Change>,
}

/// Of some rows.
#[derive(Clone, Default, Serialize)]
pub struct Change {
    pub label: String,
    pub rows: u64,
    pub exposure: f64,
    pub current: f64,
    pub proposed: f64,
    /// Proposed over current, less 1. It is 0 without rows.
    pub change: f64,
}

/// What the caps on each policy's change do.
#[derive(Serialize)]
pub struct Caps {
    pub lowest: f64,
    pub highest: f64,
    /// The rows that are held to the highest change, and the premium that they no longer pay.
    pub rows_lowered: u64,
    pub premium_lost: f64,
    /// The rows that are held to the lowest change, and the premium that they still pay.
    pub rows_raised: u64,
    pub premium_gained: f64,
    /// The premium that is lost, less that which is gained.
    pub cost: f64,
    /// The total once the caps are lifted.
    pub uncapped: f64,
}

/// Its prices are for the whole row, and after any caps.
#[derive(Clone, Copy)]
pub(super) struct Policy {
    pub exposure: f64,
    pub current: f64,
    pub proposed: f64,
}

impl Policy {
    fn change(&self) -> f64 {
        self.proposed / self.current - 1.0
    }
}

fn tally(policies: &[Policy], labels: &[String], class: impl Fn(usize) -> usize) -> Vec<Change> {
    let empty = |label: &String| Change {
        label: label.clone(),
        ..Change::default()
    };
    let mut all: Vec<Change> = labels.iter().map(empty).collect();
    for (row, policy) in policies.iter().enumerate() {
        let own = &mut all[class(row)];
        own.rows += 1;
        own.exposure += policy.exposure;
        own.current += policy.current;
        own.proposed += policy.proposed;
        own.change = own.proposed / own.current - 1.0;
    }
    all
}

impl Dislocation {
    /// Of the current plan with this name, and the new one at this factor and base rate.
    pub(super) fn new(
        mut policies: Vec<Policy>,
        classes: Vec<Classes>,
        current: &str,
        [rescaled_by, base_rate]: [f64; 2],
    ) -> Self {
        let whole = tally(&policies, &["all".into()], |_| 0).remove(0);

        let changes = |own: Classes| Changes {
            levels: (tally(&policies, &own.labels, |row| own.of_rows[row] as usize).into_iter())
                .filter(|own| own.rows > 0)
                .collect(),
            factor: own.name,
            kind: own.kind,
        };
        let by: Vec<Changes> = classes.into_iter().map(changes).collect();
        let named = by.iter().flat_map(|by| {
            by.levels.iter().map(|own| Change {
                label: format!("{} {}", by.factor, own.label),
                ..own.clone()
            })
        });
        let mut named: Vec<Change> = named
            .filter(|own| own.exposure >= LEAST_SHARE * whole.exposure)
            .collect();
        named.sort_by(|a, b| a.change.total_cmp(&b.change));

        let inner = EDGES
            .windows(2)
            .map(|pair| format!("{:+}% to {:+}%", pair[0], pair[1]));
        let outer = [
            format!("below {:+}%", EDGES[0]),
            format!("{:+}% or more", EDGES[EDGES.len() - 1]),
        ];
        let [lowest, highest] = outer;
        let labels: Vec<String> = [lowest].into_iter().chain(inner).chain([highest]).collect();
        // A change of exactly 5% must not fall on either side by rounding.
        let band = |row: usize| {
            EDGES.partition_point(|&edge| f64::from(edge) <= 100.0 * policies[row].change() + 1e-9)
        };
        let distribution = tally(&policies, &labels, band);

        policies.sort_by(|a, b| a.change().total_cmp(&b.change()));
        let running = policies.iter().scan(0.0, |sum, own| {
            *sum += own.exposure;
            Some(*sum)
        });
        let running: Vec<f64> = running.collect();
        let quantile = |share: f64| {
            let at = running.partition_point(|&sum| sum < share * whole.exposure);
            Quantile {
                share,
                change: policies[at.min(policies.len() - 1)].change(),
            }
        };
        let sizes = policies.iter().map(|own| own.exposure * own.change().abs());
        Self {
            column: current.into(),
            rescaled_by,
            base_rate,
            caps: None,
            mean_absolute_change: sizes.sum::<f64>() / whole.exposure,
            quantiles: SHARES.map(quantile).into(),
            distribution,
            largest_increases: named
                .iter()
                .rev()
                .take(NAMED)
                .filter(|own| own.change > 0.0)
                .cloned()
                .collect(),
            largest_decreases: named
                .iter()
                .take(NAMED)
                .filter(|own| own.change < 0.0)
                .cloned()
                .collect(),
            by,
            whole,
            warnings: Vec::new(),
        }
    }

    pub fn headline(&self) -> String {
        format!(
            "The book's total changes by {} from the current plan.\n{}",
            signed_percent(self.whole.change),
            self.spread()
        )
    }

    /// How far the policies' changes differ.
    pub fn spread(&self) -> String {
        let share = |bands: &[Change]| {
            percent(bands.iter().map(|own| own.exposure).sum::<f64>() / self.whole.exposure)
        };
        let [below, above] =
            [-NOTICED, NOTICED].map(|edge| EDGES.partition_point(|&own| own <= edge));
        let [lowest, highest] =
            [0, SHARES.len() - 1].map(|at| signed_percent(self.quantiles[at].change));
        format!(
            "Of the exposure, {} rises by {NOTICED}% or more, and {} falls by more than that. Single policies change by {lowest} to {highest}.",
            share(&self.distribution[above..]),
            share(&self.distribution[..below])
        )
    }

    pub fn measures(&self) -> Exhibit {
        let mut rows = vec![
            ["Current total".into(), figure(self.whole.current, 4)],
            [
                "The selected rates are multiplied by".into(),
                figure(self.rescaled_by, 4),
            ],
            ["Overall change".into(), signed_percent(self.whole.change)],
            [
                "Mean change, up or down".into(),
                percent(self.mean_absolute_change),
            ],
        ];
        if let Some(caps) = &self.caps {
            let held = |rows: u64, change: f64| {
                format!(
                    "{} held to {}",
                    counted(rows, "row"),
                    signed_percent(change)
                )
            };
            rows.extend([
                [
                    format!("Premium lost on {}", held(caps.rows_lowered, caps.highest)),
                    figure(caps.premium_lost, 4),
                ],
                [
                    format!("Premium gained on {}", held(caps.rows_raised, caps.lowest)),
                    figure(caps.premium_gained, 4),
                ],
                ["What the caps cost".into(), figure(caps.cost, 4)],
                [
                    "Overall change without the caps".into(),
                    signed_percent(caps.uncapped / self.whole.current - 1.0),
                ],
                [
                    "The base rate to file with them".into(),
                    figure(self.base_rate, 6),
                ],
            ]);
        }
        rows.extend(self.quantiles.iter().map(|own| {
            let name = match own.share {
                0.0 => "Lowest change".into(),
                1.0 => "Highest change".into(),
                share => format!("{:.0}% of the exposure is below", 100.0 * share),
            };
            [name, signed_percent(own.change)]
        }));
        let title = format!(
            "The selected plan against {}, on {}",
            self.column,
            counted(self.whole.rows, "row")
        );
        Exhibit::new(
            title,
            &["Measure", "Value"],
            rows.into_iter().map(Vec::from),
        )
    }

    pub fn table(&self, title: &str, heading: &'static str, changes: &[Change]) -> Exhibit {
        let rows = changes.iter().filter(|own| own.rows > 0).map(|own| {
            let [current, proposed] =
                [own.current, own.proposed].map(|total| figure(total / own.exposure, 4));
            let share = percent(own.exposure / self.whole.exposure);
            vec![
                own.label.clone(),
                grouped(own.rows),
                share,
                current,
                proposed,
                signed_percent(own.change),
            ]
        });
        Exhibit::new(
            title,
            &[
                heading,
                "Rows",
                "Exposure",
                "Current rate",
                "Selected rate",
                "Change",
            ],
            rows,
        )
    }

    /// The distribution, then who pays more, and who less.
    pub fn overview(&self) -> [Exhibit; 3] {
        [
            self.table(
                "The distribution of the changes",
                "Band",
                &self.distribution,
            ),
            self.table("The largest increases", "Who", &self.largest_increases),
            self.table("The largest decreases", "Who", &self.largest_decreases),
        ]
    }

    pub fn exhibits(&self) -> Vec<Exhibit> {
        let by = self
            .by
            .iter()
            .map(|by| self.table(&format!("Changes by {}", by.factor), "Level", &by.levels));
        let all = [self.measures()]
            .into_iter()
            .chain(self.overview())
            .chain(by);
        all.filter(|own| !own.rows.is_empty()).collect()
    }
}
