//! Ten times the files take about ten times the requests, for a caller that holds no node.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use concertina_fs::fat::{Kind, Volume};

use crate::other_tools::fsck;
use crate::support::{Disk, NOW, Paths};

type Step<'a> = &'a dyn Fn(&mut Volume<Disk>, usize);

fn path(folder: usize, number: usize) -> String {
    format!("/{folder}/a rather long name, number {number}")
}

/// The reads that it takes to make, open, rename, replace and remove that many files.
fn reads_for(files: usize) -> [usize; 5] {
    let disk = Disk::formatted(files + 600, 8);
    let mut volume = disk.mount();
    volume.make("/0", Kind::Directory).unwrap();
    let longer = |n| path(0, n) + ", which has grown";
    let steps: [Step; 5] = [
        &|volume, n| drop(volume.put(&path(0, n), b"x")),
        &|volume, n| assert_eq!(volume.get(&path(0, n * 7 % files)).unwrap(), b"x"),
        &|volume, n| volume.move_to(&path(0, n), &longer(n)).unwrap(),
        &|volume, n| {
            volume.delete(&longer(n)).unwrap();
            volume.put(&path(0, n), b"");
            volume.put(&format!("/0/{n}"), b"");
        },
        &|volume, n| volume.delete(&path(0, files - 1 - n)).unwrap(),
    ];
    let reads = steps.map(|step| {
        disk.state().reads.clear();
        disk.state().writes.clear();
        for n in 0..files {
            step(&mut volume, n);
            volume.release_unused().unwrap();
        }
        disk.state().reads.len()
    });
    assert_eq!(volume.tree().unwrap().len(), files + 1);
    volume.unmount().unwrap();
    fsck(&disk);
    reads
}

#[test]
fn requests_grow_as_the_files_do() {
    let (few, many) = (reads_for(500), reads_for(5000));
    assert!(few.iter().zip(many).all(|(few, many)| many < 13 * few), "{few:?} {many:?}");
}

fn with_folders(folders: usize) -> Disk {
    let disk = Disk::formatted(100, 8);
    let mut volume = disk.mount();
    for folder in 0..folders {
        volume.make(&format!("/{folder}"), Kind::Directory).unwrap();
        (0..200).for_each(|n| drop(volume.put(&path(folder, n), b"")));
    }
    volume.unmount().unwrap();
    disk
}

/// Whether the last file of a folder comes to be found without a search.
fn gets_an_index(disk: &Disk, volume: &mut Volume<Disk>, folder: usize, searches: usize) -> bool {
    for _ in 0..searches {
        disk.state().reads.clear();
        volume.open(&path(folder, 199)).unwrap();
        volume.release_unused().unwrap();
    }
    disk.state().reads.len() < 10
}

#[test]
fn indexes_stay_within_their_limit_and_wait_for_memory() {
    static HEAP_BYTES: AtomicUsize = AtomicUsize::new(0);
    let disk = with_folders(2);
    let mut volume = disk.mount();
    volume.set_index_limit(8 << 10, |bytes| bytes <= HEAP_BYTES.load(Relaxed));
    assert!(!gets_an_index(&disk, &mut volume, 0, 10));
    HEAP_BYTES.store(8 << 10, Relaxed);
    assert!(gets_an_index(&disk, &mut volume, 0, 2));
    assert!(gets_an_index(&disk, &mut volume, 1, 10));
    assert!(!gets_an_index(&disk, &mut volume, 0, 1), "there is room for one");
}

#[test]
fn a_folder_that_is_held_for_its_index_is_stored_and_freed_like_any_other() {
    let disk = with_folders(1);
    let mut volume = disk.mount();
    assert!(gets_an_index(&disk, &mut volume, 0, 10));
    let folder = volume.open("/0").unwrap();
    volume.set_modified(&folder, NOW + 10);
    drop(folder);
    volume.release_unused().unwrap();
    let mut next_boot = disk.copy().mount();
    let folder = next_boot.open("/0").unwrap();
    assert_eq!(next_boot.metadata(&folder).unwrap().modified, NOW + 10);

    (0..200).for_each(|n| volume.delete(&path(0, n)).unwrap());
    volume.delete("/0").unwrap();
    assert_eq!(volume.free(), 99);
}
