//! Random operations on a small volume, against a map from paths to bytes.

// The retired calls are made of those that the kernel uses, so these test both.
#![expect(deprecated)]

use concertina_fs::cache::Cache;
use concertina_fs::fat::{Error, Kind, Node, Volume};
use concertina_fs::{BlockDevice, SECTOR_BYTES};
use fastrand::Rng;

use crate::cache::FakeStore;
use crate::other_tools::fsck;
use crate::support::{Disk, NOW, Paths, Tree, for_seeds, noise};

const NAMES: [&str; 6] = [
    "A",
    "b.txt",
    "A long name, with spaces.tar.gz",
    "A long name 2.gz",
    ".naïve 🎵",
    "thirteen.unit",
];

/// The faces of the die that chooses a step.
const STEPS: usize = 16;

/// What a volume should hold.
#[derive(Clone, Default)]
pub struct Model {
    pub tree: Tree,
    /// Kept open, so that sizes wait in memory and removed files linger.
    held: Vec<Node>,
    /// How often each step was carried out. One that is refused changes nothing, so it always agrees.
    successes: [u32; STEPS],
}

impl Model {
    /// Makes one random change to both, and gives the paths that it was about.
    pub fn step(&mut self, volume: &mut Volume<impl BlockDevice>, random: &mut Rng) -> [String; 2] {
        let (old, new) = (self.old_path(random), self.new_path(random));
        let step = usize::from(random.u8(..STEPS as u8));
        let outcome = match step {
            0..3 => volume.make(&new, Kind::File).map(|_| self.add(&new, Some(Vec::new()))),
            3 => volume.make(&new, Kind::Directory).map(|_| self.add(&new, None)),
            4..7 => self.write(volume, &old, random),
            7..10 => self.write_back(volume, &old, random),
            10 => self.resize(volume, &old, random.usize(..9000)),
            11..13 => volume.delete(&old).map(|()| self.remove(&old)),
            13..15 => volume.move_to(&old, &new).map(|()| self.rename(&old, &new)),
            15 if random.bool() => volume.open(&old).and_then(|node| {
                let directory = volume.parent(&node)?;
                volume.index(&directory)
            }),
            _ => {
                self.held.clear();
                volume.release_unused()
            }
        };
        assert!(!matches!(outcome, Err(Error::Io | Error::Damaged(_))), "{outcome:?}");
        self.successes[step] += u32::from(outcome.is_ok());
        [old, new]
    }

    fn old_path(&self, random: &mut Rng) -> String {
        random.choice(self.tree.keys()).map_or("/missing".into(), String::clone)
    }

    fn new_path(&self, random: &mut Rng) -> String {
        let directories = self.tree.iter().filter(|(_, contents)| contents.is_none());
        let directories = Vec::from_iter(directories.map(|(path, _)| path.as_str()).chain([""]));
        format!("{}/{}", random.choice(directories).unwrap(), random.choice(NAMES).unwrap())
    }

    fn add(&mut self, path: &str, contents: Option<Vec<u8>>) {
        assert!(self.tree.insert(path.into(), contents).is_none(), "{path} was made twice");
    }

    fn remove(&mut self, path: &str) {
        self.tree.remove(path).unwrap();
        assert!(!self.tree.keys().any(|other| is_within(other, path)), "{path} was not empty");
    }

    fn rename(&mut self, old: &str, new: &str) {
        let moved = Vec::from_iter(self.tree.extract_if(.., |path, _| is_within(path, old)));
        if self.tree.contains_key(new) {
            self.remove(new);
        }
        self.tree.extend(
            moved.into_iter().map(|(path, contents)| (path.replacen(old, new, 1), contents)),
        );
    }

    fn file(&mut self, path: &str) -> &mut Vec<u8> {
        self.tree.get_mut(path).unwrap().as_mut().unwrap()
    }

