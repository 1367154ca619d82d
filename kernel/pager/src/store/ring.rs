//! The ring: Freedman's circular compression cache, a log of records over frames that come and go.
//!
//! ```text
//!   bottom                                                             top
//!   ◀─ Leaving ──────────────┤◀─ Main ─────────────────────────────────────  evicted pages
//!     clean, then being written      ▲ burping packs the live records of a stretch
//!   ◀─ Arriving ───  read from disk, not used yet        ◀─ Blocks ───  the file cache
//! ```
//!
//! Each frame has a [`Slot`] in the descriptor table. Slots are chained by age instead of being
//! numbered round a circle, so the log never has to wrap, and a frame whose records have all died
//! is given back at once from wherever it is.
//!
//! Records are packed end to end. One may cross into a second frame, but its header never does.
//! This module stores bytes and counts them; which records are alive is for the page tables to say.

use codec::PAGE_BYTES;

use super::frames::{Frames, Link, List, Role};
use super::record::{ALIGN_BYTES, HEADER_BYTES, Header};
use crate::policy::sizing::Birth;
use crate::{Frame, Machine};

pub const FRAME_BYTES: u32 = PAGE_BYTES as u32;

/// Appending one record takes at most this many new frames.
pub const APPEND_FRAMES: u32 = 2;

/// Where a record starts: Freedman's slot and offset.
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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Queue {
    Main,
    /// The bottom of the ring: what is written and dropped next.
    Leaving,
    Arriving,
    Blocks,
}

impl Queue {
    pub const ALL: [Self; 4] = [Self::Leaving, Self::Main, Self::Arriving, Self::Blocks];
}

/// A cursor that works its way up `Main`, rewriting frames where they stand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hand {
    Burp,
    Densify,
}

/// Where to append.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Head {
    Top(Queue),
    /// Just below the frame that the hand is at, so that the records keep their age.
    Below(Hand),
}

impl Head {
    #[inline]
    fn index(self) -> usize {
        match self {
            Self::Top(queue) => queue as usize,
            Self::Below(hand) => Queue::ALL.len() + hand as usize,
        }
    }
}

/// One row of the descriptor table.
#[derive(Clone, Copy)]
pub struct Slot {
    pub queue: Queue,
    /// The dense codec has seen everything in it.
    pub dense: bool,
    pub birth: Birth,
    pub live_bytes: u16,
    /// The live bytes that have no other copy.
    pub dirty_bytes: u16,
    /// Headers lie from `first` up to `end`; before `first` is the rest of `spill_in`.
    pub first: u16,
    pub end: u16,
    spill_in: RingAddr,
    /// The frame in which the last record goes on.
    spill_out: Link,
}

/// The frames of a queue, and the sums of their slots.
#[derive(Clone, Copy, Default)]
pub struct Chain {
    pub list: List,
    pub live_bytes: u64,
    pub dirty_bytes: u64,
}

impl Chain {
    #[inline]
    pub fn dead_bytes(&self) -> u64 {
        u64::from(self.list.len()) * u64::from(FRAME_BYTES) - self.live_bytes
    }
}

#[derive(Default)]
pub struct Ring {
    chains: [Chain; Queue::ALL.len()],
    /// The frame that each head is filling.
    open: [Link; Queue::ALL.len() + 2],
    /// The frame that each hand is at; none is beyond the top.
    pub hands: [Option<Frame>; 2],
    /// Dead bytes that a whole round of burping could not free.
    pub stubborn_bytes: u64,
    /// Live records: of programs, and of the file cache.
    pub records: [u32; 2],
    pub frame_count: u32,
    pub peak_frames: u32,
}

impl Ring {
    #[inline]
    pub fn chain(&self, queue: Queue) -> &Chain {
        &self.chains[queue as usize]
    }

    #[inline]
    pub fn len(&self, queue: Queue) -> u32 {
        self.chain(queue).list.len()
    }

    #[inline]
    pub fn bottom(&self, queue: Queue) -> Option<Frame> {
        self.chain(queue).list.oldest()
    }

    /// The bytes of all live records.
    #[inline]
    pub fn live_bytes(&self) -> u64 {
        self.chains.iter().map(|chain| chain.live_bytes).sum()
    }

