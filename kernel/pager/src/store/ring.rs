//! The ring: Freedman's circular compression cache, a log of records over frames that come and go.
//!
//! ```text
//!   bottom                                                             top
//!   ◀─ SwapOut ──────────────┤◀─ Main ─────────────────────────────────────  evicted pages
//!     clean, then being written      ▲ compaction packs the live records of a stretch
//!   ◀─ ReadAhead ───  from swap, not used yet          ◀─ File ───  clean pages of files
//! ```
//!
//! Frames are chained by age instead of being numbered round a circle, so the log never has to
//! wrap, and a frame whose records have all died is given back at once from wherever it is.
//!
//! Records are packed end to end. One may cross into a second frame, but its header never does.
//! This module stores bytes and counts them; which records are alive is for their location words to
//! say.

use super::record::{ALIGN_BYTES, HEADER_BYTES, Header};
use crate::address::Frame;
use crate::frames::{Frames, JobId, Link, List, Ram, RingInfo, Role, Section};
use crate::machine::Machine;
use crate::policy::limits::FRAME_BYTES;
use crate::policy::sizing::FillTime;

/// Appending one record takes at most this many new frames.
pub const APPEND_FRAMES: u32 = 2;

/// Where a record starts: a frame, and an offset in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RingAddr(pub u32);

impl RingAddr {
    const PER_FRAME: u32 = FRAME_BYTES / ALIGN_BYTES;
    /// How many frames can be named.
    pub const FRAMES: u32 = u32::MAX / Self::PER_FRAME;

    #[inline]
    pub fn new(frame: Frame, offset_bytes: u32) -> Self {
        Self(frame.index() * Self::PER_FRAME + offset_bytes / ALIGN_BYTES)
    }

    #[inline]
    pub fn frame(self) -> Frame {
        Frame::new(self.0 / Self::PER_FRAME)
    }

    #[inline]
    pub fn offset_bytes(self) -> u32 {
        self.0 % Self::PER_FRAME * ALIGN_BYTES
    }

    /// The header here, unless it is damaged.
    #[inline]
    pub fn header(self, ram: &Ram<impl Machine>) -> Option<Header> {
        Header::from_words(
            *ram.words(self.frame())[self.offset_bytes() as usize / 8..].first_chunk()?,
        )
    }

    #[inline]
    pub fn set_header(self, ram: &mut Ram<impl Machine>, header: Header) {
        let words = &mut ram.machine.page_mut(self.frame()).0[self.offset_bytes() as usize / 8..];
        words[..2].copy_from_slice(&header.to_words());
    }

    /// Fills `out` from the payload of the live record here.
    #[inline]
    pub fn gather(self, ram: &Ram<impl Machine>, out: &mut [u8]) {
        let rest = &ram.machine.page(self.frame()).bytes()[self.payload_offset()..];
        let (here, beyond) = out.split_at_mut(out.len().min(rest.len()));
        here.copy_from_slice(&rest[..here.len()]);
        if !beyond.is_empty() {
            let next = ram.machine.page(self.second_frame(&ram.frames));
            beyond.copy_from_slice(&next.bytes()[..beyond.len()]);
        }
    }

    /// The record that ends in `frame`, if the frame that it starts in is still here.
    pub fn crossing_into(frames: &Frames, frame: Frame) -> Option<Self> {
        let RingInfo { first, continued_from, .. } = *frames.ring(frame);
        let leads_here =
            |role| matches!(role, Role::Ring(info) if info.continued_in == Link::to(frame));
        (first > 0 && leads_here(*frames.role(Self(continued_from).frame())))
            .then_some(Self(continued_from))
    }

    /// The frames that the live record here lies in, with its bytes in each.
    #[inline]
    pub fn parts(self, frames: &Frames, size_bytes: u32) -> [Option<(Frame, u16)>; 2] {
        let (here, beyond) = self.split(size_bytes);
        [Some((self.frame(), here)), (beyond > 0).then(|| (self.second_frame(frames), beyond))]
    }

    /// How many bytes of a record lie in its first frame, and how many in a second.
    #[inline]
    fn split(self, size_bytes: u32) -> (u16, u16) {
        let here = size_bytes.min(FRAME_BYTES - self.offset_bytes());
        (here as u16, (size_bytes - here) as u16)
    }

    #[inline]
    fn payload_offset(self) -> usize {
        (self.offset_bytes() + HEADER_BYTES) as usize
    }

    #[inline]
    fn second_frame(self, frames: &Frames) -> Frame {
        frames
            .ring(self.frame())
            .continued_in
            .get()
            .expect("a record that crosses has a second frame")
    }
}

/// A position in `Main` at which records are inserted, instead of on top.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cursor {
    /// These three work their way up, rewriting frames in place.
    Compact,
    Shorten,
    Recompress,
    /// It stays at the bottom, for pages that are old by the time that they are evicted.
    Bottom,
}

