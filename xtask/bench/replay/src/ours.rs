//! The real pager, with one address space and no disk. `anon_max` fixes what is resident.

use std::collections::HashSet;

use anyhow::{Context, Result, bail};
use pager::{
    Access, Backing, Frame, Layout, PAGE_BYTES, Page, Pager, Protection, Settings, Sharing, Span,
    Stop, USER_END, UserAddr,
};

use crate::Trace;
use crate::hardware::{Hardware, Walk};

/// Pages hold next to nothing here, so a frame of the ring has room for more than this many.
const RECORDS_PER_FRAME: usize = 16;
/// For page tables and the pager's reserves.
const SPARE_FRAMES: usize = 512;

/// What a trace cost the pager.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Faults {
    /// On pages that had been evicted.
    pub misses: u64,
    /// On resident pages whose access flag had been cleared.
    pub access_faults: u64,
}

impl Trace {
    /// Replays it with at most so many pages resident.
    pub fn on_pager(&self, resident: usize) -> Result<Faults> {
        let pages = self.0.iter().map(|it| it.page).collect::<HashSet<_>>().len();
        let mut pager = new_pager(resident, pages);
        let space = finish(|| pager.create_space())?;
        let all = Span::covering(UserAddr::new(0), USER_END).context("no address space")?;
        let protection = Protection { read: true, write: true, execute: false };
        finish(|| pager.map_as(space, all, protection, Backing::Zero, Sharing::Private))?;

        let (mut seen, mut misses) = (HashSet::new(), 0);
        for &reference in &self.0 {
            let address = reference.address();
            let access = if reference.is_write { Access::Write } else { Access::Read };
            match pager.machine().walk(pager.root(space), reference) {
                Walk::Allowed => {}
                // A page of zeros would leave no record in the ring.
                Walk::Absent if seen.insert(reference.page) => {
                    finish(|| pager.write(space, address, &[1]))?;
                }
                walk => {
                    misses += u64::from(walk == Walk::Absent);
                    finish(|| pager.fault(space, address, access))?;
                }
            }
        }
        Ok(Faults { misses, access_faults: pager.stats().faults_access })
    }
}

/// The policy's constants are shares of RAM, so about half of it is resident, as in a real run.
fn new_pager(resident: usize, pages: usize) -> Pager<Hardware> {
    let frames = 2 * resident.min(pages) + pages / RECORDS_PER_FRAME + SPARE_FRAMES;
    let layout = Layout { ram_base: 0, frames: frames as u32, swap_bytes: 0 };
    let anon_max = Some((resident * PAGE_BYTES) as u64);
    let settings = Settings { anon_max, prefetch: false, ..Settings::default() };
    let mut pager = Pager::with_format(Hardware(vec![Page::ZERO; frames]), layout, settings);
    (0..layout.frames).map(Frame::new).for_each(|frame| pager.give_frame(frame));
    pager
}

/// Repeats a call for as long as the pager has more to do.
fn finish<T>(mut call: impl FnMut() -> Result<T, Stop>) -> Result<T> {
    loop {
        match call() {
            Ok(value) => return Ok(value),
            Err(Stop::Busy) => {}
            Err(stop) => bail!("the pager cannot go on with the trace: {stop:?}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_a_loop_the_pager_lies_between_the_optimum_and_lru() {
        let trace = Trace::reading((0..1500).cycle().take(30_000));
        let Faults { misses, access_faults } = trace.on_pager(1000).unwrap();
        assert!((trace.optimal_misses(1000)..trace.lru_misses(1000)).contains(&misses), "{misses}");
        assert!(access_faults > 0);
        assert_eq!(trace.on_pager(2000).unwrap().misses, 0);
    }
}
