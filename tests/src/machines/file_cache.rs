//! A file's page is read once and held once, and pages that are used once make way for a heap.
//! Each test boots a machine, so that the cache starts empty.

use anyhow::{Result, ensure};
use disk_image::Contents;
use machine::{Config, Stats};

use crate::console::{marks, numbers, rise};
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};
use crate::{MIB, PAGE};

pub const TESTS: &[OwnMachine] = tests![
    a_long_read_spares_an_idle_heap,
    a_long_mapping_spares_an_idle_heap,
    two_tasks_map_one_copy,
    two_tasks_run_one_copy,
    the_next_file_of_a_folder_is_read_ahead,
];

const RAM_BYTES: u64 = 16 * MIB;

/// Runs `guests/reader.c` on a file of noise, and returns its marks.
fn read_noise<const MARKS: usize>(
    lab: &Lab,
    len_bytes: u64,
    case: &[&str],
) -> Result<[Stats; MARKS]> {
    let (mut noise, mut word, mut sum) = (Vec::new(), 1u64, 0u64);
    for _ in 0..len_bytes / 8 {
        // Marsaglia's xorshift.
        word ^= word << 13;
        word ^= word >> 7;
        word ^= word << 17;
        sum = sum.wrapping_add(word);
        noise.extend_from_slice(&word.to_le_bytes());
    }
    let (card, mut file) = (lab.card()?, Contents::default());
    file.add_bytes("/data", noise)?;
    card.write(&file)?;

    let config = Config { memory_bytes: RAM_BYTES, ..lab.config(&card) };
    let output = lab.run(&config, &[&["/suite/reader"], case].concat(), b"")?;
    let text = String::from_utf8(output.stdout)?;
    ensure!(output.status == 0 && numbers(&text)["sum"] == sum);
    marks(&text)
}

/// How the counters rise while a file five times the RAM goes past a heap of 4 MiB.
fn spares_an_idle_heap(lab: &Lab, case: &str) -> Result<Stats> {
    const HEAP_BYTES: u64 = 4 * MIB;
    let [before, after] = read_noise(lab, 5 * RAM_BYTES, &[case, &(HEAP_BYTES / MIB).to_string()])?;
    let risen = rise(&before, &after);
    ensure!(risen["faults_ring"] + risen["faults_disk"] < HEAP_BYTES / PAGE / 10);
    ensure!(risen["swap_write_bytes"] < HEAP_BYTES / 10);
    Ok(risen)
}

fn a_long_read_spares_an_idle_heap(lab: &mut Lab) -> Result<()> {
    let risen = spares_an_idle_heap(lab, "by_read")?;
    ensure!(risen["faults_access"] == 0);
    // The reader itself has asked for few of the windows.
    ensure!(risen["block_misses"] < risen["file_reads"] / 2);
    Ok(())
}

fn a_long_mapping_spares_an_idle_heap(lab: &mut Lab) -> Result<()> {
    spares_an_idle_heap(lab, "by_mapping").map(drop)
}

/// How many more frames hold plain pages, whichever use they are counted under.
fn more_frames(before: &Stats, after: &Stats) -> u64 {
    let plain = |now: &Stats| now["frames_anon"] + now["frames_file"];
    plain(after).saturating_sub(plain(before))
}

/// The first task's faults read ahead, and the second's map their cached neighbours.
fn two_tasks_map_one_copy(lab: &mut Lab) -> Result<()> {
    const PAGES: u64 = 1024;
    let [cold, mapped, warm, mapped_twice] = read_noise(lab, PAGES * PAGE, &["twice"])?;
    let first = rise(&cold, &mapped);
    ensure!(first["file_reads"] < PAGES / 6);
    ensure!(first["file_read_bytes"] < PAGES * PAGE * 9 / 8);
    ensure!(more_frames(&cold, &mapped) < PAGES * 9 / 8);

    let second = rise(&warm, &mapped_twice);
    ensure!(second["file_read_bytes"] < PAGES * PAGE / 16);
    ensure!(second["faults_file"] < PAGES / 4);
    ensure!(more_frames(&warm, &mapped_twice) < PAGES / 16);
    Ok(())
}

/// Locking brings in the whole program, so the second task differs only in its stack and variables.
fn two_tasks_run_one_copy(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let program_pages = card.read("/suite/pages")?.len() as u64 / PAGE;
    let mut sh = lab.boot(&Config { memory_bytes: RAM_BYTES, ..lab.config(&card) })?;
    sh.hold("pin pause")?;
    let one = sh.counters()?;
    sh.hold("pin pause")?;
    let two = sh.counters()?;
    ensure!(rise(&one, &two)["file_read_bytes"] < program_pages * PAGE / 4);
    ensure!(more_frames(&one, &two) < program_pages / 2);
    Ok(())
}

fn the_next_file_of_a_folder_is_read_ahead(lab: &mut Lab) -> Result<()> {
    let (card, mut folder) = (lab.card()?, Contents::default());
    for number in 0..10 {
        folder.add_bytes(&format!("/texts/{number}"), format!("text {number}\n"))?;
    }
    card.write(&folder)?;
    let options = vec!["disk.spindown=never".into()];
    let mut sh = lab.boot(&Config { options, ..lab.config(&card) })?;
    let mut misses = |number: u32| -> Result<u64> {
        sh.ok("sleep 0.2")?;
        let before = sh.counters()?;
        sh.prints(&format!("cat /texts/{number}"), &format!("text {number}\n"))?;
        Ok(rise(&before, &sh.counters()?)["block_misses"])
    };
    // Two files in a row make a walk, and one out of order ends it.
    let found = [0, 1, 2, 3, 6, 7].into_iter().map(&mut misses).collect::<Result<Vec<_>>>()?;
    ensure!(found[1..] == [1, 0, 0, 1, 1], "{found:?}");
    Ok(())
}
