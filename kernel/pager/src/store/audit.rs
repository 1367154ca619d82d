//! For tests: checks the store's counts against the records that the location words point at.

use alloc::{vec, vec::Vec};

use codec::Method;

use super::location::{Location, Place, State};
use super::log::{SegmentId, SegmentState};
use super::record::Header;
use super::{Scratch, Store, disk_copy};
use crate::frames::{Entry, Ram, Role, Section};
use crate::machine::Machine;

/// What the location words say is in use.
pub struct RecordCounts {
    /// The live and the dirty bytes of each frame, and the live bytes of each segment.
    frames: Vec<(u32, u32)>,
    segments: Vec<u32>,
    codec_pages: [u64; Method::NAMES.len()],
    ring_records: u32,
}

impl Store {
    pub fn new_record_counts(&self, frames: u32) -> RecordCounts {
        RecordCounts {
            frames: vec![(0, 0); frames as usize],
            segments: vec![0; self.log.count() as usize],
            codec_pages: [0; Method::NAMES.len()],
            ring_records: 0,
        }
    }

    pub fn count_record(
        &self,
        ram: &Ram<impl Machine>,
        location: Location,
        tally: &mut RecordCounts,
    ) {
        let Location::Stored(stored) = location else { return };
        let size_bytes = stored.size_bytes();
        tally.codec_pages[stored.method().name_index()] += 1;
        if let Some(disk_addr) = disk_copy(ram, stored) {
            tally.segments[self.log.segment_of(disk_addr).0 as usize] +=
                self.log.room_for(size_bytes);
        }
        if let Place::Ring(address, state) = stored.place() {
            tally.ring_records += 1;
            assert!(state != State::Writing || self.is_writing());
            let section = ram.frames.ring(address.frame()).section;
            assert_eq!(state == State::ReadAhead, section == Section::ReadAhead);
            assert!(state == State::FileBacked || section != Section::File);
            for (frame, bytes) in address.parts(&ram.frames, size_bytes).into_iter().flatten() {
                let (live, dirty) = &mut tally.frames[frame.index() as usize];
                *live += u32::from(bytes);
                *dirty += if state.is_dirty() { u32::from(bytes) } else { 0 };
            }
        }
    }

    /// The words of the stored leaf of `entry`, unless they are damaged. `log` is what swap holds.
    pub fn peek_leaf(
        &mut self,
        ram: &Ram<impl Machine>,
        entry: Entry,
        log: &[u8],
    ) -> Option<Vec<Location>> {
        let Location::Stored(stored) = Location::of(ram, entry) else { return None };
        let Scratch { payload: gathered, page, .. } = &mut *self.scratch;
        let mut bytes;
        let (header, payload) = match stored.place() {
            Place::Ring(address, _) => {
                let header = address.header(ram)?;
                let payload = &mut gathered[..header.payload_bytes as usize];
                address.gather(ram, payload);
                (header, &*payload)
            }
            Place::Disk(address) => {
                let room_bytes = self.log.room_for(stored.size_bytes()) as usize;
                bytes = log[address.offset_bytes() as usize..][..room_bytes].to_vec();
                self.cipher.iter().for_each(|it| _ = it.decrypt(&self.log, address, &mut bytes));
                let header = Header::parse(&bytes).filter(|h| h.link == self.log.seal(address))?;
                (header, header.payload(&bytes)?)
            }
        };
        if !header.fits(stored) || header.checksum != codec::checksum(payload) {
            return None;
        }
        self.codecs.decompress(header.method, payload, page).ok()?;
        Some(page.0.iter().map(|&word| Location::from_word(word)).collect())
    }

    /// Panics unless the counts agree with `tally`. If it is `incomplete`, damage has hidden some
    /// words, and what they point at on disk is missing from `tally`.
    pub fn audit(&self, ram: &Ram<impl Machine>, tally: &RecordCounts, incomplete: bool) {
        assert_eq!(tally.ring_records, self.ring.records());
        assert!(incomplete || tally.codec_pages == self.stats.codec_pages);
        let mut ring_frames = 0;
        for (frame, &counted) in ram.frames.all().zip(&tally.frames) {
            if let Role::Ring(info) = ram.frames.role(frame) {
                assert_eq!((info.live_bytes.into(), info.dirty_bytes.into()), counted);
                assert!(info.live_bytes > 0, "an empty frame was not given back");
                ring_frames += 1;
            }
        }
        assert_eq!(ring_frames, self.ring.frame_count());
        for section in Section::ALL {
            let chain = self.ring.chain(section);
            let (mut len, mut live_bytes, mut dirty_bytes) = (0, 0, 0);
            for info in chain.list.iter(&ram.frames).map(|frame| ram.frames.ring(frame)) {
                assert_eq!(info.section, section);
                len += 1;
                live_bytes += u64::from(info.live_bytes);
                dirty_bytes += u64::from(info.dirty_bytes);
            }
            assert_eq!(
                (len, live_bytes, dirty_bytes),
                (chain.list.len(), chain.live_bytes, chain.dirty_bytes)
            );
        }

        let (mut free, mut live_bytes) = (0, 0);
        for (index, &counted) in (0..).zip(&tally.segments) {
            let segment = self.log.segment(SegmentId(index));
            assert!(
                segment.live_bytes() == counted || incomplete && segment.live_bytes() > counted
            );
            let is_used = matches!(segment.state, SegmentState::Used | SegmentState::Uncleanable);
            assert_eq!(segment.live_bytes() > 0, is_used);
            free += u32::from(segment.state == SegmentState::Free);
            live_bytes += u64::from(segment.live_bytes());
        }
        assert_eq!((free, live_bytes), (self.log.usage().free, self.log.usage().live_bytes));
    }
}
