//! A run's files, on their way from a coordinator.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use tonic::Streaming;
use tweedfield_common::Error;
use tweedfield_folder::PERILS;
use tweedfield_proto::v1::FetchReply;
use tweedfield_proto::v1::fetch_reply::Part;

use super::failure::Tried;
use crate::store::is_plain_name;

pub(super) async fn save(mut replies: Streaming<FetchReply>, folder: &Path) -> Tried<()> {
    let garbled = || Error::Damaged("the coordinator's files do not match its list of them".into());
    let mut next = async || Tried::Ok(replies.message().await?.and_then(|reply| reply.part));
    while let Some(part) = next().await? {
        let (path, mut missing) = match part {
            Part::File(file) if is_of_run(&file.name) => (folder.join(file.name), file.size),
            _ => return Err(garbled().into()),
        };
        path.parent()
            .map_or(Ok(()), std::fs::create_dir_all)
            .map_err(Error::io("write", &path))?;
        let mut file = File::create(&path).map_err(Error::io("write", &path))?;
        while missing > 0 {
            let Some(Part::Data(data)) = next().await? else {
                return Err(garbled().into());
            };
            missing = missing.checked_sub(data.len() as u64).ok_or_else(garbled)?;
            file.write_all(&data).map_err(Error::io("write", &path))?;
        }
    }
    Ok(())
}

/// Whether it lies in the run's folder, or in that of one of its perils.
fn is_of_run(name: &str) -> bool {
    match Vec::from_iter(name.split('/'))[..] {
        [PERILS, peril, file] => is_plain_name(peril) && is_plain_name(file),
        _ => is_plain_name(name),
    }
}
