//! Names and levels without the differences that exports make.

use std::borrow::Cow;

use icu_normalizer::ComposingNormalizerBorrowed;

/// With accents joined to their letters, and wide letters and the like as the ordinary ones.
pub fn plain_forms(text: &str) -> Cow<'_, str> {
    ComposingNormalizerBorrowed::new_nfkc().normalize(text)
}

/// A column name without what exports change: letter case, and the marks between words.
pub fn folded(name: &str) -> String {
    let name = plain_forms(name);
    let is_gap = |c: char| c.is_whitespace() || matches!(c, '_' | '.' | '-');
    let words: Vec<&str> = name.split(is_gap).filter(|w| !w.is_empty()).collect();
    words.join("_").to_lowercase()
}