    /// Writes a record. The caller has made room, and points a location word at it next.
    pub fn append(
        &mut self,
        frames: &mut Frames,
        machine: &mut impl Machine,
        (head, now): (Head, Birth),
        header: Header,
        payload: &[u8],
    ) -> RingAddr {
        let frame = match self.open[head.index()].get() {
            Some(open) if u32::from(frames.slot(open).end) + HEADER_BYTES <= FRAME_BYTES => open,
            _ => self.grow(frames, head, now),
        };
        let slot = frames.slot_mut(frame);
        let address = RingAddr::new(frame, slot.end.into());
        let (size_here, size_beyond) = split(address, header.size_bytes());
        slot.end += size_here;

        Self::set_header(machine, address, header);
        let room = &mut machine.page_mut(frame).bytes_mut()[payload_offset(address)..];
        let (here, beyond) = payload.split_at(payload.len().min(room.len()));
        room[..here.len()].copy_from_slice(here);
        if size_beyond > 0 {
            let next = self.grow(frames, head, now);
            frames.slot_mut(frame).spill_out = Link::to(next);
            let slot = frames.slot_mut(next);
            (slot.spill_in, slot.first, slot.end) = (address, size_beyond, size_beyond);
            machine.page_mut(next).bytes_mut()[..beyond.len()].copy_from_slice(beyond);
        }
        address
    }

    /// The header at `address`, unless it is damaged.
    #[inline]
    pub fn header(machine: &impl Machine, address: RingAddr) -> Option<Header> {
        let words = &machine.page(address.frame()).0[address.offset_bytes() as usize / 8..];
        Header::from_words(*words.first_chunk()?)
    }

    #[inline]
    pub fn set_header(machine: &mut impl Machine, address: RingAddr, header: Header) {
        let words = &mut machine.page_mut(address.frame()).0[address.offset_bytes() as usize / 8..];
        words[..2].copy_from_slice(&header.to_words());
    }

    /// Fills `out` from the payload of the live record at `address`.
    #[inline]
    pub fn gather(frames: &Frames, machine: &impl Machine, address: RingAddr, out: &mut [u8]) {
        let rest = &machine.page(address.frame()).bytes()[payload_offset(address)..];
        let (here, beyond) = out.split_at_mut(out.len().min(rest.len()));
        here.copy_from_slice(&rest[..here.len()]);
        if !beyond.is_empty() {
            let next = machine.page(spill_frame(frames, address));
            beyond.copy_from_slice(&next.bytes()[..beyond.len()]);
        }
    }

    /// The record that ends in `frame`, if the frame that it starts in is still here.
    pub fn spill_in(frames: &Frames, frame: Frame) -> Option<RingAddr> {
        let Slot { first, spill_in, .. } = *frames.slot(frame);
        let leads_here =
            |role| matches!(role, Role::Ring(slot) if slot.spill_out == Link::to(frame));
        (first > 0 && leads_here(*frames.role(spill_in.frame()))).then_some(spill_in)
    }

    /// The frames that a live record lies in, with its bytes in each.
    #[inline]
    pub fn parts(frames: &Frames, address: RingAddr, size_bytes: u32) -> [Option<(Frame, u16)>; 2] {
        let (here, beyond) = split(address, size_bytes);
        [
            Some((address.frame(), here)),
            (beyond > 0).then(|| (spill_frame(frames, address), beyond)),
        ]
    }

    /// Counts a record as alive.
    #[inline]
    pub fn hold(&mut self, frames: &mut Frames, address: RingAddr, size_bytes: u32, dirty: bool) {
        *self.record_count(frames, address) += 1;
        for part in Self::parts(frames, address, size_bytes) {
            let Some((frame, bytes)) = part else { break };
            let (slot, dirty_bytes) = (frames.slot_mut(frame), if dirty { bytes } else { 0 });
            let chain = &mut self.chains[slot.queue as usize];
            slot.live_bytes += bytes;
            slot.dirty_bytes += dirty_bytes;
            chain.live_bytes += u64::from(bytes);
            chain.dirty_bytes += u64::from(dirty_bytes);
        }
    }

