//! Spotting sequential faults, forwards and backwards, and deciding how far to read ahead.

use crate::VirtPage;

/// The most pages that are ever read ahead.
pub const MAX_WINDOW: u32 = 512;

/// A run of faults in one direction.
#[derive(Clone, Copy, Default)]
pub struct Stream {
    last: u32,
    /// Faults since the run began.
    pub length: u32,
    pub backwards: bool,
}

impl Stream {
    /// The stream of a program that has said that it will read on.
    pub const ANNOUNCED: Self = Self { last: 0, length: MAX_WINDOW, backwards: false };

    /// One page along the stream.
    pub fn step(self) -> i32 {
        if self.backwards { -1 } else { 1 }
    }
}

/// The latest runs of one address space, most recent first. A merge or a copy needs several.
#[derive(Default)]
pub struct Streams([Stream; 4]);

impl Streams {
    /// Notes a fault, and returns the stream that it continues or begins.
    #[inline]
    pub fn note(&mut self, page: VirtPage) -> Stream {
        let page = page.number();
        if self.0[0].last == page {
            // The same fault, tried again.
            return self.0[0];
        }
        // A long run may step over pages that are resident.
        let continues = |stream: &Stream| {
            stream.last.abs_diff(page) <= 1 + stream.length.min(64)
                && (stream.length == 0 || (page < stream.last) == stream.backwards)
        };
        let found = self.0.iter().position(continues);
        let stream = found.map_or(Stream { last: page, ..Stream::default() }, |index| {
            let Stream { last, length, .. } = self.0[index];
            Stream { last: page, length: (length + 1).min(MAX_WINDOW), backwards: page < last }
        });
        for index in (0..found.unwrap_or(self.0.len() - 1)).rev() {
            self.0[index + 1] = self.0[index];
        }
        self.0[0] = stream;
        stream
    }
}

/// The limit on reading ahead. It falls when what was read goes unused, and rises with use.
pub struct Appetite(u32);

impl Default for Appetite {
    fn default() -> Self {
        Self(MAX_WINDOW)
    }
}

impl Appetite {
    /// How many pages beyond a fault to read.
    pub fn window(&self, stream: Stream) -> u32 {
        if stream.length < 2 { 0 } else { (4 * stream.length).min(self.0) }
    }

    pub fn note_hit(&mut self) {
        self.0 = (self.0 + 1).min(MAX_WINDOW);
    }

    pub fn note_waste(&mut self) {
        self.0 = self.0.saturating_sub(2).max(1);
    }
}
