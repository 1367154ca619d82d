//! Writes gather in the file cache, and a program cannot tell.

use anyhow::{Result, ensure};

use super::cases_match_linux;
use crate::console::{Console, marks, rise};
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    appended_lines_make_few_requests,
    the_other_policies_write_through,
    two_tasks_append_to_one_file,
    holes_read_as_zeros,
    a_closed_file_leaves_the_card_alone,
    a_time_set_before_close_stays,
    a_long_gap_delays_no_other_file,
    a_running_program_is_not_written,
];

fn appended_lines_make_few_requests(sh: &mut Console) -> Result<()> {
    const LOG_BYTES: u64 = 2000 * 80;
    let [before, after] = marks(&sh.ok("/suite/logger appends")?)?;
    let risen = rise(&before, &after);
    ensure!(risen["file_writes"] <= 100);
    ensure!((LOG_BYTES..2 * LOG_BYTES).contains(&risen["file_write_bytes"]));
    Ok(())
}

fn the_other_policies_write_through(sh: &mut Console) -> Result<()> {
    for policy in ["allocate", "update", "invalidate"] {
        sh.set(&format!("vm.file_writes={policy}"))?;
        sh.prints("/suite/logger written_through", "")?;
    }
    Ok(())
}

fn two_tasks_append_to_one_file(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "logger", &["two_appenders"])
}

fn a_closed_file_leaves_the_card_alone(sh: &mut Console) -> Result<()> {
    sh.ok("echo closed > file")?;
    let before = sh.counters()?;
    sh.ok("sleep 4")?;
    // Only the count of free clusters and the dirty flag follow, while the card is still awake.
    let risen = rise(&before, &sh.counters()?);
    ensure!(risen["file_writes"] <= 2 && risen["disk_wakes_file_write"] == 0);
    Ok(())
}

fn holes_read_as_zeros(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "logger", &["holes"])
}

fn a_time_set_before_close_stays(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "logger", &["dated"])?;
    sh.prints("/suite/logger time_at_close", "")
}

fn a_long_gap_delays_no_other_file(sh: &mut Console) -> Result<()> {
    sh.prints("/suite/logger long_gap", "")
}

fn a_running_program_is_not_written(sh: &mut Console) -> Result<()> {
    sh.prints("cp /suite/busybox sleep && /suite/logger running", "")
}
