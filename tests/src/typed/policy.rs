//! What the pager decides by itself, and how options and advice steer it.

use anyhow::{Result, ensure};

use crate::console::{Console, marks, mentions, rise};
use crate::test::{Typed, tests};
use crate::{MIB, PAGE};

pub const TESTS: &[Typed] = tests![
    the_cache_grows_to_save_the_disk,
    the_cache_obeys_its_limits_live,
    the_cache_keeps_its_minimum_for_data_that_does_not_shrink,
    an_old_working_set_leaves_ram,
    sequential_faults_are_prefetched,
    advice_moves_pages,
    cold_pages_are_the_next_to_go,
    locked_pages_stay,
    a_memory_limit_gives_enomem,
    a_large_read_spares_the_heap,
    file_write_policies_keep_the_data,
    an_idle_disk_sleeps_and_wakes_for_a_reason,
    a_write_budget_yields_only_to_save_a_task,
];

fn the_cache_grows_to_save_the_disk(sh: &mut Console) -> Result<()> {
    let [settled, after] = sh.pages("soft=10240 scatter=4 mark scatter=2 mark")?;
    let risen = rise(&settled, &after);
    ensure!(risen["faults_disk"] * 20 < risen["faults_ring"]);
    Ok(())
}

fn the_cache_obeys_its_limits_live(sh: &mut Console) -> Result<()> {
    sh.set("vm.cache=3M")?;
    let holder = sh.hold("soft=16384 pause check")?;
    let ring_bytes = sh.counters()?["frames_ring"] * PAGE;
    ensure!(ring_bytes > 2 * MIB && ring_bytes <= 3 * MIB, "the ring has {ring_bytes} bytes");
    sh.set("vm.cache=auto")?;
    sh.set("vm.cache_max=1M")?;
    let [after] = sh.pages("soft=8192 mark")?;
    ensure!(after["frames_ring"] * PAGE <= MIB);
    sh.set("vm.cache_max=none")?;
    sh.set("vm.cache_min=2M")?;
    ensure!(sh.counters()?["ring_limit_bytes"] >= 2 * MIB);
    ensure!(sh.resume(holder)?.status == 0);
    Ok(())
}

/// The ring gives its frames back a segment at a time, so it may be a little under the minimum.
fn the_cache_keeps_its_minimum_for_data_that_does_not_shrink(sh: &mut Console) -> Result<()> {
    for (minimum, expected) in [("0", 0..MIB), ("2M", 7 * MIB / 4..3 * MIB)] {
        sh.set(&format!("vm.cache_min={minimum}"))?;
        let [after] = sh.pages("noise=10240 mark")?;
        let bytes = after["frames_ring"] * PAGE;
        ensure!(expected.contains(&bytes), "with a minimum of {minimum} it has {bytes} bytes");
    }
    Ok(())
}

fn an_old_working_set_leaves_ram(sh: &mut Console) -> Result<()> {
    let [settled, after] = sh.pages("soft=12288 check=2 soft=12288 check=6 mark check=2 mark")?;
    ensure!(after["VmSwap"] > 4 * 1024);
    ensure!(rise(&settled, &after)["swap_read_bytes"] < MIB / 4);
    Ok(())
}

fn sequential_faults_are_prefetched(sh: &mut Console) -> Result<()> {
    const PAGES: u64 = 3072;
    let [start, forwards, backwards, scattered] =
        sh.pages("noise=12288 out mark check out mark back out mark scatter mark")?;
    for risen in [rise(&start, &forwards), rise(&forwards, &backwards)] {
        ensure!(risen["swap_reads"] < PAGES / 4);
        ensure!(risen["prefetch_hits"] > PAGES / 2);
    }
    let risen = rise(&backwards, &scattered);
    ensure!(risen["swap_read_bytes"] / risen["swap_reads"] < 3 * PAGE);
    Ok(())
}

fn advice_moves_pages(sh: &mut Console) -> Result<()> {
    let [filled, out, needed, used] = sh.pages("soft=2048 mark out mark need mark check mark")?;
    ensure!(out["VmRSS"] + 1900 < filled["VmRSS"]);
    ensure!(needed["VmRSS"] > out["VmRSS"] + 1900);
    ensure!(used["VmRSS"] >= 2048);
    Ok(())
}

