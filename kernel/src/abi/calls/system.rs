//! Calls about the machine as a whole, and about limits.

use bytemuck::{Pod, Zeroable};
use codec::PAGE_BYTES;
use formats::elf::Rules;
use linux_raw_sys::general as linux;
use logic::Errno;
use pager::UserAddr;

use crate::abi::SysResult;
use crate::abi::numbers::Numbers;
use crate::arch::PROCESSOR;
use crate::board::Halt;
use crate::clock::{self, NANOS_PER_SECOND};
use crate::memory::{self, user};
use crate::process::limits::{Limit, Resource, UNLIMITED};
use crate::process::{self, power, signal, timers};
use crate::{files, options, random, sched};

const PAGE: u64 = PAGE_BYTES as u64;

pub fn uname(buffer: UserAddr) -> SysResult {
    let machine = Rules::of(PROCESSOR).machine_name;
    // C libraries compare the release with the oldest Linux that they support, so it is that of the ABI.
    let fields =
        ["Concertina", "concertina", "6.1.0", env!("CARGO_PKG_VERSION"), machine, "(none)"];
    let mut name = [[0u8; 65]; 6];
    for (field, text) in name.iter_mut().zip(fields) {
        field[..text.len()].copy_from_slice(text.as_bytes());
    }
    user::write_value(buffer, &name).and(Ok(0))
}

/// A `struct sysinfo`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct SystemInfo {
    uptime_seconds: usize,
    /// In 65536ths.
    loads: [usize; 3],
    ram: usize,
    free_ram: usize,
    shared_ram: usize,
    buffer_ram: usize,
    swap: usize,
    free_swap: usize,
    tasks: usize,
    high_ram: [usize; 2],
    unit_bytes: usize,
}

#[inline(never)]
pub fn sysinfo(buffer: UserAddr) -> SysResult {
    let stats = memory::with_pager(|pager| pager.stats());
    let ram_bytes = stats.frames_total * PAGE;
    // As on Linux, sizes are in bytes if their sum fits.
    let unit = if usize::try_from(ram_bytes + stats.swap_total_bytes).is_ok() { 1 } else { PAGE };
    let units = |bytes: u64| (bytes / unit) as usize;
    let info = SystemInfo {
        uptime_seconds: (clock::now() / NANOS_PER_SECOND) as usize,
        loads: sched::load_averages().map(|hundredths| ((hundredths << 16) / 100) as usize),
        ram: units(ram_bytes),
        free_ram: units(stats.frames_free * PAGE),
        swap: units(stats.swap_total_bytes),
        free_swap: units(stats.swap_total_bytes.saturating_sub(stats.swap_live_bytes)),
        tasks: process::count(),
        unit_bytes: unit as usize,
        ..SystemInfo::zeroed()
    };
    user::write_value(buffer, &info).and(Ok(0))
}

pub fn getrandom(buffer: UserAddr, len_bytes: u64, flags: u32) -> SysResult {
    match flags & !linux::GRND_NONBLOCK {
        linux::GRND_INSECURE => {}
        0 | linux::GRND_RANDOM if flags & linux::GRND_NONBLOCK != 0 && random::is_warming_up() => {
            return Err(Errno::EAGAIN);
        }
        0 | linux::GRND_RANDOM => files::wait_for_entropy(),
        _ => return Err(Errno::EINVAL),
    }
    // As on Linux, this much is never cut short by a signal.
    let mut piece = [0; 256];
    let mut done = 0;
    while done < len_bytes && (done == 0 || !signal::is_interrupted()) {
        let piece = &mut piece[..(len_bytes - done).min(256) as usize];
        random::fill(piece);
        match user::write(user::at(buffer, done), piece) {
            Ok(()) => done += piece.len() as u64,
            Err(errno) if done == 0 => return Err(errno),
            Err(_) => break,
        }
        sched::preemption_point();
    }
    Ok(done)
}

pub fn prlimit(pid: i32, number: u32, new: Numbers, old: Numbers) -> SysResult {
    let (pid, new) = (super::process::target(pid)?, new.given().map(read_limit).transpose()?);
    if new.is_some_and(|[soft, hard]| soft > hard) {
        return Err(Errno::EINVAL);
    }
    let resource = Resource::from_number(number).ok_or(Errno::EINVAL)?;
    if resource == Resource::CPU {
        timers::make_room()?;
    }
    let (mut before, stack_bytes, owner) = process::with_table(|table| {
        let process = table.find_owner(pid).ok_or(Errno::ESRCH)?;
        let before = process.limits.get(resource);
        new.map_or(Ok(()), |new| process.limits.set(resource, new))?;
        Ok::<_, Errno>((before, process.limits.stack_bytes(), process.pid))
    })?;
    match resource {
        // During `vfork` the stack is the parent's.
        Resource::STACK
            if new.is_some()
                && owner == process::pid()
                && !process::with_current(|process| process.holds_parent) =>
        {
            process::own_space().resize_stack(stack_bytes)?
        }
        Resource::CPU => {
            let is_alive =
                process::with_table(|table| table.find(owner).is_some_and(|it| it.space.is_some()));
            new.filter(|_| is_alive).map_or(Ok(()), |new| timers::limit_cpu_time(owner, new))?
        }
        Resource::ADDRESS_SPACE => {
            before = before.map(|bytes| bytes.min(options::get().pager.limit.unwrap_or(UNLIMITED)))
        }
        _ => {}
    }
    write_limit(old, before)
}

/// At any width, the largest number means that there is no limit.
fn read_limit(from: Numbers) -> Result<Limit, Errno> {
    let widen =
        |value: i64| if value == -1 { UNLIMITED } else { value as u64 & from.width.all_ones() };
    Ok(from.read()?.map(widen))
}

fn write_limit(to: Numbers, limit: Limit) -> SysResult {
    let narrow = |value: u64| value.min(to.width.all_ones());
    to.given().map_or(Ok(()), |to| to.write(limit.map(narrow))).and(Ok(0))
}

pub fn reboot(magic: u32, second_magic: u32, command: u32) -> SysResult {
    let how = match command {
        _ if (magic, second_magic) != (linux::LINUX_REBOOT_MAGIC1, linux::LINUX_REBOOT_MAGIC2) => {
            return Err(Errno::EINVAL);
        }
        linux::LINUX_REBOOT_CMD_POWER_OFF | linux::LINUX_REBOOT_CMD_HALT => Halt::PowerOff,
        linux::LINUX_REBOOT_CMD_RESTART => Halt::Reboot,
        _ => return Err(Errno::EINVAL),
    };
    Err(power::request(how))
}
