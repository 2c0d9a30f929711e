//! A misspelt variable would otherwise be ignored without a word.

use std::collections::BTreeSet;
use std::env;

use super::connection::TOKEN_VARIABLE;
use super::restart::RESTARTS_VARIABLE;

/// Those of other commands are known too, since one shell or one file may serve them all.
pub fn warn_of_unknown(program: &clap::Command) {
    let flags = program
        .get_subcommands()
        .flat_map(clap::Command::get_arguments);
    let known = flags.filter_map(|flag| flag.get_env()?.to_str());
    let known = BTreeSet::from_iter(known.chain([TOKEN_VARIABLE, RESTARTS_VARIABLE]));
    // Kubernetes sets these for each Service whose name begins as the program's does.
    let is_service_link = |name: &str| name.contains("_PORT") || name.ends_with("_SERVICE_HOST");
    for (name, _) in env::vars_os() {
        let variable = &*name.to_string_lossy();
        if variable.starts_with("TWEEDFIELD_")
            && !known.contains(variable)
            && !is_service_link(variable)
        {
            tracing::warn!(variable, "no flag has this variable, so it is ignored");
        }
    }
}
