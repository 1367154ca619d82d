//! `cargo xtask run`: runs one program on the kernel, as `qemu-aarch64` or `qemu-arm` would run it on Linux.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Result, anyhow};
use disk_image::Contents;
use toolchain::{Arch, Board};

use crate::boot::{self, Boot};
use crate::load;

#[derive(clap::Args)]
#[command(override_usage = "cargo xtask run [OPTIONS] PROGRAM [ARG]...")]
pub struct Options {
    #[command(flatten)]
    boot: boot::Options,
    /// A Linux program for the board's processor, on the host or on the card; then its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

pub fn run(Options { boot: options, command }: Options) -> Result<u8> {
    let program = Path::new(&command[0]);
    let places = places_on_card(&program.to_string_lossy());
    let arch = options.board.arch();
    let mut load = options.load()?;
    // On an ARM host too, `/usr/bin/python3` is the package's.
    let is_in_tree = program.is_absolute()
        && ["", "/usr"].iter().any(|top| load.is_in_tree(&format!("{top}{}", places[0])));
    let from_host = program.is_file() && arch_of(program) == Some(arch) && !is_in_tree;
    let added = from_host.then(|| add(&mut load.added, program)).transpose()?;

    let boot = Boot::prepare(&options, &load)?;
    let on_card = || places.iter().find(|place| boot.card().contains(place)).cloned();
    let path = match added.or_else(on_card) {
        // `/bin/sh` is the card's, not the host's, which could not run anyway. But a script on the
        // card may be an earlier run's copy of the host's.
        Some(path)
            if !program.is_file()
                || program.is_absolute() && !is_at_top(&path)
                || load.is_bundled_or_added(&path) =>
        {
            path
        }
        _ if program.is_file() => {
            // It must not replace a file of a kept card that does run.
            if let Some(other) = arch_of(program).filter(|&it| it != arch) {
                return Ok(refuse(program, other, options.board));
            }
            let mut script = Contents::default();
            let path = add(&mut script, program)?;
            load.write_more(boot.card(), &script)?;
            path
        }
        _ => {
            let what =
                if program.is_dir() { "it is a folder" } else { "the host has no such file" };
            let (program, name) = (program.display(), program.to_string_lossy());
            let places = match &places[..] {
                [only] => only.clone(),
                _ => format!("/bin/{name}, nor one elsewhere along PATH"),
            };
            crate::report(&anyhow!(
                "cannot run {program}: {what}, and the card has no {places}; --package brings Debian's programs"
            ));
            return Ok(boot::NOT_FOUND);
        }
    };
    if let Some(other) = load::foreign_arch(boot.card(), &path, arch) {
        return Ok(refuse(program, other, options.board));
    }
    let arguments = command[1..].iter().map(|argument| argument.as_bytes());
    boot.run_program(&[path.as_bytes()].into_iter().chain(arguments).collect::<Vec<_>>())
}

/// Says that `program` is built for the `other` processor, and gives the status for that.
fn refuse(program: &Path, other: Arch, board: Board) -> u8 {
    let boards = Board::EVERY.into_iter().filter(|board| board.arch() == other);
    let boards = Vec::from_iter(boards.map(Board::name)).join(" or ");
    let (program, arch) = (program.display(), board.arch());
    crate::report(&anyhow!(
        "cannot run {program}: it is built for {other}, and {board} is {arch}; use --board {boards}"
    ));
    boot::CANNOT_RUN
}

/// The path that `name` is, or those that it stands for along `PATH`.
pub fn places_on_card(name: &str) -> Vec<String> {
    if name.contains('/') {
        return vec![format!("/{}", name.trim_start_matches('/'))];
    }
    let folders = formats::system::PATH.split(':').map(|folder| folder.trim_end_matches('/'));
    folders.map(|folder| format!("{folder}/{name}")).collect()
}

fn is_at_top(path: &str) -> bool {
    Path::new(path).parent() == Some(Path::new("/"))
}

/// Adds a program of the host at the card's top, and gives its path there.
fn add(contents: &mut Contents, program: &Path) -> Result<String> {
    let path = format!("/{}", boot::name_of(program)?);
    contents.add_path(program, &path).map(|()| path)
}

fn arch_of(program: &Path) -> Option<Arch> {
    let mut start = [0; Arch::ELF_BYTES];
    File::open(program).and_then(|mut file| file.read_exact(&mut start)).ok()?;
    Arch::of_elf(&start)
}
