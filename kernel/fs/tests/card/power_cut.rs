//! Cuts the power after every sector that a random workload writes.

use concertina_fs::fat::{Error, Kind};

use crate::model::{Model, is_within};
use crate::support::{Disk, Paths, Tree, for_seeds, noise};

/// Calls `check` on the card as it would be after each sector of `writes`.
pub fn after_each_sector(card: &Disk, writes: &[(u64, Vec<u8>)], mut check: impl FnMut(Disk)) {
    for (first, bytes) in writes {
        for (sector, contents) in (*first as usize..).zip(bytes.chunks(512)) {
            card.state().bytes[sector * 512..][..512].copy_from_slice(contents);
            check(card.copy());
        }
    }
}

/// The card mounts, all of it can be read, and `synced` is whole, even once the card has been filled.
fn check_next_boot(card: Disk, synced: &Tree) {
    let mut volume = card.mount();
    if let Ok(filler) = volume.make("/filler", Kind::File) {
        let filled = volume.write(&filler, 0, &[0xEE; 100 * 512]);
        assert!(matches!(filled, Ok(_) | Err(Error::NoSpace)));
        assert_eq!(volume.free(), 0);
    }
    let tree = volume.tree().unwrap();
    for (path, contents) in synced {
        assert!(tree.get(path) == Some(contents), "{path} was harmed");
    }
}

#[test]
fn fuzz_files_that_were_synced_and_not_touched_since_are_whole() {
    for_seeds(6, |random| {
        let disk = Disk::formatted(100, 1);
        let (card, mut volume) = (disk.copy(), disk.mount());
        let (mut model, mut synced) = (Model::default(), Tree::new());
        for _ in 0..100 {
            let will_sync = random.u8(..8) == 0;
            let touched = model.step(&mut volume, random);
            synced.retain(|path, _| !touched.iter().any(|top| is_within(path, top)));
            if will_sync {
                volume.sync().unwrap();
            }
            let writes = std::mem::take(&mut disk.state().writes);
            after_each_sector(&card, &writes, |card| check_next_boot(card, &synced));
            if will_sync {
                synced = model.tree.clone();
            }
        }
    });
}

#[test]
fn a_chain_that_spans_table_sectors_is_never_left_broken() {
    let disk = Disk::formatted(400, 1);
    let (card, mut volume) = (disk.copy(), disk.mount());
    let file = volume.put("/file", &noise(1, 100 * 512));
    volume.sync().unwrap();
    volume.write(&file, 100 * 512, &noise(2, 200 * 512)).unwrap();
    volume.sync().unwrap();
    volume.resize(&file, 100 * 512).unwrap();
    volume.sync().unwrap();
    after_each_sector(&card, &disk.state().writes, |card| {
        let contents = card.mount().tree().unwrap().remove("/file").flatten().unwrap_or_default();
        assert!([noise(1, 100 * 512), noise(2, 200 * 512)].concat().starts_with(&contents));
    });
}

#[test]
fn renaming_over_a_file_leaves_the_old_or_the_new() {
    let disk = Disk::formatted(100, 1);
    let mut volume = disk.mount();
    volume.put("/settings", &noise(1, 3000));
    volume.sync().unwrap();
    let card = disk.copy();
    disk.state().writes.clear();

    volume.put("/settings.new", &noise(2, 2000));
    volume.move_to("/settings.new", "/settings").unwrap();
    volume.sync().unwrap();
    after_each_sector(&card, &disk.state().writes, |card| {
        let mut volume = card.mount();
        // As the next run of the program would.
        assert!(matches!(volume.delete("/settings.new"), Ok(()) | Err(Error::NotFound)));
        assert!([noise(1, 3000), noise(2, 2000)].contains(&volume.get("/settings").unwrap()));
    });
    assert_eq!(card.mount().get("/settings").unwrap(), noise(2, 2000));
}
