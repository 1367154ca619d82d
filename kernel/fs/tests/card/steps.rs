//! However much the volume holds, a step makes few requests, and the steps come to an end.

use concertina_fs::fat::{Error, Kind, Node, Volume};

use crate::other_tools::fsck;
use crate::support::{Disk, Paths, name};

const CLUSTERS: u32 = 200_000;
const FREE_COUNT_AT: usize = 512 + 488;

struct Stepper {
    disk: Disk,
    volume: Volume<Disk>,
    /// All the sectors read so far.
    reads: usize,
}

impl Stepper {
    fn new(disk: &Disk) -> Self {
        let mut volume = disk.mount();
        volume.defer_freeing();
        volume.set_node_limit(usize::MAX);
        Self { disk: disk.clone(), volume, reads: 0 }
    }

    /// Repeats `work` until it is done.
    fn run<T>(
        &mut self,
        mut work: impl FnMut(&mut Volume<Disk>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        for _ in 0..10_000 {
            self.disk.state().reads.clear();
            self.disk.state().writes.clear();
            let result = self.volume.step(&mut work);
            let state = self.disk.state();
            let (reads, writes) = (state.reads.len(), state.writes.len());
            assert!(reads <= 200 && writes <= 12, "a step took {reads} reads and {writes} writes");
            self.reads += reads;
            if let Some(result) = result {
                return result;
            }
        }
        panic!("the steps never end");
    }

    fn create(&mut self, text: &str) -> Node {
        self.run(|volume| volume.create(&volume.root(), &name(text), Kind::File)).unwrap()
    }
}

/// A volume that is full but for its last 1,000 clusters. As after a power cut, it has no count of
/// those, and no hint of where they are.
fn nearly_full() -> Disk {
    let disk = Disk::formatted(CLUSTERS as usize, 1);
    let mut volume = disk.mount();
    let (file, bytes) = (volume.put("/large", b""), u64::from(CLUSTERS - 1001) * 512);
    volume.reserve(&file, bytes, bytes).unwrap();
    volume.note_written(&file, bytes).unwrap();
    volume.unmount().unwrap();
    disk.state().bytes[FREE_COUNT_AT..][..8].fill(0xFF);
    disk
}

#[test]
fn free_clusters_are_found_and_counted() {
    let disk = nearly_full();
    let mut card = Stepper::new(&disk);
    let file = card.create("new");
    assert_eq!(card.run(|volume| volume.reserve(&file, 1, 1)), Ok(512));
    assert_eq!(card.run(Volume::usage).unwrap().free_clusters, 999);

    // Nothing is read twice, not even to refuse.
    let before = card.reads;
    assert_eq!(card.run(|volume| volume.reserve(&file, 1 << 20, 1 << 20)), Err(Error::NoSpace));
    assert_eq!(card.reads, before);

    let large = card.volume.open("/large").unwrap();
    card.run(|volume| volume.load(&large)).unwrap();
    card.run(|volume| volume.remove(&large)).unwrap();
    drop((large, file));
    card.run(Volume::sync).unwrap();
    assert_eq!(card.run(Volume::usage).unwrap().free_clusters, CLUSTERS - 1);
    fsck(&disk);
}

#[test]
fn a_change_that_is_repeated_is_made_once() {
    type Change = fn(&mut Volume<Disk>, &Node) -> Result<(), Error>;
    let changes: [Change; 3] = [
        |volume, _| volume.create(&volume.root(), &name("new"), Kind::Directory).map(drop),
        |volume, _| volume.create_link(&volume.root(), &name("new"), b"large").map(drop),
        // The folder has to grow for this name.
        |volume, file| volume.rename(file, &volume.root(), &name(&"new".repeat(80))),
    ];
    for change in changes {
        let (disk, mut steps) = (nearly_full(), 0);
        let mut card = Stepper::new(&disk);
        let file = card.create("old");
        card.run(|volume| {
            steps += 1;
            change(volume, &file)
        })
        .unwrap();
        assert!(steps > 1);
        card.run(Volume::usage).and_then(|_| card.volume.unmount()).unwrap();
        fsck(&disk);
    }
}

#[test]
fn a_write_after_a_power_cut_reads_little_of_the_table() {
    let disk = Disk::formatted(CLUSTERS as usize, 1);
    disk.state().bytes[FREE_COUNT_AT..][..4].fill(0xFF);
    let mut card = Stepper::new(&disk);
    let file = card.create("new");
    card.run(|volume| volume.reserve(&file, 5000, 5000)).unwrap();
    drop(file);
    card.run(Volume::sync).unwrap();
    assert!(card.reads < 50, "{} sectors", card.reads);
    assert_eq!(disk.mount().free(), CLUSTERS - 1);
}

#[test]
fn many_files_give_back_their_clusters() {
    let disk = Disk::formatted(CLUSTERS as usize, 1);
    let mut card = Stepper::new(&disk);
    let files = Vec::from_iter((0..100).map(|number| card.create(&number.to_string())));
    for bytes in [64 << 10, 65 << 10] {
        for file in &files {
            card.run(|volume| volume.reserve(file, bytes, bytes)).unwrap();
        }
    }
    let folder_clusters = files.len().div_ceil(16) as u32;
    let free = card.run(Volume::usage).unwrap().free_clusters;
    assert_eq!(free, CLUSTERS - folder_clusters - 100 * 130);

    files.iter().for_each(|file| card.volume.set_modified(file, 1 << 30));
    card.run(Volume::store_all).unwrap();

    files.iter().for_each(|file| card.run(|volume| volume.remove(file)).unwrap());
    drop(files);
    card.run(Volume::sync).unwrap();
    assert_eq!(card.run(Volume::usage).unwrap().free_clusters, CLUSTERS - folder_clusters);
    fsck(&disk);
}

#[test]
fn a_huge_folder_is_read_through_before_it_is_searched() {
    let disk = Disk::formatted(1000, 8);
    let mut volume = disk.mount();
    for number in 0..5000 {
        volume.put(&format!("/a name that takes four slots, {number}"), b"");
    }
    volume.unmount().unwrap();
    let (mut card, mut slot, mut steps) = (Stepper::new(&disk), 0, 0);
    let read = |volume: &mut Volume<Disk>| {
        steps += 1;
        volume.read_through(&volume.root(), &mut slot)
    };
    card.run(read).unwrap();
    let blocks = 5000 * 4 / 128;
    assert!(card.reads > blocks && steps > blocks / 10, "{} reads in {steps} steps", card.reads);
}

/// The index is made bit by bit, while names come and go on both sides of where it has got to.
#[test]
fn a_huge_folder_changes_while_it_is_indexed() {
    let disk = Disk::formatted(1000, 8);
    let path = |number: usize| format!("/a name that takes four slots, {number}");
    let mut volume = disk.mount();
    (0..12_000).for_each(|number| drop(volume.put(&path(number), b"")));
    volume.unmount().unwrap();
    let mut volume = disk.mount();
    let mut run = |work: &dyn Fn(&mut Volume<Disk>) -> Result<(), Error>| loop {
        if let Some(result) = volume.step(work) {
            return result;
        }
    };
    let gone = Vec::from_iter((0..12).map(|turn| turn * 5003 % 12_000));
    for &number in &gone {
        run(&|volume| volume.move_to(&path(number), &path(number + 20_000))).unwrap();
    }
    disk.state().reads.clear();
    for number in (0..12_000).chain(gone.iter().map(|number| number + 20_000)) {
        let found = run(&|volume| volume.open(&path(number)).map(drop));
        assert_eq!(found.is_ok(), !gone.contains(&number), "{number}");
    }
    assert!(disk.state().reads.len() < 3 * 12_000, "it has no index");
}
