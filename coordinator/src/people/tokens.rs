//! A token file. A line is a token alone, or `TOKEN name=NAME` with further settings, or a `#` comment.

use std::fs;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use tweedfield_common::{Error, Result, size};

use super::{Quota, Role};

const SETTINGS: [&str; 6] = [
    "name",
    "role",
    "max-runs",
    "max-queued",
    "max-storage",
    "max-priority",
];
const NAME_BYTES: usize = 64;

/// Where the tokens are. It has no `Debug`, so that it cannot reach a log.
#[derive(Clone)]
pub enum Tokens {
    Given(String),
    /// A coordinator reads it again for each call, so a change needs no restart.
    File(PathBuf),
}

impl Tokens {
    pub(super) fn read(&self) -> Result<String> {
        match self {
            Self::Given(token) => Ok(token.clone()),
            Self::File(path) => fs::read_to_string(path)
                .map_err(|cause| Error::Usage(format!("cannot read {}: {cause}", path.display()))),
        }
    }

    /// The one that a client shows.
    pub fn first(&self) -> Result<String> {
        let text = self.read()?;
        let empty = || Error::Usage("the token is empty, or its line is a # comment".into());
        Ok(parse(&text).next().ok_or_else(empty)??.token.into())
    }
}

pub(super) struct Line<'a> {
    /// From 1.
    pub number: usize,
    pub token: &'a str,
    pub name: Option<&'a str>,
    pub role: Role,
    pub quota: Quota,
}

/// An error never quotes its line, since any word of it may be the token.
pub(super) fn parse(text: &str) -> impl Iterator<Item = Result<Line<'_>>> {
    // A file that was joined from several may have a byte order mark on any line.
    let lines = text.lines().flat_map(|line| line.trim_end().split('\r'));
    let lines = lines.map(|line| line.trim_start_matches('\u{feff}').trim());
    (lines.zip(1..))
        .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
        .map(|(line, number)| {
            parse_line(line, number)
                .map_err(|rule| Error::Usage(format!("line {number} of the tokens: {rule}")))
        })
}

fn parse_line(text: &str, number: usize) -> std::result::Result<Line<'_>, String> {
    let words = text
        .split_whitespace()
        .take_while(|word| !word.starts_with('#'));
    let words: Vec<&str> = words.collect();
    let is_setting = |word: &&str| {
        let key = word.split_once('=').map(|(key, _)| key.to_lowercase());
        key.is_some_and(|key| SETTINGS.contains(&&*key))
    };
    let mut line = Line {
        number,
        token: text,
        name: None,
        role: Role::Admin,
        quota: Quota::default(),
    };
    if !words.iter().any(is_setting) {
        return Ok(line);
    }
    if is_setting(&words[0]) {
        return Err("the token comes first, and its settings after it".into());
    }
    (line.token, line.role) = (words[0], Role::Analyst);
    let mut seen = Vec::new();
    for word in &words[1..] {
        let (key, value) = word.split_once('=').unwrap_or_default();
        line.set(key, value)?;
        if seen.contains(&key) {
            return Err(format!("{key} is given twice"));
        }
        seen.push(key);
    }
    match line.name {
        Some(_) => Ok(line),
        None => Err("a token with settings needs name=NAME".into()),
    }
}

impl<'a> Line<'a> {
    /// As in `TOKEN nmae=motor`. Such a line has always been one token, so it cannot be refused.
    pub fn may_have_misspelt_settings(&self) -> bool {
        (self.token.split_whitespace().skip(1)).any(|word| word.contains('='))
    }

    fn set(&mut self, key: &str, value: &'a str) -> std::result::Result<(), String> {
        let expected = |what: &str| format!("{key} must be {what}");
        match key {
            "name" if is_name(value) => self.name = Some(value),
            "name" => {
                return Err(expected(&format!(
                    "1 to {NAME_BYTES} of A-Z, a-z, 0-9 and .-_@, and begin with a letter or a digit"
                )));
            }
            "role" => {
                self.role = match value {
                    "reader" => Role::Reader,
                    "analyst" => Role::Analyst,
                    "admin" => Role::Admin,
                    _ => return Err(expected("reader, analyst or admin")),
                }
            }
            "max-runs" => {
                let runs: NonZeroUsize = value.parse().map_err(|_| expected("1 or more"))?;
                self.quota.running = Some(runs.get());
            }
            "max-queued" => {
                self.quota.queued = Some(value.parse().map_err(|_| expected("0 or more"))?)
            }
            "max-storage" => {
                let bytes = size::parse(value).map_err(|_| expected("a size such as 50GiB"))?;
                self.quota.stored_bytes = Some(bytes);
            }
            "max-priority" => {
                self.quota.priority = Some(value.parse().map_err(|_| expected("a whole number"))?);
            }
            _ => {
                return Err(format!(
                    "a setting is KEY=VALUE, with one of {}",
                    SETTINGS.join(", ")
                ));
            }
        }
        Ok(())
    }
}

/// A name may become a part of a path, so it has no slash and is never `..`.
fn is_name(text: &str) -> bool {
    text.len() <= NAME_BYTES
        && text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && text
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || ".-_@".contains(c))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_line_without_settings_is_one_token_with_every_right() {
        for token in ["abc", "two words", "a#b", "a #b", "YWJj==", "a # name=b"] {
            let text = format!("\u{feff}# team\r\n\r\n  {token} \r\n");
            let [Ok(line)] = &Vec::from_iter(parse(&text))[..] else {
                panic!("{token}");
            };
            assert_eq!(
                (line.token, line.name, line.role, line.number),
                (token, None, Role::Admin, 3)
            );
        }
    }

    #[test]
    fn a_named_token_is_an_analysts_unless_it_says_otherwise() {
        let text =
            "a name=motor # since June\rb\tname=ops role=admin max-storage=1KiB max-priority=-2";
        let lines: Vec<_> = parse(text).map(Result::unwrap).collect();
        assert_eq!(
            (lines[0].token, lines[0].name, lines[0].role),
            ("a", Some("motor"), Role::Analyst)
        );
        assert_eq!(lines[1].role, Role::Admin);
        assert_eq!(
            (lines[1].quota.stored_bytes, lines[1].quota.priority),
            (Some(1024), Some(-2))
        );
    }

    #[test]
    fn a_mistake_is_named_and_the_token_is_not() {
        for (line, says) in [
            ("hush role=admin", "needs name"),
            ("name=a hush", "comes first"),
            ("hush name=a role=boss", "reader, analyst or admin"),
            ("hush name=a rank=admin", "KEY=VALUE"),
            ("hush Name=a", "KEY=VALUE"),
            ("a hush name=a", "KEY=VALUE"),
            ("hush name=a name=b", "twice"),
            ("hush name=../a", "name must be"),
            ("hush name=a max-runs=0", "1 or more"),
        ] {
            let message = parse(line).next().unwrap().err().unwrap().to_string();
            assert!(
                message.contains(says) && !message.contains("hush"),
                "{message}"
            );
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn no_line_gives_an_empty_token_a_comment_or_an_unasked_role(
            text in "(name=|role=|admin|reader|max-runs=|[a1#= \t\r\né\u{feff}]){0,12}"
        ) {
            for line in parse(&text).flatten() {
                prop_assert!(!line.token.is_empty() && !line.token.starts_with('#'));
                prop_assert!(line.name.is_none() || line.role != Role::Admin || text.contains("role=admin"));
                prop_assert!(line.name.is_some() || line.role == Role::Admin);
            }
        }
    }
}
