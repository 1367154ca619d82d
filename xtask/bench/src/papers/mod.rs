//! The experiments of the source papers, repeated on our kernel. `docs/papers.md` discusses them.

mod briglia;
mod douglis;
mod freedman;
mod validation;

use std::str::FromStr;

use anyhow::{Context, Error, Result};

use crate::{Case, Comparison, Lab, Report};

/// The RAM of most experiments. It leaves programs about the 6 MB that Douglis's had.
const SMALL_MIB: u64 = 8;

/// With this much RAM no experiment pages, so a run shows the program's own work.
const AMPLE_MIB: u64 = 160;

/// One experiment.
#[derive(Clone, Copy, Debug)]
pub struct Experiment {
    name: &'static str,
    run: fn(&mut Lab) -> Result<Report>,
}

impl Experiment {
    /// All of them. The last is the comparison that `cargo xtask bench --synthetic` makes.
    pub const ALL: [Self; 7] = [
        Self { name: "thrasher", run: douglis::thrasher },
        Self { name: "programs", run: douglis::programs },
        Self { name: "energy", run: freedman::energy },
        Self { name: "fillmem", run: briglia::fillmem },
        Self { name: "sizes", run: briglia::sizes },
        Self { name: "model", run: validation::model },
        Self { name: "linux", run: |lab| Comparison::default().run(lab) },
    ];

    /// The shortest command that runs it.
    pub fn command(self) -> String {
        match self.name {
            "linux" => Comparison::default().command(),
            name => format!("cargo xtask bench papers {name}"),
        }
    }

    /// Runs it.
    pub fn run(self, lab: &mut Lab) -> Result<Report> {
        (self.run)(lab)
    }
}

impl FromStr for Experiment {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|it| it.name.eq_ignore_ascii_case(name));
        found.with_context(|| format!("expected {}", Self::ALL.map(|it| it.name).join(", ")))
    }
}

/// A command of the card's `/bin`, or else `WORKLOAD:MIB`.
fn case(command: &str) -> Result<Case> {
    let Some((name, arguments)) = command.split_once(' ') else { return command.parse() };
    let programs = toolchain::build_programs_for(toolchain::Arch::AArch64, "concertina-programs")?;
    let program = programs.into_iter().find(|program| program.name == name);
    let path = program.with_context(|| format!("/bin has no {name}"))?.path;
    Ok(Case::Program { path, arguments: arguments.split(' ').map(String::from).collect() })
}
