//! The driver against a strict model of the controller and the card.

mod faults;
mod mock;
mod programming;
mod random;
mod requests;
mod start_up;

use concertina_sd::{Buffer, Direction, Disk, Error};
use mock::Slot;
use mock::card::Model;

const GIB: u64 = 1 << 30;
const MS: u64 = 1_000_000;

/// A started card, and the slot to tamper with.
struct Bench {
    slot: Slot,
    disk: Disk<Slot>,
}

impl Bench {
    fn new(model: Model) -> Self {
        Self::in_slot(Slot::holding(Some(model)))
    }

    fn in_slot(slot: Slot) -> Self {
        let disk = slot.open().unwrap();
        slot.controller().commands.clear();
        Self { slot, disk }
    }

    fn write(&mut self, sector: u64, data: &[u8]) -> Result<(), Error> {
        self.slot.transfer(&mut self.disk, Direction::Write, sector, &mut data.to_vec())
    }

    fn read(&mut self, sector: u64, sectors: usize) -> Result<Vec<u8>, Error> {
        let mut data = vec![0xEE; sectors * 512];
        self.slot.transfer(&mut self.disk, Direction::Read, sector, &mut data).map(|()| data)
    }

    /// Writes, finds the data in the right sectors of the card, and reads it back.
    #[track_caller]
    fn assert_round_trip(&mut self, sector: u64, data: &[u8]) {
        assert_eq!(self.write(sector, data), Ok(()));
        for (sector, expected) in (sector..).zip(data.chunks(512)) {
            assert_eq!(self.slot.card().sectors[&sector], expected, "sector {sector}");
        }
        assert_eq!(self.read(sector, data.len() / 512).as_deref(), Ok(data));
    }
}

/// Sectors that differ from each other and from those of another seed.
fn pattern(seed: u32, sectors: usize) -> Vec<u8> {
    let words = 0..sectors as u32 * 128;
    words.flat_map(|i| (i ^ seed << 20).wrapping_mul(0x9E37_79B1).to_le_bytes()).collect()
}
