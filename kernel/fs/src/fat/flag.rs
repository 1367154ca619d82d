//! The dirty flag, which tells other systems to check the volume. It is the bit of the boot sector
//! that Linux and Windows use.

use super::medium::{Medium, Rest};
use crate::{BlockDevice, IoError, Sector};

const STATE_AT: usize = 65;
const DIRTY: u8 = 0x01;

/// The flag on the device. The byte has the other bits that are stored with it.
#[derive(Clone, Copy)]
pub enum Flag {
    Clear(u8),
    Set(u8),
    /// It was found set, or something has failed. Only a check of the whole volume may clear it.
    Kept,
}

impl Flag {
    pub fn of(boot: &Sector) -> Self {
        if boot[STATE_AT] & DIRTY == 0 { Self::Clear(boot[STATE_AT]) } else { Self::Kept }
    }
}

impl<D: BlockDevice> Medium<D> {
    /// Comes before every write. A boot sector that takes none does not keep files from the card.
    pub fn set_flag(&mut self) {
        self.was_written = true;
        if let Flag::Clear(others) = self.flag {
            self.flag = Flag::Set(others);
            if self.write(STATE_AT as u64, &[others | DIRTY], Rest::Keep).is_err() {
                self.keep_flag();
            }
        }
    }

    pub fn clear_flag(&mut self) -> Result<(), IoError> {
        if let Flag::Set(others) = self.flag {
            self.write(STATE_AT as u64, &[others], Rest::Keep)?;
            self.flag = Flag::Clear(others);
        }
        Ok(())
    }

    /// Notes that the volume needs a check.
    pub fn keep_flag(&mut self) {
        if let Flag::Set(_) = self.flag {
            self.flag = Flag::Kept;
        }
    }
}
