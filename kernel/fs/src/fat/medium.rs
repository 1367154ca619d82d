//! The device as an array of bytes. Whole sectors move in one request, and parts of a sector go
//! through a copy of the sector last used, which never differs from the device.

use super::flag::Flag;
use super::steps::{Budget, SECTORS_FOR_A_REQUEST};
use crate::{BlockDevice, IoError, SECTOR_BYTES, Sector};

const SECTOR: u64 = SECTOR_BYTES as u64;

/// What becomes of the rest of the sector in which a write ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rest {
    Keep,
    /// It lies past the end of a file, so it need not be read first.
    Unused,
}

pub struct Medium<D> {
    pub device: D,
    pub flag: Flag,
    pub was_written: bool,
    pub budget: Budget,
    copy_of: Option<u64>,
    copy: Sector,
}

impl<D: BlockDevice> Medium<D> {
    pub fn new(mut device: D) -> Result<Self, IoError> {
        let mut boot = [0; SECTOR_BYTES];
        device.read(0, &mut boot)?;
        let (flag, budget) = (Flag::of(&boot), Budget::Unlimited);
        Ok(Self { device, flag, was_written: false, budget, copy_of: Some(0), copy: boot })
    }

    pub fn sector(&mut self, sector: u64) -> Result<&Sector, IoError> {
        if self.copy_of != Some(sector) {
            self.copy_of = None;
            self.device.read(sector, &mut self.copy)?;
            self.copy_of = Some(sector);
        }
        Ok(&self.copy)
    }

    pub fn read(&mut self, mut position: u64, mut out: &mut [u8]) -> Result<(), IoError> {
        while !out.is_empty() {
            let (sector, offset, len) = next_step(position, out.len());
            let (part, rest) = out.split_at_mut(len);
            if len >= SECTOR_BYTES {
                self.device.read(sector, part)?;
            } else {
                part.copy_from_slice(&self.sector(sector)?[offset..offset + len]);
            }
            (position, out) = (position + len as u64, rest);
        }
        Ok(())
    }

    pub fn write(
        &mut self,
        mut position: u64,
        mut bytes: &[u8],
        rest: Rest,
    ) -> Result<(), IoError> {
        self.set_flag();
        self.budget.spend(SECTORS_FOR_A_REQUEST);
        while !bytes.is_empty() {
            let (sector, offset, len) = next_step(position, bytes.len());
            let (part, later) = bytes.split_at(len);
            if len >= SECTOR_BYTES {
                self.forget_copy(sector, len);
                self.device.write(sector, part).inspect_err(|_| self.keep_flag())?;
            } else {
                if offset == 0 && rest == Rest::Unused {
                    self.copy.fill(0);
                } else {
                    self.sector(sector)?;
                }
                self.copy_of = None;
                self.copy[offset..offset + len].copy_from_slice(part);
                self.device.write(sector, &self.copy).inspect_err(|_| self.keep_flag())?;
                self.copy_of = Some(sector);
            }
            (position, bytes) = (position + len as u64, later);
        }
        Ok(())
    }

    /// Comes before somebody else writes these whole sectors, past any cache.
    pub fn expect_write(&mut self, sector: u64, len_bytes: usize) {
        self.set_flag();
        self.forget_copy(sector, len_bytes);
        self.device.forget(sector, len_bytes);
    }

    fn forget_copy(&mut self, first: u64, len_bytes: usize) {
        let written = first..first + len_bytes as u64 / SECTOR;
        self.copy_of = self.copy_of.filter(|copy_of| !written.contains(copy_of));
    }
}

/// The sector, offset and length of the next step: part of one sector, or all the whole ones.
fn next_step(position: u64, len: usize) -> (u64, usize, usize) {
    let offset = (position % SECTOR) as usize;
    let whole = len - len % SECTOR_BYTES;
    let len = if offset == 0 && whole > 0 { whole } else { len.min(SECTOR_BYTES - offset) };
    (position / SECTOR, offset, len)
}
