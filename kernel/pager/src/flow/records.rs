//! Single records in the ring: making, decoding, moving and finding them, and what happens when
//! one turns out to be damaged.

use codec::{Choice, Effort, History, Method};

use crate::event::{Event, REPORTED_ERRORS};
use crate::map::entry::Entry;
use crate::map::location::{Location, Place, Standing, Stored};
use crate::policy::age::Stamp;
use crate::store::frames::Role;
use crate::store::log::DiskAddr;
use crate::store::record::{ALIGN_BYTES, Header, Owner};
use crate::store::ring::{Head, Ring, RingAddr};
use crate::{CacheSize, Frame, Machine, Pager, Span};

/// A live record in the ring, and its owner's entry.
#[derive(Clone, Copy)]
pub struct InRing {
    pub entry: Entry,
    pub stored: Stored,
    pub address: RingAddr,
    pub standing: Standing,
}

impl InRing {
    /// The location of the same record with another standing.
    pub fn standing(self, standing: Standing) -> Location {
        self.stored.at(Place::Ring(self.address, standing)).into()
    }
}

/// A walk over the records that have a byte in one frame.
pub struct Walk {
    frame: Frame,
    /// The next header; none before the record that spills in has had its turn.
    offset_bytes: Option<u32>,
    /// A damaged header was passed, so what looks like a header may be payload.
    astray: bool,
}

impl Walk {
    pub fn of(frame: Frame) -> Self {
        Self { frame, offset_bytes: None, astray: false }
    }
}

impl<M: Machine> Pager<M> {
    #[inline]
    pub(crate) fn in_ring(&self, entry: Entry) -> Option<InRing> {
        let Location::Stored(stored) = self.location(entry) else { return None };
        let Place::Ring(address, standing) = stored.place() else { return None };
        Some(InRing { entry, stored, address, standing })
    }

    /// Where a record is on disk. A damaged header's word is not taken for it: leaking a record's
    /// worth of swap is safe, and freeing another's is not.
    #[inline]
    pub(crate) fn disk_copy(&self, stored: Stored) -> Option<DiskAddr> {
        match stored.place() {
            Place::Disk(address) => Some(address),
            Place::Ring(address, standing) if standing.is_on_disk() => {
                Ring::header(&self.machine, address).map(|header| DiskAddr(header.link))
            }
            Place::Ring(..) => None,
        }
    }

    /// Compresses `frame` into a new record, which the caller points a location word at next.
    pub(super) fn pack(
        &mut self,
        frame: Frame,
        (owner, stamp): (Owner, Stamp),
        (head, standing): (Head, Standing),
        history: &mut History,
    ) -> Location {
        let mut packed = None;
        if self.settings.cache != CacheSize::Off {
            let effort = if self.ring_is_tight() { Effort::Tight } else { Effort::Fast };
            // A table is no program's data, so the user's choice of codec is not about it.
            let choice = if owner.is_table() { Choice::Auto } else { self.settings.codec };
            let (page, start) = (self.machine.page(frame), self.machine.now());
            packed = self.codecs.compress(page, choice, effort, history, &mut self.scratch.packed);
            self.stats.compress_ns += self.machine.now() - start;
            self.stats.compressions += 1;
            self.stats.compressions_refused += u64::from(packed.is_none());
        }
        let (method, payload) = match packed {
            Some(packed) => (packed.method, packed.bytes),
            None => {
                self.scratch.payload.copy_from_slice(self.machine.page(frame).bytes());
                (Method::RAW, &self.scratch.payload[..])
            }
        };
        self.stats.compress_out_bytes += payload.len() as u64;
        let header = Header::new(owner, method, payload);
        let at = (head, self.sizing.birth(&self.clock));
        let address = self.ring.append(&mut self.frames, &mut self.machine, at, header, payload);
        Stored::new(Place::Ring(address, standing), method, header.size_bytes(), stamp).into()
    }

    /// Checks a record and decodes it into `frame`, or else into the scratch page. If it is
    /// damaged, the entry is changed to say what is left, and the answer is no.
    pub(super) fn decode(&mut self, record: InRing, frame: Option<Frame>) -> bool {
        let Some(header) = self.gather(record) else { return false };
        let payload = &self.scratch.payload[..header.payload_bytes as usize];
        if codec::checksum(payload) != header.checksum {
            self.damaged(record);
            return false;
        }
        let start = self.machine.now();
        let page = match frame {
            Some(frame) => self.machine.page_mut(frame),
            None => &mut self.scratch.page,
        };
        let decoded = self.codecs.decompress(header.method, payload, page).is_ok();
        self.stats.decompress_ns += self.machine.now() - start;
        self.stats.decompressions += u64::from(header.method != Method::RAW);
        if !decoded {
            // Any other copy has the same bytes, and would fail the same way.
            self.lose(record.entry, Event::LostInRing);
        }
        decoded
    }

