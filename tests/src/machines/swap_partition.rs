//! A swap partition that cannot be used gets one clear line. The system runs diskless, and writes
//! nothing to the card.

use anyhow::{Result, ensure};
use disk_image::Card;
use machine::{Config, Drive};
use toolchain::Board;

use super::{digest, swap_of};
use crate::MIB;
use crate::console::mentions;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] =
    tests![missing, too_short, past_the_end, read_only, foreign, newer, damaged_header];

/// Where the MBR keeps the length of the second partition.
const SECTORS_AT: u64 = 446 + 16 + 12;
const VERSION_AT: u64 = 16;
const SIZE_AT: u64 = 20;

fn runs_diskless(lab: &Lab, card: &Card, drive: Drive, cause: &str) -> Result<()> {
    let used = 0..card.fat().end + 32 * MIB;
    let before = digest(card, used.clone())?;
    let (mut sh, log) = lab.boot_with_log(&Config { drive, ..lab.config(card) })?;
    let complaints: Vec<&str> = log
        .lines()
        .filter(|line| line.starts_with("kernel:") && !line.starts_with("kernel: Concertina"))
        .collect();
    ensure!(complaints.len() == 1, "the kernel said {complaints:?}");
    mentions(complaints[0], &[cause, "diskless"])?;

    let [held] = sh.pages("soft=10240 check mark")?;
    ensure!(held["swap_total_bytes"] == 0 && held["VmRing"] > 2048);
    ensure!(sh.machine()?.monitor()?.counters()?.writes == 0);
    sh.power_off()?;
    ensure!(digest(card, used)? == before, "the card was changed");
    Ok(())
}

fn with_header_bytes(lab: &Lab, offset: u64, bytes: &[u8], cause: &str) -> Result<()> {
    let card = lab.card()?;
    card.write_at(swap_of(&card)?.start + offset, bytes)?;
    runs_diskless(lab, &card, Drive::Plain, cause)
}

fn with_sectors(lab: &Lab, sectors: u32, cause: &str) -> Result<()> {
    let card = lab.card()?;
    card.write_at(SECTORS_AT, &sectors.to_le_bytes())?;
    runs_diskless(lab, &card, Drive::Plain, cause)
}

fn missing(lab: &mut Lab) -> Result<()> {
    runs_diskless(lab, &lab.card_with_swap(None)?, Drive::Plain, "missing")
}

fn too_short(lab: &mut Lab) -> Result<()> {
    with_sectors(lab, 8192, "too short")
}

fn past_the_end(lab: &mut Lab) -> Result<()> {
    with_sectors(lab, u32::MAX, "past the end")
}

fn read_only(lab: &mut Lab) -> Result<()> {
    lab.only_on(Board::Virt, "QEMU has no read-only SD card")?;
    runs_diskless(lab, &lab.card()?, Drive::ReadOnly, "read-only")
}

fn foreign(lab: &mut Lab) -> Result<()> {
    with_header_bytes(lab, 0, b"someone's data", "foreign")
}

fn newer(lab: &mut Lab) -> Result<()> {
    with_header_bytes(lab, VERSION_AT, &[2], "newer version")
}

fn damaged_header(lab: &mut Lab) -> Result<()> {
    with_header_bytes(lab, SIZE_AT + 2, &[1], "damaged")
}
