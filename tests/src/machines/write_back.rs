//! Writes that were never synced reach the card, and a program is told if they cannot.

use anyhow::{Context, Result, ensure};
use disk_image::{Card, Contents};
use machine::{Config, Drive};
use toolchain::Board;

use super::{SILENT, check_fat, failing_sector, for_each_piece};
use crate::PAGE;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![
    a_quiet_logger_survives_a_power_cut,
    a_steady_logger_survives_a_power_cut,
    a_slow_card_is_not_owed_too_much,
    power_off_writes_what_is_still_open,
    fsck_is_content_after_mapped_writes,
    a_failure_is_reported,
    what_was_refused_is_written_later,
];

/// Fails unless the file begins with the lines that `guests/logger.c` writes first.
fn has_the_lines(card: &Card, path: &str) -> Result<()> {
    let lines: String = (0..2000).map(|number| format!("{number:79}\n")).collect();
    let found = card.read(path)?;
    ensure!(found.len() >= lines.len(), "{path} has {} bytes of {}", found.len(), lines.len());
    ensure!(found.starts_with(lines.as_bytes()), "{path} has wrong bytes");
    Ok(())
}

fn survives_a_power_cut(lab: &Lab, case: &str) -> Result<()> {
    let card = lab.card()?;
    let mut sh = lab.boot(&Config { count_instructions: true, ..lab.config(&card) })?;
    sh.begin(&format!("cd /tmp; /suite/logger {case} 6"))?;
    sh.expect("paused")?;
    sh.machine()?.kill();
    has_the_lines(&card, "/tmp/log")?;
    has_the_lines(&card, "/tmp/view")
}

fn a_quiet_logger_survives_a_power_cut(lab: &mut Lab) -> Result<()> {
    survives_a_power_cut(lab, "quiet")
}

/// New writes do not put off the write-back of old ones.
fn a_steady_logger_survives_a_power_cut(lab: &mut Lab) -> Result<()> {
    survives_a_power_cut(lab, "steady")
}

fn a_slow_card_is_not_owed_too_much(lab: &mut Lab) -> Result<()> {
    const CHANGED_PAGES: usize = 2500;
    lab.only_on(Board::Virt, "QEMU slows down only its drive")?;
    let card = lab.card()?;
    lab.boot(&lab.config(&card))?.ok("/suite/busybox truncate -s 20M /tmp/scattered")?;
    let slowly = ["-set", "drive.card.throttling.iops-write=500"].map(Into::into);
    let mut config = Config { memory_bytes: 32 << 20, ..lab.config(&card) };
    config.qemu_arguments.extend(slowly);
    let mut sh = lab.boot(&config)?;
    sh.begin("/suite/integrity scatter")?;
    sh.expect("paused")?;
    sh.machine()?.kill();
    let kept = card.read("/tmp/scattered")?.into_iter().filter(|&byte| byte == b'x').count();
    ensure!(kept == CHANGED_PAGES, "{} changes were lost", CHANGED_PAGES - kept);
    ensure!(card.read("/tmp/line")? == b"line\n");
    Ok(())
}

fn power_off_writes_what_is_still_open(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let mut sh = lab.boot(&lab.config(&card))?;
    sh.ok("cd /tmp")?;
    sh.spawn("/suite/logger quiet 0")?;
    sh.hear("paused")?;
    sh.power_off()?;
    has_the_lines(&card, "/tmp/log")?;
    has_the_lines(&card, "/tmp/view")?;
    check_fat(lab, &card)
}

fn fsck_is_content_after_mapped_writes(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let mut sh = lab.boot(&lab.config(&card))?;
    sh.ok("cd /tmp; /suite/mapped truncated && /suite/mapped kept")?;
    sh.ok("/suite/logger holes && /suite/logger dated")?;
    sh.power_off()?;
    let holes = card.read("/tmp/holes")?;
    ensure!(holes.len() as u64 == 50 * PAGE);
    ensure!(holes.into_iter().filter(|&byte| byte != 0).eq(*b"abc"));
    check_fat(lab, &card)?;
    lab.boot(&lab.config(&card))?.prints("/suite/busybox stat -c %Y /tmp/dated", "1500000000\n")
}

/// Where on the card the first sector lies that begins with `bytes`.
fn find_sector(card: &Card, bytes: &[u8]) -> Result<u64> {
    let mut found = None;
    for_each_piece(card, card.fat(), |offset, piece| {
        let sector = piece.chunks(512).position(|sector| sector.starts_with(bytes));
        found = found.or(sector.map(|sector| card.fat().start + offset + sector as u64 * 512));
        Ok(())
    })?;
    found.context("no sector has these bytes")
}

/// A card with `/tmp/doomed`, and rules that fail every write to that file's first sector.
fn doomed_card(lab: &mut Lab) -> Result<(Card, String)> {
    const TEXT: &[u8; 16] = b"A doomed sector.";
    lab.only_on(Board::Virt, SILENT)?;
    let (card, mut file) = (lab.card()?, Contents::default());
    file.add_bytes("/tmp/doomed", TEXT.repeat(8 * PAGE as usize / TEXT.len()))?;
    card.write(&file)?;
    let rules = failing_sector("write", find_sector(&card, TEXT)?);
    Ok((card, rules))
}

fn what_was_refused_is_written_later(lab: &mut Lab) -> Result<()> {
    let (card, rules) = doomed_card(lab)?;
    let drive = Drive::Faulty(rules + "once = \"on\"\n");
    let mut sh = lab.boot(&Config { drive, count_instructions: true, ..lab.config(&card) })?;
    sh.begin("cd /tmp; /suite/logger refused_once 35")?;
    sh.expect("could not be written")?;
    sh.expect("paused")?;
    sh.machine()?.kill();
    ensure!(card.read("/tmp/doomed")?.starts_with(&[0x5a; PAGE as usize]));
    Ok(())
}

/// `fsync`, `msync` and `close` give `EIO`, reads give what was written, and other files are fine.
fn a_failure_is_reported(lab: &mut Lab) -> Result<()> {
    let (card, rules) = doomed_card(lab)?;
    let mut sh = lab.boot(&Config { drive: Drive::Faulty(rules), ..lab.config(&card) })?;
    sh.prints("cd /tmp; /suite/logger refused", "")?;
    sh.power_off()?;
    has_the_lines(&card, "/tmp/log")?;
    check_fat(lab, &card)
}
