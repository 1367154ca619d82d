//! The threads of a process: what each has for itself, and how one is added or leaves.

use alloc::boxed::Box;

use logic::thread::MAX_THREADS;
use logic::{Errno, list};
use pager::{SpaceId, UserAddr};

use super::signal::{AlternateStack, Mask, Pending, SignalSet};
use super::table::Table;
use super::{Name, Pid, futex, with_current, with_table};
use crate::arch::context::Start;
use crate::arch::stack::Stack;
use crate::arch::window::AREA_BYTES;
use crate::clock::Nanos;
use crate::memory::{self, heap};
use crate::sched::{self, Owner, ThreadId};

/// More than the records of a thread take, with that of its stack.
const THREAD_HEAP_BYTES: usize = size_of::<Thread>() + sched::THREAD_BYTES + 256;

/// What the lists that have a place for each thread take for one.
const PLACE_BYTES: usize = sched::PLACE_BYTES + futex::PLACE_BYTES;
// Their last doubling must fit in one block of the heap, with a sixteenth to spare.
const _: () = assert!(MAX_THREADS * (PLACE_BYTES + size_of::<usize>()) <= AREA_BYTES / 16 * 15);

/// What a thread does not share with the others of its process, besides what `sched` keeps.
pub struct Thread {
    pub id: ThreadId,
    /// What programs know it by.
    pub tid: Pid,
    pub name: Name,
    pub mask: Mask,
    pub(super) pending: Pending,
    /// The space that it is making for a child or for the next program.
    pub(super) building: Option<SpaceId>,
    /// A futex that is cleared and woken when it ends, which is how another joins it. Or null.
    pub clear_on_exit: UserAddr,
    /// The head of its list of robust mutexes, or null.
    pub robust_list: UserAddr,
    /// How much of its time the timers on its process's have sent it signals for.
    pub(super) sampled_ns: Nanos,
}

impl Thread {
    pub(super) fn new(id: ThreadId, tid: Pid, name: Name, mask: Mask) -> Self {
        let (pending, null) = (Pending::default(), UserAddr::new(0));
        Self {
            id,
            tid,
            name,
            mask,
            pending,
            building: None,
            clear_on_exit: null,
            robust_list: null,
            sampled_ns: 0,
        }
    }
}

/// Lends the running thread to `action`, which does not sleep.
pub fn with_thread<T>(action: impl FnOnce(&mut Thread) -> T) -> T {
    with_current(|process| action(process.thread()))
}

/// Gets a stack for one more thread, and room for it and `more_bytes` in the heap. Nothing may sleep
/// between this and adding the thread.
pub(super) fn prepare(more_bytes: usize) -> Result<Box<dyn Stack>, Errno> {
    let heap_bytes = || more_bytes + THREAD_HEAP_BYTES + list_growth_bytes();
    let check_room = || {
        let has_room = with_table(Table::has_room_for_thread) && !sched::is_cancelled();
        if has_room { Ok(()) } else { Err(Errno::EAGAIN) }
    };
    check_room()?;
    let stack = memory::new_stack()?;
    heap::make_room(heap_bytes())?;
    // Other threads may have come while that slept, and have filled a list.
    while heap::admit(heap_bytes()).is_err() {
        heap::make_room(heap_bytes())?;
    }
    check_room()?;
    futex::keep_room_for(sched::places_needed());
    Ok(stack)
}

/// What one more thread or process may add to the lists that they are in. Each list has room for a
/// power of two, and doubles when it is full.
fn list_growth_bytes() -> usize {
    let doubled = |len: usize| if len.is_power_of_two() { 2 * len } else { 0 };
    let boxes = doubled(with_current(|process| process.threads.len())) + doubled(super::count());
    sched::places_if_full().map_or(0, doubled) * PLACE_BYTES + boxes * size_of::<usize>()
}

/// Adds a thread to the running process. It runs once this thread has slept or returned.
pub fn start_thread(start: &Start, clear_on_exit: UserAddr) -> Result<Pid, Errno> {
    let stack = prepare(0).or(Err(Errno::EAGAIN))?;
    let root = super::own_space().root();
    with_table(|table| {
        let tid = table.new_pid();
        let id = sched::spawn(stack, start, Some(root), Owner { tid: tid.0, ..sched::owner() });
        let Thread { name, mut mask, .. } = *table.current().thread();
        mask.alternate_stack = AlternateStack::default();
        table.add_thread(Thread { clear_on_exit, ..Thread::new(id, tid, name, mask) });
        Ok(tid)
    })
}

/// Takes the running thread out of its process, unless it is the last. Says whether it did.
pub(super) fn leave() -> bool {
    // Another thread gets the signals that this one would have.
    with_thread(|thread| thread.mask.block(SignalSet::ALL));
    with_current(|process| process.wake_recipients());
    futex::release_all();
    with_current(|process| {
        let is_last = process.threads.len() == 1;
        if !is_last {
            let thread = process.threads.remove(process.running());
            list::trim(&mut process.threads);
            process.past.tally.add(&sched::tally(thread.id));
            process.wake_recipients();
            process.changed.wake_all();
        }
        !is_last
    })
}

/// Ends the other threads, and takes the process's number. It fails if this one is to end itself.
pub(super) fn become_the_only_one() -> Result<(), Errno> {
    let own = sched::current();
    if !sched::is_cancelled() {
        with_current(|process| {
            let others = process.threads.iter().filter(|thread| thread.id != own);
            others.for_each(|thread| sched::cancel(thread.id));
        });
    }
    while !sched::is_cancelled() {
        if with_current(|process| process.threads.len()) == 1 {
            futex::release_all();
            let pid = super::pid();
            with_current(|process| process.threads[0].tid = pid);
            sched::set_owner(Owner { pid: pid.0, tid: pid.0 });
            return Ok(());
        }
        super::await_change();
        sched::sleep_uninterruptibly(None);
    }
    Err(Errno::EINTR)
}
