//! The most memory that this process can get. Only Linux says.

use std::fmt;
use std::path::Path;

use super::size::Size;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemoryLimit {
    pub bytes: u64,
    /// What sets it, in words.
    source: &'static str,
}

impl MemoryLimit {
    /// A limit that an operator has set.
    pub fn of_flag(bytes: u64) -> Self {
        let source = "--memory allows";
        Self { bytes, source }
    }

    /// The least of the process's limits, its control group's and the machine's, with any swap space.
    pub fn of_this_process() -> Option<Self> {
        Self::from_files(&|path| std::fs::read_to_string(path).ok())
    }

    fn from_files(read: &dyn Fn(&Path) -> Option<String>) -> Option<Self> {
        let figure = |file: &str, label: &str| {
            let text = read(file.as_ref())?;
            let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
            rest.split_whitespace().next()?.parse::<u64>().ok()
        };
        let machine = |label| figure("/proc/meminfo", label).map(|kibibytes| kibibytes * 1024);
        let process = |label| figure("/proc/self/limits", label);
        let swap = machine("SwapTotal:").unwrap_or(0);
        [
            (
                machine("MemTotal:").map(|bytes| bytes + swap),
                "the machine has",
            ),
            (
                control_group(read, swap),
                "the container or control group allows",
            ),
            (process("Max address space"), "`ulimit -v` allows"),
            (process("Max data size"), "`ulimit -d` allows"),
        ]
        .into_iter()
        .filter_map(|(bytes, source)| {
            Some(Self {
                bytes: bytes?,
                source,
            })
        })
        .min_by_key(|limit| limit.bytes)
    }
}

/// A group is also bound by every group above it. A file without a number means no limit.
fn control_group(read: &dyn Fn(&Path) -> Option<String>, swap: u64) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        let of_group = |group: &Path| {
            let number = |file| {
                read(&Path::new(root).join(group).join(file))?
                    .trim()
                    .parse::<u64>()
                    .ok()
            };
            let memory = number(file)?;
            let swap_allowed = number("memory.swap.max")
                .or_else(|| number("memory.memsw.limit_in_bytes")?.checked_sub(memory));
            Some(memory.saturating_add(swap.min(swap_allowed.unwrap_or(swap))))
        };
        Path::new(group).ancestors().filter_map(of_group).min()
    };
    read("/proc/self/cgroup".as_ref())?
        .lines()
        .filter_map(of_line)
        .min()
}

impl fmt::Display for MemoryLimit {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}", self.source, Size(self.bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MACHINE: (&str, &str) = (
        "/proc/meminfo",
        "MemTotal:  8000000 kB\nSwapTotal:  1000000 kB\n",
    );

    fn limit(files: &[(&str, &str)]) -> Option<String> {
        let read = |path: &Path| {
            Some(
                files
                    .iter()
                    .find(|file| path == Path::new(file.0))?
                    .1
                    .to_owned(),
            )
        };
        MemoryLimit::from_files(&read).map(|limit| limit.to_string())
    }

    #[test]
    fn the_least_limit_is_named() {
        assert_eq!(limit(&[]), None);
        assert_eq!(limit(&[MACHINE]).unwrap(), "the machine has 9.2 GB");
        let limits = "Max data size  300000000  unlimited  bytes\nMax address space  unlimited  unlimited  bytes\n";
        assert_eq!(
            limit(&[MACHINE, ("/proc/self/limits", limits)]).unwrap(),
            "`ulimit -d` allows 300 MB"
        );
    }

    #[test]
    fn a_control_group_is_bound_by_its_parents_and_may_swap() {
        let second_version = [
            MACHINE,
            ("/proc/self/cgroup", "0::/pod/job\n"),
            ("/sys/fs/cgroup/pod/job/memory.max", "max\n"),
            ("/sys/fs/cgroup/pod/memory.max", "500000000\n"),
            ("/sys/fs/cgroup/pod/memory.swap.max", "0\n"),
        ];
        assert!(
            limit(&second_version)
                .unwrap()
                .ends_with("group allows 500 MB")
        );
        // Inside a container, the group's own folder is mounted as the root.
        let first_version = [
            MACHINE,
            ("/proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/1f\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "500000000\n"),
        ];
        assert!(
            limit(&first_version)
                .unwrap()
                .ends_with("group allows 1.5 GB")
        );
    }
}