    /// The header of a record, with its payload in the scratch buffer; or none, if it is damaged.
    #[inline]
    pub(super) fn gather(&mut self, record: InRing) -> Option<Header> {
        let Some(header) = self.header(record) else {
            self.damaged(record);
            return None;
        };
        let out = &mut self.scratch.payload[..header.payload_bytes as usize];
        Ring::gather(&self.frames, &self.machine, record.address, out);
        Some(header)
    }

    #[inline]
    pub(crate) fn header(&self, record: InRing) -> Option<Header> {
        Ring::header(&self.machine, record.address)
            .filter(|header| header.matches(record.entry.owner, record.stored))
    }

    /// Gives `to` a copy of a record, at `head`, without decoding it.
    pub(super) fn copy_record(
        &mut self,
        record: InRing,
        to: Entry,
        head: Head,
        standing: Standing,
    ) -> bool {
        let Some(header) = self.gather(record) else { return false };
        let header = Header { owner: to.owner, ..header };
        let payload = &self.scratch.payload[..header.payload_bytes as usize];
        let at = (head, self.sizing.birth(&self.clock));
        let address = self.ring.append(&mut self.frames, &mut self.machine, at, header, payload);
        self.set_location(to, record.stored.at(Place::Ring(address, standing)).into());
        true
    }

    pub(super) fn move_record(&mut self, record: InRing, head: Head, standing: Standing) {
        self.copy_record(record, record.entry, head, standing);
    }

    /// Drops a record whose page is safe without it: resident, on disk or in a file.
    pub(super) fn leave_ring(&mut self, record: InRing) {
        match self.disk_copy(record.stored) {
            Some(home) => {
                self.set_location(record.entry, record.stored.at(Place::Disk(home)).into())
            }
            None if record.standing.is_on_disk() => self.lose(record.entry, Event::LostInRing),
            None => self.set_location(record.entry, Location::Nowhere),
        }
    }

    /// Drops every record of a frame that has no dirty bytes, which frees it.
    pub(super) fn drop_clean_frame(&mut self, frame: Frame) {
        let mut walk = Walk::of(frame);
        while let Some(record) = self.next_live(&mut walk) {
            match record.standing {
                Standing::Fetched => self.appetite.note_waste(),
                Standing::Clean if self.frame_of(record.entry).is_none() => {
                    self.sizing.note_departure()
                }
                _ => {}
            }
            self.leave_ring(record);
        }
    }

    /// The next live record of a walk. The caller may move or drop it, and so free the frame.
    pub(super) fn next_live(&mut self, walk: &mut Walk) -> Option<InRing> {
        loop {
            let Role::Ring(slot) = self.frames.role(walk.frame) else { return None };
            let address = match walk.offset_bytes {
                Some(offset) if offset >= slot.end.into() => return None,
                Some(offset) => RingAddr::new(walk.frame, offset),
                None => {
                    walk.offset_bytes = Some(slot.first.into());
                    let Some(spill_in) = Ring::spill_in(&self.frames, walk.frame) else { continue };
                    spill_in
                }
            };
            let header = Ring::header(&self.machine, address);
            let live = header
                .and_then(|header| self.in_ring(self.find(header.owner)?))
                .filter(|record| record.address == address);
            if header.is_none() && !walk.astray {
                walk.astray = true;
                self.find_damaged_headers();
            }
            if address.frame() == walk.frame {
                let step = match (live, header) {
                    (Some(record), _) => record.stored.size_bytes(),
                    (None, Some(header)) if !walk.astray => header.size_bytes(),
                    _ => ALIGN_BYTES,
                };
                walk.offset_bytes = Some(address.offset_bytes() + step);
            }
            if live.is_some() {
                return live;
            }
        }
    }

    /// A damaged header no longer names its owner, so ask every owner.
    #[cold]
    fn find_damaged_headers(&mut self) {
        for space in self.spaces.ids() {
            self.for_entries(space, Span::ALL, &mut |pager, entry| {
                if let Some(record) = pager.in_ring(entry).filter(|&r| pager.header(r).is_none()) {
                    pager.damaged(record);
                }
            });
        }
    }

    /// Falls back on another copy of a damaged record's page, if there is one.
    #[cold]
    fn damaged(&mut self, record: InRing) {
        if record.standing.is_dirty() {
            self.lose(record.entry, Event::LostInRing);
        } else {
            self.leave_ring(record);
        }
    }

    /// The last stored copy of a page or table is gone.
    #[cold]
    pub(super) fn lose(&mut self, entry: Entry, event: Event) {
        let disposable = self.in_ring(entry).is_some_and(|r| r.standing == Standing::Disposable);
        if disposable || self.frame_of(entry).is_some() {
            return self.set_location(entry, Location::Nowhere);
        }
        if self.stats.pages_lost + self.stats.tables_lost < REPORTED_ERRORS {
            self.tell(event);
        }
        *if entry.owner.is_table() {
            &mut self.stats.tables_lost
        } else {
            &mut self.stats.pages_lost
        } += 1;
        self.set_location(entry, Location::Lost);
    }
}
