//! What can be measured, and the names that users give it.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Error, Result, bail, ensure};
use toolchain::Arch;

use crate::clock::ALL_CORES;
use crate::{MIB, Setup, Stock};

/// Where a workload's code is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// In `bench/NAME.c`.
    C(&'static str),
    /// In `bench/mail.awk`, for busybox.
    Awk,
}

const WORKLOADS: [(Source, &[&str]); 5] = [
    (
        Source::C("workloads"),
        &["thrash-ro", "thrash-rw", "compare", "sort", "lua", "sqlite", "noise", "fill"],
    ),
    (Source::C("others"), &["hash", "stencil", "graph", "image"]),
    (Source::Awk, &["awk"]),
    (Source::C("papers"), &["steady-ro", "steady-rw", "decay"]),
    (Source::C("known"), &["free", "locked", "fifth", "reading", "waking"]),
];

const SYNTHETIC: &str = "thrash-ro:64 thrash-rw:64 thrash-rw:128 compare:96 sort:64 lua:64 \
                         sqlite:64 noise:48 fill:384";
const OTHERS: &str = "hash:48 stencil:48 graph:64 image:48 awk:48";

/// The RAM of a case that has none of its own, unless the user chooses.
pub const USUAL_MEMORY_BYTES: u64 = 32 * MIB;

const NARROW_ADDRESS_MIB: u32 = 2048;

/// One program with its arguments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Case {
    /// One of the workloads in `bench/`, with about so many MiB of data. Those of `known.c` take
    /// milliseconds of work instead.
    Workload { source: Source, name: &'static str, mib: u32 },
    /// Any static AArch64 Linux program whose output is the same on every run.
    Program { path: PathBuf, arguments: Vec<String> },
    /// One of Debian's programs, at work on real data.
    Stock(Stock),
}

impl Case {
    /// The seven stock programs.
    pub fn stock() -> Vec<Self> {
        Stock::all().into_iter().map(Self::Stock).collect()
    }

    /// The stock programs of the table for so many cores. With several, a parallel build joins them.
    pub fn stock_on(cores: u8) -> Vec<Self> {
        Self::stock().into_iter().chain((cores > 1).then(Stock::build).map(Self::Stock)).collect()
    }

    /// The cores that `cases` get unless the user chooses: four for stock programs, and else one.
    pub fn usual_cores(cases: &[Self]) -> u8 {
        if cases.iter().all(Self::is_stock) { ALL_CORES } else { 1 }
    }

    /// The nine synthetic cases that the kernel was tuned on.
    pub fn synthetic() -> Vec<Self> {
        SYNTHETIC.split(' ').flat_map(str::parse).collect()
    }

    /// Another name for [`Case::synthetic`].
    pub fn main() -> Vec<Self> {
        Self::synthetic()
    }

    /// The synthetic cases that it was not tuned on.
    pub fn others() -> Vec<Self> {
        OTHERS.split(' ').flat_map(str::parse).collect()
    }

    /// The RAM that belongs to the case. Only stock programs have any.
    pub fn memory_bytes(&self) -> Option<u64> {
        match self {
            Self::Stock(stock) => Some(stock.memory_bytes),
            _ => None,
        }
    }

    /// The same case, with this in place of any RAM of its own.
    pub fn with_memory(self, memory_bytes: u64) -> Self {
        match self {
            Self::Stock(stock) => Self::Stock(Stock { memory_bytes, ..stock }),
            other => other,
        }
    }

    /// Fails, with the reason, if it cannot be run and judged on `arch`.
    pub fn check_for(&self, arch: Arch) -> Result<()> {
        match (arch, self) {
            (Arch::ArmV6, Self::Workload { mib: NARROW_ADDRESS_MIB.., .. }) => {
                bail!(
                    "{self} is too large: a program on {arch} can address {NARROW_ADDRESS_MIB} MiB"
                )
            }
            // These look for their files with `statx`, whose paths QEMU 7.2 does not redirect.
            (Arch::ArmV6, Self::Stock(stock))
                if matches!(&*stock.name, "perl" | "compiler" | "build") =>
            {
                bail!(
                    "{self} cannot be judged on {arch}: it does not find its files under qemu-arm"
                )
            }
            (Arch::ArmV6, Self::Workload { source: Source::C("known"), .. }) => {
                bail!("{self} is written for AArch64")
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn is_stock(&self) -> bool {
        matches!(self, Self::Stock(_))
    }
}

impl FromStr for Case {
    type Err = Error;

    /// Reads a stock program's name, or `WORKLOAD:MIB`. Without a size, a workload has that of its
    /// first usual case.
    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim().to_lowercase();
        let is_peer = matches!(&*text, "all" | "best") || text.parse::<Setup>().is_ok();
        ensure!(!is_peer, "did you mean --linux={text}?");
        let (name, size) = text.split_once(':').unwrap_or((&text, ""));
        if let Some(stock) = Stock::named(name) {
            ensure!(size.is_empty(), "{name} takes no size; --mem sets its RAM");
            return Ok(Self::Stock(stock));
        }
        let all =
            WORKLOADS.iter().flat_map(|&(source, all)| all.iter().map(move |&it| (source, it)));
        let (source, name) = all.clone().find(|it| it.1 == name).with_context(|| {
            let workloads = all.map(|it| it.1).collect::<Vec<_>>().join(", ");
            let stock: Vec<_> = Self::stock_on(ALL_CORES).iter().map(Self::to_string).collect();
            let stock = stock.join(", ");
            format!("the workloads are {workloads}, and the stock programs are {stock}")
        })?;
        let mut usual = SYNTHETIC.split(' ').chain(OTHERS.split(' '));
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
            Self::Stock(stock) => f.write_str(&stock.name),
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
        assert_eq!((Case::synthetic().len(), Case::others().len()), (9, 5));
    }

    #[test]
    fn only_a_stock_program_has_ram_of_its_own() {
        let [jq, lua] = [" JQ", "lua"].map(|text| text.parse::<Case>().unwrap());
        assert_eq!((jq.memory_bytes(), lua.memory_bytes()), (Some(16 * MIB), None));
        assert_eq!(jq.with_memory(MIB).memory_bytes(), Some(MIB));
        assert_eq!(lua.clone().with_memory(MIB), lua);
    }

    #[test]
    fn armv6_refuses_a_size_that_would_wrap() {
        let check = |text: &str, arch| text.parse::<Case>().unwrap().check_for(arch);
        assert!(
            check("fill:2047", Arch::ArmV6).is_ok() && check("fill:4097", Arch::AArch64).is_ok()
        );
        let error = check("fill:4097", Arch::ArmV6).unwrap_err().to_string();
        assert_eq!(error, "fill:4097 is too large: a program on ARMv6 can address 2048 MiB");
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
        assert!(error("pyhton").contains("the stock programs are python, "));
        assert_eq!(error("jq:16"), "jq takes no size; --mem sets its RAM");
        assert_eq!(error("all"), "did you mean --linux=all?");
        for text in ["lua:0", "lua:-1", "lua:1G", "lua:64:2"] {
            assert_eq!(error(text), "expected 1 to 65536 MiB, as in lua:64");
        }
    }
}
