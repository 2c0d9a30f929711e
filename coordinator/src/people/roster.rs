//! The tokens as their file now stands. Only their hashes are kept, and those compare in constant time.

use std::sync::Mutex;

use blake3::Hash;
use tonic::metadata::MetadataMap;
use tweedfield_common::{Error, Result};

use super::tokens::{Tokens, parse};
use super::{Caller, Quota, Role};
use crate::lock;

pub struct Roster {
    /// Without tokens, everyone is an admin.
    tokens: Option<Tokens>,
    usual_quota: Quota,
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    /// Of the text that the entries came from, or of why it could not be read.
    source: Option<Hash>,
    entries: Vec<Entry>,
}

struct Entry {
    token: Hash,
    caller: Caller,
    quota: Quota,
}

impl Roster {
    /// Any mistake in the file is an error now. Later, it costs only that line.
    pub fn new(tokens: Option<Tokens>, usual_quota: Quota) -> Result<Self> {
        if let Some(tokens) = &tokens {
            tokens.first()?;
            let (_, mistakes) = entries(&tokens.read()?);
            mistakes.into_iter().next().map_or(Ok(()), Err)?;
        }
        let known = Mutex::default();
        let roster = Self {
            tokens,
            usual_quota,
            known,
        };
        roster.refresh();
        Ok(roster)
    }

    /// `None` if the call has no valid token.
    pub fn identify(&self, metadata: &MetadataMap) -> Option<Caller> {
        if self.tokens.is_none() {
            return Some(Caller {
                name: None,
                role: Role::Admin,
                line: None,
                peer: None,
            });
        }
        let shown = bearer(metadata)?;
        self.refresh();
        let known = lock(&self.known);
        let entry = known.entries.iter().find(|entry| entry.token == shown)?;
        Some(entry.caller.clone())
    }

    /// Of each limit, the first that a line with this name gives. Runs without an owner have none.
    pub fn quota(&self, owner: Option<&str>) -> Quota {
        let any_priority = Quota {
            priority: Some(i32::MAX),
            ..Quota::default()
        };
        if owner.is_none() {
            return any_priority;
        }
        let known = lock(&self.known);
        let own = || (known.entries.iter()).filter(|entry| entry.caller.name.as_deref() == owner);
        let written = own().fold(Quota::default(), |quota, entry| quota.or(entry.quota));
        let quota = written.or(self.usual_quota);
        match own().any(|entry| entry.caller.role == Role::Admin) {
            true => quota.or(any_priority),
            false => quota,
        }
    }

    pub fn refresh(&self) {
        let Some(tokens) = &self.tokens else { return };
        // Locked first, so that an older reading never replaces a newer one.
        let mut known = lock(&self.known);
        let text = tokens.read().map_err(|cause| cause.to_string());
        let (Ok(source) | Err(source)) = &text;
        let source = Some(blake3::hash(source.as_bytes()));
        if known.source == source {
            return;
        }
        if let Err(cause) = &text {
            tracing::error!(cause, "no token is valid");
        }
        let text = text.unwrap_or_default();
        for line in parse(&text).flatten() {
            if line.may_have_misspelt_settings() {
                tracing::warn!(
                    line = line.number,
                    "a line of the tokens has no known setting, so all of it is an admin's token"
                );
            }
        }
        let (entries, mistakes) = entries(&text);
        for cause in mistakes {
            tracing::error!(%cause, "a token is not valid");
        }
        *known = Known { source, entries };
    }
}

fn entries(text: &str) -> (Vec<Entry>, Vec<Error>) {
    let mut entries = Vec::new();
    let mut mistakes = Vec::new();
    for line in parse(text) {
        match line {
            Err(mistake) => mistakes.push(mistake),
            Ok(line) => entries.push(Entry {
                token: blake3::hash(line.token.as_bytes()),
                caller: Caller {
                    name: line.name.map(Into::into),
                    role: line.role,
                    line: Some(line.number),
                    peer: None,
                },
                quota: line.quota,
            }),
        }
    }
    // A token that was given a name must not keep an admin's rights from a line that was left behind.
    let mut ambiguous = Vec::new();
    for (index, Entry { token, caller, .. }) in entries.iter().enumerate() {
        let disagrees = |earlier: &&Entry| {
            earlier.token == *token
                && (&earlier.caller.name, earlier.caller.role) != (&caller.name, caller.role)
        };
        if let Some(earlier) = entries[..index].iter().find(disagrees) {
            let [first, second] = [&earlier.caller, caller].map(|caller| caller.line.unwrap_or(0));
            mistakes.push(Error::Usage(format!(
                "lines {first} and {second} of the tokens give one token different names or roles"
            )));
            ambiguous.push(*token);
        }
    }
    entries.retain(|entry| !ambiguous.contains(&entry.token));
    (entries, mistakes)
}

fn bearer(metadata: &MetadataMap) -> Option<Hash> {
    let value = metadata.get("authorization")?.to_str().ok()?;
    let (scheme, token) = value.split_once(' ')?;
    (scheme.eq_ignore_ascii_case("bearer")).then(|| blake3::hash(token.trim().as_bytes()))
}
