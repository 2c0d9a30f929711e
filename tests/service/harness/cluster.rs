//! A coordinator with its workers and its store.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;
use tweedfield_coordinator::client::Client;
use tweedfield_coordinator::status::{Filter, State, Status};
use tweedfield_transport::Window;
use tweedfield_transport::client::{Credentials, Dialer};

use super::{
    PATIENCE, Portfolio, Process, Proxy, Running, eventually, free_address, text, tweedfield, until,
};

pub struct Worker {
    pub address: String,
    pub process: Process,
    flags: Vec<String>,
}

impl Worker {
    pub fn start(flags: &[&str]) -> Self {
        let address = free_address();
        let flags = owned(flags);
        let process = Self::spawn(&address, &flags);
        Self {
            address,
            process,
            flags,
        }
    }

    pub fn restart(&mut self) {
        self.process = Self::spawn(&self.address, &self.flags);
    }

    fn spawn(address: &str, flags: &[String]) -> Process {
        let mut command = tweedfield(&["worker", "--listen", address, "--threads", "1"]);
        let process = command.args(ADMIN).args(flags).start();
        process.await_log("listening");
        process
    }
}

const ADMIN: [&str; 2] = ["--admin-listen", "127.0.0.1:0"];

fn owned(words: &[&str]) -> Vec<String> {
    words.iter().map(|word| word.to_string()).collect()
}

/// It has no name, and so every right. The harness uses it unless it is told otherwise.
const OPERATOR: &str = "operator";

pub fn token_of(who: &str) -> String {
    format!("the-secret-of-{who}")
}

pub struct Cluster {
    pub address: String,
    pub workers: Vec<Worker>,
    /// One before each worker in a slow cluster.
    pub links: Vec<Proxy>,
    /// The coordinator's settings, as environment variables.
    settings: Vec<(String, String)>,
    /// What the system lets the coordinator have.
    memory_mib: Option<u64>,
    coordinator: Option<Process>,
    pub folder: TempDir,
}

impl Cluster {
    /// The coordinator is not started yet.
    pub fn around(workers: Vec<Worker>) -> Self {
        let addresses: Vec<_> = workers.iter().map(|w| w.address.clone()).collect();
        let cluster = Self {
            address: free_address(),
            workers,
            links: Vec::new(),
            settings: Vec::new(),
            memory_mib: None,
            coordinator: None,
            folder: TempDir::new().unwrap(),
        };
        let store = cluster.store();
        let scratch = cluster.path("scratch");
        cluster
            .set("TWEEDFIELD_WORKERS", &addresses.join(","))
            .set("TWEEDFIELD_STORE", text(&store))
            .set("TWEEDFIELD_SCRATCH", text(&scratch))
    }

    pub fn new(workers: usize) -> Self {
        Self::around((0..workers).map(|_| Worker::start(&[])).collect())
    }

    /// Until `hurry`, a run takes many seconds, and saves a checkpoint after every round.
    pub fn slow(workers: usize) -> Self {
        let mut cluster = Self::new(workers);
        cluster.links = (cluster.workers.iter().map(|w| Proxy::to(&w.address))).collect();
        cluster.links.iter().for_each(|link| link.set_slow(true));
        let addresses: Vec<_> = cluster.links.iter().map(|l| l.address.clone()).collect();
        cluster
            .set("TWEEDFIELD_WORKERS", &addresses.join(","))
            .set("TWEEDFIELD_CHECKPOINT_INTERVAL", "0")
    }

    pub fn hurry(&self) {
        self.links.iter().for_each(|link| link.set_slow(false));
    }

    pub fn set(mut self, variable: &str, value: &str) -> Self {
        self.settings.push((variable.into(), value.into()));
        self
    }

    pub fn set_all(self, variables: &[(&str, String)]) -> Self {
        (variables.iter()).fold(self, |cluster, (name, value)| cluster.set(name, value))
    }

    pub fn limited_to(mut self, mib: u64) -> Self {
        self.memory_mib = Some(mib);
        self
    }

    pub fn with_people(self, people: &[(&str, &str)]) -> Self {
        self.write_tokens(people);
        let file = self.path("tokens");
        self.set("TWEEDFIELD_TOKEN_FILE", text(&file))
    }

    /// Each is someone, and the settings of their token.
    pub fn write_tokens(&self, people: &[(&str, &str)]) {
        let line = |(who, settings): &(&str, &str)| format!("{} {settings}\n", token_of(who));
        let lines: String = [(OPERATOR, "")].iter().chain(people).map(line).collect();
        fs::write(self.path("tokens.new"), lines).unwrap();
        fs::rename(self.path("tokens.new"), self.path("tokens")).unwrap();
    }

