//! The card keeps the date from one boot to the next.

use anyhow::{Result, ensure};
use disk_image::Card;

use super::digest;
use crate::console::Console;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![
    it_outlasts_a_power_cut_and_can_be_set_back,
    keeping_it_never_wakes_the_card,
    a_file_from_another_computer_moves_it_on,
];

/// In 2033 and in 2035.
const LATER: u64 = 2_000_000_000;
const STILL_LATER: u64 = 2_060_000_000;

fn date(sh: &mut Console) -> Result<u64> {
    Ok(sh.ok("/suite/busybox date +%s")?.trim().parse()?)
}

fn set(sh: &mut Console, seconds: u64) -> Result<()> {
    sh.ok(&format!("/suite/busybox date -s @{seconds}")).map(drop)
}

fn boot_at(lab: &Lab, card: &Card, least: u64) -> Result<Console> {
    let mut sh = lab.boot(&lab.config(card))?;
    let date = date(&mut sh)?;
    ensure!((least..least + 1000).contains(&date), "the date is {date}, and was {least}");
    Ok(sh)
}

fn it_outlasts_a_power_cut_and_can_be_set_back(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let mut sh = lab.boot(&lab.config(&card))?;
    set(&mut sh, STILL_LATER)?;
    sh.ok("echo text > /tmp/file")?;
    sh.machine()?.kill();
    let mut sh = boot_at(lab, &card, STILL_LATER)?;
    set(&mut sh, LATER)?;
    sh.power_off()?;
    boot_at(lab, &card, LATER).map(drop)
}

fn keeping_it_never_wakes_the_card(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let mut config = lab.config(&card);
    config.options.push("disk.spindown=0.2".into());
    config.memory_bytes *= 4;
    let before = digest(&card, 0..card.fat().end)?;
    let mut sh = lab.boot(&config)?;
    // All that is to run is read in first.
    sh.ok("cat /suite/busybox > /dev/null")?;
    date(&mut sh)?;
    let is_asleep = |sh: &mut Console| anyhow::Ok(sh.counters()?["disk_asleep"] == 1);
    for _ in 0..100 {
        if is_asleep(&mut sh)? {
            break;
        }
        sh.ok("/suite/busybox usleep 100000")?;
    }
    set(&mut sh, LATER)?;
    ensure!(is_asleep(&mut sh)?, "the card is awake");
    ensure!(digest(&card, 0..card.fat().end)? == before, "the card was written");
    sh.power_off()?;
    boot_at(lab, &card, LATER).map(drop)
}

fn a_file_from_another_computer_moves_it_on(lab: &mut Lab) -> Result<()> {
    const SEARCH_HINT_AT: u64 = 512 + 492;
    lab.only_on_a_pi("virt has a clock")?;
    let card = lab.card()?;
    let mut sh = lab.boot(&lab.config(&card))?;
    sh.ok("/suite/busybox touch -d '2033-05-18 03:33:20' /tmp/copied")?;
    sh.power_off()?;
    card.write_at(card.fat().start + SEARCH_HINT_AT, &[2, 0, 0, 0])?;
    boot_at(lab, &card, LATER).map(drop)
}
