//! `cargo xtask run`: runs one program on the kernel, as `qemu-aarch64` would run it on Linux.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Result, anyhow};

use crate::boot::{self, Boot};

#[derive(clap::Args)]
#[command(override_usage = "cargo xtask run [OPTIONS] PROGRAM [ARG]...")]
pub struct Options {
    #[command(flatten)]
    boot: boot::Options,
    /// A static AArch64 Linux program on the host, or a name in /bin; then its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

pub fn run(Options { boot: options, command }: Options) -> Result<u8> {
    let program = Path::new(&command[0]);
    let mut added = boot::added(&options.add)?;
    options.check()?;
    let bundled = machine::system_files()?;

    let on_card = match program.to_string_lossy() {
        name if name.contains('/') => format!("/{}", name.trim_start_matches('/')),
        name => format!("/bin/{name}"),
    };
    // `/bin/sh` is the card's, not the host's, which could not run anyway.
    let is_on_card = bundled.contains(&on_card) || added.contains(&on_card);
    let path = if program.is_file() && (!is_on_card || is_for_aarch64(program)) {
        let path = format!("/{}", boot::name_of(program)?);
        added.add_path(program, &path)?;
        path
    } else {
        on_card
    };

    let boot = Boot::prepare(&options, &bundled, &added)?;
    if !boot.card().contains(&path) {
        let what = if program.is_dir() { "it is a folder" } else { "the host has no such file" };
        crate::report(&anyhow!(
            "cannot run {}: {what}, and the card has no {path}",
            program.display()
        ));
        return Ok(boot::NOT_FOUND);
    }
    let arguments = command[1..].iter().map(|argument| argument.as_bytes());
    boot.run_program(&[path.as_bytes()].into_iter().chain(arguments).collect::<Vec<_>>())
}

fn is_for_aarch64(program: &Path) -> bool {
    const MACHINE_AARCH64: [u8; 2] = [183, 0];
    let mut header = [0; 20];
    let read = File::open(program).and_then(|mut file| file.read_exact(&mut header));
    read.is_ok() && header.starts_with(b"\x7fELF") && header.ends_with(&MACHINE_AARCH64)
}
