//! The schedule on several cores. `run_queue` has the cases of one.

use concertina_logic::cores::{CoreId, CoreSet};
use concertina_logic::run_queue::{Caller, Nice, SLICE_NS, Schedule, Settings, State};
use concertina_logic::thread::{ThreadId, Waiters};
use concertina_logic::time::{NANOS_PER_MILLI as MS, NANOS_PER_SECOND as SECOND, Nanos};

/// Does as the kernel does: a core switches only when it is interrupted, or its thread leaves.
struct Machine {
    schedule: Schedule,
    online: CoreSet,
    now: Nanos,
    interrupts: u32,
    /// While this is set, interrupts stay pending.
    is_slow_to_answer: bool,
}

impl Machine {
    fn new(cores: usize) -> Self {
        let (mut schedule, online) = (Schedule::EMPTY, CoreSet::first(cores));
        online.iter().for_each(|core| schedule.add_core(core));
        Self { schedule, online, now: 0, interrupts: 0, is_slow_to_answer: false }
    }

    fn on(&self, core: CoreId) -> Caller {
        Caller { core, now: self.now }
    }

    fn change<T>(&mut self, change: impl FnOnce(&mut Schedule, Caller) -> T) -> T {
        let caller = self.on(CoreId::FIRST);
        let result = change(&mut self.schedule, caller);
        while !self.is_slow_to_answer
            && let cores = self.schedule.take_cores_to_interrupt()
            && cores != CoreSet::NONE
        {
            for core in cores.iter() {
                self.interrupts += 1;
                if self.schedule.should_switch(core) {
                    self.schedule.switch(self.on(core));
                }
            }
        }
        result
    }

    fn spawn(&mut self, nice: i32, affinity: u8) -> ThreadId {
        let settings =
            Settings { nice: Nice::clamping(nice), affinity: CoreSet::from_bits(affinity) };
        self.change(|schedule, caller| {
            let thread = schedule.add(caller).unwrap();
            schedule.configure(thread, settings, caller);
            thread
        })
    }

    /// The thread on `core` sleeps.
    fn sleep(&mut self, core: CoreId, until: Option<Nanos>) {
        let caller = self.on(core);
        self.change(|schedule, _| {
            schedule.leave(State::Sleeping { until, interruptibly: true }, caller);
            schedule.switch(caller);
        });
    }

    fn run_for(&mut self, time: Nanos) {
        let end = self.now + time;
        while let Some(due) = self.schedule.deadline().filter(|&due| due <= end) {
            self.now = self.now.max(due);
            self.change(Schedule::on_deadline);
        }
        self.now = end;
    }

    /// The thousandths of a core that each thread gets in the next stretch of time.
    fn shares(&mut self, threads: &[ThreadId], time: Nanos) -> Vec<Nanos> {
        let used = |machine: &Self, thread| machine.schedule.cpu_ns(thread, machine.now);
        let before: Vec<_> = threads.iter().map(|&thread| used(self, thread)).collect();
        self.run_for(time);
        threads.iter().zip(before).map(|(&it, ns)| (used(self, it) - ns) * 1000 / time).collect()
    }
}

const ANY: u8 = 0b1111;

#[track_caller]
fn assert_near(shares: &[Nanos], expected: &[Nanos]) {
    assert!(shares.iter().zip(expected).all(|(a, b)| a.abs_diff(*b) <= 15), "{shares:?}");
}

#[test]
fn as_many_threads_as_cores_run_with_no_tick() {
    let mut machine = Machine::new(4);
    let threads = [0; 4].map(|nice| machine.spawn(nice, ANY));
    assert_eq!(machine.schedule.deadline(), None);
    assert_eq!(machine.shares(&threads, SECOND), [1000; 4]);
}

#[test]
fn five_threads_share_four_cores_equally() {
    let mut machine = Machine::new(4);
    let threads = [0; 5].map(|nice| machine.spawn(nice, ANY));
    assert_near(&machine.shares(&threads, 10 * SECOND), &[800; 5]);
}

