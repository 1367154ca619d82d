//! The codecs on the board's processor, where they use instructions that host tests cannot reach.

use anyhow::{Result, ensure};
use codec::{Buffer, Choice, Codecs, Effort, History, Page, Processor, checksum};
use disk_image::Contents;
use toolchain::Arch;

use crate::console::mentions;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![crc_and_neon_agree_with_the_portable_code];

/// The first byte of a `word` record in the form for mixed objects.
const MIXED_FORM: u8 = u8::MAX;

/// Records of `stride` words, whose fields vary in different bits of either half.
fn records(stride: usize) -> Page {
    Page(std::array::from_fn(|at| {
        let (field, dice) = (at % stride, u64::from(checksum(&(at * stride).to_le_bytes())));
        let base = 0x7fff_fff0_ffff_f000u64.rotate_left(8 * field as u32);
        base.wrapping_add((dice % (3 << (field % 11))) << (7 * field % 50))
    }))
}

/// Objects of three sizes in no order. Now and then a word has some of its bytes changed, so that
/// every code of the mixed form is needed.
fn heap(seed: usize) -> Page {
    let dice = |at: usize| u64::from(checksum(&(seed << 16 | at).to_le_bytes()));
    let objects = (0..).flat_map(|number| {
        let kind = dice(number) % 3;
        [kind, 0x55_5501_2000 + 416 * kind, 0x7f_8000_0000 + 8 * (dice(number) >> 22), 0]
            .into_iter()
            .chain([0, !0, 7, 0].into_iter().take(2 * kind as usize))
    });
    let mut page = Page::ZERO;
    for (at, (word, usual)) in page.0.iter_mut().zip(objects).enumerate() {
        let dice = dice(4096 + at);
        let change = (dice * 0x1_0000_0001) >> (dice >> 3 & 56) << (dice >> 6 & 32);
        *word = if dice % 8 == 0 { usual ^ change } else { usual };
    }
    page
}

/// Blocks of eight 32-bit words that differ from the block before in the words of `bits`.
fn changing_blocks(bits: usize) -> Page {
    let (mut block, mut page) = ([0x1234_5678u32; 8], Page::ZERO);
    for (at, bytes) in page.bytes_mut().as_chunks_mut().0.iter_mut().enumerate() {
        let dice = checksum(&(bits << 16 | at).to_le_bytes());
        block[at % 8] ^=
            [0x1357_9bdf, 0x7fed_cba8][dice as usize % 2] * (bits >> (at % 8) & 1) as u32;
        *bytes = block[at % 8].to_le_bytes();
    }
    page
}

fn crc_and_neon_agree_with_the_portable_code(lab: &mut Lab) -> Result<()> {
    let processor = match lab.arch() {
        Arch::AArch64 => Processor::AArch64,
        Arch::ArmV6 => Processor::ArmV6,
    };
    let (mut codecs, mut buffer) = (Codecs::like(processor), Buffer::new());
    let (mut file, mut digest, mut forms) = (Vec::new(), 0, Vec::new());
    // The last has the bits that also announce a move in the 32-bit form.
    let blocks = [0x81, 0x3c, 0xff, 0xdb].map(changing_blocks);
    for page in (1..=32).map(records).chain((1..=32).map(heap)).chain(blocks) {
        let history = &mut History::default();
        let packed = codecs.compress(&page, Choice::Word, Effort::Fast, history, &mut buffer);
        digest ^= processor.checksum(page.bytes());
        if let Some(packed) = packed {
            forms.push(packed.bytes[0]);
            digest ^= processor.checksum(packed.bytes);
        }
        file.extend(page.bytes());
    }
    ensure!(lab.arch() != Arch::ArmV6 || forms.last() == Some(&MIXED_FORM));
    let mixed = forms.iter().filter(|&&form| form == MIXED_FORM).count();
    ensure!(mixed > 24 && forms.len() - mixed > 16, "too few records of each form: {forms:?}");

    let (card, mut contents) = (lab.card()?, Contents::default());
    contents.add_bytes("/pages", file)?;
    card.write(&contents)?;
    let output = lab.run(&lab.config(&card), &["/bin/codecbench", "/pages"], b"")?;
    ensure!(output.status == 0, "a page came back wrong");
    mentions(&String::from_utf8(output.stdout)?, &[&format!("digest {digest:08x}")])
}
