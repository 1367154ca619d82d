//! `flash --keep`: updates a card, and leaves its owner's files and settings as they are.

use anyhow::{Context, Result, ensure};
use disk_image::Card;
use formats::system::{DISPLACED_SHELL, OWNERS_SHELLS};
use machine::{Scratch, TOUR_RC};
use rustix::fs::OFlags;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use toolchain::{Board, announce};

use super::device::Device;
use super::{Options, copy};
use crate::boot::{DEFAULT_SWAP, Swap};
use crate::firmware;
use crate::image::{self, COMMAND_LINE, Recipe};
use crate::load::{Care, Interrupted, Kept, Load, Record};

const PIS: [Board; 2] = [Board::PiZero2, Board::PiZero];

pub fn update(Options { device, remove, recipe, trees, .. }: &Options) -> Result<()> {
    let device = Device::describe(device)?;
    device.accept(0)?;
    let name = device.path.display();
    let size_bytes =
        device.size_bytes.with_context(|| format!("--keep: there is no card at {name}"))?;
    // The order of the writes is what keeps the files whole if the card is pulled out.
    let file = super::open_card(
        &device.path,
        if device.path.is_file() { OFlags::empty() } else { OFlags::DSYNC },
    )?;
    let mut card = Card::on_device(file.try_clone()?, &device.path, size_bytes)?;
    let is_ours = card.contains("/etc/bundled") || card.swap().is_some();
    ensure!(is_ours, "{name} is not a card of Concertina's, so there is nothing to update");
    announce("Device", format_args!("{name} ({})", device.summary()));

    let boards = boards_of(&card, recipe)?;
    let mut load = Load::gather(&boards, trees, &recipe.add, &Kept { card: Some(&card), remove })?;
    let scratch = Scratch::new()?;
    let own_firmware = firmware::copy_from(&card, scratch.path())?.then(|| scratch.path());
    load.boot_files = recipe.boot_files(&boards, recipe.firmware.as_deref().or(own_firmware))?;
    add_command_line(&card, recipe, &mut load)?;
    // An owner who has removed it does not want the demo back.
    if card.contains(TOUR_RC.0) && !recipe.no_demo {
        load.bundled.add_bytes(TOUR_RC.0, TOUR_RC.1)?;
    }
    if let Some(Swap(swap_bytes)) = recipe.swap {
        card.check_swap(swap_bytes).context("--swap")?;
    }

    grow(&mut card, recipe, &load)?;
    [SIGHUP, SIGINT, SIGTERM].into_iter().try_for_each(|signal| load.stop_at(signal))?;
    let written = load.write(&card, Care::Card);
    copy::sync(&file).context("the card failed")?;
    written.map_err(|error| match error.is::<Interrupted>() {
        true => error.context("your files are whole, and the same command finishes the update"),
        false => error,
    })?;
    card.advance_time(super::now())?;
    recipe.swap.map_or(Ok(()), |Swap(swap_bytes)| card.set_swap(swap_bytes))?;
    copy::sync(&file).context("the card failed")?;
    report(&card, &load, &boards)
}

/// A card that an earlier release has flashed leaves most of itself unused.
fn grow(card: &mut Card, recipe: &Recipe, load: &Load) -> Result<()> {
    let swap_bytes = card.swap().map(|swap| swap.end - swap.start);
    let is_chosen = Swap(swap_bytes) != DEFAULT_SWAP
        || command_line(card).is_ok_and(|line| line.contains("vm.mem="));
    let wanted_bytes = if is_chosen { 0 } else { recipe.wanted_swap_bytes() };
    let growth_bytes = card.growth_bytes(wanted_bytes)?;
    if growth_bytes == 0 {
        return Ok(());
    }
    let [old, new] =
        [swap_bytes, recipe.swap.map_or(swap_bytes, |it| it.0)].map(|it| it.unwrap_or(0));
    load.check_room(card, (growth_bytes + old).saturating_sub(new))?;
    recipe.swap.map_or(Ok(()), |Swap(swap_bytes)| card.set_swap(swap_bytes))?;
    announce("Growing", "the room for files, to take up the whole card");
    card.grow(wanted_bytes).context("your files are whole, but the card did not grow")
}

/// The card goes on booting every Pi that it did. Packages are for the first.
fn boards_of(card: &Card, recipe: &Recipe) -> Result<Vec<Board>> {
    let has_kernel = |board: &Board| card.contains(firmware::kernel_name(board.arch()));
    let mut boards = Vec::from_iter(PIS.into_iter().filter(has_kernel));
    if recipe.board.is_none() && boards != [Board::PiZero] {
        boards.splice(..0, image::every_zero());
    }
    let first = recipe.board.or(Record::read(card)?.board());
    let all = first.into_iter().chain(boards);
    Ok(all.fold(Vec::new(), |mut boards, board| {
        boards.extend((!boards.contains(&board)).then_some(board));
        boards
    }))
}

/// The card's options stay, but for those that the flags name.
fn add_command_line(card: &Card, recipe: &Recipe, load: &mut Load) -> Result<()> {
    let is_contested = recipe.has_options() && load.added.contains(COMMAND_LINE);
    ensure!(
        !is_contested,
        "--add replaces cmdline.txt, so put the options of --set and --mem in that file"
    );
    if !card.contains(COMMAND_LINE) {
        return load.boot_files.add_bytes(COMMAND_LINE, recipe.command_line(""));
    }
    let old = command_line(card)?;
    // A release that kept no ledger wrote this itself, and it would now stand for a choice.
    let has_old_init = old.contains(&old_init()) && card.is_left_by_a_release(COMMAND_LINE);
    let line = recipe.command_line(&if has_old_init { old.replace(&old_init(), "") } else { old });
    if recipe.has_options() {
        ensure!(!line.contains('\0'), "the card's cmdline.txt is UTF-16; save it as UTF-8");
        load.added.add_bytes(COMMAND_LINE, line)
    } else if has_old_init {
        load.boot_files.add_bytes(COMMAND_LINE, line)
    } else {
        Ok(())
    }
}

fn command_line(card: &Card) -> Result<String> {
    Ok(String::from_utf8_lossy(&card.read(COMMAND_LINE)?).into())
}

fn old_init() -> String {
    format!("init={DISPLACED_SHELL}")
}

fn report(card: &Card, load: &Load, boards: &[Board]) -> Result<()> {
    let line = command_line(card)?;
    image::report_shortcomings(card, load, &line, boards);
    if line.contains(&old_init()) && OWNERS_SHELLS.iter().any(|shell| card.contains(shell)) {
        announce("Note", format_args!("bash is the shell once {} leaves cmdline.txt", old_init()));
    }
    announce("Finished", format_args!("the card is up to date {}", image::purpose(boards)));
    Ok(())
}
