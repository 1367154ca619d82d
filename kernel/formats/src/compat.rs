//! Calls from when AArch64 was the only processor.

use crate::elf::{Error, Processor, Program};

impl<'a> Program<'a> {
    /// Checks an AArch64 program.
    #[deprecated = "use `parse_for`"]
    pub fn parse_any(head: &'a [u8], file_bytes: u64) -> Result<Self, Error> {
        Self::parse_for(Processor::AArch64, head, file_bytes)
    }

    /// Checks an AArch64 program that runs by itself.
    #[deprecated = "use `parse_for` and `needing_no_loader`"]
    pub fn parse(head: &'a [u8], file_bytes: u64) -> Result<Self, Error> {
        let program = Self::read_headers(Processor::AArch64, head)?.needing_no_loader()?;
        program.check(file_bytes).and(Ok(program))
    }
}
