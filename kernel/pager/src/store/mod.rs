//! Where pages are kept when they are not in a frame: as records, in the ring and in the swap log.
//!
//! The store knows a page by its key and its entry, and nothing of tasks or files. A record is
//! alive exactly while one location word points at it. So every change of such a word goes through
//! [`Storage::set_location`], which keeps the counts of live bytes, unless the record only moves
//! within the ring. To find the word of a record, the store asks the [`ReverseMap`].
//!
//! No call here reclaims: the caller has made room, or the call does less.

mod audit;
mod cipher;
mod clean;
mod compact;
mod damage;
mod job;
pub mod location;
mod log;
mod pack;
mod read;
mod recompress;
mod record;
mod report;
mod request;
mod ring;
mod shorten;
mod walk;
mod write;

use alloc::boxed::Box;

use codec::{PAGE_BYTES, Page};

pub use self::audit::RecordCounts;
use self::cipher::Cipher;
pub use self::cipher::SwapKey;
pub use self::clean::CleanerNeed;
pub use self::job::{Compression, Decompression, Job, Task};
use self::location::{Location, Place, State, Stored};
use self::log::{DiskAddr, Log};
pub use self::read::{Delivery, Purpose};
pub use self::report::FrameState;
pub use self::request::Request;
pub use self::ring::{APPEND_FRAMES, AppendPoint};
use self::ring::{Ring, RingAddr};
use crate::disk::{Direction, IoError};
use crate::event::{Event, Events};
use crate::frames::{Entry, Ram};
use crate::machine::{Machine, Nanos};
use crate::name::Key;
use crate::policy::Policy;
use crate::policy::limits::Limits;
use crate::stats::Stats;

/// The most RAM that a location word can address.
pub const MAX_FRAMES: u32 = RingAddr::FRAMES;

/// Free frames below which nothing is done that may lose frames: two for one record, and three for
/// compaction to win some back with.
pub const WORKING_FRAMES: u32 = APPEND_FRAMES + 3;

/// The way from a record back to the entry that owns it.
pub trait ReverseMap {
    /// The entry with this key, among those in RAM, whose record `is_it` accepts.
    fn find(
        &self,
        ram: &Ram<impl Machine>,
        key: Key,
        is_it: impl Fn(Stored) -> bool,
    ) -> Option<Entry>;

    /// Whether an entry with this key may be in a leaf that is itself stored.
    fn may_be_in_stored_leaf(&self, ram: &Ram<impl Machine>, key: Key) -> bool;

    /// Whether records on disk may be *relocated*: still under this key, though `mremap` has moved
    /// their words.
    fn may_be_relocated(&self, key: Key) -> bool;

    /// Whether the entry is the home of a resident page.
    fn is_resident(&self, ram: &Ram<impl Machine>, entry: Entry) -> bool;

    /// Changes a location word.
    fn set_word(&mut self, ram: &mut Ram<impl Machine>, entry: Entry, location: Location);
}

pub struct Store {
    ring: Ring,
    compaction: compact::Compaction,
    /// Records in a row that recompression has not made smaller.
    recompress_failures: u32,
    log: Log,
    /// The log may count records that nothing points at.
    may_have_leaked: bool,
    cipher: Option<Cipher>,
    reads: read::Reads,
    writes: write::Writes,
    cleaner: clean::Cleaner,
    codecs: codec::Codecs,
    jobs: job::Jobs,
    scratch: Box<Scratch>,
    events: Events,
    /// Its share of the counters.
    stats: Box<Stats>,
    /// The codecs' time that a caller has waited for, since the kernel last took this.
    pub stall_ns: Nanos,
}

/// Working space, so that no page-sized value is ever on a kernel stack.
struct Scratch {
    /// A record's payload on its way out of the ring.
    payload: [u8; PAGE_BYTES],
    /// A codec's output.
    packed: codec::Buffer,
    /// A page that is decoded without being given a frame.
    page: Page,
}

/// The store, with all that it has to touch to move records. [`Store::with`] makes one.
pub struct Storage<'a, M, R> {
    store: &'a mut Store,
    ram: &'a mut Ram<M>,
    rmap: &'a mut R,
    policy: &'a mut Policy,
}

/// A live record in the ring, and the entry that points at it.
#[derive(Clone, Copy)]
pub struct InRing {
    pub entry: Entry,
    pub stored: Stored,
    pub state: State,
    address: RingAddr,
}

