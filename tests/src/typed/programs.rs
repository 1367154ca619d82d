//! Programs that users bring: the system calls, judged against Linux wherever it can be asked.

use anyhow::Result;
use toolchain::Arch;

use super::cases_match_linux;
use crate::console::{Console, mentions};
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    fixed_and_position_independent,
    mapping_and_protection,
    calls_work_on_stored_buffers,
    bad_pointers_get_efault,
    stored_code_runs,
    files_and_folders,
    mapped_files_and_devices,
    fork_and_pipes,
    signals,
    handlers_and_timers,
    jobs_and_children,
    scripts_run_by_their_first_line,
    the_kernels_memory_functions,
    floating_point_survives_preemption,
    exec_and_vfork,
    what_cannot_run_says_why,
];

fn fixed_and_position_independent(sh: &mut Console) -> Result<()> {
    sh.ends_as_on_linux(42, "/suite/libc-fixed one 'two words' ''")?;
    sh.ends_as_on_linux(42, "/suite/libc-pie").map(drop)
}

fn mapping_and_protection(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "memory", &["mapping", "growing"])
}

fn calls_work_on_stored_buffers(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "memory", &["stored_buffers"])
}

fn bad_pointers_get_efault(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "memory", &["bad_pointers"])
}

fn stored_code_runs(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "memory", &["stored_code"])
}

fn files_and_folders(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "files", &["contents", "many"])?;
    cases_match_linux(sh, "files", &["names"])
}

fn mapped_files_and_devices(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "files", &["mapped", "devices"])
}

fn fork_and_pipes(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "tasks", &["forking", "piping"])
}

fn signals(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "tasks", &["signalling"])
}

fn handlers_and_timers(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "signals", &["restarting", "frames"])
}

fn jobs_and_children(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "signals", &["awaiting", "jobs"])
}

fn scripts_run_by_their_first_line(sh: &mut Console) -> Result<()> {
    sh.prints("echo '#!/bin/echo a  b' > /tmp/inner", "")?;
    sh.prints("echo '#!/tmp/inner' > /tmp/outer", "")?;
    sh.prints("/tmp/outer c", "a  b /tmp/inner /tmp/outer c\n")
}

fn the_kernels_memory_functions(sh: &mut Console) -> Result<()> {
    sh.prints("/suite/routines all", "")
}

fn floating_point_survives_preemption(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "tasks", &["floating"])
}

fn exec_and_vfork(sh: &mut Console) -> Result<()> {
    sh.prints("/suite/tasks replacing", "")
}

fn what_cannot_run_says_why(sh: &mut Console) -> Result<()> {
    let (loader, refusal) = match sh.arch() {
        Arch::AArch64 => ("/lib/ld-linux-aarch64.so.1", "not an AArch64 program"),
        Arch::ArmV6 => ("/lib/ld-linux.so.3", "not a 32-bit ARM (ARMv6) program"),
    };
    let no_loader = format!("{loader} is not on the card; add its Debian package with --package");
    for (name, cause) in [
        ("bad-machine", "x86-64"),
        ("libc-dynamic", &no_loader),
        ("bad-length", "cut short"),
        ("bad-entry", "entry point"),
        ("bad-headers", "program headers"),
        ("bad-segment", "outside the address space"),
    ] {
        mentions(&sh.ends(126, &format!("/suite/{name}"))?.log, &[name, cause])?;
    }
    mentions(&sh.ends(126, "/suite/bad-magic")?.text, &[refusal])
}
