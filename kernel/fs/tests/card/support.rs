//! A device in memory that records what is asked of it, a formatter, and paths for a volume.

use std::cell::{RefCell, RefMut};
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;
use std::time::{Duration, Instant};

use concertina_fs::fat::{Error, Kind, Name, Node, Volume};
use concertina_fs::{BlockDevice, IoError};
use fastrand::Rng;

/// 2024-02-29 12:34:56.
pub const NOW: u64 = 1_709_210_096;
pub const RESERVED_SECTORS: usize = 8;

/// Every path on a volume, with its contents, or `None` for a directory.
pub type Tree = BTreeMap<String, Option<Vec<u8>>>;

#[derive(Default)]
pub struct DiskState {
    pub bytes: Vec<u8>,
    /// The sectors of each read.
    pub reads: Vec<Range<u64>>,
    pub writes: Vec<(u64, Vec<u8>)>,
    /// A request that touches one of these fails.
    pub bad_sectors: Range<u64>,
    /// A write that starts at this sector fails, though it can be read.
    pub unwritable_sector: Option<u64>,
}

#[derive(Clone)]
pub struct Disk(Rc<RefCell<DiskState>>);

impl Disk {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self(Rc::new(RefCell::new(DiskState { bytes, ..DiskState::default() })))
    }

    /// An empty FAT32 volume with two tables. It may be far smaller than Windows would accept.
    pub fn formatted(clusters: usize, cluster_sectors: usize) -> Self {
        let table_sectors = (clusters + 2).div_ceil(128);
        let sectors = RESERVED_SECTORS + 2 * table_sectors + clusters * cluster_sectors;
        let mut bytes = vec![0; sectors * 512];
        let mut put = |at: usize, field: &[u8]| bytes[at..at + field.len()].copy_from_slice(field);
        let long = |value: usize| (value as u32).to_le_bytes();
        for boot in [0, 6 * 512] {
            put(boot, b"\xEB\x58\x90MSWIN4.1\x00\x02");
            put(boot + 13, &[cluster_sectors as u8, RESERVED_SECTORS as u8, 0, 2]);
            put(boot + 21, &[0xF8, 0, 0, 32, 0, 2]);
            put(
                boot + 32,
                &[long(sectors), long(table_sectors), long(0), long(2), [1, 0, 6, 0]].concat(),
            );
            put(boot + 66, b"\x29\0\0\0\0NO NAME    FAT32   ");
            put(boot + 510, &[0x55, 0xAA]);
        }
        put(512, b"RRaA");
        put(512 + 484, &[*b"rrAa", long(clusters - 1), long(2)].concat());
        put(512 + 510, &[0x55, 0xAA]);
        for table in [RESERVED_SECTORS, RESERVED_SECTORS + table_sectors] {
            put(table * 512, &[0x0FFF_FFF8, 0x0FFF_FFFF, 0x0FFF_FFFF].map(long).concat());
        }
        Self::new(bytes)
    }

    pub fn state(&self) -> RefMut<'_, DiskState> {
        self.0.borrow_mut()
    }

    pub fn copy(&self) -> Self {
        Self::new(self.state().bytes.clone())
    }

    pub fn mount(&self) -> Volume<Disk> {
        Volume::mount(self.clone(), || NOW).unwrap()
    }

    fn check(&self, sector: u64, len: usize) -> Result<Range<usize>, IoError> {
        let (state, start) = (self.state(), sector as usize * 512);
        assert!(len > 0 && len.is_multiple_of(512) && start + len <= state.bytes.len());
        let is_bad = (sector..sector + len as u64 / 512).any(|n| state.bad_sectors.contains(&n));
        if is_bad { Err(IoError) } else { Ok(start..start + len) }
    }
}

impl BlockDevice for Disk {
    fn sectors(&self) -> u64 {
        self.state().bytes.len() as u64 / 512
    }

    fn read(&mut self, sector: u64, buffer: &mut [u8]) -> Result<(), IoError> {
        let range = self.check(sector, buffer.len())?;
        buffer.copy_from_slice(&self.state().bytes[range]);
        self.state().reads.push(sector..sector + buffer.len() as u64 / 512);
        Ok(())
    }

    fn write(&mut self, sector: u64, buffer: &[u8]) -> Result<(), IoError> {
        let range = self.check(sector, buffer.len())?;
        if self.state().unwritable_sector == Some(sector) {
            return Err(IoError);
        }
        self.state().bytes[range].copy_from_slice(buffer);
        self.state().writes.push((sector, buffer.to_vec()));
        Ok(())
    }
}