impl InRing {
    #[inline(always)]
    pub fn of(ram: &Ram<impl Machine>, entry: Entry) -> Option<Self> {
        let Location::Stored(stored) = Location::of(ram, entry) else { return None };
        let Place::Ring(address, state) = stored.place() else { return None };
        Some(Self { entry, stored, state, address })
    }

    /// The location of the same record in another state.
    fn with_state(self, state: State) -> Location {
        self.stored.at(Place::Ring(self.address, state)).into()
    }
}

impl Store {
    /// A store with no swap.
    pub fn new(limits: &Limits) -> Self {
        Self {
            ring: Ring::default(),
            compaction: Default::default(),
            recompress_failures: 0,
            log: Log::none(limits.segment_bytes),
            may_have_leaked: false,
            cipher: None,
            reads: Default::default(),
            writes: Default::default(),
            cleaner: Default::default(),
            codecs: codec::Codecs::new(),
            jobs: Default::default(),
            scratch: Box::new(Scratch {
                payload: [0; PAGE_BYTES],
                packed: codec::Buffer::new(),
                page: Page::ZERO,
            }),
            events: Events::default(),
            stats: Box::default(),
            stall_ns: 0,
        }
    }

    /// What it takes from the heap, with a log of `log_bytes`.
    pub fn heap_bytes(limits: &Limits, log_bytes: u64) -> usize {
        let swap = Log::heap_bytes(usable_segments(limits, log_bytes))
            + read::Reads::heap_bytes(limits.swap_read_bytes)
            + write::Writes::heap_bytes(limits.segment_bytes);
        codec::Codecs::HEAP_BYTES
            + size_of::<(Scratch, Stats)>()
            + if log_bytes > 0 { swap } else { 0 }
    }

    /// `salt` differs from boot to boot.
    pub fn attach_swap(&mut self, limits: &Limits, log_bytes: u64, first_offset: u64, salt: u32) {
        self.log =
            Log::new(limits.segment_bytes, usable_segments(limits, log_bytes), first_offset, salt);
        let used_bytes = self.log.usage().total_bytes();
        if log_bytes - used_bytes >= limits.segment_bytes.into() {
            self.events.push(Event::SwapCapped { used_bytes });
        }
        self.reads = read::Reads::new(limits.swap_read_bytes);
        self.writes = write::Writes::new(limits.segment_bytes);
    }

    /// Encrypts all that goes to the log, which must not have been written yet.
    pub fn encrypt_swap(&mut self, key: SwapKey) {
        self.cipher = Some(Cipher::new(key, self.log.count()));
        self.log.leave_room_after_records(cipher::TAG_BYTES);
    }

    /// What that takes from the heap.
    pub fn cipher_heap_bytes(limits: &Limits, log_bytes: u64) -> usize {
        Cipher::heap_bytes(usable_segments(limits, log_bytes))
    }

    pub fn take_event(&mut self) -> Option<Event> {
        self.events.take()
    }

    /// A read comes first, since a task is waiting for it.
    #[inline]
    pub fn take_request(&mut self) -> Option<Request> {
        self.reads.channel.take_request().or_else(|| self.writes.channel.take_request())
    }

    #[inline]
    pub fn has_request(&self) -> bool {
        self.reads.channel.has_request() || self.writes.channel.has_request()
    }

    /// Whether any request is out.
    pub fn is_busy(&self) -> bool {
        self.is_reading() || self.is_writing()
    }

    /// Lends the store what it needs to move records.
    #[inline(always)]
    pub fn with<'a, M, R>(
        &'a mut self,
        ram: &'a mut Ram<M>,
        rmap: &'a mut R,
        policy: &'a mut Policy,
    ) -> Storage<'a, M, R> {
        Storage { store: self, ram, rmap, policy }
    }

    /// Where a record goes that is to be the oldest in the ring.
    pub fn bottom_append_point(&mut self) -> AppendPoint {
        self.ring.bottom_append_point()
    }

    /// The page that was last decoded without a frame.
    pub fn scratch_page(&self) -> &Page {
        &self.scratch.page
    }
}

fn usable_segments(limits: &Limits, log_bytes: u64) -> u32 {
    let reachable = log_bytes.min(DiskAddr::REACH_BYTES) / u64::from(limits.segment_bytes);
    (reachable as u32).min(limits.max_segments)
}

