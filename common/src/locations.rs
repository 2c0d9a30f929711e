//! The places that have data.

use serde::{Deserialize, Serialize};

use crate::periods::Periods;

const EARTH_RADIUS_KM: f64 = 6371.0088;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Geometry {
    Xy,
    LonLat,
}

impl Geometry {
    /// A point in space whose Euclidean distances are the model's: the user's units for `xy`, and
    /// the chord in km for `lonlat`.
    pub fn embed(self, [first, second]: [f64; 2]) -> [f64; 3] {
        match self {
            Self::Xy => [first, second, 0.0],
            Self::LonLat => {
                let lon = first.to_radians();
                let lat = second.to_radians();
                [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()]
                    .map(|x| EARTH_RADIUS_KM * x)
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Location {
    /// What stands between the brackets of `w[…]`. Unique.
    pub id: String,
    /// (x, y) or (longitude, latitude).
    pub coordinates: [f64; 2],
    pub rows: u64,
    pub positive_rows: u64,
    pub exposure: f64,
    pub response: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Locations {
    pub geometry: Geometry,
    /// In natural order of their ids, whatever the order of the rows. Each has at least one row.
    pub list: Vec<Location>,
    /// `None` without `spatial.time`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub periods: Option<Periods>,
}

impl Locations {
    /// 1 without `spatial.time`.
    pub fn period_count(&self) -> usize {
        (self.periods.as_ref()).map_or(1, |periods| periods.list.len())
    }

    /// A *cell* is a location in a fitted period, with rows or without. All of one location's are consecutive.
    pub fn cell_count(&self) -> usize {
        self.list.len() * self.period_count()
    }

    /// What stands between the brackets of each `w_time[…]`. There are none without `spatial.time`.
    pub fn cell_labels(&self) -> impl Iterator<Item = String> {
        self.list.iter().flat_map(|location| {
            let periods = self.periods.iter().flat_map(|periods| &periods.list);
            periods.map(|period| format!("{},{}", location.id, period.name))
        })
    }

    pub fn points(&self) -> Vec<[f64; 3]> {
        self.list
            .iter()
            .map(|l| self.geometry.embed(l.coordinates))
            .collect()
    }
}
