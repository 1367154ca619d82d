//! Which pages to decompress before they are asked for (Freedman, 2000, 4.3).
//!
//! A *run* is refaults that go up or down through one object. It is followed for as many pages ahead
//! as it has come. A page that was brought in so takes no trap, and nothing tells that it was used.
//! So every few pages one is left out as a *marker*, and the refault on that carries the run on.

use super::Policy;
use super::tuning::TUNING;
use crate::address::VirtPage;
use crate::name::ObjectId;

/// The latest runs.
#[derive(Default)]
pub(super) struct Runs {
    /// The last refault of each, as a [`position`]. They are apart because each refault reads all.
    ends: [u64; TUNING.runs],
    runs: [Run; TUNING.runs],
    /// The one that the next new run replaces.
    next: usize,
    /// The pages that they have yet to give.
    pending: u32,
}

#[derive(Clone, Copy, Default)]
struct Run {
    /// Its direction, 1 or -1, once it has one.
    step: i32,
    /// The pages that it has come, up to its longest reach.
    length: u32,
    /// The pages beyond its end that have been given, or passed over.
    given: u32,
}

/// One number for a page, in which those of different objects are far apart.
#[inline(always)]
fn position(object: ObjectId, page: VirtPage) -> u64 {
    u64::from(object.0) << u32::BITS | u64::from(page.number())
}

/// A page that a run will come to.
#[derive(Clone, Copy)]
pub struct Prediction {
    pub object: ObjectId,
    pub page: VirtPage,
}

impl Run {
    /// How far it is followed.
    #[inline(always)]
    fn reach(&self) -> u32 {
        if self.length < TUNING.min_run { 0 } else { self.length }
    }

    fn pending(&self) -> u32 {
        self.reach().saturating_sub(self.given)
    }

    /// The same run after a refault at this distance from its end, if that carries it on.
    fn carried(&self, distance: i32) -> Option<Self> {
        let (pages, step) = (distance.unsigned_abs(), distance.signum());
        let is_ahead = step != 0 && (self.length == 0 || step == self.step);
        (is_ahead && pages <= self.reach() + 1).then(|| Self {
            step,
            length: (self.length + pages).min(TUNING.decompress_ahead),
            given: self.given.saturating_sub(pages),
        })
    }
}

impl Runs {
    #[inline(always)]
    fn replace(&mut self, place: usize, end: u64, run: Run) {
        self.pending = self.pending - self.runs[place].pending() + run.pending();
        (self.ends[place], self.runs[place]) = (end, run);
    }
}

impl Policy {
    /// Notes which page a program has refaulted on.
    #[inline(always)]
    pub fn note_fault_address(&mut self, object: ObjectId, page: VirtPage) {
        const FURTHEST: u64 = TUNING.decompress_ahead as u64 + 1;
        let (runs, end) = (&mut self.runs, position(object, page));
        for place in 0..TUNING.runs {
            let distance = end.wrapping_sub(runs.ends[place]);
            if distance.wrapping_add(FURTHEST) <= 2 * FURTHEST
                && let Some(run) = runs.runs[place].carried(distance as i32)
            {
                // A run that goes on is the last to be replaced.
                runs.next += usize::from(runs.next % TUNING.runs == place);
                return runs.replace(place, end, run);
            }
        }
        let place = runs.next % TUNING.runs;
        runs.next = place + 1;
        runs.replace(place, end, Run::default());
    }

    /// How many pages [`Policy::take_prediction`] has left to look at.
    #[inline(always)]
    pub fn predictions(&self) -> u32 {
        if self.settings.prefetch { self.runs.pending } else { 0 }
    }

    /// The next page that a run will need. Each is given once.
    pub fn take_prediction(&mut self) -> Option<Prediction> {
        while self.predictions() > 0 {
            let waiting = self.runs.runs.iter_mut().zip(self.runs.ends);
            let (run, end) = waiting.filter(|it| it.0.pending() > 0).min_by_key(|it| it.0.given)?;
            (run.given, self.runs.pending) = (run.given + 1, self.runs.pending - 1);
            let page = VirtPage::truncating(end).step(run.step * run.given as i32);
            let is_marker = |page: &VirtPage| page.number().is_multiple_of(TUNING.marker_pages);
            if let Some(page) = page.filter(|page| !is_marker(page)) {
                return Some(Prediction { object: ObjectId((end >> u32::BITS) as u16), page });
            }
        }
        None
    }
}
