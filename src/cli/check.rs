//! `check`

use std::path::PathBuf;

use crate::{Check, Result, Spec, with_threads};

use crate::cli::terminal::{print, show, warn};

#[derive(clap::Args)]
pub struct Arguments {
    /// The spec, a TOML file
    spec: PathBuf,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(Arguments { spec, json }: Arguments) -> Result<()> {
    let check = match with_threads(0, || crate::check(&Spec::read(spec)?, None)) {
        Err(error) if json && error.is_bad_input() => {
            let refusal = serde_json::json!({ "ok": false, "error": error.to_string() });
            print(&format!("{refusal:#}\n"))?;
            return Err(error);
        }
        outcome => outcome?,
    };
    show(&check, json, Check::to_json)?;
    // They come last, so that a long report does not push them off the screen.
    warn(check.warnings());
    Ok(())
}
