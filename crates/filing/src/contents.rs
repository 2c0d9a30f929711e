//! What a filing says, and its tables in their order.

use tweedfield_common::exhibit::signed_percent;

use crate::evidence::Evidence;
use crate::filing::{Filing, Variable};
use crate::one_way::OneWay;
use crate::schedule::{Cell, Schedule};

impl Filing {
    /// The change that is asked for, and then what supports it.
    pub fn findings(&self) -> Vec<String> {
        let (whole, capped) = (
            &self.effect.dislocation.whole,
            if self.effect.dislocation.caps.is_some() {
                ", after the caps"
            } else {
                ""
            },
        );
        let asked = format!(
            "This filing asks for a change of {}{capped}. It takes the premium of the book in force from {} to {}.",
            signed_percent(self.selected_change),
            Cell::Amount(whole.current).text(),
            Cell::Amount(whole.proposed).text()
        );
        let indicated = format!(
            "{} {}",
            self.indication.headline(),
            self.indication.on_selection(self.selected_change)
        );
        let evidence = self.evidence.as_ref().map(Evidence::headline);
        let fairness = self.fairness.as_ref().map(|own| {
            own.findings()
                .split_last()
                .map_or(String::new(), |own| own.1.join(" "))
        });
        [asked, indicated, self.effect.dislocation.spread()]
            .into_iter()
            .chain(evidence)
            .chain(fairness)
            .collect()
    }

    /// The indication, and what any caps leave of the selected change.
    pub fn overall(&self) -> Schedule {
        let mut own = self.indication.schedule();
        let capped = self.effect.dislocation.caps.as_ref().map(|_| {
            vec![
                "The change after the caps".into(),
                Cell::Change(self.selected_change),
                Cell::BLANK,
                Cell::BLANK,
            ]
        });
        own.rows.extend(capped);
        own
    }

    pub fn dictionary(&self) -> Schedule {
        let row = |own: &Variable| {
            vec![
                own.name.clone().into(),
                own.description.clone().unwrap_or_default().into(),
                own.role.clone().into(),
            ]
        };
        Schedule::new(
            "The variables",
            ["Variable", "Description", "Use"],
            self.variables.iter().map(row),
        )
        .trimmed()
    }

    /// Every table, whole, in the order of the page.
    pub fn schedules(&self) -> Vec<Schedule> {
        let findings = self
            .findings()
            .into_iter()
            .chain([format!("Prepared on {}.", self.date)])
            .map(|own| vec![own.into()]);
        let mut all = vec![
            Schedule::new("Summary", ["Finding"], findings),
            self.overall(),
            self.base_rates.clone(),
        ];
        all.extend(self.data.iter().cloned().chain([self.dictionary()]));
        for own in &self.variables {
            all.extend(
                own.one_ways
                    .iter()
                    .map(OneWay::schedule)
                    .chain(own.tables.iter().map(|own| own.whole.clone())),
            );
        }
        if let Some(own) = &self.evidence {
            all.extend(
                [own.standings(), own.terms()]
                    .into_iter()
                    .chain(own.by_year())
                    .chain([own.by_fold()])
                    .chain(own.groups()),
            );
        }
        let effect = &self.effect;
        all.extend(
            [self.associations.schedule(), effect.distribution()]
                .into_iter()
                .chain(effect.caps()),
        );
        all.extend(
            effect.dislocation.by.iter().map(|own| {
                effect.changes(format!("Change by {}", own.factor), "Class", &own.levels)
            }),
        );
        all.extend(
            effect
                .extremes()
                .into_iter()
                .chain(effect.examples.iter().cloned()),
        );
        all.extend(self.fairness.iter().flat_map(|own| own.schedules(false)));
        all
    }
}
