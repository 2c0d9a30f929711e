//! The commands that manage runs on a coordinator.

use std::path::PathBuf;
use std::process::ExitCode;
use std::rc::Rc;

use tweedfield_common::output::refuse_input;
use tweedfield_common::{Error, Result};
use tweedfield_coordinator::client::{Client, Parcel, Work};
use tweedfield_coordinator::status::{Kind, State, Status};
use tweedfield_posterior::keep_rows_of;

use super::connection::Connection;
use super::download::{Download, fetch};
use super::listing::{print_all, print_json, print_one};
use super::search::findings;
use super::terms::{FilterFlags, TermFlags};
use crate::cli::progress::Display;
use crate::cli::summary::print_summary;
use crate::cli::terminal::{NOT_CONVERGED, note_written, warn};
use crate::search::SPEC;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Send a run to a coordinator, with its local files, and print its id
    Submit(Submit),
    /// List the runs that you may see
    Runs(List),
    /// Show a run's state
    Status(Target),
    /// Follow a run until it ends; with --json, print a line for each change
    Watch(Target),
    /// Stop a run and keep its checkpoints
    Cancel(Target),
    /// Queue a cancelled or failed run again
    Resume(Target),
    /// Download a finished run
    Fetch(Fetch),
    /// Remove a run that has ended, with its results
    Delete(Target),
}

#[derive(clap::Args)]
pub struct Common {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    filter: FilterFlags,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub struct Target {
    /// The id that submit printed
    id: String,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub struct Submit {
    /// The spec, a TOML file
    spec: PathBuf,
    /// Make a quick, approximate fit, which says if the exact one is needed
    #[arg(long)]
    quick: bool,
    /// Search for the terms that the spec lacks, as `search` does, and do not fit it
    #[arg(long, conflicts_with_all = ["quick", "no_rows"])]
    search: bool,
    /// More columns for the search to try; C(x) takes numbers as a factor
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "search")]
    also: Vec<String>,
    /// Show progress until the run ends. Leaving does not stop the run
    #[arg(long)]
    wait: bool,
    /// Wait, and download the results into this folder
    #[arg(long, value_name = "RUN")]
    out: Option<PathBuf>,
    /// Replace a run that is already in the folder
    #[arg(long, requires = "out")]
    force: bool,
    /// Submissions with one key make one run, so that a script can repeat this command safely
    #[arg(long)]
    key: Option<String>,
    /// The spec's paths are on the coordinator, in places that its operator allowed
    #[arg(long)]
    no_upload: bool,
    /// Keep no encoded rows in the run folder; `compare` and the holdout then need the data
    #[arg(long)]
    no_rows: bool,
    #[command(flatten)]
    terms: TermFlags,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub struct Fetch {
    /// The folder for the results
    #[arg(long, value_name = "RUN")]
    out: PathBuf,
    /// Replace a run that is already in the folder
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    target: Target,
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Submit(arguments) => return submit(arguments),
        Command::Watch(target) => return watch(target),
        Command::Runs(List { filter, common }) => {
            let client = common
                .connection
                .client(false, crate::cli::terminal::note)?;
            print_all(&client.list(&filter.into())?, common.json)
        }
        Command::Status(target) => target.act(Client::status),
        Command::Cancel(target) => target.act(Client::cancel),
        Command::Resume(target) => target.act(Client::resume),
        Command::Delete(Target { id, common }) => {
            common
                .connection
                .client(false, crate::cli::terminal::note)?
                .delete(&id)?;
            match common.json {
                true => print_json(&serde_json::json!({ "id": id, "deleted": true })),
                false => crate::cli::terminal::print(&format!("deleted {id}\n")),
            }
        }
        Command::Fetch(Fetch { out, force, target }) => {
            target.act(|client, id| fetch(client, id, &out, force))
        }
    }?;
    Ok(ExitCode::SUCCESS)
}

impl Target {
    fn act(self, action: impl FnOnce(&Client, &str) -> Result<Status>) -> Result<()> {
        let client = self
            .common
            .connection
            .client(false, crate::cli::terminal::note)?;
        print_one(&action(&client, &self.id)?, self.common.json)
    }
}

