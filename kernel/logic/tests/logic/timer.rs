use concertina_logic::timer::Timer;

#[test]
fn a_periodic_timer_counts_what_was_missed_and_keeps_its_beat() {
    let mut timer = Timer { due: Some(100), period: 30 };
    assert_eq!([99, 100, 100, 219, 220].map(|now| timer.take_expirations(now)), [0, 1, 0, 3, 1]);
    assert_eq!(timer.setting(1000), [30, 30]);
}

#[test]
fn a_single_timer_runs_out_once_and_the_longest_period_does_not_wrap() {
    for (period, left) in [(0, 0), (u64::MAX, u64::MAX - 9)] {
        let mut timer = Timer { due: Some(5), period };
        assert_eq!([timer.take_expirations(7), timer.take_expirations(8)], [1, 0]);
        assert_eq!(timer.setting(9), [period, left]);
    }
}
