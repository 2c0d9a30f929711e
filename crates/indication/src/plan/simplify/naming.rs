//! Finding the variable that a flag names.

use tweedfield_common::words::{listed, shown};
use tweedfield_common::{Error, Result};
use tweedfield_design::Variable;

/// By its label, or by its column if it has only one.
pub fn is_named(variable: &Variable, name: &str) -> bool {
    let columns = variable.columns();
    variable.label == name
        || variable.answers_to(name) && columns.iter().all(|own| *own == columns[0])
}

/// The one of the `candidates` that a flag names. Each comes with its name in the plan, and with whether the
/// name given is one of its columns.
pub fn named<T: Copy>(
    flag: &str,
    name: &str,
    candidates: &[(T, String, bool)],
) -> Result<(T, String)> {
    let all = candidates.iter();
    let mut found: Vec<_> = all.clone().filter(|own| own.1 == name).collect();
    if found.is_empty() {
        found = all.clone().filter(|own| own.2).collect();
    }
    let names = |some: Vec<&(T, String, bool)>| {
        listed(some.iter().map(|own| format!("`{}`", shown(&own.1))), 20)
    };
    let name = shown(name);
    match found[..] {
        [only] => Ok((only.0, only.1.clone())),
        [] if candidates.is_empty() => Err(Error::Usage(format!(
            "{flag} names `{name}`, but the rate has nothing that {flag} applies to"
        ))),
        [] => Err(Error::Usage(format!(
            "{flag} names `{name}`, which is not one of {}",
            names(all.collect())
        ))),
        _ => Err(Error::Usage(format!(
            "{flag} names `{name}`, which could be any of {}",
            names(found)
        ))),
    }
}
