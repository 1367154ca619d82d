//! Which tests run on which kernel and card.
//!
//! Each board has two passes, and a run that names boards or tests makes both in full. To do that for
//! all boards takes too long, so the usual run repeats only what can differ between passes.

use std::sync::Arc;
use std::thread;

use anyhow::{Result, anyhow, ensure};
use toolchain::{Arch, Board};

use crate::guests::Guests;
use crate::lab::Target;

/// The Zero 2 W has the processor of `virt` and most drivers of the first Zero. These tests are about
/// its start, its devices, its interrupts and its linked kernel.
const OF_THE_BOARD: &[&str] = &[
    "boot::",
    "card::fsck",
    "cores::",
    "damage::device_tree",
    "damage::no_card",
    "date::",
    "encryption::",
    "growth::",
    "link::",
    "machine_code::",
    "pi::",
    "power_cut::during_file_writes",
    "runtimes::timers",
    "screen::",
    "shell::",
    "sizes::",
    "smp::a_core",
    "smp::a_panic",
    "smp::programs_count",
    "smp::the_kernel_keeps",
    "stacks::",
    "swap_faults::the_card_is_pulled_out",
    "tiers::all_three",
    "timing::",
];

/// These read and write both partitions.
const OF_THE_CARD: &[&str] = &["programs::files_and_folders", "tiers::all_three"];

/// These give the kernel extreme or damaged numbers, or take each of its parts through its sums.
const OF_ARITHMETIC: &[&str] = &[
    "arm::",
    "boot::bad_options",
    "chaos::",
    "codecs::",
    "damage::",
    "eabi::",
    "encryption::",
    "exhaustion::with_",
    "hostile::",
    "mapped_files::",
    "policy::an_idle_disk",
    "programs::",
    "random_operations",
    "room::as_many_mappings",
    "runtimes::",
    "screen::a_television",
    "shared_memory::a_",
    "shared_memory::far_flung",
    "sizes::",
    "swap_faults::bits_flip",
    "swap_partition::past_the_end",
    "tiers::all_three",
    "tiers::every_codec",
    "views::",
    "writes::",
];

const OVERFLOW: &[u8] = b"attempt to add with overflow";

/// Some tests, on one kind of machine.
#[derive(Clone, Copy)]
pub struct Pass {
    board: Board,
    is_checked: bool,
    is_high_capacity: bool,
    /// The tests have one of these in their names. With none, it is all of them.
    pub names: &'static [&'static str],
}

impl Pass {
    /// Every test, on the kernel that is shipped.
    pub fn first(board: Board) -> Self {
        Self { board, is_checked: false, is_high_capacity: false, names: &[] }
    }

    fn second(board: Board) -> Self {
        let is_checked = board != Board::PiZero2;
        Self { is_checked, is_high_capacity: board.is_pi(), ..Self::first(board) }
    }

    /// Both passes of each of `boards`.
    pub fn all(boards: &[Board]) -> Vec<Self> {
        boards.iter().flat_map(|&board| [Self::first(board), Self::second(board)]).collect()
    }

    /// The passes of the usual run on `boards`, slowest first.
    pub fn usual(boards: &[Board]) -> Vec<Self> {
        let passes = [
            Self::first(Board::PiZero),
            Self { names: OF_ARITHMETIC, ..Self::second(Board::PiZero) },
            Self::first(Board::Virt),
            Self::second(Board::Virt),
            Self { names: OF_THE_CARD, ..Self::second(Board::PiZero2) },
            Self { names: OF_THE_BOARD, ..Self::first(Board::PiZero2) },
        ];
        passes.into_iter().filter(|pass| boards.contains(&pass.board)).collect()
    }

    /// Builds its kernel and its programs.
    pub fn build(self) -> Result<Target> {
        let Self { board, is_checked, is_high_capacity, .. } = self;
        let guests = Guests::of(board.arch())?;
        let kernel = match is_checked {
            true => toolchain::build_checked_kernel(board)?,
            false => toolchain::build_kernel(board)?,
        };
        // A checked kernel shares most of its build with the other, so make sure that it differs.
        let has_checks = kernel.image.windows(OVERFLOW.len()).any(|bytes| bytes == OVERFLOW);
        ensure!(has_checks || !is_checked, "the checked kernel for {board} has no overflow checks");
        Ok(Target { kernel: Arc::new(kernel), guests, is_high_capacity, is_checked })
    }
}

/// Builds for each of `passes`. A link takes only one core, so the processors go side by side.
pub fn build(passes: &[Pass]) -> Result<Vec<(Pass, Target)>> {
    let build_for = |arch| -> Result<Vec<_>> {
        let passes = passes.iter().filter(|pass| pass.board.arch() == arch);
        passes.map(|&pass| Ok((pass, pass.build()?))).collect()
    };
    thread::scope(|scope| {
        let builders =
            [Arch::ArmV6, Arch::AArch64].map(|arch| scope.spawn(move || build_for(arch)));
        let built = builders.map(|it| it.join().map_err(|_| anyhow!("a build panicked"))?);
        Ok(built.into_iter().collect::<Result<Vec<_>>>()?.concat())
    })
}
