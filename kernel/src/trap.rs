//! Where each trap and interrupt goes.

use pager::{Access, Idle, UserAddr};

use crate::abi::{self, Fault};
use crate::arch::time;
use crate::arch::trap::{Misstep, Registers, Traps};
use crate::board::{self, Interrupt};
use crate::devices::console::{self, Arrivals};
use crate::devices::disk;
use crate::files::channel::TimerFile;
use crate::memory::{self, Failure, Unfinished};
use crate::process::signal::{self, Signal};
use crate::process::{Pid, jobs, timers};
use crate::sched::{self, Alarm, Background};
use crate::{clock, cores};

pub struct Wiring;

impl Traps for Wiring {
    #[inline(always)]
    fn enter_kernel() {
        // The wait for the lock is not the program's time.
        let stamp = time::stamp();
        cores::lock();
        sched::note_trap(stamp);
    }

    #[inline(always)]
    fn leave_kernel() {
        sched::note_return();
        cores::unlock();
    }

    /// Most are put right at once, with no look at signals: if one has come, the doorbell is still ringing.
    #[inline(always)]
    fn on_page_fault(address: UserAddr, access: Access, registers: &mut Registers) {
        sched::note_fault();
        if let Err(first_try) = memory::try_fault(sched::space(), address, access) {
            finish_page_fault(first_try, address, access, registers);
        }
    }

    #[inline(never)]
    fn on_system_call(registers: &mut Registers) {
        abi::on_system_call(registers);
    }

    #[inline(never)]
    fn on_misstep(misstep: Misstep, registers: &mut Registers) {
        abi::on_misstep(misstep, registers);
        abi::before_return(registers);
    }

    fn on_interrupt(registers: &mut Registers) {
        Self.serve_interrupts();
        abi::before_return(registers);
    }

    fn on_fatal(description: core::fmt::Arguments) -> ! {
        crate::panic::report(description)
    }
}

impl Background for Wiring {
    fn serve_interrupts(&self) {
        let mut handle = |interrupt| match interrupt {
            Interrupt::Timer => Alarm::ring_due(clock::now(), on_alarm),
            Interrupt::Serial => on_arrivals(console::on_interrupt()),
            Interrupt::Disk => disk::on_interrupt(),
        };
        sched::while_interrupted(|| board::get().take_interrupts(&mut handle));
    }

    fn use_idle_time(&self) -> bool {
        let idle = memory::with_pager(|pager| pager.idle());
        memory::log_events();
        idle == Idle::Worked
    }

    fn work_ahead(&self, workers: u32) -> bool {
        memory::work_ahead(workers)
    }
}

#[inline(never)]
fn finish_page_fault(
    first_try: Unfinished,
    address: UserAddr,
    access: Access,
    registers: &mut Registers,
) {
    match memory::fault_in(sched::space(), address, access, Some(first_try)) {
        Ok(()) | Err(Failure::Killed) => {}
        Err(failure) => abi::on_fault(Fault::Access(failure, access, address), registers),
    }
    abi::before_return(registers);
}

fn on_alarm(alarm: Alarm) {
    match alarm {
        Alarm::Scheduler => sched::on_alarm(),
        Alarm::Disk => disk::on_alarm(),
        Alarm::Interval => timers::on_alarm(),
        Alarm::TimerFile => TimerFile::on_alarm(),
        Alarm::Screen => console::screen::on_alarm(),
    }
}

fn on_arrivals(arrivals: Arrivals) {
    match arrivals {
        Arrivals::Nothing => {}
        Arrivals::Typed => jobs::take_keys(),
        Arrivals::Signals(bits) => {
            let numbers = (0..u128::BITS).filter(|number| bits >> number & 1 != 0);
            let signals = numbers.filter_map(Signal::new);
            signals.for_each(|signal| signal::send_to_group(Pid::FIRST, signal));
        }
    }
}
