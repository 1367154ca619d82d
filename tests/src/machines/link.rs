//! One program at the end of the framed link, as `cargo xtask run` starts it.

use std::time::Duration;

use anyhow::{Result, ensure};
use disk_image::Contents;
use machine::{Machine, Mode, Process};
use toolchain::{Arch, Board};

use crate::books::add_up;
use crate::console::{marks, mentions};
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![
    arguments_and_bytes_arrive_intact,
    a_host_that_pauses_loses_no_output,
    the_status_says_how_it_ended,
    the_shell_reads_lines_without_a_terminal,
    an_unknown_call_is_logged_once,
    final_counters_agree_with_proc,
];

fn arguments_and_bytes_arrive_intact(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let long = "long ".repeat(2000);
    let words = ["two  words", "", "vm.cache=off", "'\"\\\n\x03é", &long];
    let output = lab.run(&lab.config(&card), &[&["/bin/echo"], &words[..]].concat(), b"")?;
    ensure!(output.stdout == (words.join(" ") + "\n").as_bytes());

    let bytes: Vec<u8> = (0..=u8::MAX).cycle().take(20_000).collect();
    let output = lab.run(&lab.config(&card), &["/bin/cat", "-", "missing"], &bytes)?;
    ensure!(output.stdout == bytes, "what `cat` gave back differs");
    ensure!(output.stderr == b"cat: missing: no such file or folder\n" && output.status == 1);
    Ok(())
}

/// Unread, the line and its pipe hold a few megabytes. A serial port would take minutes to fill them.
fn a_host_that_pauses_loses_no_output(lab: &mut Lab) -> Result<()> {
    lab.only_on(Board::Virt, "only a virtio console can be held up")?;
    let (card, mut contents) = (lab.card()?, Contents::default());
    let bytes: Vec<u8> = (0..=250).cycle().take(24 << 20).collect();
    contents.add_bytes("/bytes", bytes.clone())?;
    card.write(&contents)?;
    let config = lab.config(&card);
    let mut machine = Machine::boot(&config, Mode::Link)?;
    let process = Process::start(machine.line(), &["/bin/cat", "/bytes"])?;
    std::thread::sleep(Duration::from_secs(4));
    ensure!(process.finish()?.stdout == bytes, "what `cat` gave differs");
    Ok(())
}

fn the_status_says_how_it_ended(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    for (arguments, status, cause) in [
        (&["/suite/hostile", "write_null"][..], 139, "0x18"),
        (&["/suite/bad-machine"], 126, "x86-64"),
        (&["/missing"], 127, "/missing"),
    ] {
        let output = lab.run(&lab.config(&card), arguments, b"")?;
        ensure!(output.status == status && output.stdout.is_empty());
        mentions(&output.log, &[cause])?;
    }
    let mut machine = Machine::boot(&lab.config(&card), Mode::Link)?;
    let mut process = Process::start(machine.line(), &["/suite/pages", "pause"])?;
    process.expect("paused")?;
    process.signal(2);
    ensure!(process.finish()?.status == 130);
    drop(machine);

    // A signal is not held up behind input that nobody reads.
    let mut machine = Machine::boot(&lab.config(&card), Mode::Link)?;
    let mut process = Process::start(machine.line(), &["/bin/sh"])?;
    process.send(format!("#{:1500}\nsleep 1; echo asleep; sleep 1000\n{:20000}", "", ""));
    process.expect("asleep")?;
    process.signal(15);
    ensure!(process.finish()?.status == 143);
    Ok(())
}

fn the_shell_reads_lines_without_a_terminal(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let output = lab.run(
        &lab.config(&card),
        &["/bin/sh"],
        b"pwd\nvmtop | grep Energy | wc -l\nwc\none two\n",
    )?;
    ensure!(String::from_utf8(output.stdout)? == "/\n1\n1 2 8\n");
    ensure!(output.stderr.is_empty() && output.status == 0);
    ensure!(lab.run(&lab.config(&card), &["/bin/sh"], b"false")?.status == 1);
    Ok(())
}

fn an_unknown_call_is_logged_once(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let output = lab.run(&lab.config(&card), &["/suite/tasks", "unknown_call"], b"")?;
    ensure!(output.status == 0 && output.log.lines().count() == 1);
    let swapon = match lab.arch() {
        Arch::AArch64 => "224",
        Arch::ArmV6 => "87",
    };
    mentions(&output.log, &[swapon])
}

fn final_counters_agree_with_proc(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let output = lab.run(
        &lab.config(&card),
        &["/suite/pages", "soft=8192", "noise=8192", "use=0", "check", "mark", "mark"],
        b"",
    )?;
    let ([_, seen], last) = (marks(&String::from_utf8(output.stdout)?)?, output.stats);
    add_up(&last)?;
    ensure!(last.keys().all(|key| seen.contains_key(key)));
    for key in ["frames_total", "swap_total_bytes", "ring_peak_bytes"] {
        ensure!(last[key] == seen[key], "{key} differs");
    }
    // Only the program's exit lies between the two.
    for key in ["faults_zero", "faults_ring", "faults_disk", "swap_reads", "swap_writes"] {
        ensure!(seen[key] > 0 && (seen[key]..seen[key] + 32).contains(&last[key]), "{key} differs");
    }
    for key in
        ["spaces", "frames_anon", "pages_ring", "pages_disk", "pages_filled", "swap_live_bytes"]
    {
        ensure!(last[key] == 0, "{key} is {} after the last task", last[key]);
    }
    Ok(())
}
