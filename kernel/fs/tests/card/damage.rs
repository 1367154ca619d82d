//! A damaged volume gives errors. It never panics, loops, or reaches outside the device.

use concertina_fs::fat::{Damage, Error, Kind, Volume};

use crate::model::Model;
use crate::support::{Disk, NOW, Paths, RESERVED_SECTORS, for_seeds, noise};

const TABLE: usize = RESERVED_SECTORS * 512;
const ROOT: usize = TABLE + 2 * 512;

/// `/DIR` is cluster 3, and `/DIR/FILE` is clusters 4 to 8. Then `bytes` are written at `offset`.
fn damaged(offset: usize, bytes: &[u8]) -> Disk {
    let disk = Disk::formatted(100, 1);
    let mut volume = disk.mount();
    volume.make("/DIR", Kind::Directory).unwrap();
    volume.put("/DIR/FILE", &noise(1, 5 * 512));
    volume.unmount().unwrap();
    disk.state().bytes[offset..offset + bytes.len()].copy_from_slice(bytes);
    disk
}

fn with_link(cluster: usize, next: u32) -> Volume<Disk> {
    damaged(TABLE + cluster * 4, &next.to_le_bytes()).mount()
}

#[test]
fn a_bad_boot_sector_is_named() {
    let mount = |offset, bytes: &[u8]| Volume::mount(damaged(offset, bytes), || NOW).err();
    for (offset, bytes) in [(510, [0, 0]), (11, [0, 16]), (22, [9, 0])] {
        assert_eq!(mount(offset, &bytes), Some(Damage::NotFat32.into()), "offset {offset}");
    }
    for (offset, byte) in
        [(13, 0), (13, 3), (14, 0), (16, 0), (35, 1), (36, 0), (40, 0x82), (44, 0), (47, 1)]
    {
        assert_eq!(mount(offset, &[byte]), Some(Damage::Geometry.into()), "offset {offset}");
    }
}

#[test]
fn a_bad_chain_is_named_before_any_byte_is_read() {
    let read = |cluster, next| with_link(cluster, next).get("/DIR/FILE").err();
    assert_eq!(read(8, 0x0FFF_FFF8), None);
    assert_eq!(read(6, 5), Some(Damage::LoopingChain.into()));
    assert_eq!(read(8, 8), Some(Damage::LoopingChain.into()));
    assert_eq!(read(3, 3), Some(Damage::LoopingChain.into()));
    assert_eq!(read(2, 2), Some(Damage::LoopingChain.into()));
    assert_eq!(read(6, 0x0FFF_FFFF), Some(Damage::ShortChain.into()));
    for broken in [0, 1, 102, 0x0FFF_FFF7] {
        assert_eq!(read(6, broken), Some(Damage::BrokenChain.into()));
    }
}

#[test]
fn a_directory_that_contains_itself_is_refused() {
    let first_cluster_of_dir = ROOT + 26;
    assert_eq!(
        damaged(first_cluster_of_dir, &[2]).mount().tree(),
        Err(Damage::LoopingDirectory.into())
    );
}

#[test]
fn a_damaged_file_can_be_removed_and_frees_nothing() {
    let mut volume = with_link(6, 5);
    let free = volume.free();
    assert_eq!(volume.delete("/DIR/FILE"), Err(Damage::LoopingChain.into()));
    assert_eq!(volume.open("/DIR/FILE").err(), Some(Error::NotFound));
    assert_eq!(volume.free(), free);
}

#[test]
fn fuzz_mutated_volumes_are_survived() {
    let mut refusals = 0;
    for_seeds(20, |random| {
        let original = Disk::formatted(120, 1);
        let (mut volume, mut model) = (original.mount(), Model::default());
        for _ in 0..60 {
            model.step(&mut volume, random);
        }
        volume.unmount().unwrap();
        let is_structure = |(_, bytes): &&(u64, Vec<u8>)| bytes.len() == 512 && bytes.contains(&0);
        let structures = Vec::from_iter(
            original
                .state()
                .writes
                .iter()
                .filter(is_structure)
                .map(|write| write.0)
                .chain([0, 0, 1]),
        );

        for _ in 0..100 {
            let disk = original.copy();
            for _ in 0..random.usize(1..8) {
                let sector = *random.choice(&structures).unwrap() as usize;
                let span = random.choice([64, 256, 512]).unwrap();
                let values = [0, 2, 0x0F, 0x10, 0x41, 0xE5, 0xFF, random.u8(..122), random.u8(..)];
                disk.state().bytes[sector * 512 + random.usize(..span)] =
                    random.choice(values).unwrap();
            }
            let Ok(mut volume) = Volume::mount(disk, || NOW) else { continue };
            let mut outcomes = vec![volume.tree().map(drop), volume.usage().map(drop)];
            // Holding the nodes lets those with shared clusters work from stale ideas of them.
            let held = Vec::from_iter(model.tree.keys().filter_map(|path| volume.open(path).ok()));
            for (node, path) in held.iter().zip(model.tree.keys().rev()) {
                outcomes.push(volume.write(node, random.u64(..20_000), &[7; 1500]).map(drop));
                outcomes
                    .push(volume.make(&format!("{path}/A new name"), Kind::Directory).map(drop));
                outcomes.push(volume.resize(node, random.u64(..5000)));
                outcomes.push(volume.name(node).and(volume.contents(node)).map(drop));
                outcomes.push(if random.bool() {
                    volume.delete(path)
                } else {
                    volume.move_to(path, "/A")
                });
            }
            outcomes.push(volume.unmount());
            assert!(!outcomes.contains(&Err(Error::Io)));
            refusals +=
                outcomes.iter().filter(|outcome| matches!(outcome, Err(Error::Damaged(_)))).count();
        }
    });
    assert!(refusals > 100, "the mutations did too little damage");
}

#[test]
fn an_empty_file_that_came_with_clusters_lets_go_before_they_are_freed() {
    let size_of_file = ROOT + 512 + 2 * 32 + 28;
    let disk = damaged(size_of_file, &[0; 4]);
    let mut volume = disk.mount();
    let file = volume.open("/DIR/FILE").unwrap();
    assert_eq!(volume.reserve(&file, 1 << 20, 1 << 20), Err(Error::NoSpace));
    volume.unmount().unwrap();

    let mut volume = disk.mount();
    volume.put("/OTHER", &noise(2, 98 * 512));
    volume.delete("/DIR/FILE").unwrap();
    volume.unmount().unwrap();
    assert_eq!(disk.mount().get("/OTHER").err(), None);
}

#[test]
fn a_directory_without_its_dots_keeps_its_entries_when_it_moves() {
    let disk = damaged(ROOT + 512, &[0xE5]);
    let mut volume = disk.mount();
    volume.put("/DIR/FIRST", b"in the slot of the dot");
    volume.make("/OUTER", Kind::Directory).unwrap();
    volume.move_to("/DIR", "/OUTER/DIR").unwrap();
    assert_eq!(volume.get("/OUTER/DIR/FIRST").unwrap(), b"in the slot of the dot");
}
