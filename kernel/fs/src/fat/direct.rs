//! Files whose pages the caller caches itself, and writes some time after it has accepted them.
//!
//! Clusters are reserved when the data is accepted, so that a full card is known of at once. The
//! size on the device only ever covers what has been written. The caller also moves the data, so
//! that the volume is free for others meanwhile.

use super::contents::{check_room, only_file, reserve};
use super::{Error, Node, Result, Volume};
use crate::{BlockDevice, SECTOR_BYTES};

/// Bytes of a file that are in one piece on the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// Where they start.
    pub sector: u64,
    /// Only the last extent of a file or of a write ends inside a sector.
    pub len_bytes: usize,
}

impl<D: BlockDevice> Volume<D> {
    /// Sets clusters aside for a file of `wanted` bytes, or at the least of `least`, until the file
    /// is resized or released. Says how many bytes its clusters hold.
    pub fn reserve(&mut self, file: &Node, least: u64, wanted: u64) -> Result<u64> {
        let least = u32::try_from(least).or(Err(Error::TooLarge))?;
        let wanted = wanted.try_into().unwrap_or(u32::MAX);
        self.keep_margin_for(file, wanted)?;
        let (table, mut state) = (&mut self.table, only_file(file)?.state());
        let had = state.chain(table)?.len();
        let room = reserve(table, &mut state, least, wanted).or_else(|error| {
            state.trim(table)?;
            Err(error)
        })?;
        state.reserved_bytes = state.reserved_bytes.max(room);
        let promised = table.geometry.clusters_for(state.reserved_bytes.max(state.record.size()));
        drop(state);
        if promised > had {
            // The file can do without spare clusters.
            _ = self.note_growth(file, had);
        }
        Ok(promised.saturating_mul(self.table.geometry.cluster_bytes).into())
    }

    /// Cuts a file to `size`, and keeps those of its clusters that hold the first `reserved` bytes. It
    /// takes none, so it cannot fail for want of room.
    pub fn shorten(&mut self, file: &Node, size: u64, reserved: u64) -> Result<()> {
        let narrow = |bytes: u64| bytes.try_into().unwrap_or(u32::MAX);
        self.change(file, |_, state| {
            state.reserved_bytes = narrow(reserved);
            state.record.set_size(state.record.size().min(narrow(size)));
            Ok(())
        })
    }

    /// Fails if the file is more than a cluster from having room for `bytes`. Nothing is set aside.
    pub fn check_room(&mut self, file: &Node, bytes: u64) -> Result<()> {
        let bytes = u32::try_from(bytes).or(Err(Error::TooLarge))?;
        self.keep_margin_for(file, bytes)?;
        check_room(&mut self.table, &mut only_file(file)?.state(), bytes)
    }

    /// The first extent of `len` bytes from an `offset` of whole sectors, unless the file ends there.
    pub fn extent_to_read(
        &mut self,
        file: &Node,
        offset: u64,
        len: usize,
    ) -> Result<Option<Extent>> {
        let rest = u64::from(only_file(file)?.state().record.size()).saturating_sub(offset);
        let len = rest.min(len as u64) as usize;
        (len > 0).then(|| self.extent(file, offset, len)).transpose()
    }

    /// The same for a write, which the caller makes next and then [reports](Self::note_written). It has
    /// reserved the clusters, and has written all that comes before them.
    pub fn extent_to_write(&mut self, file: &Node, offset: u64, len: usize) -> Result<Extent> {
        let extent = self.extent(file, offset, len)?;
        self.table
            .medium
            .expect_write(extent.sector, extent.len_bytes.next_multiple_of(SECTOR_BYTES));
        Ok(extent)
    }

    /// Notes that the device has the file up to `end`. The file's time does not change.
    pub fn note_written(&mut self, file: &Node, end: u64) -> Result<()> {
        let end = u32::try_from(end).or(Err(Error::TooLarge))?;
        let mut state = only_file(file)?.state();
        state.changed |= state.record.set_archive();
        if end > state.record.size() {
            state.record.set_size(end);
            state.changed = true;
        }
        Ok(())
    }

    fn extent(&mut self, file: &Node, offset: u64, len: usize) -> Result<Extent> {
        u32::try_from(offset + len as u64).or(Err(Error::TooLarge))?;
        let (table, mut state) = (&mut self.table, only_file(file)?.state());
        let (position, part) = state.chain(table)?.extent(table, offset as u32, 0..len)?;
        Ok(Extent { sector: position / SECTOR_BYTES as u64, len_bytes: part.len() })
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
