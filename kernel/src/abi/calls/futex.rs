//! Futexes. A process has one thread, so only those in shared memory can ever be woken.

use linux_raw_sys::general as linux;
use logic::Errno;
use logic::thread::{MAX_THREADS, Threads};
use pager::{Backing, FileId, Span, UserAddr};

use super::time::{self, Timespec};
use crate::abi::SysResult;
use crate::global::Global;
use crate::memory::user;
use crate::process::{self, signal};
use crate::{clock, sched};

/// A word of a file: the same for every process, wherever each has mapped it.
type Word = (FileId, u32, u16);

/// What each thread waits for, and with which bits. Whoever wakes it takes this away.
static WAITS: Global<[Option<(Word, u32)>; MAX_THREADS]> = Global::new([None; _]);

/// `extra` is the address of a timeout, or a second count. `last` is the bits, or a value to compare.
pub fn futex(address: UserAddr, operation: u32, value: u32, extra: u64, last: u32) -> SysResult {
    const ANY: u32 = linux::FUTEX_BITSET_MATCH_ANY;
    let word = shared_word(address).filter(|_| operation & linux::FUTEX_PRIVATE_FLAG == 0);
    let is_realtime = operation & linux::FUTEX_CLOCK_REALTIME != 0;
    let clock = if is_realtime { linux::CLOCK_REALTIME } else { linux::CLOCK_MONOTONIC };
    let (is_absolute, bits) = match operation
        & !(linux::FUTEX_PRIVATE_FLAG | linux::FUTEX_CLOCK_REALTIME)
    {
        linux::FUTEX_WAIT => (false, ANY),
        linux::FUTEX_WAIT_BITSET => (true, last),
        linux::FUTEX_WAKE => return Ok(wake(word, value, ANY)),
        linux::FUTEX_WAKE_BITSET => return Ok(wake(word, value, last)),
        linux::FUTEX_CMP_REQUEUE if word.is_some() && user::read_value::<u32>(address)? != last => {
            return Err(Errno::EAGAIN);
        }
        // Any wait may end early, so those that would be moved are woken instead.
        linux::FUTEX_REQUEUE | linux::FUTEX_CMP_REQUEUE => {
            return Ok(wake(word, value.saturating_add(extra as u32), ANY));
        }
        _ => return Err(Errno::ENOSYS),
    };
    let timeout = Timespec::read_optional(UserAddr::new(extra))?;
    let deadline = timeout.map(|time| time::deadline(clock, time, is_absolute)).transpose()?;
    if user::read_value::<u32>(address)? != value {
        return Err(Errno::EAGAIN);
    }
    // Nothing has slept since the word was read, so no wake-up can have been missed.
    let thread = sched::current().index();
    WAITS.borrow_mut()[thread] = word.map(|word| (word, bits));
    let mut slept = Ok(());
    let result = loop {
        if word.is_some() && WAITS.borrow_mut()[thread].is_none() {
            break Ok(0);
        } else if slept.is_err() {
            break Err(Errno::EINTR);
        } else if deadline.is_some_and(|deadline| deadline <= clock::now()) {
            break Err(Errno::ETIMEDOUT);
        }
        slept = signal::sleep(deadline);
    };
    WAITS.borrow_mut()[thread] = None;
    result
}

fn shared_word(address: UserAddr) -> Option<Word> {
    let region = process::own_space().regions_in(Span::covering(address, 1)?).next()?;
    let Backing::File { file, first_page } = region.backing else { return None };
    region.is_shared().then_some((file, first_page, address.offset() as u16))
}

/// Wakes up to `most` threads, and says how many.
fn wake(word: Option<Word>, most: u32, bits: u32) -> u64 {
    let (mut waits, mut woken) = (WAITS.borrow_mut(), 0);
    for thread in Threads::ALL.iter() {
        let wait = &mut waits[thread.index()];
        if woken < most.into()
            && wait.is_some_and(|(its, its_bits)| Some(its) == word && its_bits & bits != 0)
        {
            *wait = None;
            sched::wake(thread);
            woken += 1;
        }
    }
    woken
}
