//! The boards that the kernel is built for.

use std::fmt;
use std::str::FromStr;

/// A machine with a kernel binary of its own in `boards/`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Board {
    /// QEMU's `virt` machine with a Cortex-A53.
    #[default]
    Virt,
    /// The Raspberry Pi Zero 2 W, or QEMU's `raspi3ap` in its place.
    PiZero2,
}

impl Board {
    /// Every board.
    pub const ALL: [Self; 2] = [Self::Virt, Self::PiZero2];

    /// The value of `--board`, and the folder in `boards/`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Virt => "virt",
            Self::PiZero2 => "pi-zero-2",
        }
    }

    /// The port of Debian whose programs it runs.
    pub fn debian_architecture(self) -> &'static str {
        match self {
            Self::Virt | Self::PiZero2 => "arm64",
        }
    }

    pub(crate) fn package(self) -> String {
        format!("concertina-{self}")
    }
}

impl fmt::Display for Board {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Board {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let names = Self::ALL.map(Self::name).join(", ");
        match Self::ALL.into_iter().find(|board| board.name() == name) {
            Some(board) => Ok(board),
            None if matches!(name, "pi-zero" | "pi-zero-w" | "pi-zero-1") => Err(format!(
                "the first Pi Zero is a 32-bit ARMv6 machine and is not supported yet; \
                 the boards are {names}"
            )),
            None => Err(format!("the boards are {names}")),
        }
    }
}
