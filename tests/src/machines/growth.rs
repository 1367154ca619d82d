//! An image takes up the card that it is on, and a huge card costs no more than a small one.

use std::fs::File;

use anyhow::{Result, ensure};
use disk_image::{Card, Contents, Layout};
use toolchain::Board;

use super::check_fat;
use crate::MIB;
use crate::console::{mentions, rise};
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] =
    tests![an_image_grows_though_its_first_boot_is_cut, a_huge_card_is_quick_after_a_power_cut];

const GIB: u64 = 1 << 30;

fn an_image_grows_though_its_first_boot_is_cut(lab: &mut Lab) -> Result<()> {
    let path = lab.scratch.path().join("image");
    let mut image = Card::create(&path, &Layout::new(0, Some(8 * MIB)))?;
    let mut files = Contents::default();
    files.add_bytes("/bin/sh", lab.card()?.read("/bin/sh")?)?;
    files.add_bytes("/mine", "text\n")?;
    image.write(&files)?;
    image.grow_on_a_larger_card(64 * MIB)?;
    drop(image);
    File::options().write(true).open(&path)?.set_len(GIB)?;

    let card = Card::open(&path)?;
    let mut sh = lab.power_on(&lab.config(&card))?;
    sh.expect("growing the room for files to 956M")?;
    sh.machine()?.kill();
    let (mut sh, log) = lab.boot_with_log(&lab.config(&card))?;
    mentions(&log, &["swap 63M"])?;
    sh.prints("cp /mine /copy; cat /copy", "text\n")?;
    sh.power_off()?;
    ensure!(card.fat() == (4 * MIB..960 * MIB));
    check_fat(lab, &card)?;
    ensure!(!lab.boot_with_log(&lab.config(&card))?.1.contains("growing"));
    Ok(())
}

fn a_huge_card_is_quick_after_a_power_cut(lab: &mut Lab) -> Result<()> {
    const FREE_COUNT_AT: u64 = 512 + 488;
    lab.only_on(Board::Virt, "the file system is the same on all boards")?;
    let layout = Layout::filling(256 * GIB, Some([128 * MIB; 2]));
    let card = Card::create(&lab.scratch.path().join("huge"), &layout)?;
    card.write(&lab.target.guests.contents)?;
    card.write_at(card.fat().start + FREE_COUNT_AT, &[0xFF; 4])?;
    let mut sh = lab.boot(&lab.config(&card))?;
    sh.ok("echo text > /tmp/new; mkdir /tmp/folder; sync")?;
    let before = sh.counters()?;
    ensure!(before["file_read_bytes"] < MIB, "it read {} bytes", before["file_read_bytes"]);

    let free_gib =
        sh.ok("/suite/busybox df -m / | /suite/busybox awk 'END { print int($4 / 1024) }'")?;
    ensure!(free_gib == "255\n", "{free_gib} GiB are free");
    let risen = rise(&before, &sh.counters()?);
    ensure!(risen["file_read_bytes"] > 30 * MIB && risen["kernel_heap_bytes"] < MIB / 8);
    Ok(())
}
