//! Commands that list, copy, move and delete files.

use super::{for_each, text::for_each_chunk};
use crate::Command;
use crate::command::{About, Arguments, Failure, Outcome};
use alloc::{format, string::String, string::ToString, vec};
use runtime::file::{self, File};
use runtime::{Errno, Output};

/// Lists folders.
pub const LS: Command =
    Command { name: "ls", usage: "[PATH...]", about: "List files with their sizes.", run: ls };

pub const CP: Command = Command {
    name: "cp",
    usage: "FILE... TO",
    about: "Copy files.",
    run: |arguments, _| transfer("cp", arguments, copy),
};

pub const MV: Command = Command {
    name: "mv",
    usage: "PATH... TO",
    about: "Move or rename.",
    run: |arguments, _| transfer("mv", arguments, |from, to| file::rename(from, to).about(from)),
};

pub const RM: Command = Command {
    name: "rm",
    usage: "[-r] [-f] PATH...",
    about: "Delete files.\n-r deletes folders with all that is in them; -f accepts a missing file.",
    run: rm,
};

pub const MKDIR: Command = Command {
    name: "mkdir",
    usage: "[-p] PATH...",
    about: "Make folders.\n-p makes those above them too, and accepts any that exist.",
    run: mkdir,
};

pub const RMDIR: Command = Command {
    name: "rmdir",
    usage: "PATH...",
    about: "Delete empty folders.",
    run: |arguments, _| {
        for_each("rmdir", &arguments.rest(1)?, |path| file::remove_folder(path).about(path))
    },
};

pub const PWD: Command = Command {
    name: "pwd",
    usage: "",
    about: "Print the working folder.",
    run: |arguments, output| {
        arguments.finish()?;
        Ok(writeln!(output, "{}", file::working_folder()?)?)
    },
};

pub const SYNC: Command = Command {
    name: "sync",
    usage: "",
    about: "Put all writes on the card.",
    run: |arguments, _| arguments.finish().and_then(|()| Ok(file::sync()?)),
};

fn ls(mut arguments: Arguments, output: &mut Output) -> Outcome {
    // The listing is always long and complete, but fingers type these anyway.
    arguments.letters(['l', 'a']);
    let paths = Some(arguments.rest(0)?).filter(|paths| !paths.is_empty()).unwrap_or(vec!["."]);
    for_each("ls", &paths, |path| {
        if !is_folder(path) {
            if !is_link(path) {
                file::metadata(path).about(path)?;
            }
            list_one(path, path, output)?;
        } else {
            if paths.len() > 1 {
                writeln!(output, "{path}:")?;
            }
            for name in file::list(path).about(path)? {
                list_one(&join(path, &name), &name, output)?;
            }
        }
        Ok(output.flush()?)
    })
}

fn list_one(path: &str, name: &str, output: &mut Output) -> runtime::Result<()> {
    if let Ok(target) = file::read_link(path) {
        return writeln!(output, "{:>10}  {name} -> {target}", "");
    }
    match file::metadata(path) {
        Ok(found) if found.is_folder => writeln!(output, "{:>10}  {name}/", ""),
        Ok(found) => writeln!(output, "{:>10}  {name}", found.len_bytes),
        Err(_) => writeln!(output, "{:>10}  {name}", "?"),
    }
}

fn join(folder: &str, name: &str) -> String {
    format!("{}/{name}", folder.trim_end_matches('/'))
}

fn is_folder(path: &str) -> bool {
    file::metadata(path).is_ok_and(|found| found.is_folder)
}

fn is_link(path: &str) -> bool {
    file::read_link(path).is_ok()
}

/// Applies `action` to each source and its place at the last argument.
fn transfer(name: &str, arguments: Arguments, action: fn(&str, &str) -> Outcome) -> Outcome {
    let paths = arguments.rest(2)?;
    let (sources, target) = (&paths[..paths.len() - 1], paths[paths.len() - 1]);
    let into_folder = is_folder(target);
    if sources.len() > 1 && !into_folder {
        return Err(Failure::Error(format!("{target}: not a folder")));
    }
    for_each(name, sources, |source| {
        let last_part = source.trim_end_matches('/').rsplit('/').next().unwrap_or(source);
        action(source, &if into_folder { join(target, last_part) } else { target.to_string() })
    })
}

fn copy(from: &str, to: &str) -> Outcome {
    let original = file::metadata(from).about(from)?;
    if original.is_folder {
        return Err(Failure::Error(format!("{from}: is a folder")));
    }
    if file::metadata(to).is_ok_and(|other| other.identity == original.identity) {
        return Err(Failure::Error(format!("{from} and {to} are the same file")));
    }
    let copy = File::create(to).about(to)?;
    for_each_chunk(from, |chunk| copy.write_all(chunk).about(to))
}

fn mkdir(mut arguments: Arguments, _: &mut Output) -> Outcome {
    let [with_parents] = arguments.letters(['p']);
    for_each("mkdir", &arguments.rest(1)?, |path| {
        if !with_parents {
            return file::create_folder(path).about(path);
        }
        let parents = path.match_indices('/').map(|(slash, _)| &path[..=slash]);
        let mut missing = parents.chain([path]).filter(|path| !is_folder(path));
        missing.try_for_each(|path| file::create_folder(path).about(path))
    })
}

fn rm(mut arguments: Arguments, _: &mut Output) -> Outcome {
    let [recursive, force] = arguments.letters(['r', 'f']);
    for_each("rm", &arguments.rest(1)?, |path| match file::metadata(path) {
        Err(Errno::NOT_FOUND) if force && !is_link(path) => Ok(()),
        _ if recursive => remove_tree(path),
        _ => file::remove(path).about(path),
    })
}

fn remove_tree(path: &str) -> Outcome {
    runtime::signal::check_interrupt()?;
    // What a link leads to is not part of the tree.
    if is_link(path.trim_end_matches('/')) || !is_folder(path) {
        return file::remove(path).about(path);
    }
    for name in file::list(path).about(path)? {
        remove_tree(&join(path, &name))?;
    }
    file::remove_folder(path).about(path)
}
