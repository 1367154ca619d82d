//! Calls that earlier releases had, and that the kernel no longer makes. Each is a thin call of
//! what replaced it.

use codec::Page;

use super::{Layout, Pager};
use crate::access::Protection;
use crate::address::{FileId, SpaceId, Span, UserAddr};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::settings::Settings;
use crate::space::{Backing, Sharing};
use crate::stop::{Progress, Stop};

impl<M: Machine> Pager<M> {
    /// A pager for AArch64's page tables.
    #[deprecated = "use `with_format`"]
    pub fn new(machine: M, layout: Layout, settings: Settings) -> Self {
        Self::with_format(machine, layout, settings)
    }
}

impl<M: Machine, F: Format> Pager<M, F> {
    /// Maps `span` privately, in place of whatever is there.
    #[deprecated = "use `map_as`"]
    pub fn map(
        &mut self,
        space: SpaceId,
        span: Span,
        protection: Protection,
        backing: Backing,
    ) -> Result<(), Stop> {
        self.map_as(space, span, protection, backing, Sharing::Private)
    }

    /// Changes what `span` allows, without a pause.
    #[deprecated = "use `protect_in_steps`"]
    pub fn protect(
        &mut self,
        space: SpaceId,
        span: Span,
        protection: Protection,
    ) -> Result<(), Stop> {
        at_once(|progress| self.protect_in_steps(space, span, protection, progress))
    }

    /// Locks or unlocks `span`, without a pause.
    #[deprecated = "use `lock_in_steps`"]
    pub fn lock(&mut self, space: SpaceId, span: Span, locked: bool) -> Result<(), Stop> {
        at_once(|progress| self.lock_in_steps(space, span, locked, progress))
    }

    /// Makes the new space `to` a copy of `from`.
    #[deprecated = "use `fork`"]
    pub fn copy_space(
        &mut self,
        from: SpaceId,
        to: SpaceId,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        self.fork(from, to, progress)
    }

    /// Answers [`Stop::File`], for a caller that knows the page only by an address.
    #[deprecated = "use `supply_file`"]
    pub fn supply(
        &mut self,
        space: SpaceId,
        address: UserAddr,
        contents: &Page,
    ) -> Result<(), Stop> {
        let page = address.page().ok_or(Stop::Unmapped)?;
        let region = self.spaces[space].regions().at(page).ok_or(Stop::Unmapped)?;
        region
            .file_page(page)
            .map_or(Ok(()), |(file, page)| self.supply_file(file, page, contents.bytes()))
    }

    /// How many pages of the window lie from `page` on.
    #[deprecated = "use `window_to_read`"]
    pub fn pages_to_read(&self, file: FileId, page: u32, at: Option<(SpaceId, UserAddr)>) -> u32 {
        self.window_to_read(file, page, at).pages.end - page
    }

    /// The space with the greatest footprint.
    #[deprecated = "compare `footprint_bytes`"]
    pub fn largest_space(&self) -> Option<SpaceId> {
        self.spaces.iter().map(|(id, _)| id).max_by_key(|&id| self.footprint_bytes(id))
    }
}

/// Repeats a call that only ever asks for a pause, without one.
fn at_once(mut call: impl FnMut(&mut Progress) -> Result<(), Stop>) -> Result<(), Stop> {
    let mut progress = Progress::default();
    loop {
        match call(&mut progress) {
            Err(Stop::Busy) => {}
            result => return result,
        }
    }
}
