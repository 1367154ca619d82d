//! Seeing and steering: `/proc`, `free`, `ps`, `vmtop` and the demo.

use anyhow::{Context, Result, ensure};

use crate::PAGE;
use crate::books::add_up;
use crate::console::{Console, mentions, numbers, rise};
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    meminfo_agrees_with_vmstat,
    a_tasks_pages_add_up,
    options_are_files,
    vmtop_prints_one_picture,
    vmtop_draws_live_until_q,
    the_demo_reaches_all_three_tiers,
];

const BUSY: &str = "noise=4096 soft=12288 same=1024 out pause";

fn meminfo_agrees_with_vmstat(sh: &mut Console) -> Result<()> {
    const TRIES: usize = 50;
    const FRAMES: [(&str, &str); 6] = [
        ("MemTotal", "frames_total"),
        ("MemFree", "frames_free"),
        ("AnonPages", "frames_anon"),
        ("Ring", "frames_ring"),
        ("SwapOriginal", "pages_disk"),
        ("SameFilled", "pages_filled"),
    ];
    let holder = sh.hold(BUSY)?;
    // Background work moves pages between two readings, until it is done.
    let mut settled = None;
    for _ in 0..TRIES {
        let before = sh.ok("sleep 0.1; cat /proc/meminfo")?;
        let now = sh.counters()?;
        if sh.ok("cat /proc/meminfo")? == before {
            settled = Some((numbers(&before), now));
            break;
        }
    }
    let (meminfo, now) = settled.context("/proc/meminfo never stood still")?;
    add_up(&now)?;
    for (name, key) in FRAMES {
        ensure!(meminfo[name] * 1024 == now[key] * PAGE, "{name} differs from {key}");
    }
    ensure!(meminfo["RingOriginal"] == now["ring_original_bytes"] / 1024);
    ensure!(meminfo["SwapTotal"] == now["swap_total_bytes"] / 1024);
    mentions(&sh.ok("free")?, &["RAM      8.0M", "Ring", "Swap"])?;
    ensure!(sh.resume(holder)?.status == 0);
    Ok(())
}

fn a_tasks_pages_add_up(sh: &mut Console) -> Result<()> {
    const HELD_KIB: u64 = 4096 + 12288 + 1024;
    let holder = sh.hold(BUSY)?;
    let status = numbers(&sh.ok(&format!("cat /proc/{holder}/status"))?);
    let kib: u64 = ["VmRSS", "VmRing", "VmSwap", "VmFilled"].iter().map(|key| status[*key]).sum();
    ensure!((HELD_KIB..HELD_KIB + 1024).contains(&kib), "its pages come to {kib} KiB");
    ensure!(status["VmFilled"] >= 1024 && status["VmSize"] >= kib && status["PPid"] == 1);
    ensure!(sh.resume(holder)?.status == 0);
    Ok(())
}

fn options_are_files(sh: &mut Console) -> Result<()> {
    for (spelling, shown) in [("1m", "1M\n"), ("3MB", "3M\n"), ("2048KiB", "2M\n")] {
        sh.set(&format!("vm.cache={spelling}"))?;
        sh.prints("cat /proc/sys/vm/cache", shown)?;
    }
    mentions(&sh.ends(1, "echo lots > /proc/sys/vm/cache")?.log, &["vm.cache", "lots"])?;
    sh.prints("cat /proc/sys/vm/cache", "2M\n")?;
    sh.ends(1, "echo 4M > /proc/sys/vm/mem").map(drop)
}

fn vmtop_prints_one_picture(sh: &mut Console) -> Result<()> {
    let holder = sh.hold(BUSY)?;
    let picture = sh.ok("vmtop --once")?;
    mentions(
        &picture,
        &["8.0M RAM", "Plain  [#", "Disk   [#", "Bottom [", "] top", "raw ", "modelled", " pages "],
    )?;
    ensure!(picture.lines().count() <= 24 && picture.lines().all(|line| line.len() < 80));
    ensure!(sh.resume(holder)?.status == 0);
    Ok(())
}

fn vmtop_draws_live_until_q(sh: &mut Console) -> Result<()> {
    sh.begin("vmtop 0.1")?;
    sh.expect("q quits")?;
    // The title is sent again when its clock has moved.
    sh.expect("q quits")?;
    sh.press("q");
    let reply = sh.finish()?;
    ensure!(reply.status == 0 && reply.text.ends_with("\x1b[?25h\x1b[?1049l"));
    Ok(())
}

fn the_demo_reaches_all_three_tiers(sh: &mut Console) -> Result<()> {
    let before = sh.counters()?;
    let text = sh.ok("demo")?;
    mentions(
        &text,
        &[
            "demo: filling",
            "Where the pages are",
            "with all overhead",
            "(modelled)",
            "3.0 times the RAM",
        ],
    )?;
    let risen = rise(&before, &sh.counters()?);
    ensure!(risen["faults_ring"] > 0 && risen["faults_disk"] > 0 && risen["energy_codec_uj"] > 0);
    Ok(())
}
