//! Reading files ahead of their readers, in the kernel's own thread, while the programs run: the next
//! window of a file, and the next file of a folder.
//!
//! This does not take the file's lock, for which the reader would then wait. It holds the transfer
//! buffer, so nothing is written back or cut short meanwhile.

use codec::PAGE_BYTES;
use fs::fat::Node;
use pager::{FileId, FileWindow};

use super::{RegularFile, buffer, release_unused};
use crate::files::card::{self, WRITE_BACK, with_volume};
use crate::global::{Global, UnderLock};
use crate::memory::{Pager, with_pager};
use crate::sched;

/// The markers that have been used, oldest first. With more readers than this, some wait for the card.
static MARKERS: Global<[Option<(FileId, u32)>; 4]> = Global::new([None; _]);
/// A file that has just been read to its end, and the inode of the one listed after the last such.
static FINISHED: Global<UnderLock<Option<Node>>> = Global::new(UnderLock(None));
static EXPECTED: Global<Option<u64>> = Global::new(None);

pub(super) fn note_marker(file: FileId, marker: u32) {
    if let Some(vacancy) = MARKERS.borrow_mut().iter_mut().find(|place| place.is_none()) {
        *vacancy = Some((file, marker));
    }
    WRITE_BACK.wake_all();
}

pub(super) fn note_finished(node: &Node) {
    // A guess is no reason to wake the card.
    if with_pager(|pager| pager.settings().prefetch && !pager.disk().is_asleep()) {
        **FINISHED.borrow_mut() = Some(node.clone());
        WRITE_BACK.wake_all();
    }
}

/// Does the next thing that is due. Says whether there was one.
pub(super) fn serve_one() -> bool {
    let marker = MARKERS.borrow_mut()[0].take();
    if let Some((id, marker)) = marker {
        MARKERS.borrow_mut().rotate_left(1);
        _ = RegularFile::by_id(id).map(|file| file.read_ahead(marker));
    } else {
        let Some(finished) = FINISHED.borrow_mut().take() else { return false };
        if let Some(file) = next_in_walk(finished).and_then(|next| RegularFile::open(&next).ok()) {
            // Its first window is small, and most programs take a small file in one call.
            (0..2).for_each(|_| file.read_ahead(0));
        }
    }
    // Whoever has closed the file meanwhile found it still in use.
    release_unused();
    true
}

/// The file after `finished`, if a program is reading the files of its folder in their order, as `tar`,
/// `grep -r` and any command with a `*` do.
fn next_in_walk(finished: Node) -> Option<Node> {
    let found = with_volume(|volume| {
        let (inode, next) = (volume.metadata(&finished)?.inode, volume.next_file(&finished)?);
        let is_walk = EXPECTED.replace(next.as_ref().map(|next| next.inode)) == Some(inode);
        let folder = volume.parent(&finished)?;
        next.filter(|_| is_walk).map(|next| volume.lookup(&folder, &next.name)).transpose()
    });
    found.ok().flatten()
}

impl RegularFile {
    /// If the card fails, the reader finds out when it comes to those pages.
    fn read_ahead(&self, marker: u32) {
        let (Some(node), mut buffer) = (self.node(), buffer()) else { return };
        let Some(window) = with_pager(|pager| pager.window_ahead(self.id, marker)) else { return };
        let window = self.within_card(window);
        let offset = u64::from(window.pages.start) * PAGE_BYTES as u64;
        let contents = &mut buffer[..window.pages.len() * PAGE_BYTES];
        if !contents.is_empty() && card::read_file(node, offset, contents).is_ok() {
            self.offer(&window, contents);
        }
    }

    /// The part of `window` that the card has.
    pub(super) fn within_card(&self, window: FileWindow) -> FileWindow {
        let stored_pages = self.stored_bytes.get().div_ceil(PAGE_BYTES as u64) as u32;
        FileWindow { pages: window.pages.start..window.pages.end.min(stored_pages), ..window }
    }

    /// Offers the pager the `contents` of a window. The caller still holds the transfer buffer.
    pub(super) fn offer(&self, window: &FileWindow, contents: &[u8]) {
        let offer =
            if window.is_scattered { Pager::offer_scattered_page } else { Pager::offer_file_page };
        for (page, contents) in window.pages.clone().zip(contents.chunks(PAGE_BYTES)) {
            sched::preemption_point();
            with_pager(|pager| offer(pager, self.id, page, contents));
        }
        with_pager(|pager| pager.note_window(self.id, window));
    }
}
