//! A job of the user's that needs packages or files. Both kernels get one tree that holds them all.

use std::path::Path;

use anyhow::{Context, Result};
use bench::{Case, Stock};
use machine::Root;
use toolchain::Board;

use crate::boot;
use crate::load::Trees;

/// Makes that tree in `folder`. The program is looked for as `cargo xtask run` would.
pub fn case(
    board: Board,
    (trees, add): (&Trees, &[String]),
    command: &[String],
    folder: &Path,
) -> Result<Case> {
    let (program, arguments) = command.split_first().context(
        "--package, --root and --add are for a job of your own: name its program after --",
    )?;
    let root = Root::new(folder)?;
    for tree in trees.folders(board)? {
        let copied = root.add_copy(Path::new("/"), &tree.canonicalize()?, false);
        copied.with_context(|| format!("cannot copy {}", tree.display()))?;
    }
    root.add_folder("tmp")?;
    let is_folder = |guest: &str| root.find(guest).is_some_and(|found| found.is_dir());
    for (host, guest) in boot::added(add, is_folder)?.places {
        root.add_copy(Path::new(&guest), &host, true)?;
    }

    let is_program = |place: &String| root.find(place).is_some_and(|found| found.is_file());
    let path = match crate::run::places_on_card(program).into_iter().find(is_program) {
        Some(path) => path,
        None => {
            let path = format!("/{}", boot::name_of(Path::new(program))?);
            let copied = root.add_copy(Path::new(&path), Path::new(program), true);
            copied.with_context(|| {
                format!("{program} is neither in the job's files nor on the host")
            })?;
            path
        }
    };
    Ok(Case::Stock(Stock::own(folder.into(), [&[path], arguments].concat())))
}
