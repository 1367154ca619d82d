//! Pointing the three standard descriptors at files, and back again.

use super::Shell;
use super::syntax::Target;
use alloc::{format, string::String, vec::Vec};
use runtime::file::{Descriptor, File};

/// Redirections in force. Dropping it undoes them.
pub struct Redirected {
    originals: Vec<(Descriptor, File)>,
}

impl Shell {
    /// Applies `redirections` from left to right, or says why one cannot be applied.
    pub(super) fn redirect(
        &self,
        redirections: &[(Descriptor, Target)],
    ) -> Result<Redirected, String> {
        let mut redirected = Redirected { originals: Vec::new() };
        let cannot = |error| format!("cannot redirect: {error}");
        for (descriptor, target) in redirections {
            let open = |word, open: fn(&str) -> runtime::Result<File>| {
                let path = self.expand_path(word);
                open(&path).map_err(|error| format!("{path}: {error}"))
            };
            let file = match target {
                Target::Read(word) => open(word, File::open),
                Target::Create(word) => open(word, File::create),
                Target::Append(word) => open(word, File::append),
                Target::Same(other) => other.duplicate().map_err(cannot),
            }?;
            redirected.originals.push((*descriptor, descriptor.duplicate().map_err(cannot)?));
            descriptor.redirect_to(*file).map_err(cannot)?;
        }
        Ok(redirected)
    }
}

impl Drop for Redirected {
    fn drop(&mut self) {
        for (descriptor, original) in self.originals.iter().rev() {
            let _ = descriptor.redirect_to(**original);
        }
    }
}
