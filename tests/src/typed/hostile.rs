//! Programs that crash, take all they can, or pry. Each gets an errno or is ended, and the kernel
//! and its neighbours go on.

use std::process::Command;

use anyhow::{Result, ensure};
use toolchain::{Arch, CommandExt};

use crate::books::at_rest;
use crate::console::{CTRL_C, Console, mentions, rise};
use crate::test::{Skipped, Typed, tests};

pub const TESTS: &[Typed] = tests![
    a_bad_access_ends_that_task_alone,
    only_its_own_code_can_be_run,
    endless_recursion,
    huge_mappings,
    every_limit_gives_an_errno,
    a_fork_bomb,
    fresh_memory_and_registers_are_zero,
    a_bit_flipped_in_the_ring,
];

const SIGILL: u8 = 128 + 4;
const SIGBUS: u8 = 128 + 7;
const SIGSEGV: u8 = 128 + 11;

fn kernel_address(sh: &Console) -> &'static str {
    match sh.arch() {
        Arch::AArch64 => "0xffffff8000200000",
        Arch::ArmV6 => "0x80200000",
    }
}

fn a_bad_access_ends_that_task_alone(sh: &mut Console) -> Result<()> {
    let kernel_address = kernel_address(sh);
    let bystander = sh.hold("soft=1024 pause check")?;
    for (case, status, words) in [
        ("write_null", SIGSEGV, &["write", "0x18"][..]),
        ("write_code", SIGSEGV, &["write"]),
        ("read_kernel", SIGSEGV, &["read", kernel_address]),
        ("lose_stack", SIGSEGV, &[]),
        ("privileged", SIGILL, &["instruction"]),
        ("semihosting", SIGILL, &["instruction"]),
    ] {
        let log = sh.ends(status, &format!("/suite/hostile {case}"))?.log;
        mentions(&log, &[&["hostile"], words].concat())?;
    }
    ensure!(sh.resume(bystander)?.status == 0);
    Ok(())
}

fn only_its_own_code_can_be_run(sh: &mut Console) -> Result<()> {
    if sh.arch() == Arch::ArmV6 && sh.machine().is_ok() {
        let version = Command::new(machine::emulator()?).arg("--version").read()?;
        let reason = "QEMU 10 lets ARMv6 run any mapped page";
        ensure!(!version.contains("version 10."), Skipped(reason.into()));
    }
    for (case, word) in [("jump_to_data", "execut"), ("jump_to_kernel", kernel_address(sh))] {
        mentions(&sh.ends(SIGSEGV, &format!("/suite/hostile {case}"))?.log, &["hostile", word])?;
    }
    Ok(())
}

fn endless_recursion(sh: &mut Console) -> Result<()> {
    mentions(&sh.ends(SIGSEGV, "/suite/hostile recurse")?.log, &["hostile"])
}

fn huge_mappings(sh: &mut Console) -> Result<()> {
    sh.prints("/suite/hostile huge_map", "")
}

fn every_limit_gives_an_errno(sh: &mut Console) -> Result<()> {
    super::cases_pass(sh, "hostile", &["all_files", "all_pipes", "all_mappings", "all_tasks"])
}

fn a_fork_bomb(sh: &mut Console) -> Result<()> {
    let bomb = sh.spawn("/suite/hostile fork_bomb")?;
    sh.hear("no more tasks")?;
    ensure!(sh.ok("ps")?.matches("hostile").count() >= 8);
    mentions(&sh.ok("free")?, &["RAM"])?;
    mentions(&sh.ends(126, "/bin/echo")?.text, &["cannot start a task"])?;
    sh.ends(137, &format!("kill -KILL -{bomb}; wait {bomb}"))?;

    // Its other tasks may still be ending, and have the places in the table until then.
    at_rest(sh)?;
    sh.begin("/suite/hostile fork_bomb")?;
    sh.expect("no more tasks")?;
    sh.press(CTRL_C);
    sh.prompt().map(drop)
}

fn fresh_memory_and_registers_are_zero(sh: &mut Console) -> Result<()> {
    let holder = sh.hold("noise=4096 soft=12288 same=1024 pause")?;
    sh.prints("/suite/tasks floating > /dev/null; /suite/fresh", "")?;
    sh.ends(137, &format!("kill -KILL {holder}; wait {holder}"))?;
    sh.prints("/suite/fresh", "")
}

fn a_bit_flipped_in_the_ring(sh: &mut Console) -> Result<()> {
    sh.set("vm.cache=4M")?;
    let bystander = sh.hold("soft=1024 out pause check")?;
    for _ in 0..5 {
        let before = sh.counters()?;
        let owner = sh.hold("soft=1024 out pause check")?;
        sh.ok(&format!("echo {owner} > /proc/sys/debug/flip_ring"))?;
        let reply = sh.resume(owner)?;
        ensure!(reply.status == SIGBUS);
        ensure!(rise(&before, &sh.counters()?)["pages_lost"] == 1);
    }
    ensure!(sh.resume(bystander)?.status == 0);
    Ok(())
}