    pub fn started(mut self) -> Self {
        self.start();
        let alive = self.workers.iter_mut().map(|w| w.process.is_running());
        let alive = alive.filter(|is_alive| *is_alive).count() as f64;
        until("the workers to join", || {
            self.coordinator().metric("workers") == alive
        });
        self
    }

    pub fn start(&mut self) {
        self.coordinator = Some(self.coordinator_at(&self.address).start());
        self.coordinator().await_log("listening");
    }

    pub fn coordinator_at(&self, address: &str) -> Command {
        let mut command = tweedfield(&["coordinator", "--listen", address]);
        if let Some(mib) = self.memory_mib {
            let script = format!("ulimit -c 0 && ulimit -d {} && exec \"$@\"", mib << 10);
            let mut shell = Command::new("/bin/sh");
            shell.env_clear().args(["-c", &script, "sh"]);
            shell.arg(command.get_program()).args(command.get_args());
            command = shell;
        }
        command.args(ADMIN).envs(self.settings.iter().cloned());
        command
    }

    pub fn coordinator(&self) -> &Process {
        self.coordinator.as_ref().unwrap()
    }

    pub fn take_coordinator(&mut self) -> Process {
        self.coordinator.take().unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn store(&self) -> PathBuf {
        self.path("store")
    }

    pub fn stored(&self, id: &str, part: &str) -> PathBuf {
        self.store().join("runs").join(id).join(part)
    }

    /// A client command, aimed at this coordinator.
    pub fn command(&self, arguments: &[&str]) -> Command {
        self.command_of(OPERATOR, arguments)
    }

    pub fn command_of(&self, who: &str, arguments: &[&str]) -> Command {
        let mut command = tweedfield(arguments);
        command.args(["--coordinator", &self.address]);
        command.env("TWEEDFIELD_TOKEN", token_of(who));
        command
    }

    pub fn submit_as(&self, who: &str, portfolio: &Portfolio, flags: &[&str]) -> String {
        let mut command = self.command_of(who, &["submit", &portfolio.spec()]);
        command.args(flags).run().ok().stdout.trim().into()
    }

    pub fn submit(&self, portfolio: &Portfolio) -> String {
        self.submit_as(OPERATOR, portfolio, &[])
    }

    /// `submit --wait` into the portfolio's folder, and the id that it prints.
    pub fn submit_and_wait(&self, portfolio: &Portfolio) -> (Process, String) {
        let spec = portfolio.spec();
        let out = portfolio.path("run");
        let client = (self.command(&["submit", &spec, "--wait", "--out", text(&out)])).start();
        let first_line = || Some(client.stdout().split_once('\n')?.0.to_owned());
        let id = eventually("the run's id", first_line);
        (client, id)
    }

    pub fn dialer(&self) -> Dialer {
        Dialer {
            address: self.address.parse().unwrap(),
            tls: None,
            credentials: Credentials::bearer(&token_of(OPERATOR)).unwrap(),
            silence: PATIENCE,
            window: Window::CLIENT,
        }
    }

    pub fn client(&self) -> Client {
        Client::new(self.dialer(), PATIENCE, |_| {}).unwrap()
    }

    pub fn runs(&self) -> Vec<Status> {
        self.client().list(&Filter::default()).unwrap()
    }

    pub fn status(&self, id: &str) -> Status {
        self.client().status(id).unwrap()
    }

    /// Fails at once if the run ends first.
    #[track_caller]
    pub fn await_status(&self, id: &str, is_wanted: impl Fn(&Status) -> bool) -> Status {
        let client = self.client();
        eventually("a state of the run", || {
            let status = client.status(id).unwrap();
            assert!(
                is_wanted(&status) || !status.progress.state.has_ended(),
                "{status:?}"
            );
            is_wanted(&status).then_some(status)
        })
    }

    /// Two rounds into the phase, so that two checkpoints are from it.
    #[track_caller]
    pub fn await_phase(&self, id: &str, state: State) -> Status {
        self.await_status(id, |s| s.progress.state == state && s.progress.done >= 50)
    }

    #[track_caller]
    pub fn await_waiting(&self, id: &str, cause: &str) -> Status {
        self.await_status(id, |s| {
            s.waiting.as_ref().is_some_and(|w| w.contains(cause))
        })
    }

    /// Its message.
    #[track_caller]
    pub fn await_failure(&self, id: &str) -> String {
        let status = self.await_status(id, |status| status.progress.state == State::Failed);
        status.error.unwrap()
    }

    /// Lets the run finish, and holds its results against a local fit.
    #[track_caller]
    pub fn assert_finishes_alike(&self, id: &str, portfolio: &Portfolio) {
        self.hurry();
        self.await_status(id, |status| status.progress.state == State::Finished);
        let out = self.path(id);
        self.command(&["fetch", id, "--out", text(&out)]).run().ok();
        portfolio.assert_same_results(&out);
    }
}
