//! Child processes. Each is killed when its handle is dropped.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::NamedTempFile;

use super::eventually;

/// The binary, with nothing from this machine's environment.
pub fn tweedfield(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tweedfield"));
    command.args(arguments).env_clear();
    command
}

pub trait Running {
    fn start(&mut self) -> Process;

    #[track_caller]
    fn run(&mut self) -> Finished {
        self.start().wait()
    }
}

impl Running for Command {
    fn start(&mut self) -> Process {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        self.stdin(Stdio::null());
        self.stdout(stdout.reopen().unwrap());
        self.stderr(stderr.reopen().unwrap());
        let program = self.get_program().to_owned();
        let child = (self.spawn()).unwrap_or_else(|e| panic!("cannot start {program:?}: {e}"));
        Process {
            child,
            stdout,
            stderr,
        }
    }
}

pub struct Process {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Process {
    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.stdout).unwrap()).into()
    }

    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.stderr).unwrap()).into()
    }

    /// The log's lines with this message.
    pub fn logged(&self, message: &str) -> Vec<Value> {
        let log = self.stderr();
        let lines = log.lines().filter(|line| line.contains(message));
        let events = lines.filter_map(|line| serde_json::from_str::<Value>(line).ok());
        events.filter(|event| event["message"] == message).collect()
    }

    #[track_caller]
    pub fn await_log(&self, message: &str) -> Value {
        eventually(message, || {
            let stopped = !self.logged("stopped").is_empty();
            let event = self.logged(message).pop();
            assert!(event.is_some() || !stopped, "stopped before: {message}");
            event
        })
    }

    /// The whole reply of the admin port.
    pub fn admin(&self, path: &str) -> String {
        let address = self.await_log("admin port open")["address"].clone();
        let mut stream = TcpStream::connect(address.as_str().unwrap()).unwrap();
        write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
        let mut reply = String::new();
        stream.read_to_string(&mut reply).unwrap();
        reply
    }

    #[track_caller]
    pub fn metric(&self, name: &str) -> f64 {
        let page = self.admin("/metrics");
        let start = format!("tweedfield_{name} ");
        let value = page.lines().find_map(|line| line.strip_prefix(&start));
        (value.and_then(|value| value.parse().ok())).unwrap_or_else(|| panic!("no {name}: {page}"))
    }

    /// Its resident memory, but for the program's own pages, which are read in as they are first used.
    #[cfg(target_os = "linux")]
    #[allow(dead_code, reason = "the soak uses it")]
    pub fn private_mib(&self) -> f64 {
        self.mib("RssAnon:")
    }

    /// The most that it has had resident.
    #[cfg(target_os = "linux")]
    pub fn peak_mib(&self) -> f64 {
        self.mib("VmHWM:")
    }

    #[cfg(target_os = "linux")]
    fn mib(&self, label: &str) -> f64 {
        let status = format!("/proc/{}/status", self.child.id());
        tweedfield_common::system::kernel_figure(&status, label).unwrap() as f64 / 1048576.0
    }

    pub fn signal(&self, name: &str) {
        let line = format!("kill -{name} {}", self.child.id());
        assert!((Command::new("sh").args(["-c", &line]).status().unwrap()).success());
    }

    /// SIGKILL, to a process that must still be alive.
    #[track_caller]
    pub fn kill(&mut self) {
        assert!(self.is_running(), "it had already ended");
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    #[track_caller]
    pub fn wait(&mut self) -> Finished {
        let status = eventually("a process to end", || self.child.try_wait().unwrap());
        Finished {
            code: status.code(),
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let log = self.stderr();
            let tail = &log[log.ceil_char_boundary(log.len().saturating_sub(4000))..];
            eprintln!("--- standard error of process {}\n{tail}", self.child.id());
        }
    }
}

#[derive(Debug)]
pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self, code: i32, says: &str) -> Self {
        assert!(
            self.code == Some(code) && self.stderr.contains(says),
            "{self:#?}"
        );
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok().stdout).unwrap()
    }
}