    /// Counts a record as dead, and frees any frame that this empties.
    #[inline]
    pub fn let_go(&mut self, frames: &mut Frames, address: RingAddr, size_bytes: u32, dirty: bool) {
        *self.record_count(frames, address) -= 1;
        for part in Self::parts(frames, address, size_bytes) {
            let Some((frame, bytes)) = part else { break };
            let (slot, dirty_bytes) = (frames.slot_mut(frame), if dirty { bytes } else { 0 });
            let chain = &mut self.chains[slot.queue as usize];
            slot.live_bytes -= bytes;
            slot.dirty_bytes -= dirty_bytes;
            chain.live_bytes -= u64::from(bytes);
            chain.dirty_bytes -= u64::from(dirty_bytes);
            if slot.live_bytes == 0 {
                self.detach(frames, frame);
                self.frame_count -= 1;
                frames.free(frame);
            }
        }
    }

    /// Moves a frame to `queue`, just below `newer` or else to its top.
    pub fn requeue(
        &mut self,
        frames: &mut Frames,
        frame: Frame,
        queue: Queue,
        newer: Option<Frame>,
    ) {
        self.detach(frames, frame);
        let (slot, chain) = (frames.slot_mut(frame), &mut self.chains[queue as usize]);
        slot.queue = queue;
        chain.live_bytes += u64::from(slot.live_bytes);
        chain.dirty_bytes += u64::from(slot.dirty_bytes);
        chain.list.insert(frames, frame, newer);
    }

    /// Appends no more to `frame`.
    pub fn close(&mut self, frame: Frame) {
        self.open
            .iter_mut()
            .filter(|open| **open == Link::to(frame))
            .for_each(|open| *open = Link::NONE);
    }

    /// Sends a hand back to the bottom. What it packs there must not join the newest records.
    pub fn rewind(&mut self, hand: Hand) {
        self.hands[hand as usize] = self.bottom(Queue::Main);
        self.open[Head::Below(hand).index()] = Link::NONE;
    }

    #[inline]
    fn record_count(&mut self, frames: &Frames, address: RingAddr) -> &mut u32 {
        &mut self.records[usize::from(frames.slot(address.frame()).queue == Queue::Blocks)]
    }

    fn detach(&mut self, frames: &mut Frames, frame: Frame) {
        self.close(frame);
        for hand in self.hands.iter_mut().filter(|hand| **hand == Some(frame)) {
            *hand = frames.newer(frame);
        }
        let slot = frames.slot(frame);
        let chain = &mut self.chains[slot.queue as usize];
        chain.live_bytes -= u64::from(slot.live_bytes);
        chain.dirty_bytes -= u64::from(slot.dirty_bytes);
        chain.list.remove(frames, frame);
    }

    fn grow(&mut self, frames: &mut Frames, head: Head, now: Birth) -> Frame {
        let (queue, newer) = match head {
            Head::Top(queue) => (queue, None),
            Head::Below(hand) => (Queue::Main, self.hands[hand as usize]),
        };
        let frame = frames.allocate(Role::Ring(Slot {
            queue,
            dense: head == Head::Below(Hand::Densify),
            birth: newer.map_or(now, |newer| frames.slot(newer).birth),
            live_bytes: 0,
            dirty_bytes: 0,
            first: 0,
            end: 0,
            spill_in: RingAddr(0),
            spill_out: Link::NONE,
        }));
        self.chains[queue as usize].list.insert(frames, frame, newer);
        self.open[head.index()] = Link::to(frame);
        self.frame_count += 1;
        self.peak_frames = self.peak_frames.max(self.frame_count);
        frame
    }
}

/// How many bytes of a record lie in its first frame, and how many in a second.
#[inline]
fn split(address: RingAddr, size_bytes: u32) -> (u16, u16) {
    let here = size_bytes.min(FRAME_BYTES - address.offset_bytes());
    (here as u16, (size_bytes - here) as u16)
}

#[inline]
fn payload_offset(address: RingAddr) -> usize {
    (address.offset_bytes() + HEADER_BYTES) as usize
}

#[inline]
fn spill_frame(frames: &Frames, address: RingAddr) -> Frame {
    frames.slot(address.frame()).spill_out.get().expect("a record that crosses has a second frame")
}
