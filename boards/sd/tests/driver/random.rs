//! Random requests with random faults on every command, those of recovery and start-up too.
//!
//! `CONCERTINA_SEED` gives the first seed, and a failure prints its own.

use crate::mock::controller::{Fault, Noise};
use crate::*;
use fastrand::Rng;

const SEEDS: u64 = 200;
const REQUESTS: u32 = 12;
const SECTORS: usize = 8;

#[test]
fn no_faults_harm_the_card_or_make_a_request_lie() {
    let first: u64 = std::env::var("CONCERTINA_SEED").map_or(0, |seed| seed.parse().unwrap());
    for seed in (0..SEEDS).map(|index| first.wrapping_add(index)) {
        let outcome = std::panic::catch_unwind(|| run(Rng::with_seed(seed)));
        assert!(outcome.is_ok(), "replay this with CONCERTINA_SEED={seed}");
    }
}

fn run(mut rng: Rng) {
    let model = Model::of_size(if rng.bool() { GIB } else { 4 * GIB });
    let slot = Slot::holding(Some(model)).in_fast_time();
    let mut bench = Bench::in_slot(slot);
    bench.slot.controller().hasty = rng.bool();
    bench.slot.controller().noise = Some(noise(rng.fork()));
    for number in 0..REQUESTS {
        let longest_ns = if rng.u8(..16) == 0 { 2900 * MS } else { 100 * MS };
        bench.slot.card().model.program_ns = rng.u64(..longest_ns);
        let first = rng.usize(..SECTORS);
        let sectors = rng.usize(1..=SECTORS - first);
        let (range, before) = (first * 512..(first + sectors) * 512, contents(&bench));
        if rng.bool() {
            let data = pattern(number, sectors);
            let outcome = bench.write(first as u64, &data);
            let after = contents(&bench);
            assert!(after[..range.start] == before[..range.start], "an earlier sector changed");
            assert!(after[range.end..] == before[range.end..], "a later sector changed");
            if outcome.is_ok() {
                assert!(after[range] == data, "the write is not on the card");
                let now_ns = bench.slot.controller().now_ns;
                assert!(!bench.slot.card().is_programming(now_ns), "the write ended early");
            }
        } else if let Ok(data) = bench.read(first as u64, sectors) {
            assert!(data == before[range], "the read gave other data");
        }
        if rng.u8(..4) == 0 {
            bench.disk.sleep();
        }
    }
    bench.slot.controller().noise = None;
    bench.assert_round_trip(0, &pattern(REQUESTS, SECTORS));
}

/// Single faults, and bursts in which every command has the same.
fn noise(mut rng: Rng) -> Noise {
    let one_in = rng.u32(3..30);
    let mut burst = (Fault::CommandLost, 0);
    Box::new(move |_, now_ns| {
        if now_ns >= burst.1 {
            if rng.u32(..one_in) != 0 {
                return None;
            }
            let burst_ns = if rng.u8(..8) == 0 { rng.u64(..200 * MS) } else { 0 };
            burst = (any_fault(&mut rng), now_ns + burst_ns);
        }
        Some(burst.0)
    })
}

fn any_fault(rng: &mut Rng) -> Fault {
    let block = rng.u32(..4);
    match rng.u8(..13) {
        0..3 => Fault::CommandLost,
        3..6 => Fault::ReplyGarbled,
        6 => Fault::CrcAtBlock(block),
        7 => Fault::TimeoutAtBlock(block),
        8 => Fault::EndAtBlock(block),
        9 => Fault::HangAtBlock(block),
        10 => Fault::BrownOutAtBlock(block),
        11 => Fault::ProgramFailsAtBlock(block),
        _ => Fault::StopLost,
    }
}

fn contents(bench: &Bench) -> Vec<u8> {
    let card = bench.slot.card();
    assert!(card.sectors.keys().all(|&sector| sector < SECTORS as u64), "a stray write");
    let sector = |number| card.sectors.get(&number).cloned().unwrap_or(vec![0; 512]);
    (0..SECTORS as u64).map(sector).collect::<Vec<_>>().concat()
}