pub fn name(text: &str) -> Name {
    Name::new(text.as_bytes()).unwrap()
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Runs `case` with `count` seeds from `CONCERTINA_SEED` on, and with more for as long as a soak asks.
pub fn for_seeds(count: u64, mut case: impl FnMut(&mut Rng)) {
    struct Blame(u64);

    impl Drop for Blame {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("CONCERTINA_SEED={} replays this", self.0);
            }
        }
    }

    let setting = |name| std::env::var(name).map_or(0, |text| text.parse::<u64>().unwrap());
    let end = Instant::now() + Duration::from_secs(setting("CONCERTINA_SOAK_SECONDS"));
    for index in (0..).take_while(|&index| index < count || Instant::now() < end) {
        let blame = Blame(setting("CONCERTINA_SEED").wrapping_add(index));
        case(&mut Rng::with_seed(blame.0));
    }
}

/// Whole paths, where the volume takes one name at a time.
pub trait Paths {
    fn open(&mut self, path: &str) -> Result<Node, Error>;
    fn make(&mut self, path: &str, kind: Kind) -> Result<Node, Error>;
    fn put(&mut self, path: &str, contents: &[u8]) -> Node;
    fn contents(&mut self, file: &Node) -> Result<Vec<u8>, Error>;
    fn get(&mut self, path: &str) -> Result<Vec<u8>, Error>;
    fn delete(&mut self, path: &str) -> Result<(), Error>;
    fn move_to(&mut self, from: &str, to: &str) -> Result<(), Error>;
    fn tree(&mut self) -> Result<Tree, Error>;
    fn free(&mut self) -> u32;
}

impl<D: BlockDevice> Paths for Volume<D> {
    fn open(&mut self, path: &str) -> Result<Node, Error> {
        let mut names = path.split('/').filter(|part| !part.is_empty());
        names.try_fold(self.root(), |directory, part| {
            self.lookup(&directory, &Name::new(part.as_bytes())?)
        })
    }

    fn make(&mut self, path: &str, kind: Kind) -> Result<Node, Error> {
        let (directory, last) = path.rsplit_once('/').unwrap();
        let directory = self.open(directory)?;
        self.create(&directory, &name(last), kind)
    }

    fn put(&mut self, path: &str, contents: &[u8]) -> Node {
        let file = self.make(path, Kind::File).unwrap();
        assert_eq!(self.write(&file, 0, contents), Ok(contents.len()));
        file
    }

    fn contents(&mut self, file: &Node) -> Result<Vec<u8>, Error> {
        // This refuses a size that the file's clusters do not cover.
        self.read(file, 0, &mut [])?;
        let mut contents = vec![0; self.metadata(file)?.size as usize];
        assert_eq!(self.read(file, 0, &mut contents)?, contents.len());
        Ok(contents)
    }

    fn get(&mut self, path: &str) -> Result<Vec<u8>, Error> {
        self.open(path).and_then(|file| self.contents(&file))
    }

    fn delete(&mut self, path: &str) -> Result<(), Error> {
        self.open(path).and_then(|node| self.remove(&node))?;
        self.release_unused()
    }

    fn move_to(&mut self, from: &str, to: &str) -> Result<(), Error> {
        let (directory, last) = to.rsplit_once('/').unwrap();
        let (node, directory) = (self.open(from)?, self.open(directory)?);
        self.rename(&node, &directory, &name(last))
    }

    fn tree(&mut self) -> Result<Tree, Error> {
        let (mut tree, mut pending) = (Tree::new(), vec![String::new()]);
        while let Some(above) = pending.pop() {
            let (directory, mut from) = (self.open(&above)?, 0);
            while let Some(entry) = self.list(&directory, from)? {
                let last = String::from_iter(entry.name.chars());
                // Damage can blank a name, and its path would lead back to this directory.
                Name::new(last.as_bytes())?;
                let path = format!("{above}/{last}");
                let contents = (entry.kind() == Kind::File).then(|| self.get(&path)).transpose()?;
                pending.extend(contents.is_none().then(|| path.clone()));
                tree.insert(path, contents);
                from = entry.next();
            }
        }
        Ok(tree)
    }

    fn free(&mut self) -> u32 {
        self.usage().unwrap().free_clusters
    }
}
