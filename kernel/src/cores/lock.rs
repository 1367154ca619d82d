//! The kernel lock's protocol, on one atomic word. `tests/lock.rs` checks this file with `loom`.
//!
//! A core that finds the lock taken spins for a moment, and then sleeps until a release wakes it.
//! Whoever comes first takes a free lock, since strict turns would leave it unused while a sleeper
//! wakes, which under an emulator takes long. A core that wakes to find the lock taken again
//! becomes the *heir*, and has the next turn, so none waits for ever.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use logic::cores::{CoreId, CoreSet, MAX_CORES};

use super::AtomicU32;

/// How a core waits, and wakes another.
pub trait Core {
    /// How often it looks at the lock before it sleeps.
    const SPINS: u32;

    fn id(&self) -> CoreId;

    /// Comes between two looks at the lock.
    fn relax(&self);

    /// Returns once [`Core::wake`] has been called for this core since it last returned, or sooner.
    fn sleep(&self);

    /// The core that wakes sees what this one has written.
    fn wake(&self, other: CoreId);
}

// The word has a bit for each core that is asleep, one for each that may be the heir, and `HELD`.
const HEIRS_SHIFT: u32 = u8::BITS;
const HEIRS: u32 = 0xFF << HEIRS_SHIFT;
/// An heir that is no core, and so never takes its turn.
const CLOSED: u32 = 1 << MAX_CORES << HEIRS_SHIFT;
const HELD: u32 = 1 << 16;

fn asleep(core: CoreId) -> u32 {
    1 << core.index()
}

fn heir(core: CoreId) -> u32 {
    asleep(core) << HEIRS_SHIFT
}

/// The first sleeper after `own`, going round, so that each is woken in its turn.
fn next_sleeper(word: u32, own: CoreId) -> Option<CoreId> {
    let sleepers = CoreSet::from_bits(word as u8);
    (1..MAX_CORES).map(|step| CoreId::new(own.index() + step)).find(|&it| sleepers.contains(it))
}

/// Its word starts at zero.
pub struct Lock(pub AtomicU32);

impl Lock {
    /// Takes the lock if no other core holds it or waits for it.
    #[inline(always)]
    pub fn try_acquire(&self) -> bool {
        self.0.compare_exchange(0, HELD, Acquire, Relaxed).is_ok()
    }

    /// Whether that might succeed. Unlike trying, looking leaves the word in other cores' caches.
    #[inline(always)]
    pub fn is_free(&self) -> bool {
        self.0.load(Relaxed) == 0
    }

    pub fn acquire<C: Core>(&self, core: &C) {
        let (own, mut spins, mut has_slept) = (core.id(), 0, false);
        loop {
            let word = self.0.load(Relaxed);
            let replace_with = |new| self.0.compare_exchange(word, new, Acquire, Relaxed).is_ok();
            if word & (HELD | HEIRS) & !heir(own) == 0 {
                if replace_with(word & !(asleep(own) | heir(own)) | HELD) {
                    return;
                }
            } else if spins < C::SPINS {
                spins += 1;
                core.relax();
            } else {
                // A release clears the bit of the core that it wakes.
                let has_lost_turn = has_slept && word & (asleep(own) | HEIRS) == 0;
                if replace_with(word | asleep(own) | if has_lost_turn { heir(own) } else { 0 }) {
                    core.sleep();
                    (spins, has_slept) = (0, true);
                }
            }
        }
    }

    #[inline(always)]
    pub fn release(&self, core: &impl Core) {
        if self.0.compare_exchange(HELD, 0, Release, Relaxed).is_err() {
            self.release_and_wake(core, false);
        }
    }

    /// Whether the holder is keeping another core waiting.
    #[inline(always)]
    pub fn is_wanted(&self) -> bool {
        self.0.load(Relaxed) != HELD
    }

    /// Releases the lock, and gives the next turn to a core that sleeps, if there is one.
    pub fn hand_over(&self, core: &impl Core) {
        self.release_and_wake(core, true);
    }

    /// No core takes the lock from now on.
    pub fn close(&self) {
        self.0.fetch_or(CLOSED, Relaxed);
    }

    #[inline(never)]
    fn release_and_wake(&self, core: &impl Core, makes_heir: bool) {
        let mut woken = None;
        _ = self.0.fetch_update(Release, Relaxed, |word| {
            // If there is an heir, no other sleeper could take the lock.
            let heirs = word & HEIRS;
            woken = next_sleeper(
                if heirs == 0 { word } else { word & heirs >> HEIRS_SHIFT },
                core.id(),
            );
            let new_heir = woken.filter(|_| makes_heir).map_or(0, heir);
            Some(word & !(HELD | woken.map_or(0, asleep)) | new_heir)
        });
        if let Some(other) = woken {
            core.wake(other);
        }
    }
}
