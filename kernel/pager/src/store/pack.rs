//! Single records in the ring: making, decoding, moving and dropping them.

use codec::{Choice, Effort, History, Method, PAGE_BYTES};

use super::location::{Location, Place, State, Stored};
use super::record::Header;
use super::ring::{AppendPoint, RingAddr};
use super::{InRing, Job, ReverseMap, Storage, disk_copy};
use crate::address::Frame;
use crate::event::Event;
use crate::frames::{Entry, RingInfo, Section};
use crate::machine::Machine;
use crate::name::Key;
use crate::policy::age::Stamp;
use crate::settings::{CacheSize, Settings};

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Compresses `frame` into a new record, which the caller points a location word at next.
    /// If policy refuses a page that does not shrink, it is dropped or put first in line for swap.
    pub fn pack(
        &mut self,
        frame: Frame,
        (key, stamp): (Key, Stamp),
        (mut at, state): (AppendPoint, State),
        effort: Effort,
        history: &mut History,
    ) -> Location {
        let Settings { cache, codec, .. } = *self.policy.settings();
        let ring_refuses_raw = self.policy.ring_refuses_incompressible();
        let raw_goes_to_swap = ring_refuses_raw
            && self.policy.is_sized_by_cost(self.store.ring_frames())
            && self.may_write();
        let (store, machine) = (&mut *self.store, &self.ram.machine);
        let mut packed = None;
        if cache != CacheSize::Off {
            // The user's choice of codec is about programs' data, and not about page tables.
            let choice = if key.is_table() { Choice::Auto } else { codec };
            let (page, start) = (machine.page(frame), machine.now());
            packed =
                store.codecs.compress(page, choice, effort, history, &mut store.scratch.packed);
            let ns = machine.now() - start;
            self.policy.note_compression(ns, packed.is_none());
            store.stall_ns += ns;
            store.stats.compress_ns += ns;
            store.stats.compressions += 1;
            store.stats.compressions_refused += u64::from(packed.is_none());
        }
        let payload_bytes = packed.as_ref().map_or(PAGE_BYTES, |packed| packed.bytes.len());
        store.stats.compress_out_bytes += payload_bytes as u64;
        let (method, payload) = match packed {
            Some(packed) => (packed.method, packed.bytes),
            None if ring_refuses_raw && state == State::FileBacked => return Location::Nowhere,
            None => {
                if raw_goes_to_swap {
                    at = AppendPoint::Top(Section::SwapOut);
                }
                store.scratch.payload.copy_from_slice(machine.page(frame).bytes());
                (Method::RAW, &store.scratch.payload[..])
            }
        };
        let header = Header::new(key, method, payload);
        let address = store.ring.append(self.ram, (at, self.policy.fill_time()), header, payload);
        Stored::new(Place::Ring(address, state), method, header.size_bytes(), stamp).into()
    }

    /// The same for a page that `job` has compressed, unless it could not.
    pub fn pack_from(
        &mut self,
        job: &Job,
        (key, stamp): (Key, Stamp),
        (at, state): (AppendPoint, State),
    ) -> Option<Location> {
        let (header, payload) = job.record()?;
        self.policy.note_compression(self.policy.price_of_job(job.ns()), false);
        self.store.stats.compressions += 1;
        self.store.stats.compress_out_bytes += u64::from(header.payload_bytes);
        let at = (at, self.policy.fill_time());
        let address = self.store.ring.append(self.ram, at, Header { key, ..header }, payload);
        Some(
            Stored::new(Place::Ring(address, state), header.method, header.size_bytes(), stamp)
                .into(),
        )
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
        let ns = self.ram.machine.now() - start;
        self.policy.note_decompression(ns);
        store.stall_ns += ns;
        store.stats.decompress_ns += ns;
        store.stats.decompressions += u64::from(header.method != Method::RAW);
        if !decoded {
            // Any other copy has the same bytes, and would fail the same way.
            self.lose(record.entry, Event::LostInRing);
        }
        decoded
    }

    /// Stores an evicted page by keeping the copy that it still has, which moves to `at` if need
    /// be.
    pub fn reuse(&mut self, entry: Entry, stored: Stored, at: AppendPoint) {
        match stored.place() {
            Place::Ring(address, state) if self.must_move(address, at) => {
                self.move_record(InRing { entry, stored, state, address }, at, state);
            }
            _ => self.set_location(entry, stored.into()),
        }
    }

    /// Moves a record that was read from swap to the top of the main section.
    pub fn admit(&mut self, record: InRing) {
        self.move_record(record, AppendPoint::Top(Section::Main), State::Clean);
    }

    /// Drops a record whose page is safe without it: resident, on disk or in a file.
    pub fn leave_ring(&mut self, record: InRing) {
        match disk_copy(self.ram, record.stored) {
            Some(disk_addr) => {
                self.set_location(record.entry, record.stored.at(Place::Disk(disk_addr)).into())
            }
            None if record.state.is_on_disk() => self.lose(record.entry, Event::LostInRing),
            None => self.set_location(record.entry, Location::Nowhere),
        }
    }

    /// Whether the record must move to keep the age order: it is in another section, or belongs on
    /// top and lies in the older half (Freedman, 2000, 3.2.1).
    fn must_move(&self, address: RingAddr, at: AppendPoint) -> bool {
        let RingInfo { section, filled, .. } = *self.ram.frames.ring(address.frame());
        let bottom = self.store.bottom_fill_time(&self.ram.frames, section);
        section != at.section()
            || at == AppendPoint::Top(section)
                && self.policy.age_of(Some(filled)) >= self.policy.age_of(bottom) / 2
    }

    /// Copies a record to `at` without decoding it.
    pub(super) fn move_record(&mut self, record: InRing, at: AppendPoint, state: State) {
        let Some(header) = self.gather(record) else { return };
        let store = &mut *self.store;
        let payload = &store.scratch.payload[..header.payload_bytes as usize];
        let address = store.ring.append(self.ram, (at, self.policy.fill_time()), header, payload);
        let moved = Location::from(record.stored.at(Place::Ring(address, state)));
        if state != record.state {
            return self.set_location(record.entry, moved);
        }
        // The page stays in its tier, so only the ring's counts change, and not its object's.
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
}
