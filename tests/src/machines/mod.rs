//! Tests that set up a QEMU of their own: other memories, bad cards, power cuts, the link.

mod boot;
mod card;
mod chaos;
mod clock;
mod codecs;
mod damage;
mod date;
mod encryption;
mod exhaustion;
mod file_cache;
mod growth;
mod link;
mod linked;
mod machine_code;
mod neighbours;
mod packages;
mod pi;
mod power_cut;
mod room;
mod screen;
mod sizes;
mod smp;
mod stacks;
mod swap_faults;
mod swap_partition;
mod timing;
mod twins;
mod virtio;
mod write_back;

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use disk_image::Card;
use toolchain::{Arch, Tool};

use crate::MIB;
use crate::lab::Lab;
use crate::test::OwnMachine;

/// Those with long tests come first.
pub const TOPICS: &[&[OwnMachine]] = &[
    virtio::TESTS,
    card::TESTS,
    file_cache::TESTS,
    write_back::TESTS,
    screen::TESTS,
    room::TESTS,
    smp::TESTS,
    packages::TESTS,
    chaos::TESTS,
    timing::TESTS,
    clock::TESTS,
    exhaustion::TESTS,
    neighbours::TESTS,
    swap_faults::TESTS,
    encryption::TESTS,
    power_cut::TESTS,
    growth::TESTS,
    date::TESTS,
    sizes::TESTS,
    swap_partition::TESTS,
    damage::TESTS,
    link::TESTS,
    boot::TESTS,
    codecs::TESTS,
    twins::TESTS,
    pi::TESTS,
    machine_code::TESTS,
    stacks::TESTS,
];

const FSCK: Tool =
    Tool { program: "fsck.vfat", apt: "dosfstools", dnf: "dosfstools", brew: "dosfstools" };

/// Where the log starts in the swap partition.
const LOG_OFFSET_BYTES: u64 = MIB;

/// Why a test of failed writes is skipped on the Pi.
const SILENT: &str = "QEMU's SD card does not report a failed write";

/// A rule for `blkdebug` that fails every `read` or every `write`.
fn failing(kind: &str) -> String {
    format!("[inject-error]\nevent = \"{kind}_aio\"\niotype = \"{kind}\"\n")
}

/// The same, but only for the requests that cover this place on the card.
fn failing_sector(kind: &str, offset_bytes: u64) -> String {
    format!("{}sector = \"{}\"\n", failing(kind), offset_bytes / 512)
}

/// The last of the numbered registers that a panic shows.
fn last_register(lab: &Lab) -> &'static str {
    match lab.arch() {
        Arch::AArch64 => "x30",
        Arch::ArmV6 => "r12",
    }
}

fn swap_of(card: &Card) -> Result<Range<u64>> {
    card.swap().context("the card has no swap partition")
}

/// Hands `visit` each piece of `range` that is not all zeros, with its offset in the range.
fn for_each_piece(
    card: &Card,
    range: Range<u64>,
    mut visit: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<()> {
    const PIECE_BYTES: usize = 256 * 1024;
    let (mut piece, zeros) = (vec![0; PIECE_BYTES], vec![0; PIECE_BYTES]);
    for offset in range.clone().step_by(PIECE_BYTES) {
        let piece = &mut piece[..PIECE_BYTES.min((range.end - offset) as usize)];
        card.read_at(offset, piece)?;
        if *piece != zeros[..piece.len()] {
            visit(offset - range.start, piece)?;
        }
    }
    Ok(())
}

/// A digest of every byte in `range` of the card.
fn digest(card: &Card, range: Range<u64>) -> Result<u64> {
    let mut hasher = DefaultHasher::new();
    for_each_piece(card, range, |offset, piece| {
        hasher.write_u64(offset);
        hasher.write(piece);
        Ok(())
    })?;
    Ok(hasher.finish())
}

/// Fails unless `fsck.vfat` finds nothing to repair.
pub fn check_fat(lab: &Lab, card: &Card) -> Result<()> {
    let path = lab.scratch.path().join("fat.img");
    let copy = File::create(&path)?;
    copy.set_len(card.fat().end - card.fat().start)?;
    for_each_piece(card, card.fat(), |offset, piece| Ok(copy.write_all_at(piece, offset)?))?;
    let output = Command::new(FSCK.require()?).arg("-n").arg(&path).output()?;
    ensure!(output.status.success(), "fsck.vfat says: {}", String::from_utf8_lossy(&output.stdout));
    Ok(())
}
