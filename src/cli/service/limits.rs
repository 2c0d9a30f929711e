//! The coordinator's flags that share it out among runs and owners.

use std::num::NonZeroUsize;
use std::time::Duration;

use tweedfield_common::size;
use tweedfield_coordinator::people::Quota;
use tweedfield_coordinator::runs::Limits;

use super::duration;

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct Sharing {
    /// Memory for all runs, such as 4GiB [default: the container's limit, or the machine's memory]
    #[arg(long, env = "TWEEDFIELD_MEMORY", value_name = "SIZE", value_parser = size::parse)]
    pub memory: Option<u64>,
    /// Runs that sample at once
    #[arg(
        long,
        env = "TWEEDFIELD_MAX_RUNS",
        value_name = "N",
        default_value = "2"
    )]
    max_runs: NonZeroUsize,
    /// Runs that may wait for their turn
    #[arg(
        long,
        env = "TWEEDFIELD_MAX_QUEUED",
        value_name = "N",
        default_value = "100"
    )]
    max_queued: usize,
    /// The most that one submission may upload
    #[arg(long, env = "TWEEDFIELD_MAX_UPLOAD", value_name = "SIZE", default_value = "20GiB", value_parser = size::parse)]
    max_upload: u64,
    /// Runs at once of one owner, unless its token says otherwise [default: no limit]
    #[arg(long, env = "TWEEDFIELD_OWNER_MAX_RUNS", value_name = "N")]
    owner_max_runs: Option<NonZeroUsize>,
    /// Waiting runs of one owner, likewise
    #[arg(long, env = "TWEEDFIELD_OWNER_MAX_QUEUED", value_name = "N")]
    owner_max_queued: Option<usize>,
    /// Stored uploads and results of one owner, likewise
    #[arg(long, env = "TWEEDFIELD_OWNER_MAX_STORAGE", value_name = "SIZE", value_parser = size::parse)]
    owner_max_storage: Option<u64>,
    /// The longest deadline that a run may ask for, and that of a run that asks for none
    #[arg(long, env = "TWEEDFIELD_MAX_DEADLINE", value_name = "TIME", value_parser = duration::parse_positive)]
    max_deadline: Option<Duration>,
    /// Delete each run this long after its end, such as 90d [default: never]
    #[arg(long, env = "TWEEDFIELD_RETENTION", value_name = "TIME", value_parser = duration::parse_positive)]
    retention: Option<Duration>,
    /// How long an upload that broke off can be continued
    #[arg(long, env = "TWEEDFIELD_HOLD_UPLOADS", value_name = "TIME", default_value = "5m", value_parser = duration::parse)]
    hold_uploads: Duration,
    /// How long a run waits for a bucket with its data, before it fails
    #[arg(long, env = "TWEEDFIELD_SOURCE_PATIENCE", value_name = "TIME", default_value = "10m", value_parser = duration::parse)]
    source_patience: Duration,
    /// How long a run that is too big for the workers waits for one more, before it fails
    #[arg(long, env = "TWEEDFIELD_WORKER_PATIENCE", value_name = "TIME", default_value = "5m", value_parser = duration::parse)]
    worker_patience: Duration,
    /// The workers that an autoscaler is asked for, for each run in progress
    #[arg(
        long,
        env = "TWEEDFIELD_WORKERS_PER_RUN",
        value_name = "N",
        default_value = "2"
    )]
    workers_per_run: NonZeroUsize,
}

impl Sharing {
    pub fn limits(&self) -> Limits {
        Limits {
            running: self.max_runs.get(),
            queued: self.max_queued,
            upload_bytes: self.max_upload,
            upload_hold: self.hold_uploads,
            source_patience: self.source_patience,
            worker_patience: self.worker_patience,
            workers_per_run: self.workers_per_run.get(),
            longest_deadline: self.max_deadline,
            retention: self.retention,
        }
    }

    pub fn quota(&self) -> Quota {
        Quota {
            running: self.owner_max_runs.map(NonZeroUsize::get),
            queued: self.owner_max_queued,
            stored_bytes: self.owner_max_storage,
            priority: None,
        }
    }
}
