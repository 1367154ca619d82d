//! Paths on the card.

use std::fmt;

use anyhow::{Result, bail};
use fs::fat::{Error, MAX_DEPTH, Name, fold_case};

/// A path from the card's root, in which FAT can hold every name exactly.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GuestPath(Vec<String>);

impl GuestPath {
    /// Reads `/a/b`, or `a/b`, which is the same.
    pub fn parse(text: &str) -> Result<Self> {
        let mut names = text.split('/').filter(|name| !matches!(*name, "" | "."));
        names.try_fold(Self::default(), |path, name| path.join(name))
    }

    pub fn join(&self, name: &str) -> Result<Self> {
        let rule = match Name::new(name.as_bytes()) {
            _ if name == ".." => "a path on the card cannot go upwards",
            _ if name.ends_with('.') => "a FAT name cannot end with a dot",
            _ if self.is_deepest() => "it lies in too many folders",
            Err(Error::NameTooLong) => "a FAT name has at most 255 characters",
            Err(_) => r#"a FAT name cannot contain " * : < > ? \ | or a control character"#,
            Ok(_) => return Ok(Self([&self.0[..], &[name.into()]].concat())),
        };
        bail!("the card cannot hold the name {name:?}: {rule}")
    }

    /// Whether it lies in so many folders that nothing can be in it.
    pub(crate) fn is_deepest(&self) -> bool {
        self.0.len() >= MAX_DEPTH
    }

    /// How the path to `name` in this folder is shown, even if FAT cannot hold it.
    pub fn show(&self, name: &str) -> String {
        format!("{}/{}", self.to_string().trim_end_matches('/'), name.escape_debug())
    }

    pub fn names(&self) -> &[String] {
        &self.0
    }

    /// The folder that holds this, and its name there. The root has neither.
    pub fn split(&self) -> Option<(Self, &str)> {
        let (name, folder) = self.0.split_last()?;
        Some((Self(folder.to_vec()), name))
    }

    /// Where a link at this path leads, if no other link lies on the way.
    pub fn follow(&self, target: &str) -> Option<Self> {
        let start = if target.starts_with('/') { Self::default() } else { self.split()?.0 };
        target.split('/').try_fold(start, |path, name| match name {
            "" | "." => Some(path),
            ".." => Some(path.split().unwrap_or_default().0),
            _ => path.join(name).ok(),
        })
    }

    /// Equal for paths that FAT cannot tell apart. A folder sorts before all that it holds.
    pub fn key(&self) -> String {
        folded(&self.to_string())
    }
}

/// Equal for names that FAT cannot tell apart.
pub fn folded(name: &str) -> String {
    name.chars().map(fold_case).collect()
}

impl fmt::Display for GuestPath {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "/{}", self.0.join("/"))
    }
}
