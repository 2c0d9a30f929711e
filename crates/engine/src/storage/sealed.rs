//! The envelope of a small object: a line `tweedfield VERSION BLAKE3`, a line of JSON, and any
//! further bytes. The hash covers everything after the first line.

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tweedfield_common::{Error, Result};

/// Version 2 marks a run's record with an owner or other terms, which an earlier release would drop.
/// Version 3 marks one with uploads of claims or of plans, and version 4 a search.
pub const FORMAT_VERSION: u32 = 4;

pub fn seal(value: &impl Serialize, tail: &[u8]) -> Bytes {
    seal_as(1, value, tail)
}

pub fn seal_as(version: u32, value: &impl Serialize, tail: &[u8]) -> Bytes {
    let mut json = serde_json::to_vec(value).expect("stored types have text keys");
    json.push(b'\n');
    let hash = blake3::Hasher::new().update(&json).update(tail).finalize();
    let first = format!("tweedfield {version} {hash}\n");
    [first.as_bytes(), &json, tail].concat().into()
}

/// Damage is an `Error::Damaged`. A later format is an `Error::Usage`, so that nobody passes over it.
pub fn open<T: DeserializeOwned>(key: &str, bytes: &Bytes) -> Result<(T, Bytes)> {
    let damaged = || damaged(key);
    let (first, body) = split_line(bytes).ok_or_else(damaged)?;
    let first = String::from_utf8_lossy(&first);
    let ["tweedfield", version, hash] = first.split(' ').collect::<Vec<_>>()[..] else {
        return Err(damaged());
    };
    if blake3::hash(&body).to_hex().as_str() != hash {
        return Err(damaged());
    }
    if version.parse::<u32>().map_err(|_| damaged())? > FORMAT_VERSION {
        return Err(Error::Usage(format!(
            "{key} in the store has format {version}, which needs a later tweedfield"
        )));
    }
    let (json, tail) = split_line(&body).ok_or_else(damaged)?;
    Ok((serde_json::from_slice(&json).map_err(|_| damaged())?, tail))
}

pub fn damaged(key: &str) -> Error {
    Error::Damaged(format!("{key} in the store is damaged or missing"))
}

fn split_line(bytes: &Bytes) -> Option<(Bytes, Bytes)> {
    let end = bytes.iter().position(|byte| *byte == b'\n')?;
    Some((bytes.slice(..end), bytes.slice(end + 1..)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cut_and_every_changed_byte_is_noticed() {
        let sealed = seal(&["a\nb"], b"\n\0tail");
        let (value, tail) = open::<[String; 1]>("key", &sealed).unwrap();
        assert_eq!((&value[0][..], &tail[..]), ("a\nb", &b"\n\0tail"[..]));
        for place in 0..sealed.len() {
            let mut changed = sealed.to_vec();
            changed[place] ^= 0x10;
            for bad in [sealed.slice(..place), changed.into()] {
                let outcome = open::<[String; 1]>("key", &bad);
                assert!(matches!(outcome, Err(Error::Damaged(_))), "byte {place}");
            }
        }
    }

    #[test]
    fn a_later_format_is_not_damage() {
        let outcome = open::<u8>("key", &seal_as(FORMAT_VERSION + 1, &1, b""));
        assert!(matches!(outcome, Err(Error::Usage(_))));
    }
}