/// Each of two regions is the cold one in turn, so no order of eviction passes by itself. A third
/// region then takes the task some hundreds of pages over its limit.
fn cold_pages_are_the_next_to_go(sh: &mut Console) -> Result<()> {
    sh.set("vm.anon_max=4M")?;
    for (cold, warm) in [(0, 1), (1, 0)] {
        let [before, between, after] = sh.pages(&format!(
            "soft=1536 soft=1536 use={cold} cold soft=1536 \
             use={warm} mark check mark use={cold} check mark"
        ))?;
        let [of_warm, of_cold] = [rise(&before, &between), rise(&between, &after)]
            .map(|risen| risen["faults_ring"] + risen["faults_disk"]);
        ensure!(
            of_warm < 48 && of_cold > 96,
            "{of_cold} pages of the cold region {cold} had gone, and {of_warm} of the other"
        );
    }
    Ok(())
}

fn locked_pages_stay(sh: &mut Console) -> Result<()> {
    let [before, after] = sh.pages("soft=1024 lock noise=12288 check use=0 mark check mark")?;
    ensure!(after["VmLck"] == 1024);
    let risen = rise(&before, &after);
    ensure!(risen["faults_ring"] + risen["faults_disk"] + risen["prefetch_hits"] < 32);
    sh.prints("/suite/hostile all_locks", "")
}

fn a_memory_limit_gives_enomem(sh: &mut Console) -> Result<()> {
    sh.set("vm.limit=4M")?;
    sh.ok("fillmem 3")?;
    mentions(&sh.ends(1, "fillmem 5")?.text, &["out of memory"])
}

fn a_large_read_spares_the_heap(sh: &mut Console) -> Result<()> {
    sh.ok("/suite/writer text > big.txt")?;
    let holder = sh.hold("noise=2048 check=2 pause mark")?;
    sh.ok("cat big.txt > /dev/null")?;
    let [after] = marks(&sh.resume(holder)?.text)?;
    ensure!(after["VmRSS"] > 1536);
    Ok(())
}

fn file_write_policies_keep_the_data(sh: &mut Console) -> Result<()> {
    for policy in ["allocate", "update", "invalidate"] {
        sh.set(&format!("vm.file_writes={policy}"))?;
        sh.matches_linux("/suite/files contents")?;
        sh.ok("/suite/churn 3 1 300")?;
    }
    Ok(())
}

fn an_idle_disk_sleeps_and_wakes_for_a_reason(sh: &mut Console) -> Result<()> {
    // What earlier tests left to be written back would wake the card.
    sh.ok("sync")?;
    sh.set("disk.spindown=0.2")?;
    // The first mark brings in the pages that the others need.
    let [_, asleep, later, awake] =
        sh.pages("pin noise=10240 mark doze mark doze mark check mark")?;
    let risen = rise(&asleep, &later);
    ensure!(later["disk_asleep"] == 1 && later["pages_disk"] > 0);
    for key in ["swap_reads", "swap_writes", "file_reads", "file_writes", "energy_disk_idle_uj"] {
        ensure!(risen[key] == 0, "{key} rose while the system was idle");
    }
    ensure!(risen["energy_disk_asleep_uj"] > 0);

    let risen = rise(&later, &awake);
    let reasons = ["swap_read", "swap_write", "file_read", "file_write"];
    ensure!(reasons.iter().map(|reason| risen[&format!("disk_wakes_{reason}")]).sum::<u64>() > 0);
    ensure!(risen["energy_disk_active_uj"] > 0);
    Ok(())
}

fn a_write_budget_yields_only_to_save_a_task(sh: &mut Console) -> Result<()> {
    // This fits in RAM, but noise gains nothing in the ring, so it is written if it may be.
    let written_bytes = |sh: &mut Console| {
        let [before, after] = sh.pages("mark noise=3072 out soft=4096 check mark")?;
        anyhow::Ok(rise(&before, &after)["swap_write_bytes"])
    };
    ensure!(written_bytes(sh)? > MIB / 2);
    sh.set("disk.write_budget=4K")?;
    let [before, compressible, noise] =
        sh.pages("mark soft=12288 check mark noise=8192 check mark")?;
    ensure!(rise(&before, &compressible)["swap_write_bytes"] <= MIB / 4);
    ensure!(rise(&compressible, &noise)["swap_write_bytes"] > 4 * MIB);
    ensure!(written_bytes(sh)? <= MIB / 4);
    Ok(())
}