#[test]
fn each_step_of_niceness_is_a_factor_of_a_quarter() {
    for (nice, expected) in [(1, [556, 444]), (5, [753, 247]), (-10, [97, 903]), (19, [986, 14])] {
        let mut machine = Machine::new(1);
        let threads = [0, nice].map(|nice| machine.spawn(nice, ANY));
        assert_near(&machine.shares(&threads, 60 * SECOND), &expected);
    }
}

#[test]
fn a_thread_that_deserves_more_than_a_core_leaves_the_rest_fair_shares() {
    let mut machine = Machine::new(2);
    let threads = [-20, 0, 0, 5].map(|nice| machine.spawn(nice, ANY));
    assert_near(&machine.shares(&threads, 60 * SECOND), &[1000, 430, 430, 140]);
}

#[test]
fn time_on_a_core_that_nobody_else_could_use_is_no_debt() {
    let mut machine = Machine::new(2);
    let [alone, ..] = [0b10, 0b01, 0b01].map(|affinity| machine.spawn(0, affinity));
    machine.run_for(60 * SECOND);
    let newcomer = machine.spawn(0, 0b10);
    assert_near(&machine.shares(&[alone, newcomer], 10 * SECOND), &[500, 500]);
}

#[test]
fn a_crowded_core_leaves_the_others_fair() {
    for (crowd, affinity, others, share) in [(4, ANY, 4, 750), (10, 0b10, 2, 500)] {
        let mut machine = Machine::new(4);
        (0..crowd).for_each(|_| _ = machine.spawn(0, 0b1));
        let threads: Vec<_> = (0..others).map(|_| machine.spawn(0, affinity)).collect();
        machine.run_for(10 * SECOND);
        assert_near(&machine.shares(&threads, 60 * SECOND), &vec![share; others]);
    }
}

#[test]
fn a_nice_thread_pays_for_its_time_in_the_kernel_only_once_it_has_left() {
    let mut machine = Machine::new(1);
    let [nice, busy] = [19, 0].map(|nice| machine.spawn(nice, ANY));
    machine.run_for(SLICE_NS);
    assert_eq!(machine.schedule.running(CoreId::FIRST), Some(busy));
    machine.change(|schedule, caller| schedule.defer_debt(nice, caller));
    machine.run_for(SLICE_NS);
    assert_eq!(machine.schedule.running(CoreId::FIRST), Some(nice));
    assert!(machine.schedule.take_up_debt(CoreId::FIRST));
    machine.change(Schedule::switch);
    assert_eq!(machine.shares(&[nice], 60 * SLICE_NS), [0]);
}

#[test]
fn a_sleeper_wakes_on_the_free_core_and_disturbs_no_other() {
    let mut machine = Machine::new(4);
    let [.., sleeper] = [0; 4].map(|nice| machine.spawn(nice, ANY));
    let core = machine.schedule.core_running(sleeper).unwrap();
    machine.interrupts = 0;
    for _ in 0..100 {
        machine.sleep(core, Some(machine.now + 10 * MS));
        machine.run_for(10 * MS);
        assert_eq!(machine.schedule.running(core), Some(sleeper));
    }
    assert_eq!(machine.interrupts, 100);
}

#[test]
fn threads_leave_the_core_of_devices_and_those_of_workers_until_last() {
    let mut machine = Machine::new(4);
    let next_core = |machine: &mut Machine| {
        let thread = machine.change(|schedule, caller| schedule.add(caller).unwrap());
        machine.schedule.core_running(thread).unwrap()
    };
    let own = next_core(&mut machine);
    let worker = machine.schedule.call_worker(own).unwrap();
    let [second, third, fourth] = [(); 3].map(|()| next_core(&mut machine));
    assert!(![own, worker, second].contains(&CoreId::FIRST));
    assert_eq!([third, fourth], [CoreId::FIRST, worker]);
    assert_eq!(machine.schedule.workers(), CoreSet::NONE);
    assert_eq!(machine.schedule.call_worker(own), None);
}

