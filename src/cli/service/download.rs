//! Bringing a finished run into a folder, where its files appear only once all have come.

use std::fs;
use std::path::Path;

use tweedfield_common::output::StagedFolder;
use tweedfield_common::{Error, Result};
use tweedfield_coordinator::client::Client;
use tweedfield_coordinator::status::{Kind, Status};
use tweedfield_folder::Destination;

use crate::search::staged_folder;

/// A folder that has been found free and writable.
pub enum Download {
    Fit(Destination),
    Search(StagedFolder),
}

impl Download {
    pub fn to(out: &Path, kind: Kind, force: bool) -> Result<Self> {
        Ok(match kind {
            Kind::Fit => {
                let destination = Destination::new(out, force)?;
                destination.staging()?;
                Self::Fit(destination)
            }
            Kind::Search => Self::Search(staged_folder(out, force)?),
        })
    }

    pub fn of(self, client: &Client, id: &str) -> Result<()> {
        match self {
            Self::Fit(destination) => {
                let staging = destination.staging()?;
                // A temporary folder is private to its owner; one made inside it has the usual permissions.
                let staged = staging.path().join("run");
                fs::create_dir(&staged).map_err(Error::io("create", &staged))?;
                client.fetch(id, &staged)?;
                destination.publish(&staged)
            }
            Self::Search(staged) => {
                client
                    .fetch(id, staged.path())
                    .map_err(|error| staged.explain(error))?;
                staged.publish(&[])
            }
        }
    }
}

pub fn fetch(client: &Client, id: &str, out: &Path, force: bool) -> Result<Status> {
    let status = client.status(id)?;
    Download::to(out, status.kind, force)?.of(client, id)?;
    Ok(status)
}
