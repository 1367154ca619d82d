//! Symbolic links: their form, their mark, and their bad days.

use concertina_fs::fat::{Error, Kind, MAX_LINK_BYTES, Node, Volume};

use crate::other_tools::fsck;
use crate::power_cut::after_each_sector;
use crate::support::{Disk, Paths, for_seeds, name, noise};

fn link(volume: &mut Volume<Disk>, called: &str, target: &[u8]) -> Result<Node, Error> {
    volume.create_link(&volume.root(), &name(called), target)
}

fn target(volume: &mut Volume<Disk>, path: &str) -> Result<Vec<u8>, Error> {
    volume.open(path).and_then(|link| volume.read_link(&link))
}

#[test]
fn a_link_has_the_form_of_macos_but_a_file_of_that_form_is_no_link() {
    let disk = Disk::formatted(50, 1);
    let mut volume = disk.mount();
    let form = format!("{:1067}", "XSym\n0003\n900150983cd24fb0d6963f7d28e17f72\nabc\n");
    link(&mut volume, "link", b"abc").unwrap();
    volume.put("/file", form.as_bytes());
    volume.unmount().unwrap();
    fsck(&disk);

    let mut volume = disk.mount();
    let first = volume.list(&volume.root(), 0).unwrap().unwrap();
    let second = volume.list(&volume.root(), first.next()).unwrap().unwrap();
    assert_eq!((first.is_link(), first.kind(), second.is_link()), (true, Kind::File, false));
    assert_eq!(volume.get("/link").unwrap(), form.as_bytes());
    assert_eq!(target(&mut volume, "/link").unwrap(), b"abc");
    assert_eq!(target(&mut volume, "/file"), Err(Error::BadName));
}

#[test]
fn renaming_keeps_the_mark_with_the_link() {
    let disk = Disk::formatted(50, 1);
    let mut volume = disk.mount();
    let longest = noise(1, MAX_LINK_BYTES);
    link(&mut volume, "a", &longest).unwrap();
    link(&mut volume, "replaced link", b"gone").unwrap();
    volume.put("/replaced file", b"gone");
    volume.put("/file", &noise(2, 1067));
    volume.move_to("/a", "/b").unwrap();
    volume.move_to("/b", "/replaced file").unwrap();
    volume.move_to("/file", "/replaced link").unwrap();
    volume.unmount().unwrap();

    let mut volume = disk.mount();
    assert_eq!(target(&mut volume, "/replaced file").unwrap(), longest);
    assert!(!volume.open("/replaced link").unwrap().is_link());
    fsck(&disk);
}

#[test]
fn a_link_that_is_refused_takes_nothing() {
    let mut volume = Disk::formatted(6, 1).mount();
    link(&mut volume, "first", b"x").unwrap();
    assert_eq!(link(&mut volume, "FIRST", b"y").err(), Some(Error::Exists));
    assert_eq!(link(&mut volume, "empty", b"").err(), Some(Error::NotFound));
    let too_long = [b'x'; MAX_LINK_BYTES + 1];
    assert_eq!(link(&mut volume, "long", &too_long).err(), Some(Error::NameTooLong));
    assert_eq!(link(&mut volume, "second", b"y").err(), Some(Error::NoSpace));
    assert_eq!((volume.free(), volume.tree().unwrap().len()), (2, 1));
}

#[test]
fn fuzz_a_damaged_link_is_an_error() {
    for_seeds(200, |random| {
        let mut volume = Disk::formatted(10, 1).mount();
        let link = link(&mut volume, "link", b"/usr/bin").unwrap();
        let at = random.usize(..43 + 8);
        let byte = volume.contents(&link).unwrap()[at] ^ random.u8(1..);
        volume.write(&link, at as u64, &[byte]).unwrap();
        assert_eq!(volume.read_link(&link), Err(Error::Io));
    });
}

#[test]
fn a_power_cut_leaves_no_half_link() {
    let disk = Disk::formatted(50, 1);
    let (card, mut volume) = (disk.copy(), disk.mount());
    link(&mut volume, "link", &noise(1, 1000)).unwrap();
    after_each_sector(&card, &disk.state().writes, |card| {
        let found = target(&mut card.mount(), "/link");
        assert!([Err(Error::NotFound), Ok(noise(1, 1000))].contains(&found), "{found:?}");
    });
    assert_eq!(target(&mut card.mount(), "/link"), Ok(noise(1, 1000)));
}

#[test]
fn the_next_file_is_never_a_link_or_a_folder() {
    let mut volume = Disk::formatted(50, 1).mount();
    volume.put("/first", b"1");
    link(&mut volume, "link", b"first").unwrap();
    volume.create(&volume.root(), &name("folder"), Kind::Directory).unwrap();
    volume.put("/last", b"2");
    let [first, last] = ["/first", "/last"].map(|path| volume.open(path).unwrap());
    let next = volume.next_file(&first).unwrap().unwrap();
    assert_eq!(next.inode, volume.metadata(&last).unwrap().inode);
    assert!(volume.next_file(&last).unwrap().is_none());
}
