//! Every way in which a card's layout can be wrong has its own error.

use concertina_fs::partition::{Error, FAT_TYPE, Partition, SWAP_TYPE, SwapHeader, SwapLog, Table};
use concertina_fs::{Sector, locate};

use crate::support::{Disk, for_seeds};

const MIB: u32 = 2048;
const CARD: u64 = 100 * MIB as u64;
const FAT: (u8, u32, u32) = (FAT_TYPE, MIB, 63 * MIB);
const SWAP: (u8, u32, u32) = (SWAP_TYPE, 64 * MIB, 32 * MIB);

fn mbr(entries: &[(u8, u32, u32)]) -> Sector {
    let mut sector = [0; 512];
    for (entry, (kind, first, sectors)) in sector[446..].chunks_mut(16).zip(entries) {
        entry[4] = *kind;
        entry[8..12].copy_from_slice(&first.to_le_bytes());
        entry[12..].copy_from_slice(&sectors.to_le_bytes());
    }
    sector[510..].copy_from_slice(&[0x55, 0xAA]);
    sector
}

fn locate(mbr: &Sector, header: &Sector) -> Result<SwapLog, Error> {
    SwapLog::locate(Table::parse(mbr, CARD)?.swap()?, header)
}

fn header() -> Sector {
    SwapHeader::new(32 << 20).to_bytes()
}

#[test]
fn a_good_card_gives_both_partitions() {
    let mbr = mbr(&[FAT, SWAP]);
    let fat = Table::parse(&mbr, CARD).unwrap().fat();
    assert_eq!(fat, Ok(Partition { first_sector: 2048, sectors: 63 * 2048 }));
    assert_eq!(
        locate(&mbr, &header()),
        Ok(SwapLog { first_sector: 65 * 2048, len_bytes: 31 << 20 })
    );
}

#[test]
fn the_checksum_is_the_one_zlib_computes() {
    assert_eq!(header()[28..32], 0x7914_DE1E_u32.to_le_bytes());
}

#[test]
fn each_bad_table_has_its_own_error() {
    let swap_at = |first, sectors| locate(&mbr(&[FAT, (SWAP_TYPE, first, sectors)]), &header());
    assert_eq!(locate(&[0; 512], &header()), Err(Error::NoTable));
    assert_eq!(locate(&mbr(&[FAT]), &header()), Err(Error::SwapMissing));
    assert_eq!(swap_at(64 * MIB - 1, 32 * MIB), Err(Error::SwapOverlaps));
    assert_eq!(swap_at(0, MIB), Err(Error::SwapOverlaps));
    assert_eq!(swap_at(64 * MIB, 36 * MIB + 1), Err(Error::SwapPastEnd));
    assert_eq!(swap_at(u32::MAX, u32::MAX), Err(Error::SwapPastEnd));
    assert_eq!(swap_at(64 * MIB, MIB), Err(Error::SwapTooShort));
    assert_eq!(swap_at(64 * MIB, 32 * MIB - 1), Err(Error::SwapTooShort));

    let fat = |entries: &[_]| Table::parse(&mbr(entries), CARD).unwrap().fat();
    assert_eq!(fat(&[SWAP]), Err(Error::FatMissing));
    assert_eq!(fat(&[(FAT_TYPE, MIB, 100 * MIB)]), Err(Error::FatOutsideCard));
}

#[test]
fn no_flipped_bit_of_the_header_passes() {
    for bit in 0..32 * 8 {
        let mut header = header();
        header[bit / 8] ^= 1 << (bit % 8);
        let expected = match bit {
            0..128 => Error::SwapForeign,
            128 => Error::SwapDamaged,
            129..160 => Error::SwapNewer(1 | 1 << (bit - 128)),
            _ => Error::SwapDamaged,
        };
        assert_eq!(locate(&mbr(&[FAT, SWAP]), &header), Err(expected), "bit {bit}");
    }
}

#[test]
fn no_changed_byte_of_the_table_puts_the_log_outside_the_card_or_over_the_files() {
    for (at, value) in (446..512).flat_map(|at| (0..=255).map(move |value| (at, value))) {
        let mut mbr = mbr(&[FAT, SWAP]);
        mbr[at] = value;
        let Ok(log) = locate(&mbr, &header()) else { continue };
        let end = log.first_sector + log.len_bytes / 512;
        assert!(end <= CARD);
        if let Ok(fat) = Table::parse(&mbr, CARD).unwrap().fat() {
            assert!(end <= fat.first_sector || fat.first_sector + fat.sectors <= log.first_sector);
        }
    }
}

#[test]
fn fuzz_the_search_for_a_volume_stays_on_the_card() {
    let boot: Sector = Disk::formatted(10, 1).state().bytes[..512].try_into().unwrap();
    let mut found = 0;
    for_seeds(2000, |random| {
        let mut number = || random.choice([0, 1, MIB, 100 * MIB - 1, 100 * MIB, u32::MAX]).unwrap();
        let entries = [FAT_TYPE, 0x83, 0, 0xEE].map(|kind| (kind, number(), number()));
        let volume = locate::volume(&mbr(&entries[..random.usize(..=4)]), CARD, &mut |sector| {
            assert!(sector < CARD);
            Ok(if random.bool() { boot } else { [0xFF; 512] })
        });
        if let Ok(Partition { first_sector, sectors }) = volume {
            assert!(first_sector > 0 && first_sector + sectors <= CARD);
            found += 1;
        }
    });
    assert!(found > 100);
}
