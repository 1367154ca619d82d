//! Runs one program on our kernel and on Linux, and takes every figure from QEMU.
//!
//! ```text
//! Case ─▶ Job ─▶ Lab ─▶ Row ─▶ Comparison, Experiment ─▶ Report: tables and plots
//!                 ├▶ ours  ─┬▶ Clock, on several cores
//!                 └▶ linux ─┘
//! ```
//!
//! `docs/performance.md` gives the method. The programs are in `bench/`.

#![forbid(unsafe_code)]

mod breakdown;
mod case;
mod clock;
mod codecs;
mod comparison;
mod compat;
mod faults;
mod job;
mod kept;
mod lab;
mod linux;
mod ours;
mod papers;
mod plot;
mod recorded;
mod report;
mod row;
mod scale;
mod stock;
mod stopwatch;
mod streams;
mod table;
mod trace;

use toolchain::{Arch, Board};

pub use case::Case;
pub use clock::Clock;
pub use codecs::{CODECS_COMMAND, measure_codecs, measure_codecs_on, measure_ratios_for};
pub use comparison::{Comparison, Peer};
#[expect(deprecated)]
pub use compat::measure_codecs_on_host;
pub use faults::{FAULTS_COMMAND, measure_faults};
pub use lab::Lab;
pub use linux::Setup;
pub use papers::Experiment;
pub use recorded::Recorded;
pub use report::{Report, Section};
pub use scale::Scale;
pub use stock::Stock;
pub use streams::{STREAMS_COMMAND, measure_streams, measure_streams_on};
pub use trace::Tracing;

const MIB: u64 = 1 << 20;

/// The board that stands for a processor, where only the processor matters.
fn usual_board(arch: Arch) -> Board {
    match arch {
        Arch::AArch64 => Board::Virt,
        Arch::ArmV6 => Board::PiZero,
    }
}
