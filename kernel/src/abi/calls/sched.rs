//! Calls about scheduling: niceness, affinity and barriers. There is one policy, `SCHED_OTHER`.

use linux_raw_sys::general as linux;
use linux_raw_sys::general::membarrier_cmd as barrier;
use logic::Errno;
use logic::run_queue::SLICE_NS;
use pager::UserAddr;

use crate::abi::SysResult;
use crate::abi::numbers::Width;
use crate::cores::{self, CoreSet};
use crate::memory::user;
use crate::process::{self, Pid};
use crate::sched::{self, Nice, ThreadId};

/// `getpriority` returns this minus the niceness, so that no result looks like an error.
const PRIORITY_BASE: i32 = 20;
/// The size of the kernel's set of cores.
const MASK_BYTES: u64 = size_of::<usize>() as u64;

/// Makes the call with this number, or gives `None` if it is not about scheduling.
pub fn dispatch(number: u32, [a, b, c, ..]: [u64; 6], width: Width) -> Option<SysResult> {
    let at = UserAddr::new;
    let answer = |answer: &dyn Fn() -> SysResult| match a as i32 {
        ..0 => Err(Errno::EINVAL),
        tid => find_thread(tid).and_then(|_| answer()),
    };
    let set_priority = |from| match user::read_optional::<u32>(at(from))? {
        Some(0) => Ok(0),
        _ => Err(Errno::EINVAL),
    };
    Some(match number {
        linux::__NR_sched_yield => {
            sched::give_way();
            Ok(0)
        }
        linux::__NR_sched_getaffinity => get_affinity(a as i32, b as u32, at(c)),
        linux::__NR_sched_setaffinity => set_affinity(a as i32, b as u32, at(c)),
        linux::__NR_sched_getparam => answer(&|| user::write_value(at(b), &0u32).and(Ok(0))),
        linux::__NR_sched_setparam => answer(&|| set_priority(b)),
        linux::__NR_sched_getscheduler => answer(&|| Ok(linux::SCHED_NORMAL.into())),
        linux::__NR_sched_setscheduler if b as u32 != linux::SCHED_NORMAL => Err(Errno::EPERM),
        linux::__NR_sched_setscheduler => answer(&|| set_priority(c)),
        linux::__NR_sched_rr_get_interval => {
            answer(&|| width.timespec(b).write(SLICE_NS).and(Ok(0)))
        }
        linux::__NR_sched_get_priority_min | linux::__NR_sched_get_priority_max => {
            if a as u32 <= linux::SCHED_DEADLINE { Ok(0) } else { Err(Errno::EINVAL) }
        }
        linux::__NR_setpriority => setpriority(a as u32, b as i32, &|_| c as i32),
        linux::__NR_getpriority => getpriority(a as u32, b as i32),
        linux::__NR_getcpu => getcpu(at(a), at(b)),
        linux::__NR_membarrier => membarrier(a as u32, b as u32),
        _ => return None,
    })
}

/// Zero is the caller. A process's number stands for another of its threads once the first has
/// ended, and for none once all have.
fn find_thread(tid: i32) -> Result<Option<ThreadId>, Errno> {
    if tid == 0 {
        return Ok(Some(sched::current()));
    }
    process::with_table(|table| {
        let (tid, process) =
            (Pid(tid as u32), table.find_owner(Pid(tid as u32)).ok_or(Errno::ESRCH)?);
        Ok(process.find_thread(tid).map(|thread| thread.id).or(process.thread_ids().next()))
    })
}

fn get_affinity(tid: i32, len_bytes: u32, mask: UserAddr) -> SysResult {
    if len_bytes == 0 || !u64::from(len_bytes).is_multiple_of(MASK_BYTES) {
        return Err(Errno::EINVAL);
    }
    let settings = find_thread(tid)?.map(sched::settings).unwrap_or_default();
    let allowed = settings.affinity.intersection(cores::online());
    user::write_value(mask, &usize::from(allowed.bits())).and(Ok(MASK_BYTES))
}

fn set_affinity(tid: i32, len_bytes: u32, mask: UserAddr) -> SysResult {
    let wanted = CoreSet::from_bits(if len_bytes == 0 { 0 } else { user::read_value(mask)? });
    let thread = find_thread(tid)?;
    if wanted.intersection(cores::online()) == CoreSet::NONE {
        return Err(Errno::EINVAL);
    }
    thread.into_iter().for_each(|id| sched::configure(id, |settings| settings.affinity = wanted));
    Ok(0)
}

fn getcpu(core: UserAddr, node: UserAddr) -> SysResult {
    user::write_optional(core, &(cores::current().index() as u32))?;
    user::write_optional(node, &0u32).and(Ok(0))
}

/// Passes `visit` one thread, or those of a process group, or those of the one user.
fn for_each_thread(which: u32, who: i32, visit: &mut dyn FnMut(ThreadId)) -> Result<(), Errno> {
    let group = match which {
        linux::PRIO_PROCESS => return find_thread(who).map(|id| id.into_iter().for_each(visit)),
        linux::PRIO_PGRP => Some(if who == 0 { process::group() } else { Pid(who as u32) }),
        linux::PRIO_USER if who == 0 => None,
        linux::PRIO_USER => return Err(Errno::ESRCH),
        _ => return Err(Errno::EINVAL),
    };
    process::with_table(|table| {
        let mut members =
            table.iter().filter(|it| group.is_none_or(|group| it.group == group)).peekable();
        members.peek().ok_or(Errno::ESRCH)?;
        members.flat_map(|process| process.thread_ids()).for_each(visit);
        Ok(())
    })
}

/// Gives each thread the niceness that `change` makes of its own. The one user is root, who may
/// also lower it.
pub fn setpriority(which: u32, who: i32, change: &dyn Fn(i32) -> i32) -> SysResult {
    for_each_thread(which, who, &mut |id| {
        sched::configure(id, |settings| settings.nice = Nice::clamping(change(settings.nice.get())))
    })?;
    Ok(0)
}

/// That of the least nice among them.
fn getpriority(which: u32, who: i32) -> SysResult {
    let mut least = None;
    for_each_thread(which, who, &mut |id| {
        least = least.into_iter().chain([sched::settings(id).nice]).min()
    })?;
    Ok((PRIORITY_BASE - least.unwrap_or_default().get()) as u64)
}

/// Every kind of barrier reaches all cores, so a registration has nothing to record, and unlike on
/// Linux a barrier works without one.
fn membarrier(command: u32, flags: u32) -> SysResult {
    const BARRIERS: u32 = barrier::MEMBARRIER_CMD_GLOBAL as u32
        | barrier::MEMBARRIER_CMD_GLOBAL_EXPEDITED as u32
        | barrier::MEMBARRIER_CMD_PRIVATE_EXPEDITED as u32
        | barrier::MEMBARRIER_CMD_PRIVATE_EXPEDITED_SYNC_CORE as u32;
    const REGISTRATIONS: u32 = barrier::MEMBARRIER_CMD_REGISTER_GLOBAL_EXPEDITED as u32
        | barrier::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED as u32
        | barrier::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED_SYNC_CORE as u32;
    const QUERY: u32 = barrier::MEMBARRIER_CMD_QUERY as u32;
    match command {
        _ if flags != 0 || command.count_ones() > 1 => Err(Errno::EINVAL),
        QUERY => Ok((BARRIERS | REGISTRATIONS).into()),
        _ if command & REGISTRATIONS != 0 => Ok(0),
        _ if command & BARRIERS != 0 => {
            sched::synchronise_cores();
            Ok(0)
        }
        _ => Err(Errno::EINVAL),
    }
}
