//! A length of time on the command line.

use std::time::Duration;

/// `90s`, `2h 30m` or `30d`. A number alone is seconds.
pub fn parse(text: &str) -> Result<Duration, String> {
    (crate::cli::arguments::seconds(text).ok())
        .or_else(|| humantime::parse_duration(text).ok())
        .ok_or_else(|| "expected a length of time such as 90s, 15m, 2h or 30d".into())
}

/// For a limit, where 0 might be meant as none and would end everything at once.
pub fn parse_positive(text: &str) -> Result<Duration, String> {
    let duration = Some(parse(text)?).filter(|duration| duration.as_millis() > 0);
    duration.ok_or_else(|| "it must be above 0; for no limit, leave it out".into())
}
