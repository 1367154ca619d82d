//! Seals: what a program has ruled out for a file of `memfd_create`'s, so that another can trust it.

use linux_raw_sys::general::{
    F_SEAL_FUTURE_WRITE, F_SEAL_GROW, F_SEAL_SEAL, F_SEAL_SHRINK, F_SEAL_WRITE,
};
use logic::Errno;

use super::RegularFile;
use crate::files::Result;

pub(super) const AGAINST_WRITING: u32 = F_SEAL_WRITE | F_SEAL_FUTURE_WRITE;
const ALL: u32 = AGAINST_WRITING | F_SEAL_GROW | F_SEAL_SEAL | F_SEAL_SHRINK;

impl RegularFile {
    /// A new file takes no seals until this is called.
    pub fn allow_sealing(&self) {
        self.seals.set(0);
    }

    pub fn seals(&self) -> Result<u32> {
        if self.node().is_some() { Err(Errno::EINVAL) } else { Ok(self.seals.get()) }
    }

    pub fn add_seals(&self, more: u32) -> Result<()> {
        let _turn = self.take_turn()?;
        let seals = self.seals()?;
        if more & !ALL != 0 {
            return Err(Errno::EINVAL);
        }
        self.check_unsealed(F_SEAL_SEAL)?;
        if more & !seals & F_SEAL_WRITE != 0 && self.is_exposed() {
            return Err(Errno::EBUSY);
        }
        self.seals.set(seals | more);
        Ok(())
    }

    pub fn is_sealed_against_writing(&self) -> bool {
        self.check_unsealed(AGAINST_WRITING).is_err()
    }

    pub(super) fn check_unsealed(&self, seals: u32) -> Result<()> {
        if self.seals.get() & seals == 0 { Ok(()) } else { Err(Errno::EPERM) }
    }
}
