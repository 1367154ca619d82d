//! `futex`, and the list of robust mutexes.

use core::sync::atomic::{Ordering::SeqCst, fence};

use linux_raw_sys::general as linux;
use logic::Errno;
use pager::UserAddr;

use crate::abi::SysResult;
use crate::abi::numbers::Width;
use crate::memory::user;
use crate::process::futex::{RobustList, Word};
use crate::process::timers::Clock;
use crate::process::{self, Pid, signal};

const ANY: u32 = linux::FUTEX_BITSET_MATCH_ANY;

/// `extra` is the address of a timeout, or a second count. `last` is bits, a value or an operation.
pub fn futex(
    address: UserAddr,
    operation: u32,
    value: u32,
    extra: u64,
    other: UserAddr,
    last: u32,
    width: Width,
) -> SysResult {
    let word = |address| Word::at(address, operation & linux::FUTEX_PRIVATE_FLAG != 0);
    let clock =
        if operation & linux::FUTEX_CLOCK_REALTIME != 0 { Clock::Wall } else { Clock::SinceBoot };
    let check = |expected| {
        // A waker on another core must see all that the thread stored before the word is read.
        fence(SeqCst);
        if user::read_value::<u32>(address)? == expected { Ok(()) } else { Err(Errno::EAGAIN) }
    };
    // As on Linux, a wake-up for none or fewer still wakes one.
    let at_least_one = |count: u32| count.cast_signed().max(1).cast_unsigned();
    let wait = |bits, is_absolute| {
        let timeout = width.timespec(extra).read_optional()?;
        let deadline = timeout.map(|time| clock.due(time, is_absolute)).transpose()?;
        word(address)?;
        check(value)?;
        match word(address)?.wait(bits, deadline) {
            Err(Errno::EINTR) if timeout.is_none() => Err(Errno::RESTART),
            Err(Errno::EINTR) if is_absolute => Err(Errno::RESTART_UNLESS_HANDLED),
            // To restart it would be to wait the whole time again, and any wait may end early.
            Err(Errno::EINTR) if !signal::is_interrupted() => Ok(0),
            result => result.and(Ok(0)),
        }
    };
    let woken = match operation & !(linux::FUTEX_PRIVATE_FLAG | linux::FUTEX_CLOCK_REALTIME) {
        linux::FUTEX_WAIT_BITSET | linux::FUTEX_WAKE_BITSET if last == 0 => {
            return Err(Errno::EINVAL);
        }
        linux::FUTEX_WAIT => return wait(ANY, false),
        linux::FUTEX_WAIT_BITSET => return wait(last, true),
        _ if clock == Clock::Wall => return Err(Errno::ENOSYS),
        linux::FUTEX_WAKE => word(address)?.wake(ANY, at_least_one(value)),
        linux::FUTEX_WAKE_BITSET => word(address)?.wake(last, at_least_one(value)),
        command @ (linux::FUTEX_REQUEUE | linux::FUTEX_CMP_REQUEUE) => {
            if (value | extra as u32).cast_signed() < 0 {
                return Err(Errno::EINVAL);
            } else if command == linux::FUTEX_CMP_REQUEUE {
                check(last)?;
            }
            let (from, to) = (word(address)?, word(other)?);
            from.wake(ANY, value) + from.requeue(to, extra as u32)
        }
        linux::FUTEX_WAKE_OP => {
            let (first, second) = (word(address)?, word(other)?);
            let more = if operate(other, last)? { at_least_one(extra as u32) } else { 0 };
            first.wake(ANY, at_least_one(value)) + second.wake(ANY, more)
        }
        _ => return Err(Errno::ENOSYS),
    };
    Ok(woken.into())
}

/// Changes a word as `FUTEX_WAKE_OP` is told to, and compares what it was.
fn operate(address: UserAddr, code: u32) -> Result<bool, Errno> {
    // From the top: four bits each of operation and comparison, and twelve of each one's operand.
    let (operation, comparison) = (code >> 28, code >> 24 & 0xF);
    let [operand, bound] = [code << 8, code << 20].map(|bits| bits.cast_signed() >> 20);
    let operand = if operation & linux::FUTEX_OP_OPARG_SHIFT != 0 {
        1 << (operand & 31)
    } else {
        operand as u32
    };
    let change: fn(u32, u32) -> u32 = match operation & !linux::FUTEX_OP_OPARG_SHIFT {
        linux::FUTEX_OP_SET => |_, operand| operand,
        linux::FUTEX_OP_ADD => u32::wrapping_add,
        linux::FUTEX_OP_OR => |old, operand| old | operand,
        linux::FUTEX_OP_ANDN => |old, operand| old & !operand,
        linux::FUTEX_OP_XOR => |old, operand| old ^ operand,
        _ => return Err(Errno::ENOSYS),
    };
    let order = user::update(address, &|old| change(old, operand))?.cast_signed().cmp(&bound);
    Ok(match comparison {
        linux::FUTEX_OP_CMP_EQ => order.is_eq(),
        linux::FUTEX_OP_CMP_NE => order.is_ne(),
        linux::FUTEX_OP_CMP_LT => order.is_lt(),
        linux::FUTEX_OP_CMP_LE => order.is_le(),
        linux::FUTEX_OP_CMP_GT => order.is_gt(),
        linux::FUTEX_OP_CMP_GE => order.is_ge(),
        _ => return Err(Errno::ENOSYS),
    })
}

pub fn set_robust_list(head: UserAddr, len_bytes: u64) -> SysResult {
    if len_bytes != size_of::<RobustList>() as u64 {
        return Err(Errno::EINVAL);
    }
    process::with_thread(|thread| thread.robust_list = head);
    Ok(0)
}

pub fn get_robust_list(tid: i32, head: UserAddr, len_bytes: UserAddr) -> SysResult {
    let tid = if tid == 0 { process::with_thread(|thread| thread.tid) } else { Pid(tid as u32) };
    let list =
        process::with_table(|table| Some(table.find_owner(tid)?.find_thread(tid)?.robust_list));
    user::write_value(head, &(list.ok_or(Errno::ESRCH)?.get() as usize))?;
    user::write_value(len_bytes, &size_of::<RobustList>()).and(Ok(0))
}
