//! The spellings of one postcode.

const GAPS: [char; 6] = [' ', '-', '\u{a0}', '‐', '‑', '–'];
/// The digits before and after the gap in the postcodes of Poland, Sweden, Japan, Portugal,
/// Brazil and the United States.
const GROUPS: [[usize; 2]; 6] = [[2, 3], [3, 2], [3, 4], [4, 3], [5, 3], [5, 4]];

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit())
}

/// A numeric id without the four digits of a ZIP+4.
pub fn zip_of(id: &str) -> Option<&str> {
    match id.split_once(['-', '.']) {
        None => Some(id),
        Some((zip, rest)) if id[zip.len()..].starts_with('.') => {
            rest.bytes().all(|b| b == b'0').then_some(zip)
        }
        Some((zip, four)) => {
            ((3..=5).contains(&zip.len()) && four.len() == 4 && is_digits(four)).then_some(zip)
        }
    }
    .filter(|zip| is_digits(zip))
}

/// The zip of a ZIP+4 that has another gap, no gap, or nothing after its dash.
pub fn zip_of_other_spelling(id: &str) -> Option<&str> {
    let is_gap = |c| GAPS.contains(&c) || c == '+';
    let (zip, four) = match id.split_once(is_gap) {
        Some((zip, rest)) => (zip, rest.trim_start_matches(is_gap)),
        None => id.split_at_checked(id.len().checked_sub(4)?)?,
    };
    let has_ending = four.is_empty() || (four.len() == 4 && is_digits(four));
    (has_ending && (3..=5).contains(&zip.len()) && is_digits(zip)).then_some(zip)
}

/// An id in capitals, without its gaps, and without leading zeros if only digits are left.
pub fn key(id: &str) -> String {
    let groups: Vec<&str> = id.split(GAPS).filter(|group| !group.is_empty()).collect();
    let is_digit = |c: char| c.is_ascii_digit();
    // Elsewhere a gap between digits tells ids apart, as it does 1-23 and 12-3.
    let is_postcode = match groups[..] {
        [first, last] if is_digits(last) => {
            is_digits(first) && GROUPS.contains(&[first.len(), last.len()])
        }
        [_, last] => last.len() == 3 && last.bytes().skip(1).all(|b| b.is_ascii_alphabetic()),
        _ => false,
    };
    let mut key = String::from(if id.starts_with(GAPS) { "-" } else { "" });
    for group in groups {
        if !is_postcode && key.ends_with(is_digit) && group.starts_with(is_digit) {
            key.push('-');
        }
        key.push_str(group);
    }
    match is_digits(&key) {
        true => key.trim_start_matches('0').into(),
        false => key.to_ascii_uppercase(),
    }
}

/// Bytes that all ids with one `key` share. They take no memory to make.
pub fn key_bytes(id: &str) -> impl Iterator<Item = u8> {
    let kept = id.chars().filter(|c| !GAPS.contains(c));
    kept.skip_while(|&c| c == '0').flat_map(|c| {
        let bytes = u32::from(c.to_ascii_uppercase()).to_le_bytes();
        bytes.into_iter().take(c.len_utf8())
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn gaps_count_only_where_they_tell_ids_apart() {
        for (a, b) in [
            ("W11 1AA", "w111aa"),
            ("K1A 0B1", "K1A0B1"),
            ("1234 AB", "1234ab"),
            ("114 55", "11455"),
            ("00-950", "950"),
        ] {
            assert_eq!(key(a), key(b));
        }
        for (a, b) in [("1-23", "12-3"), ("-4;5", "4;5"), ("A1 12", "A11 2")] {
            assert_ne!(key(a), key(b));
        }
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(5000))]

        #[test]
        fn ids_with_one_key_have_the_same_bytes(a in "[01aA é–-]{0,4}", b in "[01aA é–-]{0,4}") {
            prop_assert!(key(&a) != key(&b) || key_bytes(&a).eq(key_bytes(&b)));
            prop_assert!(zip_of_other_spelling(&a).is_none_or(is_digits));
        }
    }
}
