//! A coordinator that is about to run out of memory starts again in its own process. That frees the memory at
//! once, tells its successor the cause, and spares it the growing pause that Kubernetes puts between crashes.

use std::env;
use std::ffi::{CString, OsString, c_char, c_int};
use std::sync::OnceLock;
use std::time::Duration;

use tweedfield_common::system::kernel_figure;
use tweedfield_engine::MemoryLimit;

use crate::cli::exhaustion;

/// How often this process has started again.
pub const RESTARTS_VARIABLE: &str = "TWEEDFIELD_MEMORY_RESTARTS";

/// The rest is for what the kernel charges to a container, and for what is taken between two looks.
const SHARE_OF_LIMIT: f64 = 0.94;
/// More than threads can fill, so that the limit is not reached between two looks.
const BYTES_PER_SECOND: f64 = 20e9;
const LOOKS_APART_SECONDS: (f64, f64) = (0.001, 0.5);

/// Made ready beforehand, since nothing can be allocated when it is needed. The lists hold the addresses of
/// leaked C strings, and end with 0.
struct Successor {
    program: CString,
    arguments: Vec<usize>,
    variables: Vec<usize>,
}

static SUCCESSOR: OnceLock<Successor> = OnceLock::new();

// SAFETY: This is the C library's signature.
#[allow(unsafe_code)]
unsafe extern "C" {
    fn execve(path: *const c_char, argv: *const usize, envp: *const usize) -> c_int;
}

pub fn restarts() -> u32 {
    let count = env::var(RESTARTS_VARIABLE).ok();
    count.and_then(|text| text.parse().ok()).unwrap_or(0)
}

/// From now on, both a refused allocation and nearing the limit restart the process. Only Linux says the limit.
pub fn watch_memory() {
    let (Some(limit), Some(successor)) = (MemoryLimit::of_this_process(), successor()) else {
        return;
    };
    SUCCESSOR.get_or_init(|| successor);
    exhaustion::try_first(restart);
    let watch = move || {
        let figure = |label| kernel_figure("/proc/self/status", label);
        while let Some(resident) = figure("RssAnon:") {
            let taken = resident + figure("VmSwap:").unwrap_or(0);
            let room = SHARE_OF_LIMIT * limit.bytes as f64 - taken as f64;
            if room < 0.0 {
                return restart();
            }
            let (least, most) = LOOKS_APART_SECONDS;
            let pause = (room / BYTES_PER_SECOND).clamp(least, most);
            std::thread::sleep(Duration::from_secs_f64(pause));
        }
    };
    if let Err(cause) = std::thread::Builder::new()
        .name("memory".into())
        .spawn(watch)
    {
        tracing::warn!(%cause, "cannot watch the memory");
    }
}

/// The kernel's own record of the command line also holds the interpreter of the Python package's command.
fn successor() -> Option<Successor> {
    let list = |items: Vec<Vec<u8>>| {
        let leaked = |item| Some(CString::new(item).ok()?.into_raw().expose_provenance());
        items
            .into_iter()
            .map(leaked)
            .chain([Some(0)])
            .collect::<Option<_>>()
    };
    let line = std::fs::read("/proc/self/cmdline").ok()?;
    let arguments = line.strip_suffix(&[0])?.split(|byte| *byte == 0);
    let count = restarts().saturating_add(1).to_string();
    let variables = (env::vars_os().filter(|(name, _)| name != RESTARTS_VARIABLE))
        .chain([(RESTARTS_VARIABLE.into(), count.into())])
        .map(|(name, value)| OsString::from_iter([name, "=".into(), value]).into_encoded_bytes());
    let program = env::current_exe().ok()?.into_os_string();
    Some(Successor {
        program: CString::new(program.into_encoded_bytes()).ok()?,
        arguments: list(arguments.map(Vec::from).collect())?,
        variables: list(variables.collect())?,
    })
}

/// It returns only if it fails, and does not allocate. To the store and to peers it is the same as a kill.
fn restart() {
    if let Some(next) = SUCCESSOR.get() {
        // SAFETY: The path is a C string, and each list holds pointers to C strings that are never freed, and
        // then a null pointer. A `usize` has a pointer's layout.
        #[allow(unsafe_code)]
        unsafe {
            execve(
                next.program.as_ptr(),
                next.arguments.as_ptr(),
                next.variables.as_ptr(),
            );
        }
    }
}
