//! The table that closes the demo, taken while its tasks still hold their memory.

use super::worker::Worker;
use crate::command::Outcome;
use crate::statistics::{Counters, Task, columns};
use crate::units::{Bytes, PAGE, energy, quotient, seconds};
use runtime::Output;

pub fn write(output: &mut Output, workers: &[Worker], before: &Counters) -> Outcome {
    let now = Counters::read()?;
    writeln!(output, "\nWhere the pages are    size   plain    ring    disk  filled")?;
    let mut totals = [0; 5];
    for worker in workers {
        let Some(task) = Task::read(worker.pid) else { continue };
        let sizes = [task.used(), task.plain, task.ring, task.disk, task.filled];
        totals.iter_mut().zip(sizes).for_each(|(total, size)| *total += size);
        writeln!(output, "  {:<17}{}", worker.data, columns(&sizes))?;
    }
    writeln!(output, "  {:<17}{}\n", "all", columns(&totals))?;

    let (held, ram) = (now.bytes("ring_original_bytes"), now.bytes("ring_ram_bytes"));
    writeln!(output, "Ring     {held} in {ram} of RAM: {} with all overhead", now.ring_ratio())?;
    let risen = |key| now.since(before, key);
    if now.get("swap_total_bytes") == 0 {
        writeln!(output, "Swap     none")?;
    } else {
        let (written, read) = (Bytes(risen("swap_write_bytes")), Bytes(risen("swap_read_bytes")));
        let (writes, reads) = (risen("swap_writes"), risen("swap_reads"));
        writeln!(
            output,
            "Swap     {written} written in {writes} requests, {read} read in {reads}"
        )?;
    }
    let [ring, disk, filled, zero] =
        ["faults_ring", "faults_disk", "faults_filled", "faults_zero"].map(risen);
    writeln!(
        output,
        "Faults   {ring} from the ring, {disk} from disk, {filled} filled, {zero} new pages"
    )?;
    let (codecs, card) = now.energy_since(before);
    writeln!(
        output,
        "Energy   {} for the codecs and {} for the card (modelled)",
        energy(codecs),
        energy(card)
    )?;

    let checked: u64 = workers.iter().map(|worker| worker.len_bytes).sum();
    let times = quotient(checked, now.get("frames_total") * PAGE, 1);
    let time = seconds(now.taken_at - before.taken_at);
    Ok(writeln!(
        output,
        "\nAll {} came back intact: {times} times the RAM, in {time}.",
        Bytes(checked)
    )?)
}
