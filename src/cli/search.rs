//! `explore` and `search`

use std::num::NonZeroUsize;
use std::path::PathBuf;

use tweedfield_common::output::refuse_input;

use crate::cli::fit::watched;
use crate::cli::terminal::{note_written, show, warn};
use crate::{
    Exploration, ExploreOptions, FitOptions, Result, Search, SearchOptions, Spec, with_threads,
};

#[derive(clap::Args)]
pub struct Common {
    /// The spec, a TOML file
    spec: PathBuf,
    /// Threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct ExploreArguments {
    /// The page to write
    #[arg(long, value_name = "FILE.html")]
    out: PathBuf,
    /// The column with each row's whole premium, for loss ratios [default: premium or earned_premium, if there is one]
    #[arg(long, value_name = "COLUMN")]
    premium: Option<String>,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub struct SearchArguments {
    /// The folder for spec.toml, candidates.csv and search.html
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// More columns to try, beside the spec's own variables; C(x) takes numbers as a factor
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    also: Vec<String>,
    /// Replace an earlier search's spec.toml
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    common: Common,
}

pub fn explore(
    ExploreArguments {
        out,
        premium,
        common,
    }: ExploreArguments,
) -> Result<()> {
    let spec = Spec::read(&common.spec)?;
    refuse_input(&out, [common.spec])?;
    let found = with_threads(common.threads.map_or(0, NonZeroUsize::get), || {
        crate::explore(&spec, None, &ExploreOptions { premium })
    })?;
    found.write_page(&out)?;
    show(&found, common.json, Exploration::to_json)?;
    warn(found.warnings());
    note_written(&out);
    Ok(())
}

pub fn search(
    SearchArguments {
        out,
        also,
        force,
        common,
    }: SearchArguments,
) -> Result<()> {
    let spec = Spec::read(&common.spec)?;
    refuse_input(&out.join("spec.toml"), [common.spec])?;
    let found = watched(FitOptions::default().out(&out).force(force), |fitting| {
        with_threads(common.threads.map_or(0, NonZeroUsize::get), || {
            crate::search(&spec, None, &SearchOptions { also }, fitting)
        })
    })?;
    show(&found, common.json, Search::to_json)?;
    warn(found.warnings());
    note_written(&out);
    Ok(())
}
