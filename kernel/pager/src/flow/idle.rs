//! Work for when no task can run. All of it is finite, so an idle system comes to rest, and none
//! of it wakes the disk.

use super::burp::{Density, Waste};
use super::fault::FAULT_FRAMES;
use crate::policy::{age::Tick, replacement::Shelf, streams::Stream};
use crate::store::record::Owner;
use crate::store::ring::Queue;
use crate::{Goal, Machine, Nanos, Pager, Stop};

/// Work that may never pay off waits until no page has been brought in for this long.
const QUIET_NS: Nanos = 250_000_000;

/// How many pages are decompressed ahead of a sequential run, and how long the run must be.
const DECOMPRESS_AHEAD: u32 = 16;
const CONVINCING_RUN: u32 = 8;

/// What [`Pager::idle`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idle {
    /// A slice of work, and there may be more.
    Worked,
    /// Nothing yet; call again at this time.
    Until(Nanos),
    /// Nothing, until a task has run or a request has completed.
    Nothing,
}

#[derive(Default)]
pub struct Background {
    /// The last page of the latest sequential run, the run, and how many more pages to restore.
    run: Option<(Owner, Stream, u32)>,
    /// When the age clock was first seen standing where it does.
    quiet_since: Option<(Tick, Nanos)>,
}

impl Background {
    #[inline]
    pub fn expect(&mut self, owner: Owner, stream: Stream) {
        self.run = (stream.length >= CONVINCING_RUN).then_some((owner, stream, DECOMPRESS_AHEAD));
    }
}

impl<M: Machine> Pager<M> {
    /// Does one slice of background work.
    pub fn idle(&mut self) -> Idle {
        if self.decompress_ahead() || self.keep_limits() == Ok(true) || self.use_waking_disk() {
            return Idle::Worked;
        }
        if self.reads.is_busy() || self.writes.is_busy() {
            return Idle::Nothing;
        }
        let (tick, now) = (self.clock.now(), self.machine.now());
        let quiet =
            self.background.quiet_since.filter(|&(seen, _)| seen == tick).unwrap_or((tick, now));
        self.background.quiet_since = Some(quiet);
        if now < quiet.1 + QUIET_NS {
            return Idle::Until(quiet.1 + QUIET_NS);
        }
        if self.tidy() { Idle::Worked } else { Idle::Nothing }
    }

    fn decompress_ahead(&mut self) -> bool {
        let Some((last, stream, left)) = self.background.run.take() else { return false };
        let Some(next) = last.neighbour(stream.step()).filter(|_| left > 0) else { return false };
        let waiting = |pager: &Self| {
            pager
                .find(next)
                .filter(|&entry| pager.frame_of(entry).is_none() && pager.in_ring(entry).is_some())
        };
        let may_reclaim = !(self.power.is_asleep() && self.ring_should_shrink());
        if waiting(self).is_some() && may_reclaim && self.reclaim(FAULT_FRAMES).is_ok() {
            if waiting(self).is_some_and(|entry| self.restore_early(entry).is_ok()) {
                self.stats.decompressed_ahead += 1;
                self.background.run = Some((next, stream, left - 1));
            }
            return true;
        }
        false
    }

    /// What was put off while the disk slept, or is cheap while it is awake.
    fn use_waking_disk(&mut self) -> bool {
        if self.power.is_asleep() || !self.may_write() || self.writes.is_busy() {
            return false;
        }
        if self.ring.chain(Queue::Leaving).dirty_bytes >= self.sizes.segment_bytes.into() {
            return self.start_write();
        }
        let ram_is_short = self.frames.free_count() < self.sizes.min_resident();
        ram_is_short && self.ring_should_shrink() && self.write_ahead()
            || self.cleaning_is_easy() && self.clean() == Err(Stop::Busy)
    }

    fn tidy(&mut self) -> bool {
        if self.shed_table(u32::MAX) || self.burp(Waste::WorthAvoidingDisk) {
            return true;
        }
        // Compressing on the chance that it helps saves time later, but never energy.
        if self.settings.goal == Goal::Energy || !self.has_working_room() {
            return false;
        }
        self.compress_block_ahead()
            || self.ring.frame_count > self.sizes.frames / 2 && self.densify(Density::InIdleTime)
    }

    /// Compresses the oldest plain block while they are many and RAM is getting short.
    fn compress_block_ahead(&mut self) -> bool {
        let (plain, eighth) = (self.resident.shelf(Shelf::Blocks), self.sizes.frames / 8);
        let wanted = plain.len() > eighth
            && self.frames.free_count() < eighth
            && self.ring.frame_count < self.ring_limit();
        plain.oldest().filter(|_| wanted).map(|oldest| self.evict(oldest)).is_some()
    }
}
