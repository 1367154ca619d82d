//! Memory that tasks share and that no file on the card holds: `MAP_SHARED | MAP_ANONYMOUS`,
//! `memfd_create` and `/dev/shm`.

use anyhow::{Result, ensure};

use super::cases_match_linux;
use crate::console::{Console, rise};
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    both_sides_of_a_fork_see_all_writes,
    locks_work_between_tasks,
    larger_than_the_ram,
    random_operations_match_a_model,
    a_memfd_is_a_file,
    a_large_memfd_goes_to_swap,
    far_flung_pages_are_refused_before_they_pin_all_ram,
    dev_shm_has_files_names_and_locks,
    dev_shm_keeps_files_off_the_card,
];

fn both_sides_of_a_fork_see_all_writes(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "shared", &["over_fork", "remapped", "counting"])
}

fn locks_work_between_tasks(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "shared", &["locks"])
}

fn larger_than_the_ram(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "shared", &["larger_than_ram"])
}

fn random_operations_match_a_model(sh: &mut Console) -> Result<()> {
    sh.matches_linux("/suite/churn 4 9 400 shared")
}

fn a_memfd_is_a_file(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "memory_files", &["memfd"])
}

fn a_large_memfd_goes_to_swap(sh: &mut Console) -> Result<()> {
    sh.ok("/suite/busybox sync")?;
    let before = sh.counters()?;
    cases_match_linux(sh, "memory_files", &["large_memfd"])?;
    let risen = rise(&before, &sh.counters()?);
    ensure!(risen["swap_writes"] > 0 && risen["file_writes"] == 0);
    Ok(())
}

fn far_flung_pages_are_refused_before_they_pin_all_ram(sh: &mut Console) -> Result<()> {
    sh.prints("/suite/memory_files far_flung", "")
}

fn dev_shm_has_files_names_and_locks(sh: &mut Console) -> Result<()> {
    cases_match_linux(sh, "memory_files", &["shm_contents", "shm_names", "shm_locks"])?;
    sh.prints("/suite/memory_files shm_is_flat; ls /dev/shm", "")
}

/// The file outlives the task that wrote it, and a time when RAM is needed for something else.
fn dev_shm_keeps_files_off_the_card(sh: &mut Console) -> Result<()> {
    sh.ok("/suite/busybox sync")?;
    let before = sh.counters()?;
    sh.ok("cp /suite/busybox /dev/shm/copy")?;
    sh.pages::<0>("noise=10240")?;
    sh.ok("/suite/busybox cmp /suite/busybox /dev/shm/copy && rm /dev/shm/copy")?;
    ensure!(rise(&before, &sh.counters()?)["file_writes"] == 0);
    sh.prints("ls /dev/shm", "")
}
