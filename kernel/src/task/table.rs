//! The table of tasks.

use alloc::boxed::Box;

use super::{Change, MAX_TASKS, Pid, Process, Slot, Slots, scheduler};
use crate::memory;
use crate::signal::{self, Cause, Signal};
use crate::sync::Global;

/// Numbers wrap after this, as on Linux.
const LAST_PID: u32 = 32767;
/// A task's stack and tables cannot be paged, so there is at most one task for this many frames.
const FRAMES_FOR_A_TASK: usize = 64;

/// Every task that has not been waited for.
pub struct Table {
    processes: [Option<Box<Process>>; MAX_TASKS],
    last_pid: Pid,
}

static TABLE: Global<Table> =
    Global::new(Table { processes: [const { None }; _], last_pid: Pid::KERNEL });

/// Lends the table to `action`, which does not sleep.
#[track_caller]
pub fn with_table<T>(action: impl FnOnce(&mut Table) -> T) -> T {
    action(&mut TABLE.borrow_mut())
}

/// Lends the running task's record to `action`, which does not sleep.
#[track_caller]
pub fn with_current<T>(action: impl FnOnce(&mut Process) -> T) -> T {
    action(TABLE.borrow_mut().current())
}

/// The most tasks that this machine has at once.
pub fn limit() -> usize {
    (memory::frames() / FRAMES_FOR_A_TASK).min(MAX_TASKS)
}

impl Table {
    pub fn current(&mut self) -> &mut Process {
        self.processes[scheduler::slot().index()]
            .as_mut()
            .expect("the running task is in the table")
    }

    pub fn iter(&self) -> impl Iterator<Item = &Process> {
        self.processes.iter().filter_map(Option::as_deref)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Process> {
        self.processes.iter_mut().filter_map(Option::as_deref_mut)
    }

    pub fn at(&mut self, slot: Slot) -> Option<&mut Process> {
        self.processes.get_mut(slot.index())?.as_deref_mut()
    }

    pub fn find(&mut self, pid: Pid) -> Option<&mut Process> {
        self.iter_mut().find(|process| process.pid == pid)
    }

    /// Whether no member of `group` has a parent that is in its session but outside the group.
    pub fn is_orphaned(&self, group: Pid) -> bool {
        let controls = |parent: &Process, member: &Process| {
            parent.pid == member.parent && parent.session == member.session && parent.group != group
        };
        !self.iter().any(|member| {
            member.group == group && self.iter().any(|parent| controls(parent, member))
        })
    }

    /// Records a change in a task, and tells its parent.
    pub fn announce(&mut self, pid: Pid, change: Change) {
        let Some(process) = self.find(pid) else { return };
        process.change = Some(change);
        let parent = process.parent;
        if let Some(parent) = self.find(parent).filter(|parent| !parent.has_ended()) {
            if matches!(change, Change::Ended(_)) || parent.signals.hears_of_stops() {
                signal::post(parent, Signal::CHLD, Cause::child(pid, change));
            }
            scheduler::wake(parent.slot);
        }
    }

    /// A slot for one more task, if the limit allows it.
    pub(super) fn free_slot(&self) -> Option<Slot> {
        Slots::OF_TASKS.iter().take(limit()).find(|slot| self.processes[slot.index()].is_none())
    }

    /// A number that no task, group or session has.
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
        let index = process.slot.index();
        self.processes[index] = Some(Box::new(process));
    }

    /// Forgets the tasks that have ended and that `is_done` picks.
    pub(super) fn forget(&mut self, is_done: impl Fn(&Process) -> bool) {
        for place in &mut self.processes {
            place.take_if(|process| process.has_ended() && is_done(process));
        }
    }
}
