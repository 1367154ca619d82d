//! The volume's dirty flag, and a file's archive and read-only attributes.

// The retired calls are made of those that the kernel uses, so these test both.
#![expect(deprecated)]

use concertina_fs::fat::{Kind, Node, Volume};

use crate::other_tools::fsck;
use crate::support::{Disk, Paths, RESERVED_SECTORS};

const FLAG_AT: usize = 65;
const ROOT_SECTOR: usize = RESERVED_SECTORS + 2;
/// Those of `/FILE`, and of what it is renamed to.
const ATTRIBUTES_AT: [usize; 2] = [ROOT_SECTOR * 512 + 11, ROOT_SECTOR * 512 + 32 + 11];
const READ_ONLY: u8 = 0x01;
const ARCHIVE: u8 = 0x20;

type Change = fn(&mut Volume<Disk>, &Node);

/// `/FILE` has been backed up, so it has no attribute.
fn card() -> Disk {
    let disk = Disk::formatted(40, 1);
    let mut volume = disk.mount();
    volume.put("/FILE", &[1; 512]);
    volume.unmount().unwrap();
    disk.state().bytes[ATTRIBUTES_AT[0]] = 0;
    disk.copy()
}

fn flag(disk: &Disk) -> u8 {
    disk.state().bytes[FLAG_AT]
}

#[test]
fn a_change_sets_the_flag_first_and_sync_clears_it_last() {
    let changes: [(Change, usize); 4] = [
        (|volume, file| _ = volume.write(file, 0, b"new").unwrap(), 0),
        (|volume, file| volume.write_direct(file, 0, &mut [2; 512], 512).unwrap(), 0),
        (|volume, file| volume.resize(file, 0).unwrap(), 0),
        (|volume, _| volume.move_to("/FILE", "/MOVED").unwrap(), 1),
    ];
    for (change, entry) in changes {
        let disk = card();
        let mut volume = disk.mount();
        let file = volume.open("/FILE").unwrap();
        change(&mut volume, &file);
        volume.sync().unwrap();
        let writes = disk.state().writes.clone();
        let flags = [0, writes.len() - 1].map(|at| (writes[at].0, writes[at].1[FLAG_AT]));
        assert_eq!(flags, [(0, 1), (0, 0)]);
        assert_eq!(disk.state().bytes[ATTRIBUTES_AT[entry]], ARCHIVE);
        fsck(&disk);
    }
}

#[test]
fn many_small_changes_share_one_flag() {
    let disk = card();
    let mut volume = disk.mount();
    for number in 0..20 {
        volume.put(&format!("/{number}"), b"text");
        volume.store_all().unwrap();
    }
    assert_eq!(disk.state().writes.iter().filter(|write| write.0 == 0).count(), 1);
}

#[test]
fn the_flag_stays_while_a_check_would_find_something() {
    let holds: [Change; 2] = [
        |volume, file| volume.remove(file).unwrap(),
        |volume, file| _ = volume.reserve(file, 5000, 5000).unwrap(),
    ];
    for hold in holds {
        let disk = card();
        let mut volume = disk.mount();
        let file = volume.open("/FILE").unwrap();
        hold(&mut volume, &file);
        volume.sync().unwrap();
        assert_eq!(flag(&disk), 1);
        volume.unmount().unwrap();
        assert_eq!(flag(&disk), 0);
    }

    let disk = card();
    let mut volume = disk.mount();
    disk.state().unwritable_sector = Some(ROOT_SECTOR as u64);
    assert!(volume.make("/LEAKED", Kind::Directory).is_err());
    disk.state().unwritable_sector = None;
    volume.unmount().unwrap();
    assert_eq!(flag(&disk), 1);

    // The next boot finds it set, and leaves it.
    let mut volume = disk.mount();
    volume.put("/more", b"text");
    volume.unmount().unwrap();
    assert_eq!(flag(&disk), 1);
}

#[test]
fn a_boot_sector_that_takes_no_write_keeps_no_file_from_the_card() {
    let disk = card();
    disk.state().unwritable_sector = Some(0);
    let mut volume = disk.mount();
    volume.put("/new", b"text");
    volume.unmount().unwrap();
    assert_eq!(disk.mount().get("/new").unwrap(), b"text");
}

#[test]
fn the_read_only_attribute_is_stored_at_once_and_read_back() {
    let disk = card();
    for read_only in [true, false] {
        let mut volume = disk.mount();
        let file = volume.open("/FILE").unwrap();
        assert_eq!(volume.metadata(&file).unwrap().read_only, !read_only);
        volume.set_read_only(&file, read_only).unwrap();
        assert_eq!(disk.state().bytes[ATTRIBUTES_AT[0]], if read_only { READ_ONLY } else { 0 });
    }
}
