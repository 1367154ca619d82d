//! What one task does, or how much it has open, costs other tasks little.

use anyhow::{Result, ensure};
use disk_image::Contents;
use machine::Config;
use toolchain::Board;

use crate::MIB;
use crate::console::numbers;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![
    a_call_costs_no_more_beside_many_others,
    long_work_stalls_no_other_thread,
    no_call_holds_up_a_thread_for_50_ms,
    a_full_heap_refuses_only_its_filler,
    kernel_memory_counts_against_its_user,
];

fn a_call_costs_no_more_beside_many_others(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let config = Config { memory_bytes: 64 * MIB, count_instructions: true, ..lab.config(&card) };
    let costs = numbers(&lab.boot(&config)?.ok("/suite/neighbours growth")?);
    for kind in [
        "epoll",
        "memory_files",
        "close",
        "pipe_readers",
        "futexes",
        "locks",
        "timers",
        "signal_files",
    ] {
        let [few, many] = [1, 10].map(|times| costs[&format!("{kind}_{times}")]);
        ensure!(many < few * 3 / 2, "{kind} takes {few} ns, and {many} beside ten times as many");
    }
    Ok(())
}

fn huge_folder() -> Result<Contents> {
    let mut folder = Contents::default();
    for number in 0..21_000 {
        folder.add_bytes(&format!("/huge/the file numbered {number}"), "")?;
    }
    Ok(folder)
}

/// The card takes milliseconds for a request, so a thread that is not held up gets several steps for each.
fn long_work_stalls_no_other_thread(lab: &mut Lab) -> Result<()> {
    lab.only_on(Board::Virt, "QEMU slows down only its drive")?;
    let card = lab.card()?;
    card.write(&huge_folder()?)?;
    let mut config = Config { memory_bytes: 32 * MIB, ..lab.config(&card) };
    for limit in ["read=100", "write=500"] {
        config
            .qemu_arguments
            .extend(["-set".into(), format!("drive.card.throttling.iops-{limit}").into()]);
    }
    let mut sh = lab.boot(&config)?;
    sh.ok("/suite/busybox truncate -s 32M /tmp/large")?;
    let steps = numbers(&sh.ok("/suite/neighbours stalls")?);
    ensure!(
        ["advice", "removal", "search"].iter().all(|&work| steps[work] >= 20),
        "the other thread took {steps:?} steps"
    );
    Ok(())
}

fn no_call_holds_up_a_thread_for_50_ms(lab: &mut Lab) -> Result<()> {
    let card = lab.card_with_swap(Some(512 * MIB))?;
    card.write(&huge_folder()?)?;
    let config = Config { memory_bytes: 448 * MIB, count_instructions: true, ..lab.config(&card) };
    let waits = numbers(&lab.boot(&config)?.ok("/suite/stalls all")?);
    ensure!(
        waits.len() > 10 && waits.values().all(|&ns| ns <= 50_000_000),
        "it waited {waits:?} ns"
    );
    Ok(())
}

fn a_full_heap_refuses_only_its_filler(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    lab.boot(&lab.config(&card))?.ok("/suite/neighbours heap_filler").map(drop)
}

fn kernel_memory_counts_against_its_user(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    lab.boot(&lab.config(&card))?
        .ends(0, "/suite/neighbours pipe_fillers && /suite/neighbours lockers")
        .map(drop)
}
