//! Measures what a machine does between a program's two markers, for both kernels alike.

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
