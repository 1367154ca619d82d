//! Letting the disk sleep, the write budget, and the modelled energy account.

use concertina_pager::{
    Direction, DiskPower, Event, Goal, Nanos, PAGE_BYTES, Profile, ProfileKind, Reason, Settings,
    Spindown, Stats,
};
use fastrand::Rng;

use crate::system::System;

const SECOND: Nanos = 1_000_000_000;

/// Freedman's disk serves one read after each of the idle `gaps`.
fn replay(spindown: Spindown, gaps: impl IntoIterator<Item = Nanos>) -> Stats {
    let mut disk =
        DiskPower::new(&Settings { spindown, profile: ProfileKind::Hdd, ..Settings::default() }, 0);
    let mut now = 0;
    for gap in gaps {
        now += gap;
        if let Some(time) = disk.sleep_at().filter(|&time| time < now) {
            disk.sleep(time);
        }
        now += disk.begin(now, Reason::SwapRead).unwrap_or(0) + Profile::HDD.read_ns;
        disk.end(now, Direction::Read, 4096);
    }
    let mut stats = Stats::default();
    disk.report(now, &mut stats);
    stats
}

fn disk_uj(stats: &Stats) -> [u64; 4] {
    [
        stats.energy_disk_active_uj,
        stats.energy_disk_idle_uj,
        stats.energy_disk_asleep_uj,
        stats.energy_disk_spinup_uj,
    ]
}

#[test]
fn the_account_follows_freedmans_figures() {
    // 23 mJ a request, 2 s at 0.95 W, 8 s at 0.1 W, and 94 mJ to spin up.
    let stats = replay(Spindown::After(2 * SECOND), [10 * SECOND]);
    assert_eq!(disk_uj(&stats), [23_000, 1_900_000, 800_000, 94_000]);
    assert_eq!((stats.disk_sleeps, stats.disk_wakes_swap_read), (1, 1));
    assert_eq!(disk_uj(&replay(Spindown::Never, [10 * SECOND])), [23_000, 9_500_000, 0, 0]);
}

#[test]
fn the_threshold_rises_after_an_early_wake_and_falls_after_a_long_sleep() {
    assert_eq!(replay(Spindown::Adaptive, [3 * SECOND]).disk_spindown_ms, 4000);
    assert_eq!(replay(Spindown::Adaptive, [100 * SECOND]).disk_spindown_ms, 1500);
}

#[test]
fn on_a_bursty_trace_adaptive_sleep_beats_every_fixed_timer() {
    // Spells of requests up to 4 s apart take turns with spells of requests 20 to 60 s apart.
    let (mut rng, mut trace) = (Rng::with_seed(3), Vec::new());
    for gaps in [SECOND..4 * SECOND, 20 * SECOND..60 * SECOND].iter().cycle().take(40) {
        trace.extend((0..100).map(|_| rng.u64(gaps.clone())));
    }
    // A wait for a disk that has only just gone to sleep counts as much as five seconds of idling.
    let cost = |spindown| {
        let stats = replay(spindown, trace.iter().copied());
        disk_uj(&stats).iter().sum::<u64>() + stats.disk_wakes_early * 5 * Profile::HDD.idle_uw
    };
    let adaptive = cost(Spindown::Adaptive);
    for seconds in 1..=16 {
        let fixed = cost(Spindown::After(seconds * SECOND));
        assert!(adaptive < fixed, "{adaptive} against {fixed} for {seconds} s");
    }
}

#[test]
fn an_idle_system_with_pages_on_disk_comes_to_rest() {
    let mut system = System::new(2048, 16_384, Settings::default());
    let space = system.program(10_000);
    system.fill(space, 0..10_000, 2000);
    system.rest(SECOND);
    assert_eq!(
        system
            .rise(|stats| stats.swap_reads + stats.swap_writes, |system| system.rest(600 * SECOND)),
        0
    );
    let stats = system.pager.stats();
    assert!(stats.pages_disk > 5000 && stats.disk_asleep == 1 && stats.energy_codec_uj > 0);
}

/// How many passes of a loop that is short of frames it takes before cold pages are written.
fn passes_before_a_write(settings: Settings, asleep: bool) -> usize {
    let mut system = System::new(1024, 8192, settings);
    let space = system.program(2400);
    system.fill(space, 0..2400, 1000);
    if asleep {
        system.pager.disk().sleep(0);
    }
    let mut passes = std::iter::repeat_with(|| {
        system.fill(space, 1600..2400, 1000);
        system.pager.stats()
    });
    let count = passes.by_ref().take(3000).position(|stats| stats.swap_writes > 0).unwrap();
    system.rest(0);
    assert_eq!(system.pager.stats().disk_wakes_swap_write, asleep.into());
    count
}

#[test]
fn writes_wait_longer_for_a_sleeping_disk_and_for_a_costly_one() {
    let awake = passes_before_a_write(Settings::default(), false);
    assert!(passes_before_a_write(Settings::default(), true) > 3 * awake);
    let hdd = Settings { profile: ProfileKind::Hdd, ..Settings::default() };
    let for_speed = passes_before_a_write(hdd, false);
    assert!(for_speed > 3 * awake);
    assert!(
        passes_before_a_write(Settings { goal: Goal::Energy, ..Settings::default() }, false)
            < awake
    );
}

#[test]
fn the_write_budget_yields_only_to_save_a_task_and_is_new_each_day() {
    let mut system =
        System::new(1024, 8192, Settings { write_budget: Some(1 << 20), ..Settings::default() });
    let space = system.program(4000);
    system.fill(space, 0..1050, PAGE_BYTES);
    system.fill(space, 1200..2200, 100);
    let stats = system.pager.stats();
    assert!((1..=1 << 20).contains(&stats.swap_write_bytes), "{stats:?}");
    assert_eq!(system.pager.take_event(), None);

    system.rest(86_400 * SECOND);
    system.fill(space, 2200..2400, PAGE_BYTES);
    assert!((1 << 20..=2 << 20).contains(&system.pager.stats().swap_write_bytes));
    assert_eq!(system.pager.take_event(), None);

    system.fill(space, 2400..3000, PAGE_BYTES);
    assert_eq!([(); 2].map(|()| system.pager.take_event()), [Some(Event::OverBudget), None]);
    system.shut_down(false);
}
