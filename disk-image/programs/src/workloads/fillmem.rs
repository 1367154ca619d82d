//! `fillmem`, after the allocation test of Briglia et al. (2007).

use super::allocate;
use super::data::{DATA, Data, pages};
use crate::Command;
use crate::command::{Arguments, Outcome};
use crate::units::{Bytes, COUNT, MIB, SIZE};
use runtime::Output;

/// Fills memory and reads it back.
pub const FILLMEM: Command = Command {
    name: "fillmem",
    usage: "[--data KIND] [SIZE [PASSES]]",
    about: "Fill memory and read it back (Briglia 2007).\n\
        SIZE is 70M unless given. Each of PASSES (1) then checks every byte.\n\
        KIND is records, numbers, text, noise, zeros or mixed (the default).",
    run,
};

fn run(mut arguments: Arguments, output: &mut Output) -> Outcome {
    let data = arguments.option("--data", DATA)?.unwrap_or(Data::Mixed);
    let size = arguments.optional(SIZE)?.unwrap_or(70 * MIB);
    let passes = arguments.optional(COUNT)?.unwrap_or(1);
    arguments.finish()?;

    let mut memory = allocate(size)?;
    let pages = pages(&mut memory);
    for (number, page) in pages.iter_mut().enumerate() {
        data.fill(number, page);
    }
    for _ in 0..passes {
        let pages = core::hint::black_box(&*pages);
        pages.iter().enumerate().try_for_each(|(number, page)| data.check(number, page))?;
    }
    Ok(writeln!(output, "fillmem: {} of {data}, checked {passes}x: ok", Bytes(size))?)
}
