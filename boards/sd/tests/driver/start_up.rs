//! Finding out what the card is, and getting the most from it.

use crate::*;

#[test]
fn every_kind_of_card_is_sized_and_addressed_to_its_last_sector() {
    for bytes in [GIB / 8, GIB, 2 * GIB, 4 * GIB, 32 * GIB, 2048 * GIB] {
        let mut bench = Bench::new(Model::of_size(bytes));
        assert_eq!(bench.disk.sectors(), bytes / 512);
        bench.assert_round_trip(bytes / 512 - 3, &pattern(1, 3));
    }
}

#[test]
fn the_clock_is_the_fastest_that_the_card_allows() {
    for (base_hz, high_speed, hz) in [
        (200_000_000, true, 50_000_000),
        (200_000_000, false, 25_000_000),
        (250_000_000, true, 41_666_666),
        (250_000_000, false, 25_000_000),
    ] {
        let slot = Slot::holding(Some(Model { high_speed, ..Model::of_size(4 * GIB) }));
        slot.controller().base_hz = base_hz;
        let mut bench = Bench::in_slot(slot);
        assert_eq!(bench.slot.controller().card_hz(), Some(hz));
        assert!(bench.slot.card().session.four_lines);
        bench.assert_round_trip(9, &pattern(2, 2));
    }
}

#[test]
fn a_first_generation_card_works_at_default_speed() {
    let model = Model { modern: false, ..Model::of_size(GIB) };
    let mut bench = Bench::new(model);
    assert_eq!(bench.slot.controller().card_hz(), Some(25_000_000));
    assert_eq!(bench.slot.card().resets, 1);
    bench.assert_round_trip(77, &pattern(3, 4));
}

#[test]
fn a_card_may_take_its_whole_second_to_power_up_but_not_for_ever() {
    let open = |power_up_ns| {
        let model = Model { power_up_ns, ..Model::of_size(4 * GIB) };
        Slot::holding(Some(model)).in_fast_time().open().err()
    };
    assert_eq!(open(1_000_000_000), None);
    assert_eq!(open(1 << 60), Some(Error::Timeout));
}

#[test]
fn an_empty_slot_is_reported_quickly() {
    let slot = Slot::holding(None);
    assert_eq!(slot.open().err(), Some(Error::NoAnswer));
    assert!(slot.controller().now_ns < 50_000_000);
}

#[test]
fn a_controller_that_never_leaves_reset_is_reported() {
    let slot = Slot::holding(Some(Model::of_size(GIB))).in_fast_time();
    slot.controller().wedged = true;
    assert_eq!(slot.open().err(), Some(Error::Stuck));
}

#[test]
fn a_base_clock_that_cannot_be_right_is_refused_at_once() {
    for base_hz in [0, 1, 1000] {
        let slot = Slot::holding(Some(Model::of_size(GIB))).in_fast_time();
        assert_eq!(Disk::open(slot.clone(), base_hz).err(), Some(Error::Unsupported));
        assert!(slot.controller().now_ns < 1_000_000);
    }
}

#[test]
fn a_card_that_the_firmware_left_in_mid_transfer_is_started() {
    let mut bench = Bench::new(Model::of_size(4 * GIB));
    bench.disk.start(Direction::Read, 0, 4096).unwrap();
    bench.slot.controller().skip();
    bench.slot.controller().pass(1000);
    Bench::in_slot(bench.slot).assert_round_trip(5, &pattern(4, 2));
}
