//! How many threads the work uses.

use tweedfield_common::{Error, Result};
use tweedfield_engine::MemoryLimit;

/// More than any machine has cores, and few enough to start.
const MAX_THREADS: usize = 1024;

/// Runs `work` on this many threads, or with 0 on one for each core. No result depends on the number.
/// The threads have ended when it returns.
pub fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let mut started = Vec::new();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.min(MAX_THREADS))
        .spawn_handler(|worker| {
            started.push(std::thread::Builder::new().spawn(|| worker.run())?);
            Ok(())
        })
        .build();
    let pool = pool.map_err(|cause| {
        let limit = MemoryLimit::of_this_process().map_or(String::new(), |limit| format!(", and {limit}"));
        Error::Usage(format!(
            "cannot start the threads: {cause}{limit}. Allow more memory or processes, or use fewer threads"
        ))
    })?;
    let outcome = pool.install(work);
    drop(pool);
    // A thread that is still ending may hold a lock, which a forked child would never see released.
    started.into_iter().for_each(|thread| drop(thread.join()));
    outcome
}
