//! The table of processes.

use alloc::boxed::Box;

use logic::thread::MAX_THREADS;

use super::signal::{self, Cause, Signal};
use super::{Change, Pid, Process};
use crate::global::{Global, OneCore};
use crate::{memory, sched};

/// Each has one thread, and so has the kernel itself. [`limit`] is lower where RAM is small.
pub(super) const MAX_PROCESSES: usize = MAX_THREADS - 1;
/// Numbers wrap after this, as on Linux.
const LAST_PID: u32 = 32767;
/// A stack and tables cannot be paged, so there is at most one process for this many frames.
const FRAMES_FOR_A_PROCESS: usize = 64;

/// Every process that has not been waited for.
pub struct Table {
    processes: [Option<Box<Process>>; MAX_PROCESSES],
    /// For each thread, where its process is.
    places: [Option<u8>; MAX_THREADS],
    last_pid: Pid,
}

static TABLE: Global<OneCore<Table>> = Global::new(OneCore(Table {
    processes: [const { None }; _],
    places: [None; _],
    last_pid: Pid::KERNEL,
}));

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

impl Table {
    pub fn current(&mut self) -> &mut Process {
        let place = self.places[sched::current().index()];
        place.and_then(|place| self.at(place.into())).expect("the running thread has a process")
    }

    pub fn iter(&self) -> impl Iterator<Item = &Process> {
        self.processes.iter().filter_map(Option::as_deref)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Process> {
        self.processes.iter_mut().filter_map(Option::as_deref_mut)
    }

    pub fn find(&mut self, pid: Pid) -> Option<&mut Process> {
        self.iter_mut().find(|process| process.pid == pid)
    }

    /// `place` is below [`MAX_PROCESSES`].
    pub(super) fn at(&mut self, place: usize) -> Option<&mut Process> {
        self.processes[place].as_deref_mut()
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
        let parent = process.parent;
        if let Some(parent) = self.find(parent).filter(|parent| !parent.has_ended()) {
            if matches!(change, Change::Ended(_)) || parent.signals.hears_of_stops() {
                signal::post(parent, Signal::CHLD, Cause::child(pid, change));
            }
            parent.wake();
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.iter().count() >= limit()
    }

    /// A number that no process, group or session has.
    pub(super) fn new_pid(&mut self) -> Pid {
        loop {
            let pid = Pid(self.last_pid.0 % LAST_PID + 1);
            self.last_pid = pid;
            if !self
                .iter()
                .any(|process| [process.pid, process.group, process.session].contains(&pid))
            {
                return pid;
            }
        }
    }

    pub(super) fn insert(&mut self, process: Process) {
        let place = self.processes.iter().position(Option::is_none).expect("the table is not full");
        process
            .threads
            .iter()
            .for_each(|thread| self.places[thread.id.index()] = Some(place as u8));
        self.processes[place] = Some(Box::new(process));
    }

    /// Forgets the processes that have ended and that `is_done` picks.
    pub(super) fn forget(&mut self, is_done: impl Fn(&Process) -> bool) {
        for place in &mut self.processes {
            place.take_if(|process| process.has_ended() && is_done(process));
        }
    }
}