#[test]
fn with_no_free_core_a_sleeper_takes_that_of_the_nicest_thread() {
    let mut machine = Machine::new(2);
    let sleeper = machine.spawn(0, ANY);
    machine.sleep(CoreId::FIRST, Some(SECOND));
    let [busy, _nice] = [0, 19].map(|nice| machine.spawn(nice, ANY));
    machine.run_for(SECOND);
    assert!([sleeper, busy].iter().all(|&it| machine.schedule.core_running(it).is_some()));
}

#[test]
fn one_waiter_is_woken_alone_however_many_threads_sleep() {
    let mut machine = Machine::new(1);
    let mut sleeper = || (machine.spawn(0, ANY), machine.sleep(CoreId::FIRST, None)).0;
    let threads: Vec<_> = (0..1000).map(|_| sleeper()).collect();
    let mut waiters = Waiters::NONE;
    waiters.insert(threads[700]);
    machine.change(|schedule, caller| schedule.wake_all(waiters, caller));
    let woken = threads.iter().filter(|&&it| machine.schedule.state(it) == State::Runnable);
    assert!(woken.eq([&threads[700]]));
}

/// Threads sleep, wake and change their cores at random. None runs where it may not, or twice, or
/// sleeps too long, and no core is left idle while a thread waits that it could run.
#[test]
fn no_core_idles_while_a_thread_waits_for_it() {
    for seed in 0..50 {
        let (mut random, mut machine) = (fastrand::Rng::with_seed(seed), Machine::new(4));
        let threads: Vec<_> = (0..random.usize(2..40)).map(|_| machine.spawn(0, ANY)).collect();
        let has_affinities = seed % 2 == 1;
        for _ in 0..1000 {
            let (core, thread) =
                (CoreId::new(random.usize(..)), threads[random.usize(..threads.len())]);
            machine.is_slow_to_answer = random.u8(..3) > 0;
            machine.change(|_, _| {});
            match random.u8(..8) {
                0..4 if machine.schedule.running(core).is_some() => {
                    machine.sleep(core, random.bool().then(|| machine.now + random.u64(1..90 * MS)))
                }
                4 | 5 => machine.change(|schedule, caller| schedule.wake(thread, caller)),
                6 if has_affinities => {
                    let affinity = CoreSet::from_bits(random.u8(1..=ANY));
                    let settings = Settings { nice: Nice::clamping(random.i32(-5..5)), affinity };
                    machine.change(|schedule, caller| schedule.configure(thread, settings, caller))
                }
                _ => machine.run_for(random.u64(..SLICE_NS)),
            }
            if machine.is_slow_to_answer {
                continue;
            }
            let schedule = &machine.schedule;
            for &thread in &threads {
                let allowed = schedule.settings(thread).affinity;
                let is_stranded = allowed.iter().any(|core| schedule.running(core).is_none());
                let cores =
                    machine.online.iter().filter(|&it| schedule.running(it) == Some(thread));
                match (schedule.state(thread), &cores.collect::<Vec<_>>()[..]) {
                    (State::Runnable, &[core]) => assert!(allowed.contains(core), "seed {seed}"),
                    (State::Runnable, []) => assert!(!is_stranded, "seed {seed}"),
                    (State::Sleeping { until, .. }, []) => {
                        assert!(until.is_none_or(|until| until > machine.now), "seed {seed}")
                    }
                    other => panic!("seed {seed}: {other:?}"),
                }
            }
        }
    }
}

#[test]
fn sets_of_cores_are_listed_as_linux_lists_them() {
    let lists = [0b0000, 0b0001, 0b1111, 0b1011, 0b1010, 0b0110]
        .map(|bits| CoreSet::from_bits(bits).to_string());
    assert_eq!(lists, ["", "0", "0-3", "0-1,3", "1,3", "1-2"]);
}
