//! The benchmark's clock, on programs whose time is known. They are in `bench/known.c`.

use std::time::Duration;

use anyhow::{Result, ensure};
use bench::Clock;
use toolchain::Board;

use crate::lab::Lab;
use crate::test::{OwnMachine, Skipped, tests};

pub const TESTS: &[OwnMachine] = tests![four_threads_take_the_time_that_they_must];

const TIMEOUT: Duration = Duration::from_secs(120);

/// Each case, and the least and the most milliseconds that it may take.
const KNOWN: [(&str, f64, f64); 5] = [
    // The threads work side by side. One core would take 80.
    ("free:20", 20.0, 23.0),
    // They work in turn. A clock that let two hold the lock at once would give less.
    ("locked:10", 40.0, 44.0),
    // The lock is held for 16 in all, so it need delay nobody.
    ("fifth:20", 20.0, 23.0),
    // The card takes about 46 for what was not read ahead of the MiB. The work goes on meanwhile.
    ("reading:30", 40.0, 55.0),
    // A thread that sleeps has a core to wake on, and takes nothing from the others.
    ("waking:40", 40.0, 43.0),
];

fn four_threads_take_the_time_that_they_must(lab: &mut Lab) -> Result<()> {
    lab.only_on(Board::Virt, "the clock runs only on virt")?;
    let clock = match Clock::new(Board::Virt, 4) {
        Ok(clock) => clock,
        // Debian 12 has all that the clock needs, so there a failure is the clock's own.
        Err(cause) if has_usual_tools(&cause) => return Err(cause),
        Err(cause) => return Err(Skipped(format!("the clock cannot run: {cause:#}")).into()),
    };
    for (case, least_ms, most_ms) in KNOWN {
        let ms = clock.time(&lab.target.kernel, &case.parse()?, TIMEOUT)?.as_secs_f64() * 1e3;
        ensure!(
            (least_ms..=most_ms).contains(&ms),
            "{case} took {ms:.2} ms, and should take {least_ms} to {most_ms}"
        );
    }
    Ok(())
}

/// Whether the host is Debian 12 with its own compiler and QEMU, and not a newer one.
fn has_usual_tools(cause: &anyhow::Error) -> bool {
    std::fs::read_to_string("/etc/debian_version").is_ok_and(|version| version.starts_with("12."))
        && ["CC", "QEMU"].iter().all(|name| std::env::var_os(name).is_none())
        && !format!("{cause:#}").contains("this is QEMU")
}
