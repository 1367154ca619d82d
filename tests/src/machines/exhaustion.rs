//! When RAM and swap are both full, the largest task is ended soon and the rest go on.

use anyhow::{Context, Result, ensure};
use machine::Config;

use crate::MIB;
use crate::books::Books;
use crate::console::mentions;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![
    with_no_swap,
    with_swap_full,
    the_largest_is_ended_and_not_the_asker,
    the_victim_is_largest_in_bytes_unless_adjusted,
    mem_available_counts_on_compression,
    diskless_holds_more_than_the_ram,
    swap_works_when_nearly_full,
];

const SECOND_NS: u64 = 1_000_000_000;

fn ends_within_ten_seconds(lab: &Lab, swap_bytes: Option<u64>) -> Result<()> {
    let card = lab.card_with_swap(swap_bytes)?;
    let mut sh = lab.boot(&Config { count_instructions: true, ..lab.config(&card) })?;
    let books = Books::open(&mut sh)?;
    let bystander = sh.hold("soft=512 pause check")?;
    // The second time shows that everything came back.
    for _ in 0..2 {
        let reply =
            sh.ends(0, "/suite/hostile all_memory; echo status $?; grep uptime_ns /proc/vmstat")?;
        mentions(&reply.text, &["status 137"])?;
        mentions(&reply.log, &["out of memory", "hostile"])?;
        let times: Vec<u64> = reply
            .text
            .lines()
            .filter_map(|line| line.trim_start_matches("uptime_ns ").parse().ok())
            .collect();
        let (first, last) = times.first().zip(times.last()).context("it got no memory")?;
        ensure!(last - first < 10 * SECOND_NS);
        let held_bytes = (times.len() as u64 - 1) * MIB / 4;
        ensure!(held_bytes >= 3 * MIB + swap_bytes.unwrap_or(0) * 3 / 4);
    }
    ensure!(sh.resume(bystander)?.status == 0);
    books.balance(&mut sh)
}

fn with_no_swap(lab: &mut Lab) -> Result<()> {
    ends_within_ten_seconds(lab, None)
}

fn with_swap_full(lab: &mut Lab) -> Result<()> {
    ends_within_ten_seconds(lab, Some(12 * MIB))
}

fn the_largest_is_ended_and_not_the_asker(lab: &mut Lab) -> Result<()> {
    let card = lab.card_with_swap(None)?;
    let mut sh = lab.boot(&lab.config(&card))?;
    let largest = sh.hold("noise=4096 pause")?;
    mentions(&sh.ends(0, "/suite/pages noise=2560 check")?.log, &["out of memory"])?;
    sh.ends(137, &format!("wait {largest}")).map(drop)
}

fn the_victim_is_largest_in_bytes_unless_adjusted(lab: &mut Lab) -> Result<()> {
    let card = lab.card_with_swap(None)?;
    let mut sh = lab.boot(&lab.config(&card))?;
    let idle = sh.hold("soft=8192 out pause check")?;
    sh.ends(137, "/suite/pages noise=16384")?;
    ensure!(sh.resume(idle)?.status == 0);

    let [protected, offered] = [sh.hold("noise=3072 pause check")?, sh.hold("noise=64 pause")?];
    sh.ok(&format!("echo -1000 > /proc/{protected}/oom_score_adj"))?;
    sh.ok(&format!("echo 1000 > /proc/{offered}/oom_score_adj"))?;
    sh.ends(1, &format!("echo 1001 > /proc/{offered}/oom_score_adj"))?;
    sh.ends(137, "/suite/pages noise=16384")?;
    sh.ends(137, &format!("wait {offered}"))?;
    ensure!(sh.resume(protected)?.status == 0);
    sh.prints("echo 7 > /proc/self/oom_score_adj; /bin/cat /proc/self/oom_score_adj", "7\n")
}

fn mem_available_counts_on_compression(lab: &mut Lab) -> Result<()> {
    let card = lab.card_with_swap(None)?;
    let mut sh = lab.boot(&lab.config(&card))?;
    sh.hold("soft=8192 pause")?;
    let reply = sh.ok("grep MemAvailable /proc/meminfo")?;
    let kib: u64 = reply.split_whitespace().nth(1).context("no figure")?.parse()?;
    ensure!(kib > 4096 && sh.counters()?["frames_free"] < 256);
    sh.pages::<0>(&format!("soft={} check", kib * 3 / 4 / 4 * 4)).map(drop)
}

fn diskless_holds_more_than_the_ram(lab: &mut Lab) -> Result<()> {
    let card = lab.card_with_swap(None)?;
    let mut sh = lab.boot(&lab.config(&card))?;
    let books = Books::open(&mut sh)?;
    sh.pages::<0>("soft=12288 rewrite check")?;
    mentions(&sh.ok("demo | cat")?, &["Swap     none", "2.1 times the RAM"])?;
    books.balance(&mut sh)
}

/// Pages are rewritten out of order, so no segment empties by itself and they must be cleaned.
fn swap_works_when_nearly_full(lab: &mut Lab) -> Result<()> {
    let card = lab.card_with_swap(Some(13 * MIB))?;
    let mut sh = lab.boot(&lab.config(&card))?;
    let books = Books::open(&mut sh)?;
    let [after] = sh.pages("noise=15360 stir=2 check mark")?;
    ensure!(after["swap_live_bytes"] * 100 > after["swap_total_bytes"] * 75);
    ensure!(after["segments_cleaned"] > 0);
    books.balance(&mut sh)
}
