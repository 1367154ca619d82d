//! `cargo xtask image`: a whole card as a file. The Pi's boots by itself, and `virt`'s is for `--disk`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use disk_image::{Card, Contents, Layout};
use machine::{Guard, TOUR_RC};
use toolchain::{Board, announce};

use crate::boot::{self, Swap};
use crate::firmware;
use crate::load::{self, Care, Kept, Load, Trees};

pub const COMMAND_LINE: &str = "/cmdline.txt";

/// All that a Pi Zero has. Swap is to be twice the RAM in use, since pages go there compressed.
const PI_RAM_BYTES: u64 = 512 << 20;
const SWAP_FOR_EACH_BYTE: u64 = 2;

/// Up to here an image is padded to a power of two, which QEMU's SD controller insists on. A larger
/// one is not, since it would then no longer fit the card that it was meant for.
const PAD_UP_TO_BYTES: u64 = 1 << 30;

#[derive(clap::Args)]
#[group(skip)]
pub struct Options {
    /// The image to write
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
    /// The size of the whole image [default: small; it grows on a larger card at its first boot]
    #[arg(long, value_name = "SIZE", value_parser = boot::card_size)]
    size: Option<u64>,
    #[command(flatten)]
    recipe: Recipe,
    #[command(flatten)]
    trees: Trees,
}

/// What goes on a card.
#[derive(clap::Args, Default, PartialEq)]
pub struct Recipe {
    /// Make the card for one board only: pi-zero-2, pi-zero or virt [default: every Pi Zero]
    #[arg(long)]
    pub board: Option<Board>,
    /// Use only this much RAM, the kernel's included [default: all]
    #[arg(long, value_name = "SIZE", value_parser = boot::memory)]
    mem: Option<u64>,
    /// The size of the swap partition [default: twice the RAM if the card is large, or else 512M]
    #[arg(long, value_name = "SIZE|none", value_parser = boot::swap)]
    pub swap: Option<Swap>,
    /// A boot option for cmdline.txt, such as vm.cache=off (see docs/options.md)
    #[arg(long, value_name = "KEY=VALUE", value_parser = boot::assignment)]
    set: Vec<String>,
    /// Copy a file or folder to the card; GUEST is /NAME by default
    #[arg(long, value_name = "HOST[:GUEST]")]
    pub add: Vec<String>,
    /// Make the Pi go straight to the shell, where it would show the demo until a key is pressed
    #[arg(long)]
    pub no_demo: bool,
    /// A folder with the Pi's boot firmware [default: fetched once, and cached]
    #[arg(long, value_name = "DIR")]
    pub firmware: Option<PathBuf>,
}

