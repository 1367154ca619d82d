//! `thrasher`, after Douglis (1993): it cycles through its memory and touches one word of each
//! page, which is the worst case for LRU and the best for a compression cache.

use super::data::{DATA, Data, pages};
use super::{allocate, wrong_data};
use crate::Command;
use crate::command::{Arguments, Outcome};
use crate::units::{Bytes, COUNT, MIB, SIZE};
use runtime::Output;

/// Cycles through memory.
pub const THRASHER: Command = Command {
    name: "thrasher",
    usage: "[--write] [--data KIND] [SIZE [PASSES]]",
    about: "Cycle through memory, a word a page (Douglis 1993).\n\
        SIZE is 48M and PASSES 4 unless given. --write changes the word as well as reading it.\n\
        The last pass checks every byte. KIND is as for fillmem; the default is text.",
    run,
};

fn run(mut arguments: Arguments, output: &mut Output) -> Outcome {
    let write = arguments.flag("--write");
    let data = arguments.option("--data", DATA)?.unwrap_or(Data::Text);
    let size = arguments.optional(SIZE)?.unwrap_or(48 * MIB);
    let passes = arguments.optional(COUNT)?.unwrap_or(4);
    arguments.finish()?;

    let mut memory = allocate(size)?;
    let pages = pages(&mut memory);
    for (number, page) in pages.iter_mut().enumerate() {
        data.fill(number, page);
        page[0] = stamp(number, 0);
    }
    for pass in 0..passes {
        let writes = if write { pass } else { 0 };
        for (number, page) in core::hint::black_box(&mut *pages).iter_mut().enumerate() {
            if page[0] != stamp(number, writes) {
                return Err(wrong_data(format_args!("page {number} in pass {}", pass + 1)));
            }
            if write {
                page[0] = stamp(number, writes + 1);
            }
            if pass + 1 == passes {
                data.check_from(1, number, page)?;
            }
        }
    }
    let mode = if write { "read-write" } else { "read-only" };
    Ok(writeln!(output, "thrasher: {} of {data}, {mode} {passes}x: ok", Bytes(size))?)
}

/// The first word of a page tells it from every other page and from its own earlier versions.
fn stamp(number: usize, writes: u64) -> u64 {
    (writes << 32).wrapping_add(number as u64 + 1)
}
