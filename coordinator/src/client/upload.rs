//! A spec and its local files, on their way to a coordinator.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Code;
use tweedfield_common::paths::resolved;
use tweedfield_common::spec::Spec;
use tweedfield_common::system::unique_name;
use tweedfield_common::{Error, Result};
use tweedfield_formula::check_formulas;
use tweedfield_proto::v1::submit_request::Part;
use tweedfield_proto::v1::upload::Role;
use tweedfield_proto::v1::{HeldUpload, Run, Search, Submission, SubmitRequest, Upload, UploadKey};
use tweedfield_table::{Sources, local_files};

use super::failure::{Stub, Tried};
use crate::bucket::Url;
use crate::joined;
use crate::status::Terms;

const PART_BYTES: u64 = 1 << 20;

/// What the coordinator is to do with a spec.
pub enum Work {
    Fit,
    QuickFit,
    /// With the columns to try, beside the spec's own variables.
    Search(Vec<String>),
}

pub struct Parcel {
    submission: Submission,
    /// One for each upload.
    paths: Vec<PathBuf>,
}

impl Parcel {
    /// With `upload` false, the spec's paths are the coordinator's own. URLs always are.
    pub fn new(
        spec_path: &Path,
        work: Work,
        key: Option<String>,
        upload: bool,
        terms: Terms,
    ) -> Result<Self> {
        let mut text = Spec::read_text(spec_path)?;
        let name = &spec_path.display().to_string();
        let mut spec = Spec::parse(&text, name)?;
        if matches!(work, Work::QuickFit) {
            text = Spec::quick_text(&text)?;
            spec = Spec::parse(&text, name)?;
        }
        check_formulas(&spec)?;
        let folder = spec_path.parent().unwrap_or(Path::new(""));
        let local = Sources::of_spec(&spec, |_, path| match Url::parse(path)? {
            None if upload => local_files(path, folder),
            _ => Ok(Vec::new()),
        })?;
        let mut uploads = Vec::new();
        let mut paths = Vec::new();
        for (role, files) in [
            (Role::Data, local.data),
            (Role::Table, local.table),
            (Role::Claims, local.claims),
            (Role::Plan, local.plans),
        ] {
            for file in files {
                let Some(path) = file.path().map(Path::to_owned) else {
                    continue;
                };
                let name = file.name;
                let role = role.into();
                let size = fs::metadata(&path).map_err(unreadable(&path))?.len();
                uploads.push(Upload { role, name, size });
                paths.push(path);
            }
        }
        let submission = Submission {
            key: key
                .filter(|key| !key.is_empty())
                .unwrap_or_else(unique_name),
            spec: text,
            name: spec_path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into(),
            uploads,
            skipped_bytes: 0,
            labels: terms.labels,
            priority: terms.priority,
            time_limit_ms: terms.time_limit_ms,
            search: match work {
                Work::Fit | Work::QuickFit => None,
                Work::Search(also) => Some(Search {
                    also,
                    spec_folder: resolved(folder).to_string_lossy().into(),
                }),
            },
        };
        Ok(Self { submission, paths })
    }

    pub(super) async fn ask_what_is_held(&self, stub: &mut Stub) -> Tried<HeldUpload> {
        let Submission {
            key,
            labels,
            priority,
            time_limit_ms,
            search,
            ..
        } = &self.submission;
        let has_terms = !labels.is_empty() || *priority != 0 || time_limit_ms.is_some();
        let held = match stub.get_upload(UploadKey { key: key.clone() }).await {
            Err(status) if status.code() == Code::Unimplemented && has_terms => {
                let cause = "the coordinator is an earlier version, which would ignore labels, a priority and a deadline";
                return Err(Error::Usage(cause.into()).into());
            }
            Err(status) if status.code() == Code::Unimplemented => HeldUpload::default(),
            reply => reply?.into_inner(),
        };
        if search.is_some() && !held.can_search {
            let cause = "the coordinator is an earlier version, which cannot search";
            return Err(Error::Usage(cause.into()).into());
        }
        Ok(held)
    }

    /// All that is held if the files still begin with it, and otherwise none.
    pub(super) async fn bytes_to_skip(&self, held: HeldUpload) -> Result<u64> {
        let paths = self.paths.clone();
        // Off the runtime's thread, which must go on answering pings.
        joined(tokio::task::spawn_blocking(move || {
            let mut hasher = blake3::Hasher::new();
            for path in &paths {
                let missing = held.bytes - hasher.count();
                if missing > 0 {
                    (File::open(path)
                        .and_then(|file| io::copy(&mut file.take(missing), &mut hasher)))
                    .map_err(unreadable(path))?;
                }
            }
            let is_same = hasher.finalize().to_hex().as_str() == held.blake3;
            Ok(if is_same { hasher.count() } else { 0 })
        }))
        .await
    }

    pub(super) async fn send(&self, mut stub: Stub, skipped: u64) -> Tried<Run> {
        let (parts, stream) = mpsc::channel(2);
        let call = stub.submit(ReceiverStream::new(stream));
        tokio::select! {
            biased;
            Err(error) = self.feed(parts, skipped) => Err(error.into()),
            reply = call => Ok(reply?.into_inner()),
        }
    }

    /// Stops quietly if the call has ended, since the call's reply then says why.
    async fn feed(&self, parts: mpsc::Sender<SubmitRequest>, mut to_skip: u64) -> Result<()> {
        let send = async |part| (parts.send(SubmitRequest { part: Some(part) }).await).is_ok();
        let submission = Submission {
            skipped_bytes: to_skip,
            ..self.submission.clone()
        };
        send(Part::Submission(submission)).await;
        for (upload, path) in self.submission.uploads.iter().zip(&self.paths) {
            let file = File::open(path).map_err(unreadable(path))?;
            let mut sent = to_skip.min(upload.size);
            to_skip -= sent;
            if sent > 0 {
                (&file)
                    .seek(SeekFrom::Start(sent))
                    .map_err(unreadable(path))?;
            }
            loop {
                let mut part = Vec::with_capacity(PART_BYTES.min(upload.size) as usize);
                let read = (&file).take(PART_BYTES).read_to_end(&mut part);
                sent += read.map_err(unreadable(path))? as u64;
                if part.is_empty() || sent > upload.size {
                    break;
                }
                if !send(Part::Data(part.into())).await {
                    return Ok(());
                }
            }
            if sent != upload.size {
                let path = path.display();
                return Err(Error::Data(format!("{path} changed while it was uploaded")));
            }
        }
        Ok(())
    }
}

fn unreadable(path: &Path) -> impl FnOnce(std::io::Error) -> Error {
    move |cause| Error::Data(format!("cannot read {}: {cause}", path.display()))
}
