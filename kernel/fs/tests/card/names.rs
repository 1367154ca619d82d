//! Letters beyond ASCII: in short names, and in either case.

use std::fs;

use concertina_fs::fat::{Error, Kind, fold_case};

use crate::other_tools::{image, run};
use crate::support::{Disk, Paths};

#[test]
fn short_names_from_mcopy_are_listed_and_opened_as_they_were_given() {
    let card = image(&Disk::new(vec![0; 34 << 20]));
    let (path, source) = (card.path().to_str().unwrap(), image(&Disk::new(b"text".into())));
    // The first byte of the fourth is the mark of a free slot.
    let mut names = ["/café.txt", "/straße.md", "/É.txt", "/õ.txt", "/søn.ÆØÅ", "/ÑANDÚ.àé"];
    run("mkfs.vfat", &["-F", "32", "-s", "1", path]);
    for name in names {
        let copy = ["-i", path, source.path().to_str().unwrap(), &format!("::{name}")];
        run("mcopy", &copy);
    }
    let mut volume = Disk::new(fs::read(path).unwrap()).mount();
    names.sort();
    assert_eq!(Vec::from_iter(volume.tree().unwrap().into_keys()), names);
    for name in ["/CAFÉ.TXT", "/é.txt", "/Straße.md"] {
        assert_eq!(volume.get(name).unwrap(), b"text");
    }
}

#[test]
fn names_that_differ_only_in_case_are_one() {
    let mut volume = Disk::formatted(40, 1).mount();
    for name in ["/é.txt", "/žluťoučký kůň, a long name", "/ελλάδα", "/ёлка", "/việt"]
    {
        volume.put(name, name.as_bytes());
        assert_eq!(volume.get(&name.to_uppercase()).unwrap(), name.as_bytes());
        assert_eq!(volume.make(&name.to_uppercase(), Kind::File).err(), Some(Error::Exists));
    }
    volume.move_to("/é.txt", "/É.txt").unwrap();
    assert!(volume.tree().unwrap().contains_key("/É.txt"));
}

#[test]
fn every_folded_letter_is_unicodes_lower_case_and_none_becomes_ascii() {
    for letter in ('\0'..=char::MAX).filter(|&letter| fold_case(letter) != letter) {
        assert!(letter.to_lowercase().eq([fold_case(letter)]), "{letter}");
        assert_eq!(letter.is_ascii(), fold_case(letter).is_ascii(), "{letter}");
    }
}

/// Linux makes such cards, and so did the first release.
#[test]
fn files_that_differ_only_in_case_are_each_opened_by_their_own_spelling() {
    let disk = Disk::formatted(40, 1);
    let mut volume = disk.mount();
    for (name, contents) in [("/Q.T", "short"), ("/É.t", "capital"), ("/ü.t", "small")] {
        volume.put(name, contents.as_bytes());
    }
    volume.unmount().unwrap();
    let replace = |old: &[u8], new: &[u8]| {
        let bytes = &mut disk.state().bytes;
        let at = bytes.windows(old.len()).position(|it| it == old).unwrap();
        bytes[at..][..new.len()].copy_from_slice(new);
    };
    replace(b"\xFC\0.\0t", b"\xE9");
    // A third, with only a short name, which reads as `é.t` too.
    replace(b"Q       T  ", b"\x90       T  \x20\x18");
    for is_indexed in [false, true] {
        let mut volume = disk.copy().mount();
        if is_indexed {
            volume.index(&volume.root()).unwrap();
        }
        assert_eq!(volume.get("/É.T").unwrap(), b"capital");
        assert_eq!(volume.get("/é.T").unwrap(), b"small");
        volume.move_to("/é.t", "/other").unwrap();
        assert_eq!(volume.get("/é.t").unwrap(), b"short");
    }
}
