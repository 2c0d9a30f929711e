//! Taking in a spec and its files.

use std::sync::Arc;
use std::time::Duration;

use tweedfield_common::spec::Spec;
use tweedfield_common::system::unique_name;
use tweedfield_common::{Error, Result, size};
use tweedfield_formula::check_formulas;

use super::Run;
use super::receipt::Receipt;
use super::receiver::{Receiver, Stop};
use super::record::{self, Record, Stored, Upload};
use super::refusal::{Answer, ID_DIGITS, Refusal};
use super::room::Demand;
use super::submission::{Chunks, Declared, Submission};
use super::table::Runs;
use super::tries::Tries;
use crate::lock;
use crate::metrics::Shortage;
use crate::sources::Role;
use crate::status::{Status, Terms};

const SPEC_BYTES: usize = 1 << 20;
const NAME_BYTES: usize = 1024;
const PATH_BYTES: usize = 4096;
const FILES: usize = 100_000;
const LABELS: usize = 32;
const LABEL_BYTES: usize = 256;
/// A write that timed out may still land. By now it has, or never will.
const LATE_WRITE: Duration = Duration::from_secs(60);

/// Owners' keys are apart, so that nobody can take or find another's run by its key.
fn run_id(owner: Option<&str>, key: &str) -> String {
    let mut hasher = match owner {
        None => blake3::Hasher::new(),
        Some(owner) => blake3::Hasher::new_keyed(blake3::hash(owner.as_bytes()).as_bytes()),
    };
    hasher.update(key.as_bytes()).finalize().to_hex()[..ID_DIGITS].to_owned()
}

impl Runs {
    /// How many bytes a submission with this key may skip, and their hash.
    pub async fn held_upload(&self, owner: Option<&str>, key: &str) -> Option<(u64, String)> {
        let id = run_id(owner, key);
        let _claim = self.claim(&id).await;
        let table = lock(&self.table);
        let receipt = table.held.receipt(&id)?;
        (receipt.kept.is_none() == table.runs.contains_key(&id))
            .then(|| (receipt.bytes(), receipt.data_hash()))
    }

    /// `data` is the uploads' bytes, one file after another.
    pub async fn submit(
        self: Arc<Self>,
        mut submission: Submission,
        data: Chunks,
    ) -> Answer<Status> {
        self.vet(&submission)?;
        submission.terms = self.agree_to(submission.terms)?;
        let owner = submission.owner.clone();
        let can_be_repeated = !submission.key.is_empty();
        let id = match can_be_repeated {
            true => run_id(owner.as_deref(), &submission.key),
            false => run_id(owner.as_deref(), &unique_name()),
        };
        let claim = self.claim(&id).await;
        let earlier = self.find(&id).ok();
        if earlier.is_none() {
            let bytes = submission.bytes();
            let new_bytes = bytes.saturating_sub(submission.skipped);
            let owner = owner.as_deref();
            self.take_room(
                &claim,
                Demand {
                    owner,
                    bytes,
                    new_bytes,
                },
            )?;
        }
        let mut receipt = self.receipt_for(&id, &submission, earlier.is_none())?;
        let receiver = Receiver::new(&self, &id, data, claim.wanted.clone());
        let outcome = match (
            receiver.receive(&submission.uploads, &mut receipt).await,
            &earlier,
        ) {
            (Ok(()), Some(run)) => Ok(run.clone()),
            (Ok(()), None) => {
                (self.create(&id, submission, &mut receipt).await).map_err(Stop::Store)
            }
            (Err(stop), _) => Err(stop),
        };

        let digest = receipt.digest();
        let is_held = can_be_repeated && matches!(outcome, Ok(_) | Err(Stop::BrokeOff(_)));
        if is_held {
            let time = self.context.limits.upload_hold;
            lock(&self.table).held.hold(&id, owner, receipt, time);
        }
        let run = match outcome {
            Ok(run) => run,
            Err(stop) => {
                return Err(self
                    .turn_away(&id, stop, !is_held && earlier.is_none())
                    .await
                    .into());
            }
        };
        if run.stored.lock().await.record.digest != digest {
            let cause = format!(
                "this key already made run {id}, from another spec or other data, or as another kind of run"
            );
            return Err(Error::Usage(cause).into());
        }
        Ok(run.status())
    }

    async fn turn_away(&self, id: &str, stop: Stop, has_leftovers: bool) -> Error {
        let is_clear = has_leftovers && self.discard_upload(id).await;
        let cause = match stop {
            Stop::BrokeOff(cause) | Stop::Malformed(cause) => cause,
            Stop::Store(cause) => {
                if is_clear {
                    lock(&self.table).held.sweep_after(id, LATE_WRITE);
                }
                self.store_failed(cause)
            }
        };
        tracing::warn!(run = id, %cause, "submission failed");
        cause
    }

