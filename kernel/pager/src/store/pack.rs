//! Single records in the ring: making, decoding, moving and dropping them, and what happens when
//! one turns out to be damaged.

use codec::{Choice, Effort, History, Method};

use super::location::{Location, Place, State, Stored};
use super::record::Header;
use super::ring::{Head, RingAddr};
use super::{InRing, Owners, Storage, disk_copy};
use crate::address::Frame;
use crate::event::Event;
use crate::frames::{Entry, Section};
use crate::machine::Machine;
use crate::name::Key;
use crate::policy::age::Stamp;
use crate::policy::ring::is_near_bottom;
use crate::policy::tuning::TUNING;
use crate::settings::CacheSize;

impl<M: Machine, O: Owners> Storage<'_, M, O> {
    /// Compresses `frame` into a new record, which the caller points a location word at next.
    pub fn pack(
        &mut self,
        frame: Frame,
        (key, stamp): (Key, Stamp),
        (head, state): (Head, State),
        effort: Effort,
        history: &mut History,
    ) -> Location {
        let (store, machine) = (&mut *self.store, &self.ram.machine);
        let mut packed = None;
        if self.policy.settings.cache != CacheSize::Off {
            // A table is no program's data, so the user's choice of codec is not about it.
            let choice = if key.is_table() { Choice::Auto } else { self.policy.settings.codec };
            let (page, start) = (machine.page(frame), machine.now());
            packed =
                store.codecs.compress(page, choice, effort, history, &mut store.scratch.packed);
            self.stats.compress_ns += machine.now() - start;
            self.stats.compressions += 1;
            self.stats.compressions_refused += u64::from(packed.is_none());
        }
        let (method, payload) = match packed {
            Some(packed) => (packed.method, packed.bytes),
            None => {
                store.scratch.payload.copy_from_slice(machine.page(frame).bytes());
                (Method::RAW, &store.scratch.payload[..])
            }
        };
        self.stats.compress_out_bytes += payload.len() as u64;
        let header = Header::new(key, method, payload);
        let at = (head, self.policy.fill_time());
        let address = store.ring.append(self.ram, at, header, payload);
        Stored::new(Place::Ring(address, state), method, header.size_bytes(), stamp).into()
    }

    /// Checks a record and decodes it into `frame`, or else into the scratch page. If it is
    /// damaged, the entry is changed to say what is left, and the answer is no.
    pub fn decode(&mut self, record: InRing, frame: Option<Frame>) -> bool {
        let Some(header) = self.gather(record) else { return false };
        let store = &mut *self.store;
        let payload = &store.scratch.payload[..header.payload_bytes as usize];
        if codec::checksum(payload) != header.checksum {
            self.damaged(record);
            return false;
        }
        let start = self.ram.machine.now();
        let page = match frame {
            Some(frame) => self.ram.machine.page_mut(frame),
            None => &mut store.scratch.page,
        };
        let decoded = store.codecs.decompress(header.method, payload, page).is_ok();
        self.stats.decompress_ns += self.ram.machine.now() - start;
        self.stats.decompressions += u64::from(header.method != Method::RAW);
        if !decoded {
            // Any other copy has the same bytes, and would fail the same way.
            self.lose(record.entry, Event::LostInRing);
        }
        decoded
    }

    /// Makes do with the copy that an evicted page still has. It moves to `head` if that is far.
    pub fn reuse(&mut self, entry: Entry, stored: Stored, head: Head) {
        match stored.place() {
            Place::Ring(address, state) if self.is_far_from(address, head) => {
                self.move_record(InRing { entry, stored, state, address }, head, state);
            }
            place => {
                if let Place::Disk(_) = place {
                    self.policy.sizing.note_departure();
                }
                self.set_location(entry, stored.into());
            }
        }
    }

    /// Gives a record that was read ahead a place in the main section.
    pub fn admit(&mut self, record: InRing) {
        self.move_record(record, Head::Top(Section::Main), State::Clean);
    }

    /// Drops a record whose page is safe without it: resident, on disk or in a file.
    pub fn leave_ring(&mut self, record: InRing) {
        match disk_copy(self.ram, record.stored) {
            Some(home) => {
                self.set_location(record.entry, record.stored.at(Place::Disk(home)).into())
            }
            None if record.state.is_on_disk() => self.lose(record.entry, Event::LostInRing),
            None => self.set_location(record.entry, Location::Nowhere),
        }
    }

    /// How long ago the bottom frame of a section was filled; 0 if it has none.
    #[inline]
    pub fn bottom_age(&self, section: Section) -> u32 {
        self.store.ring.bottom(section).map_or(0, |bottom| self.frame_age(bottom))
    }

    #[inline]
    pub(super) fn frame_age(&self, frame: Frame) -> u32 {
        self.policy.clock.age(self.ram.frames.ring(frame).filled.stamp)
    }

    /// A copy is older than its page's last use, so it is never too high for a head below a hand.
    fn is_far_from(&self, address: RingAddr, head: Head) -> bool {
        let section = self.ram.frames.ring(address.frame()).section;
        section != head.section()
            || head == Head::Top(section)
                && is_near_bottom(self.frame_age(address.frame()), self.bottom_age(section))
    }

    /// Copies a record to `head` without decoding it.
    pub(super) fn move_record(&mut self, record: InRing, head: Head, state: State) {
        let Some(header) = self.gather(record) else { return };
        let store = &mut *self.store;
        let payload = &store.scratch.payload[..header.payload_bytes as usize];
        let address = store.ring.append(self.ram, (head, self.policy.fill_time()), header, payload);
        let moved = Location::from(record.stored.at(Place::Ring(address, state)));
        if state != record.state {
            return self.set_location(record.entry, moved);
        }
        // The page stays in its tier, so its owner has nothing to count: only the ring's books change.
        let (frames, size_bytes) = (&mut self.ram.frames, header.size_bytes());
        store.ring.hold(frames, address, size_bytes, state.is_dirty());
        store.ring.release(frames, record.address, size_bytes, state.is_dirty());
        self.ram.machine.page_mut(record.entry.words).0[record.entry.index()] = moved.to_word();
    }

    /// The header of a record, with its payload in the scratch buffer; or none, if it is damaged.
    #[inline]
    pub(super) fn gather(&mut self, record: InRing) -> Option<Header> {
        let Some(header) = self.header(record) else {
            self.damaged(record);
            return None;
        };
        let out = &mut self.store.scratch.payload[..header.payload_bytes as usize];
        record.address.gather(self.ram, out);
        Some(header)
    }

    #[inline]
    pub(super) fn header(&self, record: InRing) -> Option<Header> {
        let key = record.entry.key(&self.ram.frames);
        record
            .address
            .header(self.ram)
            .filter(|header| header.key == key && header.fits(record.stored))
    }

    /// Falls back on another copy of a damaged record's page, if there is one.
    #[cold]
    pub(super) fn damaged(&mut self, record: InRing) {
        if record.state.is_dirty() {
            self.lose(record.entry, Event::LostInRing);
        } else {
            self.leave_ring(record);
        }
    }

    /// The last stored copy of a page or table is gone.
    #[cold]
    pub(super) fn lose(&mut self, entry: Entry, event: Event) {
        let is_in_file = Location::of(self.ram, entry).ring_state() == Some(State::Disposable);
        if is_in_file || self.is_resident(entry) {
            return self.set_location(entry, Location::Nowhere);
        }
        if self.stats.pages_lost + self.stats.tables_lost < TUNING.logged_errors {
            self.store.events.push(event);
        }
        self.store.may_have_leaked |= entry.is_leaf();
        self.stats.tables_lost += u64::from(entry.is_leaf());
        self.stats.pages_lost += u64::from(!entry.is_leaf());
        self.set_location(entry, Location::Lost);
    }
}
