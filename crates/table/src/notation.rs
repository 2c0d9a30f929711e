//! Deciding whether `1,234` and `1.234` are thousands or decimals.

use tweedfield_common::spec::Decimal;
use tweedfield_common::words::quoted;

use crate::cell;
use crate::number::{Mark, Number};

/// A row's number and its cell.
type Witness = Option<(u64, String)>;

/// What one column of one file has shown of its decimal mark.
#[derive(Clone, Default)]
pub struct Evidence {
    point: Witness,
    comma: Witness,
    doubt: Witness,
    /// Some cell in doubt is like `1,234`, not like `1.234`.
    comma_in_doubt: bool,
    /// Some cell other than 0 has no mark, as small amounts have beside grouped ones.
    unmarked: bool,
    /// Some cell has both marks, as `1,234.5` does, so the file surely groups its thousands.
    grouped: bool,
}

impl Evidence {
    #[inline]
    pub fn see(&mut self, number: Number, cell: &[u8], row: u64) {
        let witness = match number.mark {
            Mark::Absent => return self.unmarked |= number.value != 0.0,
            Mark::Point => &mut self.point,
            Mark::Comma => &mut self.comma,
            Mark::Either(other) => {
                self.comma_in_doubt |= other.abs() < number.value.abs();
                &mut self.doubt
            }
        };
        if witness.is_none() {
            *witness = Some((row, cell::decode(cell).trim().into()));
        }
    }

    /// For the cells that are not plain digits.
    pub fn see_dressed(&mut self, cell: &str) {
        self.grouped |= cell.contains(',') && cell.contains('.');
    }

    pub fn merge(&mut self, later: Self) {
        self.point = self.point.take().or(later.point);
        self.comma = self.comma.take().or(later.comma);
        self.doubt = self.doubt.take().or(later.doubt);
        self.comma_in_doubt |= later.comma_in_doubt;
        self.unmarked |= later.unmarked;
        self.grouped |= later.grouped;
    }

    fn shown(&self) -> Option<Decimal> {
        let point = self.point.as_ref().map(|_| Decimal::Point);
        point.or(self.comma.as_ref().map(|_| Decimal::Comma))
    }
}

/// The decimal marks of one file's columns.
pub struct Notation {
    pub columns: Vec<Evidence>,
    /// The mark under which each column's cells in doubt have been read so far.
    applied: Vec<Option<Decimal>>,
    setting: Option<Decimal>,
    /// Semicolons between cells suggest a country that writes decimal commas.
    semicolons: bool,
    /// The evidence covers the whole file.
    pub surveyed: bool,
}

impl Notation {
    pub fn new(columns: usize, setting: Option<Decimal>, semicolons: bool) -> Self {
        Self {
            columns: vec![Evidence::default(); columns],
            applied: vec![None; columns],
            setting,
            semicolons,
            surveyed: false,
        }
    }

    /// The mark for a column's cells in doubt, if the evidence so far settles it.
    pub fn decide(&mut self, column: usize) -> Option<Decimal> {
        let own = &self.columns[column];
        let anywhere = |mark| self.columns.iter().any(|c| c.shown() == Some(mark));
        let points = anywhere(Decimal::Point);
        let commas = anywhere(Decimal::Comma);
        let ordinary = !own.comma_in_doubt && !commas && (points || !self.semicolons);
        let from_others = match (points, commas) {
            _ if ordinary => Some(Decimal::Point),
            _ if !self.surveyed || !(own.unmarked || self.columns.iter().any(|c| c.grouped)) => {
                None
            }
            (true, false) => Some(Decimal::Point),
            (false, true) => Some(Decimal::Comma),
            _ => None,
        };
        let mark = own.shown().or(self.setting).or(from_others)?;
        self.applied[column].get_or_insert(mark);
        Some(mark)
    }

    /// Why a column cannot be read under one mark, if it cannot.
    pub fn conflict(&self, column: usize, key: &str) -> Option<String> {
        let own = &self.columns[column];
        if let (Some(point), Some(comma)) = (&own.point, &own.comma) {
            return Some(format!(
                "{} has a decimal point but {} has a decimal comma; write the column in one way",
                cited(point),
                cited(comma)
            ));
        }
        let late = own.shown()? != self.applied[column]?;
        let witness = own.point.as_ref().or(own.comma.as_ref()).filter(|_| late)?;
        Some(format!(
            "{} shows another decimal mark than the rows above it were read with; {}",
            cited(witness),
            remedy(key)
        ))
    }

    pub fn doubt(&self, column: usize, key: &str) -> String {
        let cell = self.columns[column].doubt.as_ref().map(cited);
        format!(
            "{} may be thousands or a decimal, and no other cell decides it; {}",
            cell.unwrap_or_default(),
            remedy(key)
        )
    }
}

fn cited((row, cell): &(u64, String)) -> String {
    format!("{} in row {row}", quoted(cell))
}

fn remedy(key: &str) -> String {
    if key.is_empty() {
        return "write it with more or fewer than three decimals, and no thousands separator"
            .into();
    }
    format!("name the decimal mark with `{key}.decimal = \".\"` or `{key}.decimal = \",\"`")
}
