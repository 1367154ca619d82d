//! The time that a volume knows of covers all its files.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use concertina_fs::fat::{Kind, TIME_SLACK_SECONDS, Volume};

use crate::other_tools::fsck;
use crate::support::{Disk, NOW, Paths};

#[test]
fn no_file_is_newer_than_that_after_a_power_cut_at_any_write() {
    static CLOCK: AtomicU64 = AtomicU64::new(NOW);
    let disk = Disk::formatted(100, 1);
    disk.mount().set_known_time(NOW).unwrap();
    let cut = disk.copy();
    disk.state().writes.clear();
    let mut volume = Volume::mount(disk.clone(), || CLOCK.load(Relaxed)).unwrap();
    volume.keep_time();
    let file = volume.put("/file", b"old");
    for turn in 0..40 {
        CLOCK.fetch_add(turn * 7 % 50, Relaxed);
        match turn % 3 {
            0 => drop(volume.make(&format!("/{turn}"), Kind::File).unwrap()),
            _ => volume.write(&file, 0, b"new").and_then(|_| volume.store(&file)).unwrap(),
        }
    }
    for (sector, bytes) in &disk.state().writes {
        cut.state().bytes[*sector as usize * 512..][..bytes.len()].copy_from_slice(bytes);
        let mut volume = cut.mount();
        assert!(volume.newest_time() < volume.known_time().unwrap() + TIME_SLACK_SECONDS);
    }
    assert!(cut.mount().newest_time() > NOW + 10 * TIME_SLACK_SECONDS);
}

#[test]
fn a_change_by_another_system_shows_and_the_files_then_tell_the_time() {
    let disk = Disk::formatted(100, 1);
    let mut volume = disk.mount();
    volume.make("/deep", Kind::Directory).unwrap();
    for (path, time) in [("/deep/new", NOW + 1000), ("/wrong", 4_000_000_000)] {
        let file = volume.put(path, b"x");
        volume.set_modified(&file, time);
    }
    volume.set_known_time(NOW).and_then(|()| volume.unmount()).unwrap();
    fsck(&disk);
    assert_eq!(disk.mount().known_time(), Some(NOW));

    let hint_at = 512 + 492;
    disk.state().bytes[hint_at] += 1;
    let mut volume = disk.mount();
    assert_eq!((volume.known_time(), volume.newest_time()), (None, NOW + 1000));

    // Nor is the stored time forgotten, even by a tool that has no clock.
    volume.set_known_time(NOW + 5000).and_then(|()| volume.unmount()).unwrap();
    disk.state().bytes[hint_at] += 1;
    let mut volume = disk.mount();
    volume.put("/more", b"x");
    volume.unmount().unwrap();
    let mut volume = disk.mount();
    assert_eq!((volume.known_time(), volume.newest_time()), (None, NOW + 5000));
}
