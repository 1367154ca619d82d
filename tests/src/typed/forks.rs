//! A fork shares pages until one side writes, and costs what the page tables cost.

use anyhow::{Result, ensure};

use super::cases_match_linux;
use crate::MIB;
use crate::console::{Console, marks, rise};
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    each_side_sees_only_its_own_writes,
    forks_of_forks,
    pages_in_every_tier,
    shared_pages_can_be_moved,
    a_large_task_forks_without_swapping,
    locked_pages_stay_resident,
    memory_is_flat_when_the_parent_survives,
    memory_is_flat_when_the_child_survives,
];

fn each_side_sees_only_its_own_writes(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "forks", &["isolation", "other_writes"])
}

fn forks_of_forks(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "forks", &["generations"])
}

fn pages_in_every_tier(sh: &mut Console) -> Result<()> {
    sh.set("vm.cache=2M")?;
    cases_match_linux(sh, "forks", &["every_tier"])
}

fn shared_pages_can_be_moved(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "forks", &["moved"])
}

/// RAM is full, so the children's tables and stacks do push a few pages out.
fn a_large_task_forks_without_swapping(sh: &mut Console) -> Result<()> {
    const PAGES: u64 = 8192;
    let counters: [_; 4] = marks(&sh.ok("/suite/fork_costs large")?)?;
    ensure!(counters[0]["VmSwap"] > 8 * 1024);
    for (call, pair) in ["fork", "vfork", "posix_spawn"].iter().zip(counters.windows(2)) {
        let risen = rise(&pair[0], &pair[1]);
        for (key, most) in [
            ("swap_read_bytes", MIB / 2),
            ("swap_write_bytes", MIB),
            ("compressions", PAGES / 32),
            ("decompressions", PAGES / 32),
        ] {
            ensure!(risen[key] <= most, "{key} rose by {} over five of {call}", risen[key]);
        }
    }
    Ok(())
}

/// The locked pages are shared with the child, copied by the parent, or copied by the child.
fn locked_pages_stay_resident(sh: &mut Console) -> Result<()> {
    for (early, late) in [("", "join"), ("rewrite", "join"), ("join", "")] {
        let [before, after] = sh.pages(&format!(
            "soft=1024 lock fork {early} noise=10240 use=0 mark check mark {late}"
        ))?;
        ensure!(before["VmLck"] == 1024);
        let risen = rise(&before, &after);
        ensure!(risen["faults_ring"] + risen["faults_disk"] + risen["prefetch_hits"] < 32);
    }
    Ok(())
}

fn memory_is_flat(sh: &mut Console, case: &str) -> Result<()> {
    const FORKS: u64 = 2000;
    let [early, late] = marks(&sh.ok(&format!("/suite/fork_costs {case} {FORKS}"))?)?;
    for (keys, slack) in [
        (&["frames_tables", "tables_stored"][..], 32),
        (&["frames_anon", "pages_ring", "pages_disk"], 64),
        (&["kernel_heap_used_bytes"], 8 * 1024),
    ] {
        let [from, to] = [&early, &late].map(|now| keys.iter().map(|key| now[*key]).sum::<u64>());
        ensure!(to <= from + slack, "{} went from {from} to {to}", keys.join(" + "));
    }
    Ok(())
}

fn memory_is_flat_when_the_parent_survives(sh: &mut Console) -> Result<()> {
    memory_is_flat(sh, "parent_survives")
}

fn memory_is_flat_when_the_child_survives(sh: &mut Console) -> Result<()> {
    memory_is_flat(sh, "child_survives")
}
