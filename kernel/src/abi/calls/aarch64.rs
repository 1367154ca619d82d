//! The few calls that AArch64 has and 32-bit ARM lacks.

use linux_raw_sys::general as linux;
use pager::UserAddr;

use super::file::arguments::At;
use super::file::{descriptor, status};
use super::{common, mmap, system};
use crate::abi::SysResult;
use crate::abi::numbers::Width::Bits64;
use crate::arch::trap::Registers;

#[inline(always)]
pub fn dispatch(number: u32, arguments: [u64; 6], registers: &mut Registers) -> SysResult {
    let [a, b, c, d, e, f] = arguments;
    let at = UserAddr::new;
    match number {
        linux::__NR_mmap => mmap::mmap(at(a), b, c as u32, d as u32, e as i32, f),
        linux::__NR_newfstatat => {
            status::stat(At::new(a as i32, b).find_for_status(d as u32), at(c))
        }
        linux::__NR_fadvise64 => descriptor::fadvise(a as i32, c, d as u32),
        linux::__NR_getrlimit => system::prlimit(0, a as u32, Bits64.at(0), Bits64.at(b)),
        _ => common(number, arguments, Bits64, registers),
    }
}
