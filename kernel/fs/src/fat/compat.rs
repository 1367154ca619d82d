//! Calls that earlier releases had, and that the kernel no longer makes. Each is a thin call of
//! what replaced it.

use super::{Node, Result, Volume};
use crate::{BlockDevice, SECTOR_BYTES};

impl<D: BlockDevice> Volume<D> {
    /// Fills `out` from `offset`, with zeros past the end of the file. Both are whole sectors.
    #[deprecated = "use `extent_to_read`"]
    pub fn read_direct(&mut self, file: &Node, offset: u64, out: &mut [u8]) -> Result<()> {
        let mut done = 0;
        while let Some(extent) =
            self.extent_to_read(file, offset + done as u64, out.len() - done)?
        {
            let part = &mut out[done..][..extent.len_bytes.next_multiple_of(SECTOR_BYTES)];
            self.device().read_direct(extent.sector, part)?;
            done += extent.len_bytes;
        }
        out[done..].fill(0);
        Ok(())
    }

    /// Writes the first `len` bytes of `buffer`, and zeros to the end of their last sector, at an
    /// `offset` of whole sectors.
    #[deprecated = "use `extent_to_write`"]
    pub fn write_direct(
        &mut self,
        file: &Node,
        offset: u64,
        buffer: &mut [u8],
        len: usize,
    ) -> Result<()> {
        buffer[len..len.next_multiple_of(SECTOR_BYTES)].fill(0);
        let mut done = 0;
        while done < len {
            let extent = self.extent_to_write(file, offset + done as u64, len - done)?;
            let part = &buffer[done..][..extent.len_bytes.next_multiple_of(SECTOR_BYTES)];
            self.device().write_direct(extent.sector, part)?;
            done += extent.len_bytes;
        }
        self.note_written(file, offset + len as u64)
    }
}
