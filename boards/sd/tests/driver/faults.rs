//! Requests when the bus, the card or the controller fails.

use crate::mock::card::Card;
use crate::mock::controller::Fault;
use crate::*;

/// Every fault that the controller reports, at each block of a request.
fn reported_faults(blocks: u32) -> impl Iterator<Item = Fault> {
    let kinds = [
        Fault::CrcAtBlock,
        Fault::TimeoutAtBlock,
        Fault::BrownOutAtBlock,
        Fault::ProgramFailsAtBlock,
    ];
    let in_data = (0..blocks).flat_map(move |block| kinds.map(|kind| kind(block)));
    in_data.chain([Fault::CommandLost, Fault::ReplyGarbled, Fault::StopLost])
}

#[test]
fn one_fault_anywhere_in_a_request_is_hidden_and_touches_no_other_sector() {
    for blocks in [1, 4] {
        let mut bench = Bench::new(Model::of_size(4 * GIB));
        for (seed, fault) in (0..).zip(reported_faults(blocks)) {
            let data = pattern(seed, blocks as usize);
            bench.slot.controller().faults.push_back(fault);
            bench.assert_round_trip(100, &data);
            bench.slot.controller().faults.push_back(fault);
            assert_eq!(bench.read(100, blocks as usize), Ok(data), "{fault:?}");
        }
        assert_eq!(bench.slot.card().sectors.len(), blocks as usize);
        assert_eq!(bench.slot.controller().card_hz(), Some(50_000_000));
    }
}

#[test]
fn any_two_faults_in_a_row_are_hidden() {
    let mut bench = Bench::in_slot(Slot::holding(Some(Model::of_size(GIB))).in_fast_time());
    let pairs = reported_faults(2).flat_map(|a| reported_faults(2).map(move |b| [a, b]));
    for (seed, pair) in (0..).zip(pairs) {
        bench.slot.controller().faults.extend(pair);
        bench.assert_round_trip(7, &pattern(seed, 2));
    }
}

#[test]
fn a_damaged_block_costs_a_stop_and_a_second_try_but_no_new_start() {
    let mut bench = Bench::new(Model { program_ns: 0, ..Model::of_size(4 * GIB) });
    bench.slot.controller().faults.push_back(Fault::CrcAtBlock(2));
    bench.write(0, &pattern(1, 4)).unwrap();
    assert_eq!(bench.slot.controller().commands, [25, 13, 12, 13, 25, 13]);
}

#[test]
fn a_lasting_fault_is_reported_after_four_tries_and_the_card_works_afterwards() {
    for (fault, error) in [
        (Fault::CommandLost, Error::NoAnswer),
        (Fault::CrcAtBlock(3), Error::Garbled),
        (Fault::TimeoutAtBlock(1), Error::Timeout),
        (Fault::ProgramFailsAtBlock(2), Error::Refused(0x0008_0D00)),
    ] {
        let mut bench = Bench::new(Model::of_size(4 * GIB));
        bench.slot.controller().faults.extend([fault; 4]);
        assert_eq!(bench.write(50, &pattern(1, 4)), Err(error));
        assert!(bench.slot.controller().faults.is_empty());
        bench.assert_round_trip(50, &pattern(2, 4));
    }
}

#[test]
fn a_request_that_is_given_up_in_mid_write_does_not_harm_the_next() {
    let mut bench = Bench::new(Model::of_size(4 * GIB));
    bench.slot.controller().faults.push_back(Fault::HangAtBlock(2));
    assert_eq!(bench.write(0, &pattern(1, 4)), Err(Error::Stuck));
    assert_eq!(bench.disk.service(Buffer::Write(&[])), None);
    bench.assert_round_trip(100, &pattern(2, 4));
    assert_eq!(bench.slot.card().sectors.len(), 2 + 4);
}

#[test]
fn a_transfer_that_ends_early_with_a_timeout_does_not_hold_the_interrupt_line() {
    let mut bench = Bench::in_slot(Slot::holding(Some(Model::of_size(GIB))).in_fast_time());
    bench.slot.controller().faults.push_back(Fault::EndAtBlock(1));
    bench.assert_round_trip(0, &pattern(1, 4));
}

#[test]
fn a_bus_that_cannot_carry_high_speed_is_slowed_down() {
    let mut bench = Bench::new(Model::of_size(4 * GIB));
    bench.slot.controller().clean_up_to_hz = 25_000_000;
    bench.assert_round_trip(0, &pattern(1, 4));
    assert_eq!(bench.slot.controller().card_hz(), Some(25_000_000));
}

#[test]
fn a_card_that_is_pulled_out_while_asleep_fails_requests_until_it_is_back() {
    let mut bench = Bench::new(Model::of_size(4 * GIB));
    bench.assert_round_trip(0, &pattern(1, 2));
    bench.disk.sleep();
    let mut card = bench.slot.controller().card.take().unwrap();
    assert_eq!(bench.read(0, 2), Err(Error::NoAnswer));
    card.session = Default::default();
    bench.slot.controller().card = Some(card);
    assert_eq!(bench.read(0, 2), Ok(pattern(1, 2)));
}

#[test]
fn another_card_in_the_slot_is_never_written() {
    let mut bench = Bench::new(Model::of_size(4 * GIB));
    *bench.slot.card() = Card::new(Model { serial: 2, ..Model::of_size(4 * GIB) });
    for _ in 0..3 {
        assert_eq!(bench.write(0, &pattern(1, 2)), Err(Error::Changed));
    }
    assert!(bench.slot.card().sectors.is_empty());
}
