//! Doubles as little-endian bytes, which keeps every bit and costs one copy.

use tweedfield_common::{Error, Result};

pub fn append(bytes: &mut Vec<u8>, values: &[f64]) {
    let start = bytes.len();
    bytes.resize(start + 8 * values.len(), 0);
    for (slot, value) in bytes[start..].as_chunks_mut().0.iter_mut().zip(values) {
        *slot = value.to_le_bytes();
    }
}

pub fn encode(values: &[f64]) -> bytes::Bytes {
    let mut bytes = Vec::new();
    append(&mut bytes, values);
    bytes.into()
}

pub fn decode(bytes: &[u8]) -> Result<Vec<f64>> {
    match bytes.as_chunks() {
        (doubles, []) => Ok(doubles.iter().map(|b| f64::from_le_bytes(*b)).collect()),
        _ => Err(Error::Damaged(format!(
            "{} bytes are not a whole number of doubles",
            bytes.len()
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_bit_survives() {
        let bits = [0, 1, 1 << 63, 0x7ff8_0000_dead_beef, u64::MAX];
        let decoded = decode(&encode(&bits.map(f64::from_bits))).unwrap();
        assert!(decoded.iter().map(|value| value.to_bits()).eq(bits));
        assert_eq!(encode(&[1.0])[..], [0, 0, 0, 0, 0, 0, 0xf0, 0x3f]);
        assert!(decode(&[0; 9]).is_err());
    }
}
