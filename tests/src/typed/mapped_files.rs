//! Shared mappings of files, judged against Linux: all who look at a file see the same bytes.

use anyhow::Result;

use super::cases_match_linux;
use crate::console::Console;
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    every_view_shows_every_write,
    so_it_does_with_each_write_policy,
    mprotect_makes_one_writable,
    msync_and_its_errors,
    past_the_end_is_sigbus,
    one_outlives_close_and_unlink,
    larger_than_the_ram,
    random_operations_match_a_model,
    sqlite_shares_a_write_ahead_log,
    sqlite_maps_its_database,
];

fn every_view_shows_every_write(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "mapped", &["coherent", "two_tasks", "onto_itself"])
}

fn so_it_does_with_each_write_policy(sh: &mut Console) -> Result<()> {
    for policy in ["allocate", "update", "invalidate"] {
        sh.set(&format!("vm.file_writes={policy}"))?;
        cases_match_linux(sh, "mapped", &["coherent", "onto_itself"])?;
    }
    Ok(())
}

fn mprotect_makes_one_writable(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "mapped", &["protection"])
}

fn msync_and_its_errors(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "mapped", &["syncing"])
}

fn past_the_end_is_sigbus(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "mapped", &["truncated"])
}

fn one_outlives_close_and_unlink(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "mapped", &["kept"])
}

fn larger_than_the_ram(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "mapped", &["larger_than_ram"])
}

fn random_operations_match_a_model(sh: &mut Console) -> Result<()> {
    sh.matches_linux("/suite/churn 5 7 400 file")
}

fn sqlite_shares_a_write_ahead_log(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "wal", &["two_tasks 0"])
}

fn sqlite_maps_its_database(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "wal", &["two_tasks 16000000", "exclusive 16000000"])
}
