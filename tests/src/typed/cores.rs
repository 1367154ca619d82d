//! Threads on several cores at once. QEMU gives each core a thread of the host, so these races are
//! real ones. With one core the same cases pass in turns.

use anyhow::Result;

use super::cases_pass;
use crate::console::Console;
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    threads_run_at_once,
    a_thread_stays_on_the_cores_that_it_is_given,
    niceness_is_kept_for_each_thread,
    a_barrier_interrupts_a_spinning_thread,
    no_store_is_lost_to_eviction_or_write_back,
    a_fork_freezes_a_running_sibling_at_one_moment,
    a_change_of_mappings_reaches_every_core,
    new_code_is_seen_by_another_core,
    the_kernel_changes_a_futex_atomically,
    signals_and_wake_ups_reach_another_core,
    a_rename_is_one_step,
];

fn threads_run_at_once(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "cores", &["at_once"])
}

fn a_thread_stays_on_the_cores_that_it_is_given(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "cores", &["affinity"])
}

fn niceness_is_kept_for_each_thread(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "cores", &["niceness"])
}

fn a_barrier_interrupts_a_spinning_thread(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "cores", &["barriers"])
}

fn no_store_is_lost_to_eviction_or_write_back(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "races", &["eviction", "writing_back"])
}

fn a_fork_freezes_a_running_sibling_at_one_moment(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "races", &["forking"])
}

fn a_change_of_mappings_reaches_every_core(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "races", &["protecting", "replacing", "unmapping"])
}

fn new_code_is_seen_by_another_core(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "races", &["compiling"])
}

fn the_kernel_changes_a_futex_atomically(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "races", &["adding"])
}

fn signals_and_wake_ups_reach_another_core(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "races", &["signalling", "waking"])
}

fn a_rename_is_one_step(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "races", &["claiming", "renaming"])
}
