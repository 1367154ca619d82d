//! Tests that are typed at the shell of a machine with 8 MiB of RAM and swap.
//!
//! Each starts in an empty folder. Afterwards the runner puts back the options that it changed
//! and checks the [books](crate::books).

mod busybox;
mod hostile;
mod policy;
mod programs;
mod shell;
mod tiers;
mod views;

use crate::test::Typed;

pub const TOPICS: &[&[Typed]] = &[
    tiers::TESTS,
    policy::TESTS,
    programs::TESTS,
    busybox::TESTS,
    hostile::TESTS,
    views::TESTS,
    shell::TESTS,
];
