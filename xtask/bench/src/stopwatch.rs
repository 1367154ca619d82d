//! Measures what a machine does between a program's two markers, for both kernels alike.

use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use machine::{Counters, Monitor};

use crate::clock::{Clock, Timed};

/// The readings at the first marker.
pub struct Stopwatch<'a> {
    monitor: Monitor,
    counters: Counters,
    clock: Option<(&'a Clock, Timed)>,
}

impl<'a> Stopwatch<'a> {
    pub fn start(mut monitor: Monitor, clock: Option<&'a Clock>) -> Result<Self> {
        if let Some(clock) = clock {
            wait_for_idle_card(&mut monitor, clock)?;
        }
        let counters = monitor.counters()?;
        let clock = clock.zip(clock.map(Clock::read).transpose()?);
        Ok(Self { monitor, counters, clock })
    }

    /// What QEMU has counted since the start, and what the clock has measured, if there is one.
    pub fn stop(mut self) -> Result<(Counters, Option<Timed>)> {
        let counters = self.monitor.counters()? - self.counters;
        let Some((clock, before)) = self.clock else { return Ok((counters, None)) };
        let now = clock.read()?;
        let card_ns = now.card_ns - before.card_ns;
        ensure!(card_ns > 0 || counters.reads == 0, "the clock saw none of the disk requests");
        Ok((counters, Some(Timed { elapsed_ns: now.elapsed_ns - before.elapsed_ns, card_ns })))
    }
}

/// Waits a little for any request that began before the marker, which is no part of the run.
fn wait_for_idle_card(monitor: &mut Monitor, clock: &Clock) -> Result<()> {
    let mut last = None;
    for _ in 0..50 {
        let Counters { reads, writes, .. } = monitor.counters()?;
        let now = Some((reads, writes, clock.read()?.card_ns));
        if std::mem::replace(&mut last, now) == now {
            break;
        }
        thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}