fn submit(arguments: Submit) -> Result<ExitCode> {
    let Common { json, connection } = arguments.common;
    let (kind, work) = match (arguments.search, arguments.quick) {
        (true, _) => (Kind::Search, Work::Search(arguments.also)),
        (false, true) => (Kind::Fit, Work::QuickFit),
        (false, false) => (Kind::Fit, Work::Fit),
    };
    let parcel = Parcel::new(
        &arguments.spec,
        work,
        arguments.key,
        !arguments.no_upload,
        arguments.terms.into(),
    )?;
    if !arguments.wait && arguments.out.is_none() {
        let status = connection
            .client(false, crate::cli::terminal::note)?
            .submit(&parcel)?;
        match json {
            true => print_json(&status)?,
            false => crate::cli::terminal::print(&format!("{}\n", status.id))?,
        }
        return Ok(ExitCode::SUCCESS);
    }
    // A folder that cannot be written should be found out now, not after the run.
    if let Some(out) = &arguments.out {
        if kind == Kind::Search {
            refuse_input(&out.join(SPEC), [arguments.spec.clone()])?;
        }
        Download::to(out, kind, arguments.force)?;
    }
    let follower = Follower::new(connection)?;
    let id = follower.client.submit(&parcel)?.id;
    // With --json, standard output is one document.
    match json {
        true => follower.display.note(&format!("submitted run {id}")),
        false => follower
            .display
            .suspend(|| crate::cli::terminal::print(&format!("{id}\n")))?,
    }
    let status = follower.follow(&id, |_| Ok(()))?;
    let Some(out) = &arguments.out else {
        print_one(&status, json)?;
        return Ok(exit_code(&status));
    };
    Download::to(out, kind, arguments.force)?.of(&follower.client, &id)?;
    if kind == Kind::Search {
        crate::cli::terminal::print(&findings(out, json)?)?;
        warn(&status.warnings);
        note_written(out);
        return Ok(ExitCode::SUCCESS);
    }
    let spec_folder = arguments.spec.parent().unwrap_or("".as_ref());
    if !arguments.no_rows
        && let Err(cause) = keep_rows_of(out, spec_folder)
    {
        warn(&[format!("the run folder keeps no rows: {cause}")]);
    }
    print_summary(&crate::Run::load(out)?, json)
}

fn watch(Target { id, common }: Target) -> Result<ExitCode> {
    let follower = Follower::new(common.connection)?;
    let status = follower.follow(&id, |status| match common.json {
        true => follower.display.suspend(|| print_json(status)),
        false => Ok(()),
    })?;
    if !common.json {
        print_one(&status, false)?;
    }
    Ok(exit_code(&status))
}

fn exit_code(status: &Status) -> ExitCode {
    match status.reached_max_draws {
        true => NOT_CONVERGED.into(),
        false => ExitCode::SUCCESS,
    }
}

struct Follower {
    client: Client,
    display: Rc<Display>,
}

impl Follower {
    fn new(connection: Connection) -> Result<Self> {
        let display = Rc::new(Display::new());
        let notes = display.clone();
        let client = connection.client(true, move |line| notes.note(line))?;
        Ok(Self { client, display })
    }

    /// A run that ends without results is an error.
    fn follow(&self, id: &str, each: impl Fn(&Status) -> Result<()>) -> Result<Status> {
        let status = self.client.watch(id, |status| {
            (self.display).show(
                status.progress.into(),
                status.waiting.as_deref(),
                &status.warnings,
            );
            each(status)
        });
        self.display.finish();
        let status = status.map_err(|error| match error {
            Error::Unavailable(cause) => Error::Unavailable(format!(
                "{cause}. That does not stop the run: `tweedfield watch {id}` follows it again"
            )),
            other => other,
        })?;
        match status.progress.state {
            State::Finished => Ok(status),
            State::Cancelled => {
                crate::cli::terminal::note(&format!("run {id} was cancelled"));
                Err(Error::Interrupted)
            }
            _ => Err(Error::Data(format!(
                "run {id} failed: {}",
                status.error.unwrap_or_default()
            ))),
        }
    }
}
