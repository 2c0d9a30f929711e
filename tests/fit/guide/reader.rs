//! Follows a page as its reader would, in a folder of its own.

use std::fs;
use std::io::{BufRead, BufReader, sink};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::output::find;

const PROGRAM: &str = env!("CARGO_BIN_EXE_tweedfield");

/// A fenced block of a page.
pub struct Block<'a> {
    /// The HTML comment just before it, or else empty.
    pub note: &'a str,
    pub language: &'a str,
    pub text: &'a str,
}

pub fn blocks(page: &str) -> Vec<Block<'_>> {
    let parts: Vec<&str> = page.split("```").collect();
    (parts.chunks_exact(2))
        .map(|pair| {
            let note = (pair[0].trim_end().strip_suffix(" -->"))
                .and_then(|prose| prose.rsplit_once("<!-- "))
                .map_or("", |(_, note)| note);
            let (language, text) = pair[1].split_once('\n').unwrap();
            Block {
                note,
                language,
                text,
            }
        })
        .collect()
}

/// A worker or a coordinator, on a port that the system chose.
struct Server {
    process: Child,
    address: String,
}

impl Server {
    fn start(folder: &Path, arguments: &[&str]) -> Self {
        let process = Command::new(PROGRAM)
            .args(arguments)
            .args(["--listen", "127.0.0.1:0"])
            .env_clear()
            .current_dir(folder)
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let address = String::new();
        let mut server = Self { process, address };
        let mut log = BufReader::new(server.process.stderr.take().unwrap());
        let listening = ((&mut log).lines().map(Result::unwrap))
            .map(|line| serde_json::from_str::<serde_json::Value>(&line).expect(&line))
            .find(|event| event["message"] == "listening");
        server.address = listening.unwrap()["address"].as_str().unwrap().into();
        std::thread::spawn(move || std::io::copy(&mut log, &mut sink()));
        server
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

pub struct Reader {
    /// A worker and its coordinator, from the first block that needs them.
    servers: Option<[Server; 2]>,
    _home: TempDir,
    /// Where the page's last `cd` has led.
    pub folder: PathBuf,
    /// What the last block of commands printed, after the lines that the page has already shown.
    unread: Vec<String>,
    /// The command that printed each of those lines.
    printers: Vec<String>,
    /// Commands that printed something, of which the page has shown nothing yet.
    unshown: Vec<String>,
}

impl Reader {
    pub fn new() -> Self {
        let home = tempfile::tempdir().unwrap();
        Self {
            servers: None,
            folder: home.path().into(),
            _home: home,
            unread: Vec::new(),
            printers: Vec::new(),
            unshown: Vec::new(),
        }
    }

    fn start_servers(&mut self) {
        self.servers.get_or_insert_with(|| {
            let worker = Server::start(&self.folder, &["worker"]);
            let arguments = [
                "coordinator",
                "--store",
                "store",
                "--workers",
                &worker.address,
            ];
            let coordinator = Server::start(&self.folder, &arguments);
            [worker, coordinator]
        });
    }

    fn printed_by(&self, command: &str) -> String {
        let programs = Path::new(PROGRAM).parent().unwrap();
        let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
        let coordinator =
            (self.servers.as_ref()).map(|[_, own]| ("TWEEDFIELD_COORDINATOR", &own.address));
        let output = Command::new("sh")
            .args(["-ec", &format!("exec 2>&1\n{command}")])
            // The tester's own coordinator and token must stay out of it.
            .env_clear()
            .env("PATH", path)
            .envs(coordinator)
            .current_dir(&self.folder)
            .output()
            .unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{command}\n{printed}");
        printed
    }

    /// Each line is a command, unless the one before it ends in a backslash.
    pub fn run(&mut self, commands: &str) {
        (self.unread, self.printers) = Default::default();
        for command in commands.replace("\\\n", "").lines() {
            if let Some(folder) = command.strip_prefix("cd ") {
                self.folder.push(folder);
                continue;
            }
            let printed = self.printed_by(command);
            self.unread.extend(printed.lines().map(String::from));
            self.printers.resize(self.unread.len(), command.into());
            self.unshown
                .extend((!printed.is_empty()).then(|| command.into()));
        }
    }

    fn check(&mut self, block: &Block) -> Result<(), String> {
        // One wrong line is one fault, so its commands are not also reported as unshown.
        let places =
            find(block.note, block.text, &self.unread).inspect_err(|_| self.unshown.clear())?;
        let is_shown = |command: &String| {
            (places.iter()).any(|&at| self.printers[at] == *command && !self.unread[at].is_empty())
        };
        self.unshown.retain(|command| !is_shown(command));
        let end = places.last().ok_or("A block of output shows no line")? + 1;
        self.unread.drain(..end);
        self.printers.drain(..end);
        Ok(())
    }

    /// `names` is `NEW`, or `NEW, after OLD` for a copy of a file with more at its end.
    fn save(&self, names: &str, text: &str) {
        let (name, start) = match names.split_once(", after ") {
            Some((new, old)) => (new, fs::read_to_string(self.folder.join(old)).expect(old)),
            None => (names, String::new()),
        };
        fs::write(self.folder.join(name), start + text).unwrap();
    }

    fn faults_of_unshown(&mut self) -> impl Iterator<Item = String> {
        (self.unshown.drain(..))
            .map(|command| format!("The page shows nothing of what this prints: {command}"))
    }

    /// Gives every fault and not just the first, since a page takes long to follow.
    pub fn faults<'a>(&mut self, blocks: impl IntoIterator<Item = Block<'a>>) -> Vec<String> {
        let (mut checked, mut faults) = (0, Vec::new());
        for block in blocks {
            match (block.language, block.note) {
                (_, note) if note.starts_with("file: ") => {
                    self.save(&note["file: ".len()..], block.text)
                }
                // `python/tests/test_notebook.py` runs the Python.
                ("sh", "not run") | ("python", _) => {}
                ("sh", "" | "on a coordinator") => {
                    faults.extend(self.faults_of_unshown());
                    if !block.note.is_empty() {
                        self.start_servers();
                    }
                    self.run(block.text);
                }
                ("text", _) => {
                    checked += 1;
                    faults.extend(self.check(&block).err());
                }
                _ => faults.push(format!("Nothing tests this block:\n{}", block.text)),
            }
        }
        faults.extend(self.faults_of_unshown());
        faults.extend((checked == 0).then(|| "The page shows no output".into()));
        faults
    }
}

#[test]
fn a_page_must_show_what_each_command_prints_and_leave_no_block_untested() {
    let faults = |page: &str| {
        Reader::new()
            .faults(blocks(&page.replace('~', "```")))
            .join("; ")
    };
    let sound = "<!-- file: a -->\n~toml\none\n~\n<!-- file: b, after a -->\n~toml\ntwo\n~\n\
                 ~sh\nmkdir in\ncd in\ncat \\\n  ../b\n~\n~text\none\ntwo\n~\n";
    assert_eq!(faults(sound), "");
    for (more, fault) in [
        ("~sh\necho 3\n~", "nothing of what this prints: echo 3"),
        ("~sh\necho 3\necho 4\n~\n~text\n4\n~", "prints: echo 3"),
        (
            "~sh\necho 3\n~\n~sh\necho 3\n~\n~text\n3\n~",
            "prints: echo 3",
        ),
        ("~sh\necho 3\n~\n~text\n...\n~", "shows no line"),
        ("~sh\necho 3\n~\n~text\n4\n~", "not in its place"),
        ("~text\ntwo\n~", "not in its place"),
        ("~toml\nkey = 1\n~", "Nothing tests this block"),
        ("<!-- nor run -->\n~sh\ntrue\n~", "Nothing tests this block"),
    ] {
        let found = faults(&format!("{sound}{more}"));
        assert!(found.contains(fault), "{more}: {found}");
    }
    assert_eq!(faults("~sh\ntrue\n~"), "The page shows no output");
}
