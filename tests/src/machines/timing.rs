//! Promises about time. An upper limit is checked on a machine whose clock counts instructions.

use anyhow::{Result, ensure};
use machine::Config;

use crate::MIB;
use crate::console::{marks, numbers, rise};
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] =
    tests![a_locked_task_is_not_held_up, a_sleeping_hard_disk_takes_time_to_wake];

const MILLISECOND_NS: u64 = 1_000_000;
/// Freedman (2000), section 4.4.
const SPIN_UP_NS: u64 = 20 * MILLISECOND_NS;

fn a_locked_task_is_not_held_up(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let config = Config { count_instructions: true, memory_bytes: 32 * MIB, ..lab.config(&card) };
    let output = lab.run(&config, &["/suite/latency", "/bin/fillmem", "64"], b"")?;
    let measured = numbers(&String::from_utf8(output.stdout)?);
    ensure!(output.status == 0 && measured["wakes"] > 10);
    ensure!(measured["worst_ns"] <= 50 * MILLISECOND_NS);
    Ok(())
}

fn a_sleeping_hard_disk_takes_time_to_wake(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let options = vec!["disk.profile=hdd".into(), "disk.spindown=0.3".into()];
    let steps: Vec<_> = "/suite/pages pin noise=4 out noise=8192 use=0 mark doze mark check mark"
        .split(' ')
        .collect();
    let config = Config { options, count_instructions: true, ..lab.config(&card) };
    let output = lab.run(&config, &steps, b"")?;
    // The first mark brings in the pages that the others need.
    let [_, asleep, awake] = marks(&String::from_utf8(output.stdout)?)?;
    let risen = rise(&asleep, &awake);
    ensure!(asleep["disk_asleep"] == 1);
    ensure!(risen["disk_wakes_swap_read"] == 1 && risen["now_ns"] > SPIN_UP_NS);
    ensure!(risen["energy_disk_spinup_uj"] > 0);
    Ok(())
}