const CURSORS: usize = Cursor::Bottom as usize + 1;

/// Where to append.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AppendPoint {
    Top(Section),
    /// Just below the frame that the cursor is at, so that the records keep their age.
    Below(Cursor),
}

impl AppendPoint {
    #[inline]
    pub fn section(self) -> Section {
        if let Self::Top(section) = self { section } else { Section::Main }
    }

    #[inline]
    fn index(self) -> usize {
        match self {
            Self::Top(section) => section as usize,
            Self::Below(cursor) => Section::ALL.len() + cursor as usize,
        }
    }
}

/// The frames of a section, and their total live and dirty bytes.
#[derive(Clone, Copy, Default)]
pub struct Chain {
    pub list: List,
    pub live_bytes: u64,
    pub dirty_bytes: u64,
}

#[derive(Default)]
pub struct Ring {
    chains: [Chain; Section::ALL.len()],
    /// The frame that each append point is filling.
    open: [Link; Section::ALL.len() + CURSORS],
    /// The frame that each cursor is at. With none, it has passed the top.
    cursors: [Option<Frame>; CURSORS],
    /// The record that each job was given, until its frame is freed and may be filled anew.
    watched: [Option<RingAddr>; JobId::COUNT],
    /// Live records, and those of them that are in the files' section.
    records: u32,
    file_records: u32,
    frame_count: u32,
    peak_frames: u32,
}

impl Ring {
    #[inline(always)]
    pub fn chain(&self, section: Section) -> &Chain {
        &self.chains[section as usize]
    }

    #[inline(always)]
    pub fn len(&self, section: Section) -> u32 {
        self.chain(section).list.len()
    }

    #[inline(always)]
    pub fn bottom(&self, section: Section) -> Option<Frame> {
        self.chain(section).list.oldest()
    }

    #[inline(always)]
    pub fn frame_count(&self) -> u32 {
        self.frame_count
    }

    pub fn peak_frames(&self) -> u32 {
        self.peak_frames
    }

    pub fn records(&self) -> u32 {
        self.records
    }

    /// The bytes of all live records.
    pub fn live_bytes(&self) -> u64 {
        self.chains.iter().map(|chain| chain.live_bytes).sum()
    }

    /// The mean size of the records that are not of files.
    pub fn mean_record_bytes(&self) -> Option<u32> {
        let bytes = self.live_bytes() - self.chain(Section::File).live_bytes;
        Some(bytes.checked_div((self.records - self.file_records).into())? as u32)
    }

    pub fn cursor(&mut self, cursor: Cursor) -> &mut Option<Frame> {
        &mut self.cursors[cursor as usize]
    }

    pub fn watch(&mut self, job: JobId, address: RingAddr) {
        self.watched[job.index()] = Some(address);
    }

    /// No record but the one that was there then has been at this address since [`Ring::watch`].
    pub fn watched(&self, job: JobId) -> Option<RingAddr> {
        self.watched[job.index()]
    }

    /// Writes a record. The caller has made room, and points a location word at it next.
    pub fn append(
        &mut self,
        ram: &mut Ram<impl Machine>,
        (at, now): (AppendPoint, FillTime),
        header: Header,
        payload: &[u8],
    ) -> RingAddr {
        let frame = match self.open[at.index()].get() {
            Some(open) if u32::from(ram.frames.ring(open).end) + HEADER_BYTES <= FRAME_BYTES => {
                open
            }
            _ => self.grow(&mut ram.frames, at, now),
        };
        let info = ram.frames.ring_mut(frame);
        let address = RingAddr::new(frame, info.end.into());
        let (size_here, size_beyond) = address.split(header.size_bytes());
        info.end += size_here;

        address.set_header(ram, header);
        let room = &mut ram.machine.page_mut(frame).bytes_mut()[address.payload_offset()..];
        let (here, beyond) = payload.split_at(payload.len().min(room.len()));
        room[..here.len()].copy_from_slice(here);
        if size_beyond > 0 {
            let next = self.grow(&mut ram.frames, at, now);
            ram.frames.ring_mut(frame).continued_in = Link::to(next);
            let info = ram.frames.ring_mut(next);
            (info.continued_from, info.first, info.end) = (address.0, size_beyond, size_beyond);
            ram.machine.page_mut(next).bytes_mut()[..beyond.len()].copy_from_slice(beyond);
        }
        address
    }

    /// Counts a record as alive.
    #[inline]
    pub fn hold(&mut self, frames: &mut Frames, address: RingAddr, size_bytes: u32, dirty: bool) {
        self.count_record(frames, address, size_bytes, dirty, 1);
    }