    fn write(
        &mut self,
        volume: &mut Volume<impl BlockDevice>,
        path: &str,
        random: &mut Rng,
    ) -> Result<(), Error> {
        let file = volume.open(path)?;
        let size = volume.metadata(&file)?.size as usize;
        let offset = if random.bool() { size } else { random.usize(..size + 2000) };
        let longest = random.choice([20, 700, 9000]).unwrap();
        let bytes = noise(random.u64(..), random.usize(1..longest));
        let end = offset + volume.write(&file, offset as u64, &bytes)?;
        self.file(path).resize(size.max(end), 0);
        self.file(path)[offset..end].copy_from_slice(&bytes[..end - offset]);
        assert!(volume.contents(&file)? == *self.file(path), "{path} differs");
        self.held.push(file);
        Ok(())
    }

    /// As a page cache does: reserves room, and later writes whole sectors, or not all that it meant to.
    fn write_back(
        &mut self,
        volume: &mut Volume<impl BlockDevice>,
        path: &str,
        random: &mut Rng,
    ) -> Result<(), Error> {
        let file = volume.open(path)?;
        let size = volume.metadata(&file)?.size as usize;
        let offset = random.usize(..=size / SECTOR_BYTES) * SECTOR_BYTES;
        let wanted = size + random.usize(1..9000);
        let room = volume.reserve(&file, size as u64 + 1, wanted as u64)? as usize;
        assert!(room > size && volume.metadata(&file)?.size as usize == size);
        let end = random.usize(offset..=room.min(wanted));
        let end = if end < size { end - end % SECTOR_BYTES } else { end };
        let bytes = noise(random.u64(..), end - offset);
        let mut buffer = [&bytes[..], &[0xEE; SECTOR_BYTES]].concat();
        volume.write_direct(&file, offset as u64, &mut buffer, bytes.len())?;
        if random.bool() {
            volume.store(&file)?;
        }
        self.file(path).resize(size.max(end), 0);
        self.file(path)[offset..end].copy_from_slice(&bytes);

        let mut padded = self.file(path).clone();
        padded.resize(padded.len().next_multiple_of(4096) + 4096, 0);
        let mut read = vec![0xEE; padded.len() - offset];
        volume.read_direct(&file, offset as u64, &mut read)?;
        assert!(
            read == padded[offset..] && volume.contents(&file)? == *self.file(path),
            "{path} differs"
        );
        self.held.push(file);
        Ok(())
    }

    fn resize(
        &mut self,
        volume: &mut Volume<impl BlockDevice>,
        path: &str,
        size: usize,
    ) -> Result<(), Error> {
        volume.open(path).and_then(|file| volume.resize(&file, size as u64))?;
        self.file(path).resize(size, 0);
        Ok(())
    }
}

/// Whether `path` is `top` or lies below it.
pub fn is_within(path: &str, top: &str) -> bool {
    path.strip_prefix(top).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

#[test]
fn fuzz_the_volume_holds_what_the_model_does_and_leaks_nothing() {
    let mut successes = [0; STEPS];
    for_seeds(24, |random| {
        let (clusters, cluster_sectors) =
            random.choice([(60, 1), (400, 1), (150, 2), (20, 16)]).unwrap();
        let disk = Disk::formatted(clusters, cluster_sectors);
        let cache = Cache::new(disk.clone(), FakeStore::holding(random.usize(..12)), 4);
        let mut volume = Volume::mount(cache, || NOW).unwrap();
        let mut model = Model::default();
        for _ in 0..400 {
            model.step(&mut volume, random);
        }
        successes.iter_mut().zip(model.successes).for_each(|(sum, more)| *sum += more);
        volume.unmount().unwrap();
        fsck(&disk);

        let mut volume = disk.mount();
        assert!(volume.tree().unwrap() == model.tree);
        model.tree.keys().rev().for_each(|path| volume.delete(path).unwrap());
        let filler = volume.put("/F", b"");
        let (free, cluster_bytes) = (volume.free() as usize, cluster_sectors * 512);
        assert_eq!(
            volume.write(&filler, 0, &vec![1; clusters * cluster_bytes]),
            Ok(free * cluster_bytes)
        );
        // The root keeps the clusters that it grew by.
        assert!(free >= clusters - 3);
    });
    // Each step is tried some 600 times.
    assert!(successes.iter().all(|&count| count > 60), "a step hardly ever works: {successes:?}");
}