pub fn run(Options { output, size, recipe, trees }: Options) -> Result<()> {
    let cannot_write = || format!("cannot write {}", output.display());
    let is_special = output.metadata().is_ok_and(|existing| !existing.is_file());
    ensure!(!is_special, "{}: it is not a file (`cargo xtask flash` writes cards)", cannot_write());
    // An older image is replaced only by a complete one.
    let partial = output.with_added_extension("partial");
    fs::write(&partial, "").with_context(cannot_write)?;
    let _remover = Guard::new(r#"rm -f -- "$1""#, &[partial.as_os_str()], Stdio::null())?;
    let boards = recipe.build(&trees, &partial, size)?;
    fs::rename(&partial, &output).with_context(cannot_write)?;
    let mib = output.metadata()?.len() >> 20;
    announce("Image", format_args!("{} ({mib} MiB), {}", output.display(), purpose(&boards)));
    Ok(())
}

impl Recipe {
    /// The Pi's card with every default.
    pub fn plain_pi(board: Option<Board>, firmware: Option<PathBuf>) -> Self {
        Self { board, firmware, ..Self::default() }
    }

    /// Builds all that the card needs, and writes it to the file at `path`, which is to have any
    /// size that is given. Returns the boards that it is for.
    pub fn build(&self, trees: &Trees, path: &Path, size: Option<u64>) -> Result<Vec<Board>> {
        let boards = self.board.map_or_else(every_zero, |board| vec![board]);
        let mut load = Load::gather(&boards, trees, &self.add, &Kept::default())?;
        load.boot_files = self.boot_files(&boards, self.firmware.as_deref())?;
        let line = self.command_line("");
        if self.is_for_pi() {
            load.boot_files.add_bytes(COMMAND_LINE, line.as_str())?;
        }
        if self.is_for_pi() && !self.no_demo {
            load.bundled.add_bytes(TOUR_RC.0, TOUR_RC.1)?;
        }
        let mut card = Card::create(path, &self.layout(load.size_bytes(), size)?)?;
        load.write(&card, Care::Card)?;
        card.grow_on_a_larger_card(self.wanted_swap_bytes())?;
        report_shortcomings(&card, &load, &line, &boards);
        Ok(boards)
    }

    fn layout(&self, content_bytes: u64, size_bytes: Option<u64>) -> Result<Layout> {
        let Swap(swap_bytes) = self.swap.unwrap_or(boot::DEFAULT_SWAP);
        let Some(size_bytes) = size_bytes else {
            let layout = Layout::new(content_bytes, swap_bytes);
            let is_small = layout.size_bytes() <= PAD_UP_TO_BYTES;
            return Ok(if is_small { layout.power_of_two() } else { layout });
        };
        let least = Layout { fat_bytes: content_bytes, swap_bytes, card_bytes: None }.size_bytes();
        ensure!(
            least <= size_bytes,
            "a card of {} MiB is too small: the files and {} MiB of swap need {} MiB",
            size_bytes >> 20,
            swap_bytes.unwrap_or(0) >> 20,
            least.div_ceil(1 << 20)
        );
        // Swap stays small where the files would otherwise be cramped.
        let has_room = size_bytes - least >= self.wanted_swap_bytes() + content_bytes;
        let wanted = if has_room { self.wanted_swap_bytes() } else { 0 };
        Ok(Layout::filling(size_bytes, swap_bytes.map(|least| [least, wanted])))
    }

    /// What swap should have on a large card, unless its size was chosen.
    pub fn wanted_swap_bytes(&self) -> u64 {
        let ram_bytes = self.mem.unwrap_or(PI_RAM_BYTES).min(PI_RAM_BYTES);
        if self.swap.is_some() { 0 } else { SWAP_FOR_EACH_BYTE * ram_bytes }
    }

    pub fn is_for_pi(&self) -> bool {
        self.board.is_none_or(Board::is_pi)
    }

    /// All but `cmdline.txt`.
    pub fn boot_files(&self, boards: &[Board], firmware: Option<&Path>) -> Result<Contents> {
        let mut contents = Contents::default();
        if !self.is_for_pi() {
            let unused = self.mem.is_none() && self.set.is_empty() && self.firmware.is_none();
            ensure!(
                unused,
                "virt does not boot from its card, so --mem, --set and --firmware do not apply"
            );
            return Ok(contents);
        }
        // A mistake is refused here, since on the board only a serial cable would show it.
        let mut mistakes = Vec::new();
        let line = self.command_line("");
        formats::options::Options::parse(&line, |mistake| mistakes.push(mistake.to_string()));
        ensure!(mistakes.is_empty(), "--set: {}", mistakes.join("; "));
        boot::warn_of_unknown_keys(&self.set);
        for (name, bytes) in firmware::boot_files(firmware, boards)? {
            contents.add_bytes(name, bytes)?;
        }
        for &board in boards {
            let name = firmware::kernel_name(board.arch());
            contents.add_bytes(name, toolchain::build_kernel(board)?.image)?;
        }
        Ok(contents)
    }

    /// Whether the flags name any boot option.
    pub fn has_options(&self) -> bool {
        self.mem.is_some() || !self.set.is_empty()
    }

    /// The `old` line with those options, in place of any of the same names.
    pub fn command_line(&self, old: &str) -> String {
        let mem = self.mem.map(|bytes| format!("vm.mem={}K", bytes >> 10));
        let new: Vec<_> = mem.iter().chain(&self.set).map(String::as_str).collect();
        let key_of = |word: &str| {
            let (key, value) = word.split_once('=')?;
            (!value.is_empty()).then(|| key.to_lowercase())
        };
        let is_replaced =
            |word| key_of(word).is_some() && new.iter().any(|it| key_of(it) == key_of(word));
        let mut words: Vec<_> = old.split_whitespace().filter(|word| !is_replaced(word)).collect();
        words.extend(new);
        if words.is_empty() {
            // A default, as an example: for an empty file the firmware would supply Linux's words.
            words.push("vm.cache=auto");
        }
        words.join(" ") + "\n"
    }
}

/// Such as "for the Pi Zero 2 W".
pub fn purpose(boards: &[Board]) -> String {
    Vec::from_iter(boards.iter().map(|board| format!("for {}", board.title()))).join(" and ")
}

/// The boards of a default card. Packages are for the first.
pub fn every_zero() -> Vec<Board> {
    let programs = |_| toolchain::build_programs_for(Board::PiZero.arch(), "concertina-programs");
    let Err(error) = toolchain::build_kernel(Board::PiZero).and_then(programs) else {
        return vec![Board::PiZero2, Board::PiZero];
    };
    let title = Board::PiZero.title();
    announce("Warning", format_args!("the card will not boot on {title}: {error:#}"));
    vec![Board::PiZero2]
}

pub fn report_shortcomings(card: &Card, load: &Load, command_line: &str, boards: &[Board]) {
    let init = &load::first_command(card, command_line)[0];
    for (verb, remark) in boards.iter().filter_map(|&board| shortcoming(card, load, init, board)) {
        announce(verb, remark);
    }
}

/// What `board` will not be able to run from `card`, and how grave that is.
fn shortcoming(
    card: &Card,
    load: &Load,
    init: &str,
    board: Board,
) -> Option<(&'static str, String)> {
    let (title, arch) = (board.title(), board.arch());
    if let Some(other) = load::foreign_arch(card, init, arch) {
        let why = format!("the first program, {init}, is built for {other}, not for {arch}");
        return Some(("Warning", format!("there will be no shell on {title}: {why}")));
    }
    let (path, other) = load.foreign_program(card, arch)?;
    let remark = format!(
        "programs for {other}, such as {path}, will not run on {title}. \
         The bundled shell and demo will, with concertina- before a name that a package has taken. With --board {board}, --package brings Debian's for {arch}"
    );
    Some(("Note", remark))
}
