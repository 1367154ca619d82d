//! Files whose pages the caller caches itself, and writes some time after it has accepted them.
//!
//! Clusters are reserved when the data is accepted, so that a full card is known of at once. The
//! size on the device only ever covers what has been written.

use super::contents::{check_room, only_file, reserve};
use super::{Error, Node, Result, Volume};
use crate::{BlockDevice, SECTOR_BYTES};

impl<D: BlockDevice> Volume<D> {
    /// Sets clusters aside for a file of `wanted` bytes, or at the least of `least`, until the file
    /// is resized or released. Says how many bytes its clusters hold.
    pub fn reserve(&mut self, file: &Node, least: u64, wanted: u64) -> Result<u64> {
        let least = u32::try_from(least).or(Err(Error::TooLarge))?;
        let (table, mut state) = (&mut self.table, only_file(file)?.state());
        let result = reserve(table, &mut state, least, wanted.try_into().unwrap_or(u32::MAX));
        state.reserved_bytes = state.reserved_bytes.max(result.unwrap_or(0));
        state.trim(table)?;
        result?;
        Ok(state.chain(table)?.len().saturating_mul(table.geometry.cluster_bytes).into())
    }

    /// Fails if the file is more than a cluster from having room for `bytes`. Nothing is set aside.
    pub fn check_room(&mut self, file: &Node, bytes: u64) -> Result<()> {
        let bytes = u32::try_from(bytes).or(Err(Error::TooLarge))?;
        check_room(&mut self.table, &mut only_file(file)?.state(), bytes)
    }

    /// Fills `out` from `offset`, with zeros past the end of the file. Both are whole sectors.
    pub fn read_direct(&mut self, file: &Node, offset: u64, out: &mut [u8]) -> Result<()> {
        let (table, mut state) = (&mut self.table, only_file(file)?.state());
        let len =
            u64::from(state.record.size()).saturating_sub(offset).min(out.len() as u64) as usize;
        let whole = len.next_multiple_of(SECTOR_BYTES);
        state.chain(table)?.for_extents(table, offset as u32, whole, |medium, at, part| {
            medium.read_direct(at, &mut out[part])
        })?;
        out[len..].fill(0);
        Ok(())
    }

    /// Writes the first `len` bytes of `buffer`, and zeros to the end of their last sector, at an
    /// `offset` of whole sectors. The caller has reserved their clusters, and has written all that
    /// comes before them. The file's time does not change.
    pub fn write_direct(
        &mut self,
        file: &Node,
        offset: u64,
        buffer: &mut [u8],
        len: usize,
    ) -> Result<()> {
        let end = u32::try_from(offset + len as u64).or(Err(Error::TooLarge))?;
        let (table, mut state) = (&mut self.table, only_file(file)?.state());
        let whole = len.next_multiple_of(SECTOR_BYTES);
        buffer[len..whole].fill(0);
        state.chain(table)?.for_extents(table, offset as u32, whole, |medium, at, part| {
            medium.write_direct(at, &buffer[part])
        })?;
        state.changed |= state.record.set_archive();
        if end > state.record.size() {
            state.record.set_size(end);
            state.changed = true;
        }
        Ok(())
    }

    /// Writes a file's size and time now, if they have changed.
    pub fn store(&mut self, file: &Node) -> Result<()> {
        file.state().store(&mut self.table)
    }

    /// A number that no other file has while this one is not empty, and that renaming keeps.
    pub fn first_cluster(&self, file: &Node) -> Option<u32> {
        file.state().current_record().first_cluster()
    }
}
