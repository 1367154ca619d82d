//! Keeping apart the clusters of files that grow side by side.
//!
//! If they took clusters in turn, each cluster would be a request of its own. So a file that grows
//! after another has also takes *spare* ones, as many as it has. Nothing is promised for those, and
//! they go back before the volume runs short.

use super::{Node, Result, Volume};
use crate::BlockDevice;

/// A few of the largest requests.
const MOST_BYTES: u32 = 1 << 20;
/// The free space that is kept clear of spare clusters, unless it is over this part of the volume.
const MARGIN_BYTES: u32 = 16 << 20;
const MARGIN_DIVISOR: u32 = 16;

#[derive(Default)]
pub struct Spare {
    /// The inode number of the file that last took a cluster.
    last_grown: u64,
    is_taken: bool,
    /// No more are taken until all are back.
    is_wanted_back: bool,
}

impl<D: BlockDevice> Volume<D> {
    /// Notes that `file` has grown from so many clusters.
    pub(super) fn note_growth(&mut self, file: &Node, had: u32) -> Result<()> {
        let follows_other =
            core::mem::replace(&mut self.spare.last_grown, file.number()) != file.number();
        let count = had.min(self.table.geometry.clusters_for(MOST_BYTES));
        if follows_other
            && count > 0
            && !self.spare.is_wanted_back
            && self.table.has_room(count + 2 * self.margin())?
        {
            self.spare.is_taken = true;
            let mut state = file.state();
            let chain = state.chain(&mut self.table)?;
            for _ in 0..count {
                let cluster = self.table.allocate()?;
                chain.push(&mut self.table, cluster)?;
            }
        }
        Ok(())
    }

    /// Comes before anything that may need clusters for so many `bytes`.
    pub(super) fn keep_margin(&mut self, bytes: u32) -> Result<()> {
        let wanted = self.table.geometry.clusters_for(bytes) + self.margin();
        if self.table.known_free() >= wanted { Ok(()) } else { self.give_back_spare() }
    }

    /// The same before a file is made so long.
    pub(super) fn keep_margin_for(&mut self, file: &Node, bytes: u32) -> Result<()> {
        let state = file.state();
        let has_bytes = state.record.size().max(state.reserved_bytes);
        drop(state);
        self.keep_margin(bytes.saturating_sub(has_bytes))
    }

    pub(super) fn give_back_spare(&mut self) -> Result<()> {
        let (mut result, geometry) = (Ok(()), self.table.geometry);
        if self.spare.is_taken {
            self.spare.is_wanted_back = true;
            for node in self.nodes.all().iter().filter(|node| node.state().has_spare(&geometry)) {
                result = result.and(node.state().trim(&mut self.table));
                if result.is_ok() {
                    self.table.medium.budget.pause_if_spent()?;
                }
            }
            (self.spare.is_taken, self.spare.is_wanted_back) = (false, false);
        }
        result
    }

    fn margin(&self) -> u32 {
        let geometry = &self.table.geometry;
        geometry.clusters_for(MARGIN_BYTES).min(geometry.clusters.div_ceil(MARGIN_DIVISOR))
    }
}
