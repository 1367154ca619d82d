//! Recovery while the card programs. The model objects if it is reset or loses its clock then.

use crate::mock::controller::Fault;
use crate::*;

const SEND_STATUS: u32 = 13;
const STOP: u32 = 12;

fn slow_card(program_ns: u64) -> Bench {
    let model = Model { program_ns, ..Model::of_size(4 * GIB) };
    let bench = Bench::in_slot(Slot::holding(Some(model)).in_fast_time());
    bench.slot.controller().hasty = true;
    bench
}

/// Gives `fault` to every command with this index for the next `ns`.
fn disturb(bench: &Bench, command: u32, fault: Fault, ns: u64) {
    let until_ns = bench.slot.controller().now_ns + ns;
    let noise = move |index, now_ns| (index == command && now_ns < until_ns).then_some(fault);
    bench.slot.controller().noise = Some(Box::new(noise));
}

#[test]
fn a_status_or_a_stop_that_is_garbled_or_lost_is_sent_again() {
    for command in [SEND_STATUS, STOP] {
        for fault in [Fault::ReplyGarbled, Fault::CommandLost] {
            let mut bench = slow_card(400 * MS);
            bench.slot.controller().faults.push_back(Fault::CrcAtBlock(2));
            disturb(&bench, command, fault, 200 * MS);
            bench.assert_round_trip(0, &pattern(1, 4));
            assert_eq!(bench.slot.card().resets, 1, "{fault:?} on command {command}");
        }
    }
}

#[test]
fn a_card_may_take_three_seconds_over_a_write_and_over_its_recovery() {
    let mut bench = slow_card(2900 * MS);
    bench.slot.controller().faults.push_back(Fault::CrcAtBlock(2));
    bench.assert_round_trip(0, &pattern(1, 4));
    assert_eq!(bench.slot.controller().commands.iter().filter(|&&index| index == 25).count(), 2);
}

#[test]
fn a_card_that_says_that_it_programs_fails_requests_and_is_never_reset() {
    let mut bench = slow_card(20_000 * MS);
    assert_eq!(bench.write(0, &pattern(1, 2)), Err(Error::Timeout));
    bench.disk.sleep();
    assert_eq!(bench.read(0, 2), Err(Error::Timeout));
    assert!(bench.slot.request_ns() < 3100 * MS, "one request waits once");

    bench.slot.controller().pass(20_000 * MS);
    assert_eq!(bench.read(0, 2), Ok(pattern(1, 2)));
    assert_eq!(bench.slot.card().resets, 1);
}

#[test]
fn a_card_that_falls_silent_in_a_write_gets_its_time_before_it_is_reset() {
    let mut bench = slow_card(2900 * MS);
    disturb(&bench, SEND_STATUS, Fault::CommandLost, 4000 * MS);
    bench.assert_round_trip(0, &pattern(1, 2));
    assert_eq!(bench.slot.card().resets, 2);
}

#[test]
fn a_card_that_falls_silent_in_a_read_is_reset_at_once() {
    let mut bench = slow_card(MS);
    bench.write(0, &pattern(1, 2)).unwrap();
    bench.slot.controller().faults.push_back(Fault::BrownOutAtBlock(1));
    assert_eq!(bench.read(0, 2), Ok(pattern(1, 2)));
    assert!(bench.slot.request_ns() < 200 * MS);
}

#[test]
fn a_card_that_is_pulled_out_is_waited_for_only_once() {
    let mut bench = slow_card(MS);
    bench.slot.controller().card = None;
    for limit_ns in [3200 * MS, 200 * MS] {
        assert_eq!(bench.write(0, &pattern(1, 2)), Err(Error::NoAnswer));
        assert!(bench.slot.request_ns() < limit_ns);
    }
}
