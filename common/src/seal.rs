//! A JSON object whose last member, `hash`, is the BLAKE3 hash of all the bytes before that member.

const OPENING: &str = ",\n  \"hash\": \"";
const CLOSING: &str = "\"\n}\n";

/// `object` is the text of one with at least one member.
pub fn sealed(object: &str) -> String {
    let members = object
        .trim_end()
        .strip_suffix('}')
        .unwrap_or(object)
        .trim_end();
    let hash = blake3::hash(members.as_bytes());
    format!("{members}{OPENING}{hash}{CLOSING}")
}

/// Whether the text is just as [`sealed`] made it.
pub fn is_intact(text: &[u8]) -> bool {
    let seal_len = OPENING.len() + 2 * blake3::OUT_LEN + CLOSING.len();
    let (members, seal) = text.split_at(text.len().saturating_sub(seal_len));
    seal == format!("{OPENING}{}{CLOSING}", blake3::hash(members)).as_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flipped_bit_and_every_cut_breaks_the_seal() {
        let text = sealed("{\"rate\": 272.5}\n").into_bytes();
        assert!(is_intact(&text) && text.starts_with(b"{\"rate\": 272.5,"));
        for bit in 0..8 * text.len() {
            let mut flipped = text.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(
                !is_intact(&flipped) && !is_intact(&text[..bit / 8]),
                "{bit}"
            );
        }
    }
}
