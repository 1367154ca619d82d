//! Files keep their data and their identity while several tasks use them.

use anyhow::Result;

use super::cases_pass;
use crate::console::Console;
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    a_write_is_never_torn,
    an_open_file_keeps_its_number,
    truncation_reaches_private_copies,
    adjacent_locks_merge,
    locks_do_not_deadlock,
    two_growing_files_cost_as_one,
    seals_hold,
];

fn a_write_is_never_torn(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "integrity", &["writes_are_whole", "failed_writes_leave_no_gap"])
}

fn an_open_file_keeps_its_number(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "integrity", &["numbers_last"])
}

fn truncation_reaches_private_copies(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "integrity", &["copies_are_cut"])
}

fn adjacent_locks_merge(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "integrity", &["locks_merge"])
}

fn locks_do_not_deadlock(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "integrity", &["locks_do_not_deadlock"])
}

fn two_growing_files_cost_as_one(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "integrity", &["two_files_cost_as_one"])
}

fn seals_hold(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "integrity", &["seals_hold"])
}
