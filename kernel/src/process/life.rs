//! How processes begin and end: `fork`, `exit` and `wait`.
//!
//! The kernel itself collects orphans, so the first program need not behave as an `init`.

use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec;

use logic::Errno;
use pager::UserAddr;

use super::descriptors::with_descriptors;
use super::limits::{Limits, Resource};
use super::signal::{Mask, Signal, Signals};
use super::spaces::{NewSpace, replace_space};
use super::{
    Change, Ending, Life, Name, Pid, Process, Thread, Usage, exec, futex, power, threads, timers,
    with_current, with_table,
};
use crate::arch::context::Start;
use crate::board::Halt;
use crate::clock;
use crate::memory;
use crate::sched::{Owner, WaitQueue};
use crate::{files, sched};

/// More than the heap that the records of a process and its thread take.
const PROCESS_HEAP_BYTES: usize = 2 * size_of::<Process>();

/// What a child gets of its parent's memory.
#[derive(Clone, Copy, PartialEq)]
pub enum Memory {
    /// The same pages, until either writes one.
    Copied,
    /// The same space. The parent sleeps until the child has loaded a program or ended.
    Lent,
}

/// Makes the first process, which has no program until its thread loads one.
pub fn start_first(start: &Start) {
    let stack = memory::new_stack().expect("RAM is free at boot");
    futex::keep_room_for(1);
    with_table(|table| {
        let (pid, name) = (table.new_pid(), Name::new(b"init"));
        let id = sched::spawn(stack, start, None, Owner { pid: pid.0, tid: pid.0 });
        table.insert(Process {
            threads: vec![Box::new(Thread::new(id, pid, name, Mask::default()))],
            pid,
            parent: Pid::KERNEL,
            group: pid,
            session: pid,
            name,
            command: Rc::default(),
            life: Life::Running,
            ending: None,
            change: None,
            space: None,
            holds_parent: false,
            descriptors: None,
            signals: Signals::new(),
            timers: Default::default(),
            limits: Limits::default(),
            oom_adjustment: Default::default(),
            missing_library: None,
            lacked: None,
            exit_signal: None,
            changed: WaitQueue::new(),
            past: Usage::default(),
            started: clock::now(),
            children: Usage::default(),
        });
    });
}

/// Makes a child of the running process, with one thread.
pub fn fork(
    memory: Memory,
    start: &Start,
    clear_on_exit: UserAddr,
    exit_signal: Option<Signal>,
) -> Result<Pid, Errno> {
    let check_room =
        || if with_table(|table| table.is_full()) { Err(Errno::EAGAIN) } else { Ok(()) };
    check_room()?;
    let own_space = super::own_space();
    let copy = (memory == Memory::Copied).then(NewSpace::new).transpose()?;
    copy.iter().try_for_each(|copy| copy.copy_from(&own_space))?;
    let own_bytes = with_current(|parent| parent.signals.heap_bytes())
        + with_descriptors(|descriptors| descriptors.heap_bytes())
        + timers::growth_bytes();
    let stack = threads::prepare(PROCESS_HEAP_BYTES + own_bytes)?;

    // Nothing sleeps from here on, so what is checked stays true.
    check_room()?;

    let descriptors = with_descriptors(|descriptors| descriptors.fork())?;
    let space = copy.map_or(own_space, NewSpace::finish);
    let root = space.root();
    let pid = with_table(|table| {
        let pid = table.new_pid();
        let id = sched::spawn(stack, start, Some(root), Owner { pid: pid.0, tid: pid.0 });
        let parent = table.current();
        let Thread { name, mask, .. } = *parent.thread();
        let process = Process {
            threads: vec![Box::new(Thread { clear_on_exit, ..Thread::new(id, pid, name, mask) })],
            name,
            life: Life::Running,
            missing_library: None,
            lacked: None,
            exit_signal,
            changed: WaitQueue::new(),
            past: Usage::default(),
            pid,
            parent: parent.pid,
            command: parent.command.clone(),
            change: None,
            space: Some(space),
            holds_parent: memory == Memory::Lent,
            descriptors: Some(descriptors),
            signals: parent.signals.for_child(),
            timers: Default::default(),
            started: clock::now(),
            children: Usage::default(),
            ..*parent
        };
        table.insert(process);
        pid
    });

    if timers::limit_cpu_time(pid, with_current(|parent| parent.limits.get(Resource::CPU))).is_err()
    {
        with_table(|table| table.find(pid).map(|child| child.end(Ending::Killed(Signal::KILL))));
    }

    let is_held = || with_table(|table| table.find(pid).is_some_and(|child| child.holds_parent));
    while is_held() && !sched::is_cancelled() {
        super::await_change();
        sched::sleep_uninterruptibly(None);
    }
    Ok(pid)
}

/// Ends the running process. Nothing on the thread's stack is dropped, so the caller owns nothing.
pub fn exit(ending: Ending) -> ! {
    with_current(|process| process.end(ending));
    exit_thread(0)
}

/// The same for the running thread alone. The last one ends the process, with this status unless
/// there is one already.
pub fn exit_thread(status: u8) -> ! {
    if threads::leave() {
        sched::end();
    }
    let ending = with_current(|process| *process.ending.get_or_insert(Ending::Exited(status)));
    exec::explain(ending);
    timers::forget(|_| true);
    replace_space(None);
    drop(with_current(|process| process.descriptors.take()));
    files::release_unused();

    let pid = super::pid();
    if pid == Pid::FIRST && !power::is_shutting_down() {
        power::shut_down(Halt::PowerOff, ending.shell_status());
    }
    with_table(|table| {
        table
            .iter_mut()
            .filter(|child| child.parent == pid)
            .for_each(|child| child.parent = Pid::KERNEL);
        let process = table.current();
        (process.life, process.past) = (Life::Ended, process.usage());
        (process.threads, process.signals) = (vec![], Signals::new());
        let (parent, is_clone) = (process.parent, process.exit_signal != Some(Signal::CHLD));
        table.announce(pid, Change::Ended(ending));
        let is_awaited = table
            .find(parent)
            .is_some_and(|parent| is_clone || parent.signals.waits_for_children());
        table
            .forget(|process| process.parent == Pid::KERNEL || (process.pid == pid && !is_awaited));
    });
    sched::end()
}

/// What a parent learns by waiting.
pub struct Report {
    pub pid: Pid,
    pub change: Change,
    /// By the child and its own children.
    pub usage: Usage,
}

/// Finds a child that `is_wanted` picks and whose latest change `is_of_interest`, without sleeping.
///
/// If `collect` is set, the change is not reported again, and a child that has ended is forgotten.
pub fn find_changed_child(
    is_wanted: impl Fn(&Process) -> bool,
    is_of_interest: impl Fn(Change) -> bool,
    collect: bool,
) -> Result<Option<Report>, Errno> {
    with_table(|table| {
        let parent = table.current().pid;
        let mut children =
            table.iter_mut().filter(|child| child.parent == parent && is_wanted(child)).peekable();
        children.peek().ok_or(Errno::ECHILD)?;
        let report = children.find_map(|child| {
            let change = child.change.filter(|&change| is_of_interest(change))?;
            child.change.take_if(|_| collect);
            let mut usage = child.usage();
            usage.add(&child.children);
            Some(Report { pid: child.pid, change, usage })
        });
        drop(children);
        if let Some(report) =
            report.as_ref().filter(|it| collect && matches!(it.change, Change::Ended(_)))
        {
            table.current().children.add(&report.usage);
            table.forget(|child| child.pid == report.pid);
        }
        Ok(report)
    })
}
