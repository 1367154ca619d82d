//! A flag is honoured or refused, a limit is enforced, and a program can learn what it has used.

use anyhow::Result;

use super::cases_pass;
use crate::console::Console;
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    advice_about_forks,
    advice_about_pages,
    mappings_grow_down,
    pages_are_locked_on_fault,
    unknown_flags_are_refused,
    limits_are_enforced,
    usage_is_told,
    sigprof_reaches_the_busy_thread,
    signalfd_works_in_nested_epoll,
    corners_of_the_manual,
    a_program_may_ask_to_run_its_stack,
    a_script_may_end_its_lines_in_cr,
];

fn advice_about_forks(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "requests", &["fork_advice"])
}

fn advice_about_pages(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "requests", &["page_advice"])
}

fn mappings_grow_down(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "requests", &["stacks_grow"])
}

fn pages_are_locked_on_fault(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "requests", &["locks_on_fault"])
}

fn unknown_flags_are_refused(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "requests", &["bad_flags"])
}

fn limits_are_enforced(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "requests", &["limits_bind"])
}

fn usage_is_told(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "requests", &["usage_is_told", "faults_in_calls_count"])
}

fn sigprof_reaches_the_busy_thread(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "requests", &["profiles_sample_the_busy_thread"])
}

fn signalfd_works_in_nested_epoll(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "requests", &["signals_are_read"])
}

fn a_program_may_ask_to_run_its_stack(sh: &mut Console) -> Result<()> {
    sh.prints("/suite/trampoline", "")
}

fn corners_of_the_manual(sh: &mut Console) -> Result<()> {
    cases_pass(sh, "requests", &["corners_of_the_manual"])
}

fn a_script_may_end_its_lines_in_cr(sh: &mut Console) -> Result<()> {
    sh.ok(r"/suite/busybox printf '#!/bin/sh\recho one\r\recho two\r' > old.sh")?;
    sh.prints("./old.sh", "one\ntwo\n")
}
