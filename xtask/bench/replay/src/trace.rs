//! A list of page references, as QEMU logs it and as a file keeps it.

use std::io::BufRead;

use anyhow::{Context, Result, ensure};
use pager::UserAddr;

/// The classes of exception in ESR_EL1 for a program's fetch, and for its load or store.
const INSTRUCTION_ABORT: u64 = 0x20;
const DATA_ABORT: u64 = 0x24;
/// WnR, in the syndrome of a data abort.
const WRITE: u64 = 1 << 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reference {
    pub page: u32,
    pub is_write: bool,
}

/// The pages that a program used, in order. There is at least one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trace(pub(crate) Vec<Reference>);

impl Trace {
    /// Takes programs' faults from what QEMU logs with `-d int`.
    pub fn from_log(log: impl BufRead) -> Result<Self> {
        let (mut references, mut syndrome) = (Vec::new(), 0);
        for line in log.lines() {
            let line = line?;
            let last_number = || {
                let number =
                    line.rsplit("0x").next().and_then(|it| u64::from_str_radix(it, 16).ok());
                number.with_context(|| format!("cannot understand {line:?} in QEMU's log"))
            };
            if line.starts_with("...with ESR") {
                syndrome = last_number()?;
            } else if line.starts_with("...with FAR")
                && let class @ (INSTRUCTION_ABORT | DATA_ABORT) = syndrome >> 26
                && let Some(page) = UserAddr::new(last_number()?).page()
            {
                let is_write = class == DATA_ABORT && syndrome & WRITE != 0;
                references.push(Reference { page: page.number(), is_write });
            }
        }
        ensure!(!references.is_empty(), "QEMU's log has no page faults");
        Ok(Self(references))
    }

    /// A little-endian `u32` for each reference: twice the page's number, and one more for a write.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().flat_map(|it| (it.page << 1 | u32::from(it.is_write)).to_le_bytes()).collect()
    }

    /// The inverse of [`Trace::to_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (words, rest) = bytes.as_chunks();
        let words = words.iter().map(|&word| u32::from_le_bytes(word));
        let trace =
            Self(words.map(|it| Reference { page: it >> 1, is_write: it & 1 == 1 }).collect());
        let is_possible = trace.0.iter().all(|it| it.address().page().is_some());
        ensure!(!trace.0.is_empty() && rest.is_empty() && is_possible, "the trace is damaged");
        Ok(trace)
    }

    #[cfg(test)]
    pub(crate) fn reading(pages: impl IntoIterator<Item = u32>) -> Self {
        Self(pages.into_iter().map(|page| Reference { page, is_write: false }).collect())
    }
}

impl Reference {
    pub fn address(self) -> UserAddr {
        UserAddr::new(u64::from(self.page) * pager::PAGE_BYTES as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A store, a system call, a fetch, a fault of the kernel's own, and a load.
    const LOG: &str = "\
        Taking exception 4 [Data Abort] on CPU 0\n...from EL0 to EL1\n\
        ...with ESR 0x24/0x9200004f\n...with FAR 0x7fffffe010\n...with ELR 0x400600\n\
        Taking exception 2 [SVC] on CPU 0\n...with ESR 0x15/0x56000000\n...with ELR 0x400604\n\
        ...with ESR 0x20/0x82000007\n...with FAR 0x401000\n\
        ...with ESR 0x25/0x96000047\n...with FAR 0x9000\n\
        ...with ESR 0x24/0x9200000b\n...with FAR 0x5fff\n";

    #[test]
    fn only_a_programs_aborts_are_references_and_they_survive_a_file() {
        let trace = Trace::from_log(LOG.as_bytes()).unwrap();
        let found: Vec<_> = trace.0.iter().map(|it| (it.page, it.is_write)).collect();
        assert_eq!(found, [(0x7ff_fffe, true), (0x401, false), (5, false)]);
        assert_eq!(Trace::from_bytes(&trace.to_bytes()).unwrap(), trace);
    }

    #[test]
    fn what_is_not_a_trace_is_refused() {
        assert!(Trace::from_log(&b"Taking exception 5 [IRQ] on CPU 0\n"[..]).is_err());
        for bytes in [&[][..], &[0; 5], &[0xff; 4]] {
            assert!(Trace::from_bytes(bytes).is_err(), "{bytes:?}");
        }
    }
}
