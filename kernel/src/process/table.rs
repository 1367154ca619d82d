//! The table of processes.

use alloc::boxed::Box;
use alloc::vec::Vec;

use logic::list;
use logic::thread::MAX_THREADS;

use super::limits::Resource;
use super::signal::{self, Cause, Signal};
use super::{Change, Pid, Process, Thread};
use crate::arch::stack::{self, STACK_PAGES};
use crate::cores::MAX_CORES;
use crate::global::{Global, UnderLock};
use crate::memory;
use crate::sched;

/// The pager has a few more address spaces than this. [`limit`] is lower where RAM is small.
const MAX_PROCESSES: usize = 1000;
/// The kernel has stacks of its own: for writing files back, for the volume, and for each core but
/// the first.
const KERNEL_STACKS: usize = 2 + MAX_CORES - 1;
/// Numbers wrap after this, as on Linux.
pub(super) const LAST_PID: u32 = 32767;
/// A stack and tables cannot be paged, so there is at most one process for this many frames.
const FRAMES_FOR_A_PROCESS: usize = 64;
/// Nor do stacks take more than a third of RAM.
const FRAMES_FOR_A_THREAD: usize = 3 * STACK_PAGES;

/// Every process that has not been waited for.
pub struct Table {
    /// By rising number. Each is in a box so that the list is cheap to change.
    #[expect(clippy::vec_box)]
    processes: Vec<Box<Process>>,
    last_pid: Pid,
}

static TABLE: Global<UnderLock<Table>> =
    Global::new(UnderLock(Table { processes: Vec::new(), last_pid: Pid::KERNEL }));

/// Lends the table to `action`, which does not sleep.
#[track_caller]
pub fn with_table<T>(action: impl FnOnce(&mut Table) -> T) -> T {
    action(&mut TABLE.borrow_mut())
}

/// Lends the running thread's process to `action`, which does not sleep.
#[track_caller]
pub fn with_current<T>(action: impl FnOnce(&mut Process) -> T) -> T {
    action(TABLE.borrow_mut().current())
}

/// The most processes that this machine has at once.
pub fn limit() -> usize {
    (memory::frames() / FRAMES_FOR_A_PROCESS).min(MAX_PROCESSES)
}

/// The most threads that all of them have together.
pub(super) fn thread_limit() -> usize {
    (memory::frames() / FRAMES_FOR_A_THREAD).min(MAX_THREADS.min(stack::SLOTS) - KERNEL_STACKS)
}

impl Table {
    pub fn current(&mut self) -> &mut Process {
        self.find(Pid(sched::owner().pid)).expect("the running thread has a process")
    }

    pub fn iter(&self) -> impl Iterator<Item = &Process> {
        self.processes.iter().map(Box::as_ref)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Process> {
        self.processes.iter_mut().map(Box::as_mut)
    }

    pub fn find(&mut self, pid: Pid) -> Option<&mut Process> {
        let index = self.processes.binary_search_by_key(&pid, |process| process.pid).ok()?;
        self.at(index)
    }

    /// The process that has this number, or a thread with it.
    pub fn find_owner(&mut self, id: Pid) -> Option<&mut Process> {
        self.iter_mut().find(|process| process.pid == id || process.index_of(id).is_some())
    }

    /// The process that comes after `index` others.
    pub(super) fn at(&mut self, index: usize) -> Option<&mut Process> {
        self.processes.get_mut(index).map(Box::as_mut)
    }

    pub(super) fn threads(&self) -> usize {
        self.iter().map(|process| process.threads.len()).sum()
    }

    pub(super) fn has_room_for_thread(&mut self) -> bool {
        let allowed = self.current().limits.soft(Resource::THREADS);
        (self.threads() as u64) < allowed.min(thread_limit() as u64)
    }

    /// Whether no member of `group` has a parent that is in its session but outside the group.
    pub(super) fn is_orphaned(&self, group: Pid) -> bool {
        let controls = |parent: &Process, member: &Process| {
            parent.pid == member.parent && parent.session == member.session && parent.group != group
        };
        !self.iter().any(|member| {
            member.group == group && self.iter().any(|parent| controls(parent, member))
        })
    }

    /// Records a change in a process, and tells its parent.
    pub(super) fn announce(&mut self, pid: Pid, change: Change) {
        let Some(process) = self.find(pid) else { return };
        process.change = Some(change);
        let (parent, exit_signal) = (process.parent, process.exit_signal);
        let Some(parent) = self.find(parent).filter(|parent| !parent.has_ended()) else { return };
        let signal = match change {
            Change::Ended(_) => exit_signal,
            _ => parent.signals.hears_of_stops().then_some(Signal::CHLD),
        };
        if let Some(signal) = signal {
            _ = signal::post(parent, None, signal, Cause::child(pid, change));
        }
        parent.changed.wake_all();
    }

    pub(super) fn is_full(&self) -> bool {
        self.processes.len() >= limit()
    }

    /// A number that no thread, process, group or session has.
    pub(super) fn new_pid(&mut self) -> Pid {
        loop {
            let pid = Pid(self.last_pid.0 % LAST_PID + 1);
            self.last_pid = pid;
            if self.find_owner(pid).is_none()
                && !self.iter().any(|process| [process.group, process.session].contains(&pid))
            {
                return pid;
            }
        }
    }

    pub(super) fn insert(&mut self, process: Process) {
        let index = self.processes.partition_point(|other| other.pid < process.pid);
        self.processes.insert(index, Box::new(process));
    }

    /// Gives the running process another thread.
    pub(super) fn add_thread(&mut self, thread: Thread) {
        let threads = &mut self.current().threads;
        threads.insert(threads.partition_point(|other| other.tid < thread.tid), Box::new(thread));
    }

    /// Forgets the processes that have ended and that `is_done` picks.
    pub(super) fn forget(&mut self, is_done: impl Fn(&Process) -> bool) {
        self.processes.retain(|process| !(process.has_ended() && is_done(process)));
        list::trim(&mut self.processes);
    }
}
