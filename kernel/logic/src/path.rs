//! Walking a path, name by name and link by link, through any tree.

use alloc::borrow::Cow;
use alloc::vec::Vec;

use crate::Errno;

/// The longest path, with its closing zero.
pub const MAX_PATH_BYTES: usize = 4096;
/// The most links that one path may lead through, as on Linux.
pub const MAX_LINKS: usize = 40;

/// A place in a tree.
pub trait Node: Clone {
    fn root() -> Result<Self, Errno>;

    fn is_directory(&self) -> bool;

    /// What a directory lists under `name`, which may be `..`.
    fn child(&self, name: &[u8]) -> Result<Self, Errno>;

    /// What it leads to, if it is a link.
    fn target(&self) -> Result<Option<Target<Self>>, Errno>;
}

/// Where a link leads.
pub enum Target<N> {
    /// Along a path, which starts from the link's directory unless it is absolute.
    Path(Vec<u8>),
    /// Straight to something, which need have no name.
    Node(N),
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
        walk(self.start.clone(), self.text, final_link)
    }

    /// Walks up to the last name, and gives that too.
    pub fn split(&self) -> Result<(N, &'a [u8]), Errno> {
        let end = self.text.iter().rposition(|&b| b != b'/').map_or(0, |at| at + 1);
        let start = self.text[..end].iter().rposition(|&b| b == b'/').map_or(0, |at| at + 1);
        let directory = walk(self.start.clone(), &self.text[..start], FinalLink::Follow)?;
        Ok((directory, &self.text[start..end]))
    }

    pub fn ends_in_slash(&self) -> bool {
        self.text.ends_with(b"/")
    }
}

/// A link's path takes the place of its name in the text, so the stack does not grow with links.
fn walk<N: Node>(mut here: N, text: &[u8], final_link: FinalLink) -> Result<N, Errno> {
    let (mut text, mut done, mut links) = (Cow::Borrowed(text), 0, 0);
    while let Some(slashes) = text[done..].iter().position(|&b| b != b'/') {
        let rest = &text[done + slashes..];
        let (name, rest) =
            rest.split_at(rest.iter().position(|&b| b == b'/').unwrap_or(rest.len()));
        done = text.len() - rest.len();
        let found = step(&here, name)?;
        let is_kept = rest.is_empty() && final_link == FinalLink::Keep;
        match if is_kept { None } else { found.target()? } {
            None => here = found,
            Some(Target::Node(node)) => here = node,
            Some(Target::Path(_)) if links == MAX_LINKS => return Err(Errno::ELOOP),
            Some(Target::Path(path)) if path.len() + rest.len() >= MAX_PATH_BYTES => {
                return Err(Errno::ENAMETOOLONG);
            }
            Some(Target::Path(path)) => {
                if path.starts_with(b"/") {
                    here = N::root()?;
                }
                (text, done, links) = (Cow::Owned([&path, rest].concat()), 0, links + 1);
            }
        }
    }
    if text.ends_with(b"/") && !here.is_directory() { Err(Errno::ENOTDIR) } else { Ok(here) }
}

/// Takes one name from `directory`, without following a link.
pub fn step<N: Node>(directory: &N, name: &[u8]) -> Result<N, Errno> {
    match name {
        _ if !directory.is_directory() => Err(Errno::ENOTDIR),
        b"." => Ok(directory.clone()),
        _ => directory.child(name),
    }
}
