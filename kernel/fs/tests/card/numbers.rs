//! A file keeps its inode number whether or not it is open, and no other has it.

use std::collections::{BTreeMap, BTreeSet};

use concertina_fs::fat::{Node, Volume};

use crate::support::{Disk, Paths, for_seeds};

/// What listing gives, which must be what opening gives.
fn numbers(volume: &mut Volume<Disk>) -> BTreeMap<String, u64> {
    let (mut numbers, mut from) = (BTreeMap::new(), 0);
    while let Some(entry) = volume.list(&volume.root(), from).unwrap() {
        let node = volume.lookup(&volume.root(), &entry.name).unwrap();
        assert_eq!(volume.metadata(&node).unwrap().inode, entry.inode);
        numbers.insert(format!("/{}", String::from_iter(entry.name.chars())), entry.inode);
        from = entry.next();
    }
    numbers
}

fn assert_unique(numbers: impl Iterator<Item = u64>) {
    let mut seen = BTreeSet::new();
    numbers.for_each(|number| assert!(seen.insert(number), "two files have the number {number}"));
}

#[test]
fn numbers_last_through_renames_and_removals() {
    for_seeds(20, |random| {
        let mut volume = Disk::formatted(100, 1).mount();
        let (mut expected, mut held) = (BTreeMap::new(), Vec::<Node>::new());
        for _ in 0..300 {
            let [one, other] = [(); 2].map(|()| format!("/{}", random.u8(..12)));
            match (random.u8(..5), expected.contains_key(&one)) {
                (_, false) => {
                    let file = volume.put(&one, b"");
                    expected.insert(one, volume.metadata(&file).unwrap().inode);
                }
                (0, _) => drop(volume.delete(&one).map(|()| expected.remove(&one))),
                (1, _) => held.push(volume.open(&one).unwrap()),
                (2, _) => held.truncate(random.usize(..3)),
                _ => {
                    volume.move_to(&one, &other).unwrap();
                    expected.remove(&one).map(|number| expected.insert(other, number));
                }
            }
            volume.release_unused().unwrap();
            assert_eq!(numbers(&mut volume), expected);
            let removed =
                held.iter().map(|it| volume.metadata(it).unwrap()).filter(|it| it.removed);
            let removed = BTreeSet::from_iter(removed.map(|it| it.inode));
            assert_unique(expected.values().copied().chain(removed));
        }
    });
}

#[test]
fn numbers_stay_unique_when_too_many_files_have_moved() {
    let mut volume = Disk::formatted(500, 1).mount();
    let open = volume.put("/OPEN", b"");
    let number = volume.metadata(&open).unwrap().inode;
    volume.move_to("/OPEN", "/MOVED").unwrap();
    for file in 0..1500 {
        volume.put("/NEW", b"");
        volume.move_to("/NEW", &format!("/{file}")).unwrap();
        volume.release_unused().unwrap();
    }
    volume.put("/NEW", b"");
    let numbers = numbers(&mut volume);
    assert_eq!((numbers.len(), numbers["/MOVED"]), (1502, number));
    assert_unique(numbers.into_values());
}
