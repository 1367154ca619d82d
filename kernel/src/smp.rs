//! Starting the cores after the first. Each gets a stack, and then runs the one scheduler.

use alloc::format;

use crate::arch::{boot, context};
use crate::clock::{self, NANOS_PER_MILLI, NANOS_PER_SECOND, Nanos};
use crate::cores::{self, CoreId, CoreSet};
use crate::trap::Wiring;
use crate::{board, log, memory, options, sched};

/// A core needs microseconds to start, but an emulator on a busy host may not run it for long.
const START_TIMEOUT_NS: Nanos = 2 * NANOS_PER_SECOND;
const POLL_NS: Nanos = NANOS_PER_MILLI / 10;

/// Starts as many cores as the option `cores` allows, and waits for them, so that the first program
/// sees them all. One that fails is reported, and one that is only late joins when it comes.
pub fn start_cores() {
    let of_board = board::get().cores();
    let wanted =
        options::get().cores.map_or(CoreSet::ALL, |most| CoreSet::first(most.get().into()));
    let mut started = CoreSet::NONE;
    for core in CoreSet::first(of_board.count()).without(CoreId::FIRST).iter() {
        if !wanted.contains(core) {
            of_board.park(core);
            continue;
        }
        let result =
            memory::new_scheduler_stack().or(Err("too little RAM".into())).and_then(|stack| {
                context::give_scheduler_stack(core, stack);
                let result = of_board.start(core, boot::entry_of_other_cores());
                result.map_err(|code| format!("the firmware gave error {code}"))
            });
        match result {
            Ok(()) => started = started.with(core),
            Err(why) => log!("core {core} did not start: {why}; going on without it"),
        }
    }

    let deadline = clock::now() + START_TIMEOUT_NS;
    let missing = || started.iter().filter(|&core| !cores::online().contains(core));
    while missing().next().is_some() && clock::now() < deadline {
        sched::sleep_uninterruptibly(Some(clock::now() + POLL_NS));
    }
    missing().for_each(|core| log!("core {core} did not start: no answer; going on without it"));
}

/// Where a core after the first goes once its MMU is on.
pub fn join() -> ! {
    // The doorbell comes first, since a core that waits for the lock is woken by that.
    board::get().cores().enable_interrupts(cores::current());
    cores::lock();
    cores::come_online();
    sched::run(&Wiring)
}
