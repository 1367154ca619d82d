//! Debian's own programs, and the work that each is given. Their scripts are in `bench/jobs`.

use std::path::PathBuf;

use anyhow::Result;
use toolchain::Arch;

use crate::case::USUAL_MEMORY_BYTES;
use crate::{MIB, usual_board};

const JQ_FILTER: &str = "[inputs | split(\";\") | {code: .[0], kind: .[2], rest: .[3:]}] \
                         | group_by(.kind) | map([.[0].kind, length])";
const COMPILE: &[&str] = &[
    "/usr/lib/gcc/TRIPLET/12/cc1plus",
    "-quiet",
    "-imultiarch",
    "TRIPLET",
    "-D_GNU_SOURCE",
    "/jobs/tally.cpp",
    "-o",
    "-",
];

/// A command from Debian's packages, and the RAM that it runs in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stock {
    pub(crate) name: String,
    /// What the README calls it.
    pub(crate) title: &'static str,
    pub(crate) memory_bytes: u64,
    pub(crate) packages: &'static [&'static str],
    /// `TRIPLET` stands for the name of the processor's folders.
    pub(crate) command: Vec<String>,
    /// The folder that is `/` for a job of the user's, which has no packages of ours.
    pub(crate) own_tree: Option<PathBuf>,
}

impl Stock {
    /// A job of the user's: a command that begins with a path in `tree`, and always prints the same.
    pub fn own(tree: PathBuf, command: Vec<String>) -> Self {
        let name = Vec::from_iter(command.iter().map(|word| word.escape_debug().to_string()));
        let usual = Self::new((&name.join(" "), ""), USUAL_MEMORY_BYTES / MIB, &[], &[]);
        Self { command, own_tree: Some(tree), ..usual }
    }

    /// The rows of the table for one core.
    pub(crate) fn all() -> [Self; 7] {
        let search = ["/usr/bin/sqlite3", ":memory:", ".read /jobs/search.sql"];
        let group = ["/usr/bin/jq", "-Rnc", JQ_FILTER, "/usr/share/unicode/UnicodeData.txt"];
        let workers = ["/usr/bin/python3", "/jobs/workers.py"];
        [
            Self::new(
                ("python", "Python"),
                32,
                &["python3"],
                &["/usr/bin/python3", "/jobs/syntax.py"],
            ),
            Self::new(
                ("perl", "Perl"),
                48,
                &["perl", "perl-doc"],
                &["/usr/bin/perl", "/jobs/concordance.pl"],
            ),
            Self::compiler(),
            Self::new(("database", "SQLite"), 16, &["sqlite3", "unicode-data"], &search),
            Self::new(("jq", "jq"), 16, &["jq", "unicode-data"], &group),
            Self::new(
                ("node", "Node"),
                64,
                &["nodejs", "unicode-data"],
                &["/usr/bin/node", "/jobs/tables.js"],
            ),
            Self::new(
                ("workers", "Python, six forked workers"),
                32,
                &["python3", "unicode-data"],
                &workers,
            ),
        ]
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::all().into_iter().chain([Self::build()]).find(|stock| stock.name == name)
    }

    pub(crate) fn compiler() -> Self {
        Self::new(("compiler", "GCC"), 48, &["g++-12"], COMPILE)
    }

    /// Four compilers at a time. The table for several cores has it as well.
    pub(crate) fn build() -> Self {
        let command = ["/usr/bin/make", "-j4", "-f", "/jobs/build.mk"];
        Self::new(
            ("build", "GCC, `make -j4`"),
            64,
            &["g++-12", "make", "dash", "coreutils"],
            &command,
        )
    }

    /// A job whose heap is about `heap_mib`.
    pub(crate) fn catalogue(heap_mib: u64, ram_mib: u64) -> Self {
        let command = ["/usr/bin/python3", "/jobs/catalogue.py", &heap_mib.to_string()];
        Self::new(
            (&format!("catalogue:{heap_mib}"), "Python"),
            ram_mib,
            &["python3", "unicode-data"],
            &command,
        )
    }

    fn new(
        (name, title): (&str, &'static str),
        ram_mib: u64,
        packages: &'static [&'static str],
        command: &[&str],
    ) -> Self {
        let command = command.iter().map(|&word| word.into()).collect();
        Self {
            name: name.into(),
            title,
            memory_bytes: ram_mib * MIB,
            packages,
            command,
            own_tree: None,
        }
    }

    pub(crate) fn command(&self, arch: Arch) -> Vec<String> {
        self.command.iter().map(|word| word.replace("TRIPLET", arch.triplet())).collect()
    }

    /// The folder that holds its packages, which are fetched if need be.
    pub(crate) fn tree(&self, arch: Arch) -> Result<PathBuf> {
        machine::bare_tree(usual_board(arch), self.packages)
    }

    /// Its executable, on the host.
    pub(crate) fn program(&self, arch: Arch) -> Result<PathBuf> {
        Ok(self.tree(arch)?.join(self.command(arch)[0].trim_start_matches('/')))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_commands_name_every_script_and_no_other() {
        let all = Stock::all().into_iter().chain([Stock::build(), Stock::catalogue(3, 1)]);
        let script = |word: String| Some(word.split_once("/jobs/")?.1.to_owned());
        let mut named: Vec<_> = all.flat_map(|stock| stock.command).filter_map(script).collect();
        let folder = std::fs::read_dir(toolchain::root().join("bench/jobs")).unwrap();
        let mut found: Vec<_> =
            folder.map(|it| it.unwrap().file_name().display().to_string()).collect();
        named.sort();
        found.sort();
        assert_eq!(named, found);
    }
}
