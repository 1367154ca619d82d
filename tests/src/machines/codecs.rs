//! The codecs on the board's processor, where they use instructions that host tests cannot reach.

use anyhow::{Result, ensure};
use codec::{Buffer, Choice, Codecs, Effort, History, Page, checksum};
use disk_image::Contents;

use crate::console::mentions;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![crc_and_neon_agree_with_the_portable_code];

/// Records of `stride` words, whose fields vary in different bits of either half.
fn records(stride: usize) -> Page {
    Page(std::array::from_fn(|at| {
        let (field, dice) = (at % stride, u64::from(checksum(&(at * stride).to_le_bytes())));
        let base = 0x7fff_fff0_ffff_f000u64.rotate_left(8 * field as u32);
        base.wrapping_add((dice % (3 << (field % 11))) << (7 * field % 50))
    }))
}

fn crc_and_neon_agree_with_the_portable_code(lab: &mut Lab) -> Result<()> {
    let (mut codecs, mut buffer) = (Codecs::new(), Buffer::new());
    let (mut file, mut digest, mut records_made) = (Vec::new(), 0, 0);
    for page in (1..=32).map(records) {
        let history = &mut History::default();
        let packed = codecs.compress(&page, Choice::Word, Effort::Fast, history, &mut buffer);
        records_made += usize::from(packed.is_some());
        digest ^= checksum(page.bytes()) ^ packed.map_or(0, |packed| checksum(packed.bytes));
        file.extend(page.bytes());
    }
    ensure!(records_made > 24, "too few of the pages shrink to show much");

    let (card, mut contents) = (lab.card()?, Contents::default());
    contents.add_bytes("/pages", file)?;
    card.write(&contents)?;
    let output = lab.run(&lab.config(&card), &["/bin/codecbench", "/pages"], b"")?;
    ensure!(output.status == 0, "a page came back wrong");
    mentions(&String::from_utf8(output.stdout)?, &[&format!("digest {digest:08x}")])
}
