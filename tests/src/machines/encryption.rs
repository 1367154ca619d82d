//! `disk.encrypt=on`: the card shows nothing of what programs held.

use anyhow::{Result, ensure};
use disk_image::Card;
use machine::Config;
use toolchain::Board;

use super::{LOG_OFFSET_BYTES, for_each_piece, swap_of};
use crate::MIB;
use crate::console::mentions;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] =
    tests![swap_is_noise_under_a_new_key_at_each_boot, without_entropy_there_is_no_swap];

/// Sends text to swap uncompressed, and gives the start of the log.
fn swapped_text(lab: &Lab, card: &Card, encrypt: &str) -> Result<Vec<u8>> {
    let options = vec!["vm.cache=off".into(), format!("disk.encrypt={encrypt}")];
    let config = Config { options, ..lab.config(card) };
    let output = lab.run(&config, &["/bin/fillmem", "--data", "text", "12"], b"")?;
    ensure!(output.status == 0 && output.stats["faults_disk"] > 1000);
    let (start, mut log) = (swap_of(card)?.start + LOG_OFFSET_BYTES, Vec::new());
    for_each_piece(card, start..start + MIB, |_, piece| {
        log.extend_from_slice(piece);
        Ok(())
    })?;
    Ok(log)
}

fn swap_is_noise_under_a_new_key_at_each_boot(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let letters = |log: &[u8]| log.iter().filter(|byte| byte.is_ascii_lowercase()).count() as u64;
    ensure!(letters(&swapped_text(lab, &card, "off")?) > MIB / 2);
    let [first, second] = [swapped_text(lab, &card, "on")?, swapped_text(lab, &card, "on")?];
    // Noise has 26 letters in 256 bytes, and agrees with other noise in one.
    ensure!(letters(&first) < MIB / 8);
    let same = first.iter().zip(&second).filter(|(a, b)| a == b && **a != 0).count() as u64;
    ensure!(same < MIB / 64);
    Ok(())
}

fn without_entropy_there_is_no_swap(lab: &mut Lab) -> Result<()> {
    lab.only_on(Board::Virt, "the Pi has a generator")?;
    let card = lab.card()?;
    let qemu_arguments = vec!["-machine".into(), "dtb-randomness=off".into()];
    let config =
        Config { options: vec!["disk.encrypt=on".into()], qemu_arguments, ..lab.config(&card) };
    let output = lab.run(&config, &["/bin/fillmem", "--data", "text", "8"], b"")?;
    ensure!(output.status == 0 && output.stats["swap_total_bytes"] == 0);
    mentions(&output.log, &["no source of entropy", "diskless"])
}
