//! What can be measured, and the names that users give it.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};

use crate::Setup;

/// Where a workload's code is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// In `bench/NAME.c`.
    C(&'static str),
    /// In `bench/mail.awk`, for busybox.
    Awk,
}

const WORKLOADS: [(Source, &[&str]); 4] = [
    (
        Source::C("workloads"),
        &["thrash-ro", "thrash-rw", "compare", "sort", "lua", "sqlite", "noise", "fill"],
    ),
    (Source::C("others"), &["hash", "stencil", "graph", "image"]),
    (Source::Awk, &["awk"]),
    (Source::C("papers"), &["steady-ro", "steady-rw", "decay"]),
];

const MAIN: &str = "thrash-ro:64 thrash-rw:64 thrash-rw:128 compare:96 sort:64 lua:64 sqlite:64 \
                    noise:48 fill:384";
const OTHERS: &str = "hash:48 stencil:48 graph:64 image:48 awk:48";

/// One program with its arguments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Case {
    /// One of the workloads in `bench/`, with about so many MiB of data.
    Workload { source: Source, name: &'static str, mib: u32 },
    /// Any static AArch64 Linux program whose output is the same on every run.
    Program { path: PathBuf, arguments: Vec<String> },
}

impl Case {
    /// The nine cases that the kernel was tuned on.
    pub fn main() -> Vec<Self> {
        MAIN.split(' ').flat_map(str::parse).collect()
    }

    /// The cases that it was not tuned on.
    pub fn others() -> Vec<Self> {
        OTHERS.split(' ').flat_map(str::parse).collect()
    }
}

impl FromStr for Case {
    type Err = Error;

    /// Reads `WORKLOAD:MIB`. Without a size, a workload has that of its first usual case.
    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim().to_lowercase();
        let is_peer = matches!(&*text, "all" | "best") || text.parse::<Setup>().is_ok();
        ensure!(!is_peer, "did you mean --linux={text}?");
        let (name, size) = text.split_once(':').unwrap_or((&text, ""));
        let all =
            WORKLOADS.iter().flat_map(|&(source, all)| all.iter().map(move |&it| (source, it)));
        let (source, name) = all.clone().find(|it| it.1 == name).with_context(|| {
            format!("the workloads are {}", all.map(|it| it.1).collect::<Vec<_>>().join(", "))
        })?;
        let mut usual = MAIN.split(' ').chain(OTHERS.split(' '));
        let usual = usual.find_map(|case| case.strip_prefix(name)?.strip_prefix(':'));
        let size = usual.filter(|_| size.is_empty()).unwrap_or(size);
        let size = ["mib", "mb", "m"].iter().find_map(|it| size.strip_suffix(it)).unwrap_or(size);
        let mib = size.parse().ok().filter(|mib| (1..=65_536).contains(mib));
        let mib = mib.with_context(|| format!("expected 1 to 65536 MiB, as in {name}:64"))?;
        Ok(Self::Workload { source, name, mib })
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Workload { name, mib, .. } => write!(f, "{name}:{mib}"),
            Self::Program { path, arguments } => {
                write!(f, "{}", path.file_name().unwrap_or_default().display())?;
                arguments.iter().try_for_each(|word| write!(f, " {}", word.escape_debug()))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_case_has_a_workload() {
        assert_eq!((Case::main().len(), Case::others().len()), (9, 5));
    }

    #[test]
    fn a_case_may_be_typed_loosely() {
        for text in ["sqlite:64", "SQLite:64M", " sqlite:64MiB", "sqlite"] {
            assert_eq!(text.parse::<Case>().unwrap().to_string(), "sqlite:64");
        }
    }

    #[test]
    fn a_mistake_is_answered_with_what_would_do() {
        let error = |text: &str| text.parse::<Case>().unwrap_err().to_string();
        assert!(error("sqlight:64").starts_with("the workloads are thrash-ro, "));
        assert_eq!(error("all"), "did you mean --linux=all?");
        for text in ["lua:0", "lua:-1", "lua:1G", "lua:64:2"] {
            assert_eq!(error(text), "expected 1 to 65536 MiB, as in lua:64");
        }
    }
}