    /// Counts a record as dead, and frees any frame that this empties.
    #[inline]
    pub fn release(
        &mut self,
        frames: &mut Frames,
        address: RingAddr,
        size_bytes: u32,
        dirty: bool,
    ) {
        self.count_record(frames, address, size_bytes, dirty, -1);
    }

    #[inline(always)]
    fn count_record(
        &mut self,
        frames: &mut Frames,
        address: RingAddr,
        size_bytes: u32,
        dirty: bool,
        change: i16,
    ) {
        self.records = self.records.wrapping_add_signed(change.into());
        if frames.ring(address.frame()).section == Section::File {
            self.file_records = self.file_records.wrapping_add_signed(change.into());
        }
        let (here, beyond) = address.split(size_bytes);
        if beyond > 0 {
            self.count_bytes(frames, address.second_frame(frames), change * beyond as i16, dirty);
        }
        self.count_bytes(frames, address.frame(), change * here as i16, dirty);
    }

    #[inline(always)]
    fn count_bytes(&mut self, frames: &mut Frames, frame: Frame, bytes: i16, dirty: bool) {
        let (info, dirty_bytes) = (frames.ring_mut(frame), if dirty { bytes } else { 0 });
        let chain = &mut self.chains[info.section as usize];
        info.live_bytes = info.live_bytes.wrapping_add_signed(bytes);
        info.dirty_bytes = info.dirty_bytes.wrapping_add_signed(dirty_bytes);
        chain.live_bytes = chain.live_bytes.wrapping_add_signed(bytes.into());
        chain.dirty_bytes = chain.dirty_bytes.wrapping_add_signed(dirty_bytes.into());
        if info.live_bytes == 0 {
            self.detach(frames, frame);
            self.frame_count -= 1;
            for watched in &mut self.watched {
                watched.take_if(|address| address.frame() == frame);
            }
            frames.free(frame);
        }
    }

    /// Moves a frame to `section`, just below `newer` or else to its top.
    pub fn move_frame(
        &mut self,
        frames: &mut Frames,
        frame: Frame,
        section: Section,
        newer: Option<Frame>,
    ) {
        self.detach(frames, frame);
        let (info, chain) = (frames.ring_mut(frame), &mut self.chains[section as usize]);
        info.section = section;
        chain.live_bytes += u64::from(info.live_bytes);
        chain.dirty_bytes += u64::from(info.dirty_bytes);
        chain.list.insert(frames, frame, newer);
    }

    /// Appends no more to `frame`.
    pub fn close(&mut self, frame: Frame) {
        for open in self.open.iter_mut().filter(|open| **open == Link::to(frame)) {
            *open = Link::NONE;
        }
    }

    /// Where a record goes that is to be the oldest.
    pub fn bottom_append_point(&mut self) -> AppendPoint {
        let at = AppendPoint::Below(Cursor::Bottom);
        if self.open[at.index()] == Link::NONE || self.cursor(Cursor::Bottom).is_none() {
            self.rewind(Cursor::Bottom);
        }
        at
    }

    /// Sends a cursor back to the bottom, where it starts a new frame so as not to mix ages.
    pub fn rewind(&mut self, cursor: Cursor) {
        self.cursors[cursor as usize] = self.bottom(Section::Main);
        self.open[AppendPoint::Below(cursor).index()] = Link::NONE;
    }

    fn detach(&mut self, frames: &mut Frames, frame: Frame) {
        self.close(frame);
        for cursor in self.cursors.iter_mut().filter(|cursor| **cursor == Some(frame)) {
            *cursor = frames.newer(frame);
        }
        let info = frames.ring(frame);
        let chain = &mut self.chains[info.section as usize];
        chain.live_bytes -= u64::from(info.live_bytes);
        chain.dirty_bytes -= u64::from(info.dirty_bytes);
        chain.list.remove(frames, frame);
    }

    fn grow(&mut self, frames: &mut Frames, at: AppendPoint, now: FillTime) -> Frame {
        let (section, newer) = match at {
            AppendPoint::Top(section) => (section, None),
            AppendPoint::Below(cursor) => (Section::Main, self.cursors[cursor as usize]),
        };
        let frame = frames.allocate(Role::Ring(RingInfo {
            section,
            is_recompressed: at == AppendPoint::Below(Cursor::Recompress),
            filled: newer.map_or(now, |newer| frames.ring(newer).filled),
            live_bytes: 0,
            dirty_bytes: 0,
            first: 0,
            end: 0,
            continued_from: 0,
            continued_in: Link::NONE,
        }));
        self.chains[section as usize].list.insert(frames, frame, newer);
        self.open[at.index()] = Link::to(frame);
        self.frame_count += 1;
        self.peak_frames = self.peak_frames.max(self.frame_count);
        frame
    }
}