/// Where a record is on disk. The address in a damaged header is not trusted: leaking a record's
/// worth of swap is safe, and freeing another's is not.
#[inline]
fn disk_copy(ram: &Ram<impl Machine>, stored: Stored) -> Option<DiskAddr> {
    match stored.place() {
        Place::Disk(address) => Some(address),
        Place::Ring(address, state) if state.is_on_disk() => {
            address.header(ram).map(|header| DiskAddr(header.link))
        }
        Place::Ring(..) => None,
    }
}

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Points `entry` at `new`, and releases what it pointed at.
    pub fn set_location(&mut self, entry: Entry, new: Location) {
        match (Location::of(self.ram, entry), new) {
            (Location::Stored(old), Location::Stored(new)) if old.place() == new.place() => {}
            (old, _) => {
                if let Location::Stored(stored) = new {
                    self.hold(stored);
                }
                if let Location::Stored(stored) = old {
                    self.release(stored);
                }
            }
        }
        self.rmap.set_word(self.ram, entry, new);
    }

    /// Moves the word of `from` to the empty entry `to`, in the same family. No record moves.
    /// Says whether that relocated one that is on disk.
    pub fn move_location(&mut self, from: Entry, to: Entry) -> bool {
        let (mut location, key) = (Location::of(self.ram, from), to.key(&self.ram.frames));
        let is_renamed = key != from.key(&self.ram.frames);
        if is_renamed && let Some(record) = InRing::of(self.ram, from) {
            if let Some(header) = self.header(record) {
                record.address.set_header(self.ram, record::Header { key, ..header });
            }
            // The write that is under way would look for it by its old key.
            if record.state == State::Writing {
                location = record.with_state(State::Dirty);
            }
        }
        self.rmap.set_word(self.ram, to, location);
        self.rmap.set_word(self.ram, from, Location::Nowhere);
        is_renamed
            && matches!(location, Location::Stored(stored) if disk_copy(self.ram, stored).is_some())
    }

    /// Releases every record that the leaf in the scratch page points at.
    pub fn release_scratch_leaf(&mut self) {
        for index in 0..self.store.scratch.page.0.len() {
            if let Location::Stored(stored) = Location::from_word(self.store.scratch.page.0[index])
            {
                self.release(stored);
            }
        }
    }

    /// Ends a request, and says what is left for the caller to do.
    pub fn complete(
        &mut self,
        mut request: Request,
        result: Result<(), IoError>,
    ) -> Option<Delivery> {
        match request.direction() {
            Direction::Read => {
                if let (Some(cipher), Ok(())) = (&self.store.cipher, result) {
                    request.decrypt(cipher, &self.store.log);
                }
                let delivery = self.finish_read(result.map(|()| &request));
                self.store.reads.channel.recycle(request);
                delivery
            }
            Direction::Write => {
                self.finish_write(result);
                self.store.writes.channel.recycle(request);
                None
            }
        }
    }

    #[inline]
    fn hold(&mut self, stored: Stored) {
        self.store.codecs.retain(stored.method());
        self.store.stats.codec_pages[stored.method().name_index()] += 1;
        self.store.stats.size[size_bucket(stored)] += 1;
        if let Some(address) = disk_copy(self.ram, stored) {
            self.store.log.hold(address, stored.size_bytes());
        }
        if let Place::Ring(address, state) = stored.place() {
            self.store.ring.hold(
                &mut self.ram.frames,
                address,
                stored.size_bytes(),
                state.is_dirty(),
            );
        }
    }

    #[inline]
    fn release(&mut self, stored: Stored) {
        self.store.codecs.release(stored.method());
        self.store.stats.codec_pages[stored.method().name_index()] -= 1;
        self.store.stats.size[size_bucket(stored)] -= 1;
        match (disk_copy(self.ram, stored), stored.place()) {
            (Some(address), _) => self.store.log.release(address, stored.size_bytes()),
            (None, Place::Ring(_, state)) if state.is_on_disk() => {
                self.store.may_have_leaked = true
            }
            (None, _) => {}
        }
        if let Place::Ring(address, state) = stored.place() {
            self.store.ring.release(
                &mut self.ram.frames,
                address,
                stored.size_bytes(),
                state.is_dirty(),
            );
        }
    }

    #[inline]
    fn is_resident(&self, entry: Entry) -> bool {
        self.rmap.is_resident(self.ram, entry)
    }

    #[inline]
    pub fn has_working_room(&self) -> bool {
        self.ram.frames.free_count() >= WORKING_FRAMES
    }
}

fn size_bucket(stored: Stored) -> usize {
    (stored.size_bytes() - record::HEADER_BYTES) as usize / 256
}
