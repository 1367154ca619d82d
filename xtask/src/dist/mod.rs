//! `cargo xtask dist`: the release folder, `target/dist`.
//!
//! Nothing in it depends on the time or on where the source lies, so one commit and one toolchain
//! always give the same bytes.

mod licences;
mod qcow2;

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use disk_image::{Card, Layout};
use machine::{DEMO_RC, Scratch};
use toolchain::{Board, CommandExt, Tool, announce};

use crate::boot::DEFAULT_SWAP;
use crate::image::Recipe;
use crate::load::Trees;

const GZIP: Tool = Tool { program: "gzip", apt: "gzip", dnf: "gzip", brew: "gzip" };

const SCRIPT: &str = "run-qemu";
const FIRMWARE_LICENCE: &str = "LICENCE.broadcom";

#[derive(clap::Args)]
pub struct Options {
    /// Make the Pi's card for one board only: pi-zero-2 or pi-zero [default: every Pi Zero]
    #[arg(long)]
    board: Option<Board>,
    /// A folder with the Pi's boot firmware [default: fetched once, and cached]
    #[arg(long, value_name = "DIR")]
    firmware: Option<PathBuf>,
}

pub fn run(Options { board, firmware }: Options) -> Result<()> {
    let recipe = Recipe::plain_pi(board, firmware);
    ensure!(recipe.is_for_pi(), "every release has virt's files; --board chooses the Pi's card");
    let scratch = Scratch::new()?;
    let pi_card = scratch.path().join("pi");
    let boards = recipe.build(&Trees::default(), &pi_card, None)?;
    let firmware_licence = Card::open(&pi_card)?.read(FIRMWARE_LICENCE)?;

    let mut files: BTreeMap<String, Vec<u8>> = BTreeMap::from(
        [
            (SCRIPT, include_bytes!("run-qemu").into()),
            ("README.md", include_bytes!("README.md").into()),
            ("LICENSE-MIT", include_bytes!("../../../LICENSE-MIT").into()),
            ("LICENSE-APACHE", include_bytes!("../../../LICENSE-APACHE").into()),
            ("LICENSE-THIRD-PARTY", licences::third_party(&boards)?.into()),
            (FIRMWARE_LICENCE, firmware_licence),
            ("virt.Image", toolchain::build_kernel(Board::Virt)?.image),
            ("virt.qcow2", virt_card(&scratch.path().join("virt"))?),
        ]
        .map(|(name, bytes): (&str, _)| (name.into(), bytes)),
    );
    let compressed = compress(&pi_card)?;
    files.extend(boards.iter().map(|board| (format!("{board}.img.gz"), compressed.clone())));
    let line =
        |(name, bytes): (_, &Vec<u8>)| format!("{}  {name}\n", crate::firmware::sha256(bytes));
    files.insert("SHA256SUMS".into(), files.iter().map(line).collect::<String>().into());

    let folder = toolchain::target_dir().join("dist");
    replace(&folder, &files).with_context(|| format!("cannot write {}", folder.display()))?;
    announce("Release", folder.display());
    Ok(())
}

fn virt_card(path: &Path) -> Result<Vec<u8>> {
    let mut contents = machine::system_files_for(toolchain::Arch::AArch64)?;
    contents.add_bytes(DEMO_RC.0, DEMO_RC.1)?;
    let card = Card::create(path, &Layout::new(contents.size_bytes(), DEFAULT_SWAP.0))?;
    card.write(&contents)?;
    qcow2::encode(&card)
}

fn compress(image: &Path) -> Result<Vec<u8>> {
    announce("Compressing", "the Pi's card");
    // `-n` leaves the name and the time out.
    Command::new(GZIP.require()?).arg("-n").arg(image).run()?;
    Ok(fs::read(image.with_added_extension("gz"))?)
}

fn replace(folder: &Path, files: &BTreeMap<String, Vec<u8>>) -> io::Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    fs::create_dir_all(folder)?;
    files.iter().try_for_each(|(name, bytes)| fs::write(folder.join(name), bytes))?;
    fs::set_permissions(folder.join(SCRIPT), Permissions::from_mode(0o755))
}
