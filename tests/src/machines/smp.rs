//! Starting the cores and stopping them, and what the scheduler costs.

use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use disk_image::Contents;
use machine::{Config, Stats};
use toolchain::{Arch, Board};

use crate::MIB;
use crate::console::{mentions, numbers};
use crate::lab::Lab;
use crate::test::{OwnMachine, Skipped, tests};

pub const TESTS: &[OwnMachine] = tests![
    a_wake_up_costs_the_same_among_ten_thousand_threads,
    programs_count_the_cores_that_are_used,
    the_kernel_keeps_at_most_two_of_32_mebibytes,
    a_core_that_does_not_start_is_reported,
    a_panic_on_the_last_core_stops_the_others,
    idle_cores_have_no_tick,
    idle_cores_page_for_a_program_and_then_rest,
    nice_jobs_leave_a_game_its_frames,
    a_cards_own_sys_folder_is_not_hidden,
];

fn only_with_four_cores(lab: &Lab) -> Result<()> {
    ensure!(lab.arch() == Arch::AArch64, Skipped("the first Zero has one core".into()));
    Ok(())
}

fn programs_count_the_cores_that_are_used(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let choices: &[_] = match lab.board() {
        Board::PiZero => &[("all", 1, "0\n\n0\n"), ("2", 1, "0\n\n0\n")],
        _ => &[("all", 4, "0-3\n\n0-3\n"), ("2", 2, "0-1\n2-3\n0-3\n"), ("1", 1, "0\n1-3\n0-3\n")],
    };
    for (option, cores, lists) in choices {
        let options = vec![format!("cores={option}")];
        let mut sh = lab.boot(&Config { options, ..lab.config(&card) })?;
        sh.prints(&format!("/suite/cores counting {cores}"), "")?;
        sh.prints("cd /sys/devices/system/cpu; cat online offline present", lists)?;
        sh.power_off()?;
    }
    Ok(())
}

fn the_kernel_keeps_at_most_two_of_32_mebibytes(lab: &mut Lab) -> Result<()> {
    let card = lab.card_with_swap(Some(512 * MIB))?;
    let mut sh = lab.boot(&Config { memory_bytes: 32 * MIB, ..lab.config(&card) })?;
    let kept_bytes = sh.counters()?["frames_kernel"] * crate::PAGE;
    // Overflow checks add that much code to a kernel that is never shipped.
    let checks_bytes = if lab.target.is_checked { 64 << 10 } else { 0 };
    ensure!((MIB..=2 * MIB + checks_bytes).contains(&kept_bytes), "it keeps {kept_bytes} bytes");
    Ok(())
}

fn a_core_that_does_not_start_is_reported(lab: &mut Lab) -> Result<()> {
    lab.only_on(Board::PiZero2, "QEMU can leave a core switched off only there")?;
    let card = lab.card()?;
    let mut config = lab.config(&card);
    config.qemu_arguments.extend(["-global".into(), "bcm2837.enabled-cpus=3".into()]);
    let (mut sh, log) = lab.boot_with_log(&config)?;
    mentions(&log, &["core 3 did not start"])?;
    sh.prints("/suite/cores counting 3 && /suite/cores at_once", "")?;
    sh.prints("cat /sys/devices/system/cpu/offline", "3\n")
}

fn a_panic_on_the_last_core_stops_the_others(lab: &mut Lab) -> Result<()> {
    only_with_four_cores(lab)?;
    let card = lab.card()?;
    for (case, cause) in [(0, "panic.rs:"), (1, "stack overflow")] {
        let mut sh = lab.boot(&lab.config(&card))?;
        sh.begin(&format!("/suite/cores failing {case}"))?;
        ensure!(sh.machine()?.wait()? != 0);
        let log = sh.line().transcript();
        let [_, message] = log.split("kernel panic").collect::<Vec<_>>()[..] else {
            anyhow::bail!("there is not exactly one message");
        };
        mentions(message, &[cause, "x0 ", "x30", "core 3"])?;
        ensure!(!message.contains("chatter") && !message.contains("did not stop"));
    }
    Ok(())
}

fn idle_cores_have_no_tick(lab: &mut Lab) -> Result<()> {
    comes_to_rest_after(lab, "/suite/cores counting 4").map(drop)
}

fn idle_cores_page_for_a_program_and_then_rest(lab: &mut Lab) -> Result<()> {
    let after = comes_to_rest_after(lab, "/suite/pages soft=40960 rewrite")?;
    ensure!(after["jobs"] > after["jobs_cancelled"], "{} jobs", after["jobs"]);
    Ok(())
}

/// Gives the counters of a machine that has run `line`, and has then executed nothing for a while.
fn comes_to_rest_after(lab: &Lab, line: &str) -> Result<Stats> {
    lab.only_on(Board::Virt, "a Pi's LED beats")?;
    let card = lab.card()?;
    let options = vec!["disk.spindown=never".into()];
    let mut config = Config { options, count_instructions: true, ..lab.config(&card) };
    config.use_cores(4);
    let mut sh = lab.boot(&config)?;
    sh.prints(&format!("{line} && sleep 0.01 && sync"), "")?;
    let mut monitor = sh.machine()?.monitor()?;
    // The work that the commands left may take a while, but then whole periods pass with none.
    for _ in 0..20 {
        let before = monitor.counters()?;
        thread::sleep(Duration::from_millis(500));
        if (monitor.counters()? - before).instructions == 0 {
            return sh.counters();
        }
    }
    anyhow::bail!("the cores never came to rest")
}

fn nice_jobs_leave_a_game_its_frames(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let config = Config { count_instructions: true, ..lab.config(&card) };
    let found = numbers(&lab.boot(&config)?.ok("/suite/cores frames")?);
    ensure!(found["late"] <= found["frames"] / 10, "{} frames were late", found["late"]);
    Ok(())
}

fn a_wake_up_costs_the_same_among_ten_thousand_threads(lab: &mut Lab) -> Result<()> {
    let crowd = match lab.board() {
        Board::Virt => 10_000,
        // QEMU gives a Pi only 448 MiB, and the first Zero's addresses have room for few kernel stacks.
        Board::PiZero2 => 9000,
        Board::PiZero => 4000,
    };
    let card = lab.card()?;
    let config = Config { memory_bytes: 496 * MIB, count_instructions: true, ..lab.config(&card) };
    let mut sh = lab.boot(&config)?;
    let few = numbers(&sh.ok("/suite/cores waking 10")?);
    let many = numbers(&sh.ok(&format!("/suite/cores waking {crowd}"))?);
    for way in ["futex_ns", "pipe_ns", "signal_ns"] {
        // Searching a sorted list or a heap takes a few more steps.
        ensure!(many[way] < few[way] * 3 / 2, "{way}: {} and {}", few[way], many[way]);
    }
    Ok(())
}

fn a_cards_own_sys_folder_is_not_hidden(lab: &mut Lab) -> Result<()> {
    let (card, mut contents) = (lab.card()?, Contents::default());
    contents.add_folder("/sys")?;
    card.write(&contents)?;
    let mut sh = lab.boot(&lab.config(&card))?;
    sh.prints("cat /sys/devices/system/cpu/cpu0/topology/core_id", "0\n")?;
    ensure!(sh.ok("ls /")?.matches("sys").count() == 1);
    sh.power_off()?;
    contents.add_bytes("/sys/notes", b"mine\n".to_vec())?;
    card.write(&contents)?;
    lab.boot(&lab.config(&card))?.prints("cat /sys/notes", "mine\n")
}
