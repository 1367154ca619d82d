//! Walking a path, name by name, through any tree.

use crate::Errno;

/// A place in a tree.
pub trait Node: Clone {
    fn is_directory(&self) -> bool;

    /// What a directory lists under `name`, which may be `..`.
    fn child(&self, name: &[u8]) -> Result<Self, Errno>;

    /// What it leads to if it is a link, and otherwise itself.
    fn followed(self) -> Result<Self, Errno>;
}

/// What to do if the last name of a path is a link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FinalLink {
    Follow,
    Keep,
}

/// A path, and the directory that it starts from. An empty one is that directory.
pub struct Path<'a, N> {
    pub start: N,
    pub text: &'a [u8],
}

impl<'a, N: Node> Path<'a, N> {
    pub fn find(&self, final_link: FinalLink) -> Result<N, Errno> {
        let (directory, name) = self.split()?;
        let mut found = if name.is_empty() { directory } else { step(&directory, name)? };
        if final_link == FinalLink::Follow || self.ends_in_slash() {
            found = found.followed()?;
        }
        if self.ends_in_slash() && !found.is_directory() { Err(Errno::ENOTDIR) } else { Ok(found) }
    }

    /// Walks up to the last name, and gives that too.
    pub fn split(&self) -> Result<(N, &'a [u8]), Errno> {
        let (above, last) = self.halves();
        let mut directory = self.start.clone();
        for name in above.split(|&b| b == b'/').filter(|name| !name.is_empty()) {
            directory = step(&directory, name)?.followed()?;
        }
        Ok((directory, last))
    }

    pub fn last_name(&self) -> &'a [u8] {
        self.halves().1
    }

    pub fn ends_in_slash(&self) -> bool {
        self.text.ends_with(b"/")
    }

    /// The text before the last name, and that name.
    fn halves(&self) -> (&'a [u8], &'a [u8]) {
        let text = &self.text[..self.text.iter().rposition(|&b| b != b'/').map_or(0, |at| at + 1)];
        text.split_at(text.iter().rposition(|&b| b == b'/').map_or(0, |at| at + 1))
    }
}

/// Takes one name from `directory`, without following a link.
pub fn step<N: Node>(directory: &N, name: &[u8]) -> Result<N, Errno> {
    match name {
        _ if !directory.is_directory() => Err(Errno::ENOTDIR),
        b"." => Ok(directory.clone()),
        _ => directory.child(name),
    }
}
