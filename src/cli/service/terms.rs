//! The flags that label and order runs, and those that find them again.

use std::time::Duration;

use tweedfield_coordinator::status::{Filter, State, Terms};

use super::duration;

#[derive(clap::Args)]
pub struct TermFlags {
    /// A label by which `runs` finds the run; repeat it for more
    #[arg(long, value_name = "KEY=VALUE", value_parser = label)]
    label: Vec<(String, String)>,
    /// Higher ones start first
    #[arg(
        long,
        value_name = "N",
        default_value = "0",
        allow_negative_numbers = true
    )]
    priority: i32,
    /// Fail the run unless it has ended this long from now, such as 2h
    #[arg(long, value_name = "TIME", value_parser = duration::parse_positive)]
    deadline: Option<Duration>,
}

impl From<TermFlags> for Terms {
    fn from(flags: TermFlags) -> Self {
        let milliseconds = |time: Duration| u64::try_from(time.as_millis()).unwrap_or(u64::MAX);
        Self {
            labels: flags.label.into_iter().collect(),
            priority: flags.priority,
            time_limit_ms: flags.deadline.map(milliseconds),
        }
    }
}

#[derive(clap::Args)]
pub struct FilterFlags {
    /// Only the runs of these owners
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    owner: Vec<String>,
    /// Only runs in these states; `running` is all from loading to writing
    #[arg(long, value_name = "STATE,…", value_delimiter = ',', value_parser = states)]
    state: Vec<States>,
    /// Only runs with this label, or with any value of this key; repeat it to require more
    #[arg(long, value_name = "KEY[=VALUE]")]
    label: Vec<String>,
}

/// A name of its own keeps clap from reading it as a list of arguments.
type States = Vec<State>;

impl From<FilterFlags> for Filter {
    fn from(flags: FilterFlags) -> Self {
        Self {
            owners: flags.owner,
            states: flags.state.concat(),
            labels: flags.label,
        }
    }
}

fn label(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    Ok((key.into(), value.into()))
}

fn states(text: &str) -> Result<States, String> {
    let is_meant = |state: &State| match &*text.trim().to_lowercase() {
        "running" => *state != State::Queued && !state.has_ended(),
        name => state.to_string() == name,
    };
    let states: States = State::ALL.into_iter().filter(is_meant).collect();
    let names = || State::ALL.map(|state| state.to_string()).join(", ");
    (!states.is_empty())
        .then_some(states)
        .ok_or_else(|| format!("expected running, or one of {}", names()))
}
