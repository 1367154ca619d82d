//! Reading, writing and resizing a file.
//!
//! FAT has no holes, so a gap is filled with zeros. A change that does not fit gives back the
//! clusters it took.

use super::chain::ZEROS;
use super::medium::Rest;
use super::node::State;
use super::table::Table;
use super::{Error, Kind, Node, Result, Volume};
use crate::BlockDevice;

impl<D: BlockDevice> Volume<D> {
    /// Reads from `offset`, and says how many bytes there were: fewer than asked only at the end.
    pub fn read(&mut self, file: &Node, offset: u64, out: &mut [u8]) -> Result<usize> {
        let mut state = only_file(file)?.state();
        let len = u64::from(state.record.size()).saturating_sub(offset).min(out.len() as u64);
        let out = &mut out[..len as usize];
        state.chain(&mut self.table)?.read(&mut self.table, offset as u32, out)?;
        Ok(out.len())
    }

    /// Writes at `offset`, and says how many bytes fitted: at least one, unless there were none.
    pub fn write(&mut self, file: &Node, offset: u64, bytes: &[u8]) -> Result<usize> {
        if bytes.is_empty() {
            return Ok(0);
        }
        let offset =
            u32::try_from(offset).ok().filter(|&at| at < u32::MAX).ok_or(Error::TooLarge)?;
        let end = offset.saturating_add(bytes.len().try_into().unwrap_or(u32::MAX));
        self.keep_margin_for(file, end)?;
        self.change(file, |table, state| {
            let size = state.record.size();
            let end = reserve(table, state, offset + 1, end)?;
            fill_gap(table, state, offset)?;
            let bytes = &bytes[..(end - offset) as usize];
            let rest = if end >= size { Rest::Unused } else { Rest::Keep };
            state.chain(table)?.write(table, offset, bytes, rest)?;
            state.record.set_size(size.max(end));
            Ok(bytes.len())
        })
    }

    /// Cuts the file short, or extends it with zeros. It ends any [reservation](Self::reserve).
    pub fn resize(&mut self, file: &Node, size: u64) -> Result<()> {
        let size = u32::try_from(size).map_err(|_| Error::TooLarge)?;
        self.keep_margin_for(file, size)?;
        self.change(file, |table, state| {
            state.reserved_bytes = 0;
            reserve(table, state, size, size)?;
            fill_gap(table, state, size)?;
            state.record.set_size(size);
            Ok(())
        })
    }

    /// Sets the time of the last change, in seconds since 1970.
    pub fn set_modified(&mut self, node: &Node, seconds: u64) {
        let mut state = node.state();
        state.record.set_modified(seconds);
        state.changed = true;
        self.has_changed_directory |= node.kind() == Kind::Directory;
    }

    /// Sets or clears a file's read-only attribute. It is on the device when this returns.
    pub fn set_read_only(&mut self, file: &Node, read_only: bool) -> Result<()> {
        let mut state = only_file(file)?.state();
        if state.record.is_read_only() != read_only {
            state.record.toggle_read_only();
            state.changed = true;
        }
        state.store(&mut self.table)
    }

    /// Runs `change`, and then frees the clusters that the file's size does not cover.
    pub(super) fn change<T>(
        &mut self,
        file: &Node,
        change: impl FnOnce(&mut Table<D>, &mut State) -> Result<T>,
    ) -> Result<T> {
        let result = change(&mut self.table, &mut only_file(file)?.state());
        if result.is_ok() {
            self.set_modified(file, (self.clock)());
            file.state().record.set_archive();
        }
        file.state().trim(&mut self.table)?;
        result
    }
}

pub(super) fn only_file(node: &Node) -> Result<&Node> {
    if node.kind() == Kind::File { Ok(node) } else { Err(Error::IsDirectory) }
}

/// Spares taking a whole card, cluster by cluster, to find that a huge gap does not fit.
pub(super) fn check_room(
    table: &mut Table<impl BlockDevice>,
    state: &mut State,
    bytes: u32,
) -> Result<()> {
    let missing = table.geometry.clusters_for(bytes).saturating_sub(state.chain(table)?.len());
    if missing > 1 && !table.has_room(missing)? { Err(Error::NoSpace) } else { Ok(()) }
}

/// Grows the chain to hold `wanted` bytes, or at the least `least`, and says how many it holds.
pub(super) fn reserve(
    table: &mut Table<impl BlockDevice>,
    state: &mut State,
    least: u32,
    wanted: u32,
) -> Result<u32> {
    check_room(table, state, least)?;
    let geometry = table.geometry;
    let chain = state.chain(table)?;
    while chain.len() < geometry.clusters_for(wanted) {
        match table.allocate() {
            Ok(cluster) => chain.push(table, cluster)?,
            Err(Error::NoSpace) if chain.len() >= geometry.clusters_for(least) => break,
            Err(error) => return Err(error),
        }
    }
    Ok(wanted.min(chain.len().saturating_mul(geometry.cluster_bytes)))
}

/// Zeroes the bytes from the end of the file up to `end`.
fn fill_gap(table: &mut Table<impl BlockDevice>, state: &mut State, end: u32) -> Result<()> {
    let mut offset = state.record.size();
    while offset < end {
        let len = (ZEROS.len() - offset as usize % ZEROS.len()).min((end - offset) as usize);
        state.chain(table)?.write(table, offset, &ZEROS[..len], Rest::Unused)?;
        offset += len as u32;
    }
    Ok(())
}
