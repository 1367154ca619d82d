//! An idle core's work for the pager. It holds the kernel lock to take a job and to give it back,
//! and runs the codec without it.

use pager::Work;

use super::{log_events, page, with_pager_here};
use crate::arch::cpu;
use crate::cores;

/// Takes one step, unless there is none to take or the other `workers` are enough.
pub fn work_ahead(workers: u32) -> bool {
    if !cpu::MAY_HAVE_OTHER_CORES {
        return false;
    }
    match with_pager_here(|pager| pager.work_ahead(workers)) {
        Work::Job(mut job) => {
            cores::unlock();
            page::run_job(&mut job);
            cores::lock_last();
            with_pager_here(|pager| pager.finish_job(job));
        }
        Work::Step => {}
        Work::Nothing => {
            log_events();
            return false;
        }
    }
    cores::stand_back();
    true
}
