//! One variable's values in some rows, whatever design it belongs to.

use std::borrow::Cow;

use tweedfield_common::layout::keep;

#[derive(Clone)]
pub enum Column<'a> {
    /// A row without a value has one that is not finite.
    Numbers(Cow<'a, [f64]>),
    /// A row without a level has a code past the names.
    Levels {
        codes: Cow<'a, [u32]>,
        names: Cow<'a, [String]>,
    },
}

impl Column<'_> {
    pub fn into_owned(self) -> Column<'static> {
        match self {
            Self::Numbers(values) => Column::Numbers(values.into_owned().into()),
            Self::Levels { codes, names } => Column::Levels {
                codes: codes.into_owned().into(),
                names: names.into_owned().into(),
            },
        }
    }

    pub fn borrowed(&self) -> Column<'_> {
        match self {
            Self::Numbers(values) => Column::Numbers(Cow::Borrowed(values)),
            Self::Levels { codes, names } => Column::Levels {
                codes: Cow::Borrowed(codes),
                names: Cow::Borrowed(names),
            },
        }
    }

    /// Keeps the `wanted` rows.
    pub fn retain(&mut self, wanted: &[bool]) {
        match self {
            Self::Numbers(values) => keep(values.to_mut(), wanted),
            Self::Levels { codes, .. } => keep(codes.to_mut(), wanted),
        }
    }
}
