//! Symbolic links, which FAT does not have, as small files in the `XSym` form that macOS uses.
//!
//! ```text
//! XSym \n 0007 \n the target's MD5, in hex \n ../bin/ \n spaces up to 1067 bytes
//! ```
//!
//! A link's entry also has the "system" attribute. That and the size are its mark, so listing a
//! directory reads no file, and no program can make a link by writing those bytes.

use alloc::vec::Vec;

use md5::{Digest, Md5};

use super::medium::Rest;
use super::record::Record;
use super::{Error, Kind, Name, Node, Result, Volume};
use crate::BlockDevice;

/// The longest target that a link can have.
pub const MAX_LINK_BYTES: usize = 1024;

const MAGIC: &[u8] = b"XSym\n";
const LENGTH_DIGITS: usize = 4;
const HEADER_BYTES: usize = MAGIC.len() + LENGTH_DIGITS + 1 + 32 + 1;
pub const FILE_BYTES: usize = HEADER_BYTES + MAX_LINK_BYTES;

impl<D: BlockDevice> Volume<D> {
    /// Makes a link to `target`, which need not exist. A power cut leaves all of it or no entry.
    pub fn create_link(&mut self, directory: &Node, name: &Name, target: &[u8]) -> Result<Node> {
        match target.len() {
            0 => return Err(Error::NotFound),
            1..=MAX_LINK_BYTES => {}
            _ => return Err(Error::NameTooLong),
        }
        let mut contents = alloc::vec![b' '; FILE_BYTES];
        let text = header(target).chain(target.iter().copied()).chain([b'\n']);
        contents.iter_mut().zip(text).for_each(|(place, byte)| *place = byte);

        let record = Record::new(Kind::File, (self.clock)()).marked_as_link();
        self.create_with(directory, name, record, |table, chain| {
            while chain.len() < table.geometry.clusters_for(record.size()) {
                let cluster = table.allocate()?;
                chain.push(table, cluster)?;
            }
            chain.write(table, 0, &contents, Rest::Unused)?;
            table.flush()
        })
    }

    /// The target of `link`. What is not a link gives [`Error::BadName`], and a file that has the
    /// mark but not the form gives [`Error::Io`].
    pub fn read_link(&mut self, link: &Node) -> Result<Vec<u8>> {
        if !link.is_link() {
            return Err(Error::BadName);
        }
        let mut contents = alloc::vec![0; FILE_BYTES];
        self.read(link, 0, &mut contents)?;
        target_in(&contents).map(Vec::from).ok_or(Error::Io)
    }
}

fn header(target: &[u8]) -> impl Iterator<Item = u8> {
    let digit = |value: usize| b"0123456789abcdef"[value];
    let length = [1000, 100, 10, 1].map(|unit| digit(target.len() / unit % 10));
    let hash = Md5::digest(target).into_iter().map(usize::from);
    let hash = hash.flat_map(move |byte| [byte / 16, byte % 16].map(digit));
    MAGIC.iter().copied().chain(length).chain([b'\n']).chain(hash).chain([b'\n'])
}

fn target_in(contents: &[u8]) -> Option<&[u8]> {
    let (found, rest) = contents.split_at(HEADER_BYTES);
    let len = str::from_utf8(&found[MAGIC.len()..][..LENGTH_DIGITS]).ok()?.parse().ok()?;
    rest.get(..len).filter(|target| len > 0 && header(target).eq(found.iter().copied()))
}
