//! Resource limits.

use linux_raw_sys::general as linux;
use logic::Errno;
use pager::SpaceId;

use super::signal::{self, Signal};
use crate::arch::layout::MAX_STACK_BYTES;
use crate::memory::{self, with_pager};

pub const UNLIMITED: u64 = u64::MAX;
/// No limit on descriptors can be higher.
pub const MAX_DESCRIPTORS: u64 = 1 << 14;

/// Those without a name here bind nobody: Linux ignores them too, or they are of what we lack.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Resource(u32);

impl Resource {
    /// Bytes that are mapped, besides the stack.
    pub const ADDRESS_SPACE: Self = Self(linux::RLIMIT_AS);
    /// Seconds on a core.
    pub const CPU: Self = Self(linux::RLIMIT_CPU);
    /// Bytes that are mapped privately and can be written.
    pub const DATA: Self = Self(linux::RLIMIT_DATA);
    pub const DESCRIPTORS: Self = Self(linux::RLIMIT_NOFILE);
    pub const FILE_SIZE: Self = Self(linux::RLIMIT_FSIZE);
    pub const LOCKED: Self = Self(linux::RLIMIT_MEMLOCK);
    pub const QUEUED_SIGNALS: Self = Self(linux::RLIMIT_SIGPENDING);
    pub const STACK: Self = Self(linux::RLIMIT_STACK);
    /// All threads of all processes, which have one user.
    pub const THREADS: Self = Self(linux::RLIMIT_NPROC);

    pub fn from_number(number: u32) -> Option<Self> {
        (number < linux::RLIM_NLIMITS).then_some(Self(number))
    }
}

/// The soft limit, which is the one in force, and the hard one above it.
pub type Limit = [u64; 2];

#[derive(Clone, Copy)]
pub struct Limits([Limit; linux::RLIM_NLIMITS as usize]);

impl Default for Limits {
    fn default() -> Self {
        Self(core::array::from_fn(|number| match number as u32 {
            linux::RLIMIT_CORE => [0, UNLIMITED],
            linux::RLIMIT_MEMLOCK => [lockable_bytes(); 2],
            linux::RLIMIT_NICE | linux::RLIMIT_RTPRIO => [0; 2],
            linux::RLIMIT_NOFILE => [1024, 4096],
            linux::RLIMIT_NPROC => [super::table::thread_limit() as u64; 2],
            linux::RLIMIT_STACK => [8 << 20, UNLIMITED],
            _ => [UNLIMITED; 2],
        }))
    }
}

/// What the pager lets all processes together lock.
fn lockable_bytes() -> u64 {
    (memory::frames() / 4 * codec::PAGE_BYTES) as u64
}

impl Limits {
    pub fn get(&self, resource: Resource) -> Limit {
        self.0[resource.0 as usize]
    }

    pub fn soft(&self, resource: Resource) -> u64 {
        self.get(resource)[0]
    }

    pub fn stack_bytes(&self) -> u64 {
        self.soft(Resource::STACK).min(MAX_STACK_BYTES)
    }

    /// The one user is root, who may raise a hard limit.
    pub fn set(&mut self, resource: Resource, limit: Limit) -> Result<(), Errno> {
        if resource == Resource::DESCRIPTORS && limit[1] > MAX_DESCRIPTORS {
            return Err(Errno::EPERM);
        }
        self.0[resource.0 as usize] = limit;
        Ok(())
    }
}

/// The limit that is in force for the running process.
pub fn soft(resource: Resource) -> u64 {
    super::with_current(|process| process.limits.soft(resource))
}

/// Tells the pager the running process's limits, before that changes a space.
pub fn apply_to(space: SpaceId) {
    let [mapped, data, locked] = super::with_current(|process| {
        [Resource::ADDRESS_SPACE, Resource::DATA, Resource::LOCKED]
            .map(|it| process.limits.soft(it))
    });
    // The default is left to the pager, which counts only the touched pages of what is locked on fault.
    let locked = if locked == lockable_bytes() { UNLIMITED } else { locked };
    with_pager(|pager| {
        pager.limit_space(space, mapped);
        pager.limit_data_and_locks(space, data, locked);
    });
}

/// How many bytes may be written to a file from `offset` on. If none may, that brings `SIGXFSZ`.
pub fn room_in_file(offset: u64) -> Result<u64, Errno> {
    let room = soft(Resource::FILE_SIZE).saturating_sub(offset);
    if room == 0 {
        signal::raise(Signal::XFSZ);
        return Err(Errno::EFBIG);
    }
    Ok(room)
}

/// `oom_score_adj`: thousandths of all RAM and swap that count as a process's when one must end.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct OomAdjustment(pub i16);

impl OomAdjustment {
    pub const NEVER_ENDED: Self = Self(-1000);

    pub fn parse(text: &str) -> Option<Self> {
        text.parse().ok().filter(|value| (-1000..=1000).contains(value)).map(Self)
    }

    pub fn bytes(self) -> i64 {
        let all_bytes = (memory::frames() * codec::PAGE_BYTES) as u64 + memory::swap_bytes();
        all_bytes as i64 / 1000 * i64::from(self.0)
    }
}
