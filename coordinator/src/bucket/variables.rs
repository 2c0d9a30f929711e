//! A provider's settings in the environment. The client takes them on trust, and panics on one that does not
//! fit into a URL or a header.

use std::env;
use std::str::FromStr;

use tweedfield_common::{Error, Result};

/// The variables that begin with `prefix` and name a setting. One that is empty counts as unset.
pub fn settings<Key: FromStr>(prefix: &str) -> Result<Vec<(Key, String)>> {
    let mut found = Vec::new();
    for (name, value) in env::vars_os() {
        let name = name.to_string_lossy();
        if name.starts_with(prefix)
            && let Ok(key) = name.to_ascii_lowercase().parse()
            && let Some(value) = cleaned(&name, &value.to_string_lossy())?
        {
            found.push((key, value));
        }
    }
    Ok(found)
}

/// For the few that lack their provider's prefix.
pub fn setting(name: &str) -> Result<Option<String>> {
    env::var(name).map_or(Ok(None), |value| cleaned(name, &value))
}

/// A Secret that was made with `echo` ends in a newline. No message repeats the value, which may be a key.
fn cleaned(name: &str, value: &str) -> Result<Option<String>> {
    let value = value.trim();
    let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
    let is_in_host = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    let fault = if has(&["ENDPOINT", "BASE_URL", "FULL_URI", "AUTHORITY_HOST"]) {
        // An empty one is refused too, since the keys would go to another provider than was meant.
        (!is_url(value)).then_some("must be a URL that begins with https:// or http://")
    } else if has(&["REGION", "ACCOUNT_NAME"]) {
        (!value.chars().all(is_in_host)).then_some("may hold only letters, digits and `-._`")
    } else if has(&["SERVICE_ACCOUNT_KEY", "CERTIFICATE"]) {
        // JSON and PEM have lines.
        None
    } else {
        (value.contains(char::is_control)).then_some("has a line break or a control character")
    };
    match fault {
        Some(fault) => Err(Error::Usage(format!("the variable {name} {fault}"))),
        None => Ok(Some(value.to_owned()).filter(|value| !value.is_empty())),
    }
}

/// The client parses it with both of these, and each accepts some that the other does not.
fn is_url(text: &str) -> bool {
    let has_scheme = |uri: http::Uri| matches!(uri.scheme_str(), Some("http" | "https"));
    text.is_ascii() && text.parse().is_ok_and(has_scheme) && reqwest::Url::parse(text).is_ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn values_are_trimmed_and_keep_the_lines_that_they_need() {
        let value = |name, value| cleaned(name, value).unwrap();
        assert_eq!(value("AWS_REGION", " eu-west-1\r\n").unwrap(), "eu-west-1");
        assert_eq!(value("AWS_SESSION_TOKEN", "\n"), None);
        let key = value("GOOGLE_SERVICE_ACCOUNT_KEY", "{\n}\n");
        assert_eq!(key.unwrap(), "{\n}");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn an_accepted_endpoint_makes_a_url(text in "(https?://)?[a-c0-9:/@%. \\[\\]\\\\é\n-]{0,10}") {
            if let Ok(Some(endpoint)) = cleaned("AWS_ENDPOINT", &text) {
                let uri: http::Uri = format!("{endpoint}/bucket/key").parse().unwrap();
                prop_assert!(reqwest::Url::parse(&uri.to_string()).unwrap().has_host());
            }
        }
    }
}
