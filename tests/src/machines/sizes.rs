//! From the least RAM to more than 32 bits can count, and swap beyond 4 GiB.

use anyhow::{Result, ensure};
use machine::Config;
use serde_json::json;
use toolchain::Board;

use super::{LOG_OFFSET_BYTES, for_each_piece, swap_of};
use crate::console::mentions;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};
use crate::{MIB, PAGE};

pub const TESTS: &[OwnMachine] = tests![
    any_ram_gives_the_same_results,
    frames_past_4_gib_are_used,
    too_little_ram_gets_a_message,
    swap_offsets_past_4_gib,
];

const GIB: u64 = 1 << 30;

fn any_ram_gives_the_same_results(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let most = if lab.board() == Board::Virt { 8 * GIB } else { 256 * MIB };
    for memory_bytes in [4 * MIB, 32 * MIB, most] {
        let mut sh = lab.boot(&Config { memory_bytes, ..lab.config(&card) })?;
        ensure!(sh.counters()?["frames_total"] * PAGE == memory_bytes);
        sh.matches_linux("/bin/compare 4 && /bin/fillmem 6 && /suite/tasks piping")?;
    }
    Ok(())
}

fn frames_past_4_gib_are_used(lab: &mut Lab) -> Result<()> {
    const RAM_END: u64 = GIB + 8 * GIB;
    lab.only_on(Board::Virt, "the Pi has 512 MiB")?;
    let card = lab.card()?;
    let mut sh = lab.boot(&Config { memory_bytes: 8 * GIB, ..lab.config(&card) })?;
    let holder =
        sh.hold("same=8192 soft=4096 out noise=4096 out fork pause join use=1 check use=0 check")?;

    // The highest frames are given out first. Without that, this test would prove nothing.
    let dump = lab.scratch.path().join("top-of-ram");
    let request = json!({ "val": RAM_END - 16 * MIB, "size": 16 * MIB, "filename": dump });
    sh.machine()?.monitor()?.execute("pmemsave", request)?;
    let is_ours = |page: &&[u8]| *page == [0x5a; PAGE as usize];
    ensure!(std::fs::read(dump)?.chunks(PAGE as usize).filter(is_ours).count() > 1024);
    ensure!(sh.resume(holder)?.status == 0);
    Ok(())
}

fn too_little_ram_gets_a_message(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let (status, log) = lab.boot_to_end(&Config { memory_bytes: 2 * MIB, ..lab.config(&card) })?;
    ensure!(status != 0 && !log.contains("panic"));
    mentions(&log, &["too little RAM"])
}

fn swap_offsets_past_4_gib(lab: &mut Lab) -> Result<()> {
    let card = lab.card_with_swap(Some(5 * GIB))?;
    let options = vec!["debug.swap_start=4092M".into()];
    // The table of segments may take a fixed share of RAM, which limits how much swap is used.
    let mut sh = lab.boot(&Config { options, memory_bytes: 128 * MIB, ..lab.config(&card) })?;
    ensure!(sh.counters()?["swap_total_bytes"] > 4 * GIB + 64 * MIB);
    sh.ok("echo 2M > /proc/sys/vm/anon_max; echo 1M > /proc/sys/vm/cache")?;
    sh.pages::<0>("noise=16384 check")?;

    let log = swap_of(&card)?.start + LOG_OFFSET_BYTES;
    let written_bytes = |start: u64| {
        let mut sum = 0;
        for_each_piece(&card, log + start..log + start + 4 * MIB, |_, piece| {
            sum += piece.len() as u64;
            Ok(())
        })?;
        anyhow::Ok(sum)
    };
    ensure!(written_bytes(4 * GIB)? == 4 * MIB);
    ensure!(written_bytes(0)? == 0, "an offset lost its upper bits");
    Ok(())
}
