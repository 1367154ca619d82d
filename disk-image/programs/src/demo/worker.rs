//! One of the demo's tasks. It waits for a byte before each pass through its memory, and sends a
//! byte for each step of the way. The first pass fills, and the others check.

use crate::command::{About, Failure, Outcome};
use crate::workloads::allocate;
use crate::workloads::data::{Data, Page, pages};
use alloc::{format, string::ToString};
use runtime::file::{Descriptor, File};
use runtime::process::{self, Pid};
use runtime::signal::Signal;

pub const STEPS: u64 = 16;

/// The demo's side of a task. Dropping it ends the task.
pub struct Worker {
    pub pid: Pid,
    pub data: Data,
    pub len_bytes: u64,
    pub steps_done: u64,
    orders: File,
    progress: File,
}

impl Worker {
    /// Starts the task.
    pub fn start(data: Data, len_bytes: u64) -> Outcome<Self> {
        let (their_orders, orders) = File::pipe().about("pipe")?;
        let (progress, their_progress) = File::pipe().about("pipe")?;
        if let Some(pid) = process::fork().about("cannot start a task")? {
            return Ok(Self { pid, data, len_bytes, steps_done: 0, orders, progress });
        }
        drop((orders, progress));
        let _ = process::set_name(&data.to_string());
        let outcome = work(data, len_bytes, *their_orders, *their_progress);
        process::exit(outcome.map_or_else(|failure| failure.report("demo", ""), |()| 0))
    }

    pub fn begin_pass(&mut self) -> Outcome {
        self.steps_done = 0;
        Ok(self.orders.write_all(b".")?)
    }

    /// What to wait on before [`read_progress`](Self::read_progress).
    pub fn progress(&self) -> Descriptor {
        *self.progress
    }

    pub fn read_progress(&mut self) -> Outcome {
        if self.progress.read_byte()?.is_none() {
            let (_, ending) = process::wait()?;
            return Err(Failure::Error(format!("the task with the {} {ending}", self.data)));
        }
        self.steps_done += 1;
        Ok(())
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if self.pid.kill(Signal::KILL).is_ok() {
            let _ = process::wait();
        }
    }
}

fn work(data: Data, len_bytes: u64, orders: Descriptor, progress: Descriptor) -> Outcome {
    let mut memory = allocate(len_bytes)?;
    let pages = pages(&mut memory);
    let await_order = || orders.read_byte()?.ok_or(Failure::Quiet(0));
    let mut pass = |visit: &dyn Fn(usize, &mut Page) -> Outcome| {
        await_order()?;
        let (count, steps) = (pages.len(), STEPS as usize);
        for step in 0..steps {
            let numbers = count * step / steps..count * (step + 1) / steps;
            numbers
                .clone()
                .zip(&mut pages[numbers])
                .try_for_each(|(number, page)| visit(number, page))?;
            progress.write_all(b".")?;
        }
        Outcome::Ok(())
    };
    pass(&|number, page| {
        data.fill(number, page);
        Ok(())
    })?;
    loop {
        pass(&|number, page| data.check(number, page))?;
    }
}
