//! Levels that no fitted row had.

/// A text that the fit never met, in a row that is encoded all the same.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unseen {
    /// An index into the encoded rows.
    pub row: usize,
    pub place: UnseenIn,
    /// `None` where only the fact was kept.
    pub text: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum UnseenIn {
    /// One of the design's variables, whose base level stands in.
    Factor(usize),
    /// A column that a formula compares with some text.
    Comparison(String),
}

impl Unseen {
    /// Follows the removal of the rows that are not `wanted`.
    pub fn keep(all: &mut Vec<Self>, wanted: &[bool]) {
        all.retain(|unseen| wanted[unseen.row]);
        if all.is_empty() {
            return;
        }
        let kept: Vec<usize> = (0..wanted.len()).filter(|&row| wanted[row]).collect();
        for unseen in all {
            unseen.row = kept.partition_point(|&row| row < unseen.row);
        }
    }
}

/// What becomes of a row with a level that the fit never saw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum UnseenLevels {
    /// The call fails, and names the level.
    #[default]
    Error,
    /// The row is scored at the factor's base level, and flagged.
    Base,
    /// The row is left unscored.
    Skip,
}
