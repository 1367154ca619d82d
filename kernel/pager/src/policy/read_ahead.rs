//! Spotting sequential faults, forwards and backwards, and deciding how far to read ahead.

use core::ops::Range;

use super::tuning::TUNING;
use crate::address::VirtPage;
use crate::name::ObjectId;

/// The order in which the program said that it will use a region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    Unknown,
    Sequential,
    Random,
}

/// A run of faults in one direction.
#[derive(Clone, Copy, Default)]
pub struct Stream {
    last: u32,
    /// Faults since the run began.
    length: u32,
    backwards: bool,
    /// Nothing forbids reading ahead of it, though it is no run yet.
    may_gamble: bool,
}

impl Stream {
    /// The stream of a program that has said that it will read on.
    pub const ANNOUNCED: Self =
        Self { last: 0, length: TUNING.max_read_ahead, backwards: false, may_gamble: false };

    /// One page along the stream.
    pub fn step(self) -> i32 {
        if self.backwards { -1 } else { 1 }
    }

    fn is_continued_by(self, page: u32) -> bool {
        self.last.abs_diff(page) <= 1 + self.length.min(TUNING.max_run_gap)
            && (self.length == 0 || (page < self.last) == self.backwards)
    }
}

/// The latest runs of one address space, most recent first.
#[derive(Default)]
pub struct Streams([Stream; TUNING.streams]);

impl Streams {
    /// Notes a fault, and returns the stream that it continues or begins.
    #[inline]
    pub fn note(&mut self, page: VirtPage) -> Stream {
        let page = page.number();
        if self.0[0].last == page {
            // The same fault, tried again.
            return self.0[0];
        }
        let found = self.0.iter().position(|stream| stream.is_continued_by(page));
        let stream =
            found.map_or(Stream { last: page, may_gamble: true, ..Stream::default() }, |index| {
                let Stream { last, length, .. } = self.0[index];
                let length = (length + 1).min(TUNING.max_read_ahead);
                Stream {
                    last: page,
                    length,
                    backwards: page < last,
                    may_gamble: length < TUNING.least_run,
                }
            });
        for index in (0..found.unwrap_or(self.0.len() - 1)).rev() {
            self.0[index + 1] = self.0[index];
        }
        self.0[0] = stream;
        stream
    }
}

/// The pages that a long run will need next, to be decompressed in idle time.
#[derive(Clone, Copy)]
pub struct Forecast {
    pub object: ObjectId,
    /// The page before them.
    pub page: VirtPage,
    step: i32,
    left: u32,
}

impl Forecast {
    /// The forecast one page on.
    pub fn next(self) -> Option<Self> {
        Some(Self { page: self.page.step(self.step)?, left: self.left.checked_sub(1)?, ..self })
    }
}

pub struct ReadAhead {
    /// The most pages to read ahead. It falls when they go unused, and rises with use.
    limit: u32,
    /// The bytes that may be read on the chance that they are needed, where there is no run.
    purse_bytes: u64,
    pub forecast: Option<Forecast>,
}

impl Default for ReadAhead {
    fn default() -> Self {
        Self { limit: TUNING.max_read_ahead, purse_bytes: 0, forecast: None }
    }
}

impl ReadAhead {
    /// How many pages beyond a fault to read from swap.
    pub fn window(&self, stream: Stream) -> u32 {
        let earned = TUNING.read_ahead_per_step * stream.length;
        if stream.length < TUNING.least_run { 0 } else { earned.min(self.limit) }
    }

    /// How many bytes to read beyond a record that is in no run, on the chance that they are needed.
    pub fn gamble(&self, stream: Stream, record_bytes: u64) -> u64 {
        if stream.may_gamble
            && record_bytes <= TUNING.largest_gambled_record
            && self.purse_bytes >= TUNING.gamble_bytes
        {
            TUNING.gamble_bytes
        } else {
            0
        }
    }

    /// Pays for a gamble. A read without one adds a little, so that one is tried now and then.
    pub fn note_read(&mut self, is_gamble: bool) {
        match is_gamble {
            true => self.purse_bytes = self.purse_bytes.saturating_sub(TUNING.gamble_bytes),
            false if self.purse_bytes < TUNING.gamble_bytes => {
                self.purse_bytes += TUNING.gamble_bytes / TUNING.reads_per_gamble
            }
            false => {}
        }
    }

    /// Notes the latest fault of `stream`. If the run is long, `place` is asked for its page.
    #[inline(always)]
    pub fn expect(&mut self, stream: Stream, place: impl FnOnce() -> (ObjectId, VirtPage)) {
        self.forecast = (stream.length >= TUNING.convincing_run).then(|| {
            let (object, page) = place();
            Forecast { object, page, step: stream.step(), left: TUNING.decompress_ahead }
        });
    }

    /// A page that was read ahead is used. Outside a run, the request that it saved funds more gambles.
    pub fn note_hit(&mut self, stream: Stream) {
        if stream.may_gamble {
            self.purse_bytes =
                (self.purse_bytes + TUNING.gamble_prize_bytes).min(TUNING.max_purse_bytes);
        }
        self.limit = (self.limit + 1).min(TUNING.max_read_ahead);
    }

    pub fn note_waste(&mut self) {
        self.limit = self.limit.saturating_sub(TUNING.read_ahead_penalty).max(1);
    }
}

/// The pages of a file that one request reads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileWindow {
    /// Their numbers.
    pub pages: Range<u32>,
    /// They are code, or lie around a fault and not ahead of a reader, so they may be needed only
    /// much later.
    pub is_scattered: bool,
}

impl FileWindow {
    pub(crate) fn ahead(page: u32, pages: u32) -> Self {
        Self { pages: page..page.saturating_add(pages), is_scattered: false }
    }

    /// Up to `most` pages for a miss on `page`, going by those that are cached. A reader goes
    /// forwards. A program's faults scatter, and cluster where it has faulted before.
    pub(crate) fn of(
        page: u32,
        is_fault: bool,
        most: u32,
        is_cached: impl Fn(u32) -> bool,
    ) -> Self {
        let before = (page.saturating_sub(most)..page).rev();
        let run = before.take_while(|&page| is_cached(page)).count() as u32;
        if !is_fault || run >= TUNING.file_run_pages.min(most) {
            let least = if page == 0 { TUNING.least_file_pages } else { 1 };
            return Self::ahead(page, (run * TUNING.file_read_growth).max(least).min(most));
        }
        let near = page.saturating_sub(TUNING.file_neighbours)
            ..page.saturating_add(TUNING.file_neighbours);
        let cached = near.filter(|&page| is_cached(page)).count() as u32;
        let pages = (TUNING.least_file_pages + cached / TUNING.neighbours_per_page).min(most);
        let first = page.saturating_sub(if run == 0 { pages / 2 } else { 0 });
        Self { is_scattered: true, ..Self::ahead(first, pages) }
    }
}
