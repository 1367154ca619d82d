//! Pages go through RAM, the ring and the disk, and come back the same. `guests/pages.c` explains
//! the steps; its sizes are in KiB.

use anyhow::{Result, ensure};
use codec::Choice;

use crate::books::add_up;
use crate::console::{Console, marks, rise};
use crate::test::{Typed, tests};
use crate::{MIB, PAGE};

pub const TESTS: &[Typed] = tests![
    what_fits_is_left_alone,
    all_three_serve_faults,
    the_papers_programs_get_linuxs_results,
    every_codec_gives_pages_back,
    an_unchanged_page_is_stored_once,
    same_filled_pages_take_no_storage,
    noise_is_written_in_large_pieces,
    raw_swap_is_uncompressed,
    fork_copies_without_decompressing,
    page_tables_are_paged,
    a_move_leaves_stored_pages_alone,
    thousands_of_mappings,
    random_operations_match_a_model,
];

fn what_fits_is_left_alone(sh: &mut Console) -> Result<()> {
    let [before, after] = sh.pages("soft=4096 rewrite mark rewrite=4 mark")?;
    let risen = rise(&before, &after);
    ensure!(risen["compressions"] == 0);
    ensure!(risen["swap_writes"] == 0);
    ensure!(after["VmRing"] + after["VmSwap"] == 0);
    Ok(())
}

fn all_three_serve_faults(sh: &mut Console) -> Result<()> {
    sh.set("vm.cache=2M")?;
    let [before, after] = sh.pages("soft=20480 mark back rewrite mark")?;
    add_up(&after)?;
    ensure!(after["VmRSS"] > 1024 && after["VmRing"] > 1024 && after["VmSwap"] > 1024);
    ensure!(after["frames_ring"] * PAGE <= 2 * MIB);
    ensure!(after["ring_original_bytes"] > 2 * after["ring_ram_bytes"]);
    let risen = rise(&before, &after);
    ensure!(risen["faults_ring"] > 0 && risen["faults_disk"] > 0);
    Ok(())
}

fn the_papers_programs_get_linuxs_results(sh: &mut Console) -> Result<()> {
    let lines = ["thrasher 9 2", "thrasher --write 9 2", "compare 9", "sort 7", "fillmem 12"];
    lines.iter().try_for_each(|line| sh.matches_linux(&format!("/bin/{line}")))
}

/// The first region is for the dictionary to learn from, and the second is counted.
fn every_codec_gives_pages_back(sh: &mut Console) -> Result<()> {
    for codec in Choice::ALL.into_iter().filter(|&it| it != Choice::Auto).map(Choice::name) {
        sh.set(&format!("vm.codec={codec}"))?;
        // The word codec finds nothing in runs of random words, and the others do.
        let kind = if codec == Choice::Word.name() { "small" } else { "soft" };
        let [before, stored] =
            sh.pages(&format!("{kind}=1024 out {kind}=1280 mark out mark check use=0 check"))?;
        let pages = rise(&before, &stored)[&format!("codec_{codec}_pages")];
        ensure!(pages >= 256, "{codec} was used for {pages} pages of 320");
    }
    Ok(())
}

fn an_unchanged_page_is_stored_once(sh: &mut Console) -> Result<()> {
    const PAGES: u64 = 2560;
    for cache in ["5M", "off"] {
        sh.set(&format!("vm.cache={cache}"))?;
        let [before, after] = sh.pages("soft=10240 out check mark check=2 mark")?;
        let risen = rise(&before, &after);
        ensure!(risen["evictions_reused"] > PAGES / 2);
        // The task's own stack and buffers do change.
        ensure!(risen["compressions"] < PAGES / 20);
        ensure!(risen["swap_write_bytes"] < MIB / 2);
    }
    Ok(())
}

fn same_filled_pages_take_no_storage(sh: &mut Console) -> Result<()> {
    let [before, after] = sh.pages("mark same=24576 check mark")?;
    ensure!(after["VmFilled"] > 16 * 1024);
    ensure!(after["VmRing"] + after["VmSwap"] < 256);
    ensure!(rise(&before, &after)["swap_write_bytes"] < MIB / 2);
    Ok(())
}

fn noise_is_written_in_large_pieces(sh: &mut Console) -> Result<()> {
    let [before, after] = sh.pages("mark noise=16384 check mark")?;
    let risen = rise(&before, &after);
    ensure!(risen["swap_write_bytes"] / risen["swap_writes"] >= 64 * 1024);
    // No page is written twice.
    ensure!(risen["swap_write_bytes"] < 18 * MIB);
    ensure!(after["codec_raw_pages"] > 2048);
    Ok(())
}

fn raw_swap_is_uncompressed(sh: &mut Console) -> Result<()> {
    let mut bytes_a_page = |options: [&str; 2]| {
        options.iter().try_for_each(|option| sh.set(option))?;
        let [before, after] = sh.pages("mark soft=16384 mark check")?;
        anyhow::Ok(rise(&before, &after)["swap_live_bytes"] / (after["VmSwap"] * 1024 / PAGE))
    };
    ensure!(bytes_a_page(["vm.cache=1M", "vm.swap_format=packed"])? < PAGE / 2);
    ensure!(bytes_a_page(["vm.cache=1M", "vm.swap_format=raw"])? > PAGE * 9 / 10);
    ensure!(bytes_a_page(["vm.cache=off", "vm.swap_format=raw"])? > PAGE * 9 / 10);
    Ok(())
}

fn fork_copies_without_decompressing(sh: &mut Console) -> Result<()> {
    sh.set("vm.cache=4M")?;
    let [before, after] = sh.pages("soft=4096 out mark fork mark join check")?;
    ensure!(before["VmRing"] + before["VmSwap"] >= 4096);
    ensure!(rise(&before, &after)["decompressions"] < 100);
    Ok(())
}

fn page_tables_are_paged(sh: &mut Console) -> Result<()> {
    let before = sh.counters()?;
    sh.ok("/suite/memory sparse")?;
    ensure!(rise(&before, &sh.counters()?)["faults_table"] > 2048);
    Ok(())
}

fn a_move_leaves_stored_pages_alone(sh: &mut Console) -> Result<()> {
    let [stored, grown, shifted] = marks(&sh.ok("/suite/regions moves")?)?;
    ensure!(stored["VmSwap"] > 6 * 1024);
    for risen in [rise(&stored, &grown), rise(&grown, &shifted)] {
        ensure!(risen["swap_read_bytes"] < MIB / 4 && risen["swap_write_bytes"] < MIB / 2);
        ensure!(risen["compressions"] + risen["decompressions"] < 100);
    }
    Ok(())
}

fn thousands_of_mappings(sh: &mut Console) -> Result<()> {
    super::cases_match_linux(sh, "regions", &["barrier", "blocks"])
}

fn random_operations_match_a_model(sh: &mut Console) -> Result<()> {
    let other = sh.spawn("/suite/churn 1 6 400")?;
    sh.ok(&format!("/suite/churn 2 6 400 && wait {other}")).map(drop)
}
