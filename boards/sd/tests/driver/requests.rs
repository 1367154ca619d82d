//! Requests, sleep and wake when nothing is broken.

use crate::mock::card::State;
use crate::*;

#[test]
fn a_request_is_one_command_and_a_write_is_confirmed() {
    let mut bench = Bench::new(Model::of_size(4 * GIB));
    bench.assert_round_trip(1000, &pattern(1, 1));
    bench.assert_round_trip(2000, &pattern(2, 512));
    assert_eq!(bench.slot.controller().commands, [24, 13, 17, 25, 13, 18]);
    assert_eq!(bench.slot.card().sectors.len(), 513);
}

#[test]
fn the_driver_never_waits_for_a_slow_card() {
    let mut bench = Bench::new(Model { program_ns: 500_000_000, ..Model::of_size(4 * GIB) });
    bench.slot.controller().block_ns = 100_000_000;
    let now_ns = || bench.slot.controller().now_ns;
    let (data, began_ns) = (pattern(1, 8), now_ns());
    bench.disk.start(Direction::Write, 0, data.len()).unwrap();
    let mut in_driver_ns = now_ns() - began_ns;
    let result = loop {
        assert!(bench.slot.controller().skip());
        let entered_ns = now_ns();
        let result = bench.disk.service(Buffer::Write(&data));
        in_driver_ns += now_ns() - entered_ns;
        if let Some(result) = result {
            break result;
        }
    };
    assert_eq!(result, Ok(()));
    assert!(now_ns() - began_ns > 1_300_000_000);
    assert!(in_driver_ns < 500_000, "{in_driver_ns} ns");
}

#[test]
fn a_card_that_is_always_ready_does_not_keep_the_processor() {
    let mut bench = Bench::new(Model::of_size(4 * GIB));
    bench.slot.controller().block_ns = 0;
    let data = pattern(1, 512);
    bench.disk.start(Direction::Write, 0, data.len()).unwrap();
    bench.slot.controller().skip();
    assert_eq!(bench.disk.service(Buffer::Write(&data)), None);
    assert!((1..=16).contains(&bench.slot.card().sectors.len()));
}

#[test]
fn a_write_is_not_done_until_the_card_has_programmed_it() {
    let mut bench = Bench::new(Model::of_size(4 * GIB));
    bench.slot.controller().hasty = true;
    bench.write(0, &pattern(1, 4)).unwrap();
    assert_eq!(bench.slot.card().session.state, State::Transfer);
}

#[test]
fn requests_that_do_not_fit_never_reach_the_card() {
    let mut bench = Bench::new(Model::of_size(GIB));
    let end = bench.disk.sectors();
    for (sector, len_bytes) in [(0, 0), (0, 513), (end - 1, 1024), (u64::MAX, 512), (0, 32 << 20)] {
        assert_eq!(bench.disk.start(Direction::Write, sector, len_bytes), Err(Error::BadRequest));
    }
    assert_eq!(bench.slot.controller().commands, []);
    bench.disk.start(Direction::Read, 0, 512).unwrap();
    assert_eq!(bench.disk.start(Direction::Read, 1, 512), Err(Error::BadRequest));
}

#[test]
fn a_buffer_that_is_short_or_goes_the_wrong_way_fails_the_request_at_once() {
    for is_short in [true, false] {
        let mut bench = Bench::new(Model::of_size(GIB));
        let mut data = pattern(1, 2);
        bench.disk.start(Direction::Write, 0, data.len()).unwrap();
        let result = loop {
            assert!(bench.slot.controller().skip());
            let buffer =
                if is_short { Buffer::Write(&data[..512]) } else { Buffer::Read(&mut data) };
            if let Some(result) = bench.disk.service(buffer) {
                break result;
            }
        };
        assert_eq!(result, Err(Error::BadRequest));
        assert_eq!(bench.slot.controller().commands, [25]);
        bench.assert_round_trip(0, &data);
    }
}

#[test]
fn a_protected_card_is_only_read() {
    let mut bench = Bench::new(Model { write_protected: true, ..Model::of_size(GIB) });
    assert!(bench.disk.is_read_only());
    assert_eq!(bench.write(0, &pattern(1, 1)), Err(Error::ReadOnly));
    assert_eq!(bench.read(0, 1), Ok(vec![0; 512]));
}

#[test]
fn sleep_stops_the_clock_and_a_request_wakes_the_card_without_a_new_start() {
    let mut bench = Bench::new(Model::of_size(4 * GIB));
    for seed in 0..3 {
        bench.disk.sleep();
        bench.disk.sleep();
        assert_eq!(bench.slot.controller().card_hz(), None);
        assert_eq!(bench.slot.card().session.state, State::Standby);
        bench.assert_round_trip(10, &pattern(seed, 2));
    }
    assert_eq!(bench.slot.card().resets, 1);
}

#[test]
fn a_busy_card_is_not_put_to_sleep() {
    let mut bench = Bench::new(Model::of_size(4 * GIB));
    bench.disk.start(Direction::Read, 0, 512).unwrap();
    bench.disk.sleep();
    assert_eq!(bench.slot.controller().card_hz(), Some(50_000_000));
}