    /// The held one if the submission skips its bytes, and otherwise a new one.
    fn receipt_for(&self, id: &str, submission: &Submission, is_new_run: bool) -> Answer<Receipt> {
        let held = lock(&self.table).held.take_receipt(id);
        if submission.skipped == 0 {
            let spool = is_new_run.then(|| self.context.scratch.file()).transpose();
            return Ok(Receipt::new(
                submission,
                spool.map_err(|cause| self.store_failed(cause))?,
            ));
        }
        let fits = |receipt: &Receipt| {
            receipt.bytes() == submission.skipped
                && receipt.kept.is_some() == is_new_run
                && receipt.is_of(submission)
        };
        held.filter(fits).ok_or_else(|| {
            Refusal::NotHeld(
                "the skipped bytes are not held: send the upload from its start".into(),
            )
        })
    }

    /// The same terms, with the operator's time limit if they have none.
    fn agree_to(&self, mut terms: Terms) -> Result<Terms> {
        at_most("the number of labels", terms.labels.len(), LABELS)?;
        for (key, value) in &terms.labels {
            at_most(
                "the length of a label",
                key.len() + value.len(),
                LABEL_BYTES,
            )?;
            let is_key = !key.is_empty() && !key.contains(|c: char| c == '=' || c.is_whitespace());
            if !is_key
                || [key, value]
                    .iter()
                    .any(|text| text.contains(char::is_control))
            {
                return Err(Error::Usage(format!(
                    "the label {key:?} needs a key without spaces or `=`, and no control character"
                )));
            }
        }
        if let Some(longest) = self.context.limits.longest_deadline {
            let longest_ms = u64::try_from(longest.as_millis()).unwrap_or(u64::MAX);
            if *terms.time_limit_ms.get_or_insert(longest_ms) > longest_ms {
                return Err(Error::Usage(format!(
                    "this coordinator's longest deadline is {} (--max-deadline)",
                    humantime::format_duration(longest)
                )));
            }
        }
        Ok(terms)
    }

    /// Everything that can be refused before a byte of data is read.
    fn vet(&self, submission: &Submission) -> Result<()> {
        let uploads = &submission.uploads;
        at_most("the spec's length", submission.spec.len(), SPEC_BYTES)?;
        at_most("the number of files", uploads.len(), FILES)?;
        for name in uploads.iter().map(|u| &u.name).chain([&submission.name]) {
            at_most("the length of a name", name.len(), NAME_BYTES)?;
            if name.contains(char::is_control) {
                return Err(Error::Data(format!("{name:?} has a control character")));
            }
        }
        if let Some(search) = &submission.search {
            let also = search.also.iter().map(|column| column.len() + 1).sum();
            at_most("the length of the columns to try", also, SPEC_BYTES)?;
            at_most(
                "the length of the spec's folder",
                search.spec_folder.len(),
                PATH_BYTES,
            )?;
        }
        let total = submission.bytes();
        let limit = self.context.limits.upload_bytes;
        if total > limit {
            self.context
                .metrics
                .refused_submissions(Shortage::Size)
                .inc();
            return Err(Error::Data(format!(
                "the upload is {}; this coordinator's limit is {} (--max-upload)",
                size::show(total),
                size::show(limit)
            )));
        }
        let spec = Spec::parse(&submission.spec, &submission.name)?;
        check_formulas(&spec)?;
        let allowed = self.context.locations.of(submission.owner.as_deref());
        for role in Role::ALL {
            let (paths, own) = (
                role.paths(&spec),
                Vec::from_iter(uploads.iter().filter(|upload| upload.role == role)),
            );
            if paths.is_empty() && !own.is_empty() {
                return Err(Error::Data(format!(
                    "the spec names no table for {}",
                    own[0].name
                )));
            }
            paths
                .into_iter()
                .filter(|path| !own.iter().any(|upload| role.answers(path, &upload.name)))
                .try_for_each(|path| allowed.check(path))?;
        }
        Ok(())
    }

    async fn create(
        self: &Arc<Self>,
        id: &str,
        submission: Submission,
        receipt: &mut Receipt,
    ) -> Result<Arc<Run>> {
        let contents = receipt
            .kept
            .take()
            .into_iter()
            .flat_map(|kept| kept.contents);
        let upload = |(Declared { role, name, .. }, content)| Upload {
            role,
            name,
            content,
        };
        let submitted_ms = record::now_ms();
        let record = Record {
            name: submission.name,
            spec: submission.spec,
            uploads: submission
                .uploads
                .into_iter()
                .zip(contents)
                .map(upload)
                .collect(),
            digest: receipt.digest(),
            submitted_ms,
            owner: submission.owner,
            terms: submission.terms,
            search: submission.search,
            ..Record::default()
        };
        let mut stored = Stored::default();
        stored
            .advance(&self.context.store, id, record.queued(submitted_ms))
            .await?;
        // If this passes, any successor starts later and finds the record.
        self.context.ownership.check().await?;
        tracing::info!(run = id, name = stored.record.name, "run submitted");
        let run = Run::new(
            id.into(),
            stored,
            Tries::default(),
            self.context.metrics.clone(),
        );
        lock(&self.table).runs.insert(id.into(), run.clone());
        self.schedule();
        Ok(run)
    }
}

fn at_most(what: &str, count: usize, limit: usize) -> Result<()> {
    match count <= limit {
        true => Ok(()),
        false => Err(Error::Data(format!(
            "{what} is {count}; the limit is {limit}"
        ))),
    }
}
