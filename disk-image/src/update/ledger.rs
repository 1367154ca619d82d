//! A card's list of what the tools have put on it, besides the bundled files.
//!
//! Each line is an origin, a hash and a path. A file that no longer has its hash is the owner's. While
//! an update is under way, a path has a line for each thing that may be there.

use std::collections::BTreeMap;
use std::fmt;

use super::Origin;
use crate::guest_path::GuestPath;
use crate::hash::Hash;

pub const PATH: &str = "/etc/concertina/files";

/// It stands for the hash of a folder.
pub const FOLDER: Hash = Hash(0);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Line {
    pub origin: Origin,
    /// It was on the card before it was listed, so something that is not listed may need it.
    pub was_found: bool,
    pub hash: Hash,
}

const WORDS: [(&str, Origin, bool); 5] = [
    ("package", Origin::Package, false),
    ("found", Origin::Package, true),
    ("root", Origin::Tree, false),
    ("boot", Origin::Boot, false),
    ("add", Origin::Added, false),
];

/// By [`GuestPath::key`].
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Ledger(pub BTreeMap<String, (GuestPath, Vec<Line>)>);

impl Ledger {
    /// A line that makes no sense is passed over, which leaves its file to the owner.
    pub fn parse(text: &str) -> Self {
        let read = |line: &str| {
            let (word, rest) = line.split_once(' ')?;
            let (hash, path) = rest.split_once(' ')?;
            let &(_, origin, was_found) = WORDS.iter().find(|known| known.0 == word)?;
            let hash = Hash(u64::from_str_radix(hash, 16).ok()?);
            Some((GuestPath::parse(path).ok()?, Line { origin, was_found, hash }))
        };
        let mut ledger = Self::default();
        text.lines().filter_map(read).for_each(|(path, line)| ledger.add(&path, line));
        ledger
    }

    pub fn lines(&self, path: &GuestPath) -> &[Line] {
        self.0.get(&path.key()).map_or(&[], |(_, lines)| lines)
    }

    pub fn add(&mut self, path: &GuestPath, line: Line) {
        let (_, lines) = self.0.entry(path.key()).or_insert_with(|| (path.clone(), Vec::new()));
        if !lines.contains(&line) {
            lines.push(line);
        }
    }

    pub fn set(&mut self, path: &GuestPath, line: Line) {
        self.0.insert(path.key(), (path.clone(), vec![line]));
    }
}

impl fmt::Display for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (path, lines) in self.0.values() {
            for line in lines {
                let is_it = |it: &&(_, _, _)| (it.1, it.2) == (line.origin, line.was_found);
                let word = WORDS.iter().find(is_it).ok_or(fmt::Error)?.0;
                writeln!(f, "{word} {:016x} {path}", line.hash.0)?;
            }
        }
        Ok(())
    }
}
