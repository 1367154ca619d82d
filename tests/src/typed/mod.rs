//! Tests that are typed at the shell of a machine with 8 MiB of RAM and swap.
//!
//! Each starts in an empty folder. Afterwards the runner puts back the options that it changed
//! and checks the [books](crate::books).

mod arm;
mod busybox;
mod cores;
mod eabi;
mod forks;
mod hostile;
mod integrity;
mod mapped_files;
mod policy;
mod programs;
mod requests;
mod runtimes;
mod shared_memory;
mod shell;
mod threads;
mod tiers;
mod views;
mod writes;

use anyhow::{Result, ensure};
use toolchain::Arch;

use crate::console::Console;
use crate::test::{Skipped, Typed};

pub const TOPICS: &[&[Typed]] = &[
    tiers::TESTS,
    policy::TESTS,
    programs::TESTS,
    forks::TESTS,
    threads::TESTS,
    cores::TESTS,
    runtimes::TESTS,
    shared_memory::TESTS,
    mapped_files::TESTS,
    writes::TESTS,
    integrity::TESTS,
    requests::TESTS,
    busybox::TESTS,
    hostile::TESTS,
    arm::TESTS,
    eabi::TESTS,
    views::TESTS,
    shell::TESTS,
];

fn cases_match_linux(sh: &mut Console, program: &str, cases: &[&str]) -> Result<()> {
    cases.iter().try_for_each(|case| sh.matches_linux(&format!("/suite/{program} {case}")))
}

/// For cases that judge themselves, and print nothing.
fn cases_pass(sh: &mut Console, program: &str, cases: &[&str]) -> Result<()> {
    cases.iter().try_for_each(|case| sh.prints(&format!("/suite/{program} {case}"), ""))
}

fn only_in_32_bits(sh: &Console) -> Result<()> {
    ensure!(sh.arch() == Arch::ArmV6, Skipped("it is about 32-bit ARM".into()));
    Ok(())
}
