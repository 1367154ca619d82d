//! How tasks begin and end: `fork`, `exit` and `wait`.
//!
//! The kernel itself collects orphans, so the first program need not behave as an `init`.

use alloc::rc::Rc;
use alloc::vec::Vec;

use super::{
    Change, Ending, Life, Name, Pid, Process, Slot, scheduler, with_current, with_files, with_table,
};
use crate::arch::context::{Context, Entry};
use crate::arch::stack::{STACK_PAGES, Stack};
use crate::arch::trap::Registers;
use crate::clock::{self, Nanos};
use crate::errno::Errno;
use crate::exec::DEFAULT_STACK_BYTES;
use crate::memory::{AddressSpace, KernelPage};
use crate::signal::{self, Signals};
use crate::{file, heap, init, power};

/// More than the heap that a task's own records take.
const TASK_HEAP_BYTES: usize = 2 * size_of::<Process>();

/// What a child gets of its parent's memory.
#[derive(Clone, Copy, PartialEq)]
pub enum Memory {
    /// The same pages, until either writes one.
    Copied,
    /// The same space. The parent sleeps until the child has loaded a program or ended.
    Lent,
}

/// How a child starts: by calling `entry` with `registers` and `argument`, and then returning to EL0.
pub struct Child {
    pub memory: Memory,
    pub registers: Registers,
    pub entry: Entry,
    pub argument: u64,
}

/// Makes the first task, which has no program until `entry` loads one.
pub fn start_first(entry: Entry) {
    let pages = stack_pages().expect("RAM is free at boot");
    let (slot, pid) =
        with_table(|table| (table.free_slot().expect("the table is empty"), table.new_pid()));
    let process = Process {
        slot,
        pid,
        parent: Pid::KERNEL,
        group: pid,
        session: pid,
        name: Name::new(b"init"),
        command: Rc::default(),
        life: Life::Running,
        change: None,
        space: None,
        building: None,
        holds_parent: false,
        files: None,
        signals: Signals::new(),
        stack_limit_bytes: DEFAULT_STACK_BYTES,
        started: clock::now(),
        children_cpu_ns: 0,
    };
    with_table(|table| table.insert(process));
    scheduler::add(
        slot,
        Context::new(Stack::new(slot, pages), &Registers::at(0, 0), entry, 0),
        None,
    );
}

/// Makes the one thread that is no task. It has no signals, files or memory, and never returns.
pub fn start_kernel_thread(entry: Entry) {
    let stack = Stack::new(Slot::KERNEL, stack_pages().expect("RAM is free at boot"));
    scheduler::add(Slot::KERNEL, Context::new(stack, &Registers::at(0, 0), entry, 0), None);
}

fn stack_pages() -> Result<[KernelPage; STACK_PAGES], Errno> {
    let pages: Result<Vec<_>, _> = (0..STACK_PAGES).map(|_| KernelPage::new()).collect();
    pages?.try_into().or(Err(Errno::ENOMEM))
}

/// Makes a child of the running task.
pub fn fork(child: &Child) -> Result<Pid, Errno> {
    let free_slot = || with_table(|table| table.free_slot()).ok_or(Errno::EAGAIN);
    free_slot()?;
    let own_space = super::own_space();
    let copy = (child.memory == Memory::Copied).then(|| own_space.duplicate()).transpose()?;
    let pages = stack_pages()?;

    // Nothing sleeps from here on, so what is checked stays true.
    let slot = free_slot()?;
    heap::admit(TASK_HEAP_BYTES + with_current(|parent| parent.signals.heap_bytes()))?;
    let files = with_files(|files| files.fork())?;
    let space = copy.map_or(own_space, AddressSpace::finish);
    let context =
        Context::new(Stack::new(slot, pages), &child.registers, child.entry, child.argument);
    scheduler::add(slot, context, Some(space.id()));
    let pid = with_table(|table| {
        let pid = table.new_pid();
        let parent = table.current();
        let process = Process {
            slot,
            pid,
            parent: parent.pid,
            command: parent.command.clone(),
            change: None,
            space: Some(space),
            holds_parent: child.memory == Memory::Lent,
            files: Some(files),
            signals: parent.signals.for_child(),
            started: clock::now(),
            children_cpu_ns: 0,
            ..*parent
        };
        table.insert(process);
        pid
    });

    let is_held = || with_table(|table| table.find(pid).is_some_and(|child| child.holds_parent));
    while is_held() && !signal::is_killed() {
        scheduler::sleep_uninterruptibly(None);
    }
    Ok(pid)
}

/// Moves the running task to another space or to none, and frees the old one unless it is shared.
pub fn replace_space(space: Option<Rc<AddressSpace>>) {
    scheduler::set_space(space.as_ref().map(|space| space.id()));
    let old = with_table(|table| {
        let process = table.current();
        let old = core::mem::replace(&mut process.space, space);
        let (parent, was_held) = (process.parent, core::mem::take(&mut process.holds_parent));
        if let Some(parent) = table.find(parent).filter(|_| was_held) {
            scheduler::wake(parent.slot);
        }
        old
    });
    drop(old);
}

/// Ends the running task. Nothing on its stack is dropped, so the caller owns nothing.
pub fn exit(ending: Ending) -> ! {
    replace_space(None);
    drop(with_current(|process| process.files.take()));
    file::release_unused();

    let pid = super::pid();
    if pid == Pid::FIRST && !power::is_shutting_down() {
        init::finish(ending);
    }
    let cpu_ns = scheduler::cpu_ns(scheduler::slot());
    with_table(|table| {
        table
            .iter_mut()
            .filter(|child| child.parent == pid)
            .for_each(|child| child.parent = Pid::KERNEL);
        let process = table.current();
        process.life = Life::Ended { cpu_ns };
        process.signals = Signals::new();
        let parent = process.parent;
        table.announce(pid, Change::Ended(ending));
        let is_awaited =
            table.find(parent).is_some_and(|parent| parent.signals.waits_for_children());
        table
            .forget(|process| process.parent == Pid::KERNEL || (process.pid == pid && !is_awaited));
    });
    scheduler::end()
}

/// What a parent learns by waiting.
pub struct Report {
    pub pid: Pid,
    pub change: Change,
    /// The time used by the child and its own children, if it has ended.
    pub cpu_ns: Nanos,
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
            let cpu_ns = match child.life {
                Life::Ended { cpu_ns } => cpu_ns + child.children_cpu_ns,
                _ => 0,
            };
            Some(Report { pid: child.pid, change, cpu_ns })
        });
        drop(children);
        if let Some(report) = report.as_ref().filter(|_| collect) {
            table.current().children_cpu_ns += report.cpu_ns;
            table.forget(|child| child.pid == report.pid);
        }
        Ok(report)
    })
}
