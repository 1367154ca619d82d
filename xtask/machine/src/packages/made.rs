//! The folders, empty files and default settings that install scripts make in `/etc` and `/var`.
//!
//! It is not known whether a command's branch would have been taken. So nothing is ever replaced.

use std::path::Path;

use anyhow::Result;

use super::script::UNKNOWN;
use crate::Root;

/// Does what one command would, if it is one of the few that are understood.
pub fn carry_out(root: &Root, command: &[String]) -> Result<()> {
    let words = Vec::from_iter(command.iter().map(String::as_str));
    let is_path = |word: &&str| word.starts_with('/') && !word.contains([UNKNOWN, '*']);
    let paths = Vec::from_iter(words.iter().skip(1).copied().filter(is_path));
    let is_due = |path: &str| {
        let is_state = ["/etc/", "/var/"].iter().any(|folder| path.starts_with(folder));
        let is_passing = ["/var/run/", "/var/lock/", "dpkg"].iter().any(|it| path.contains(it));
        is_state && !is_passing && !root.has(path)
    };
    let has_folder = |path| Path::new(path).parent().is_some_and(|it| root.find(it).is_some());
    let mut due = paths.iter().copied().filter(|path| is_due(path));
    match (words[0], &paths[..]) {
        ("mkdir", _) => due.try_for_each(|path| root.add_folder(path)),
        ("install", _) if words.contains(&"-d") => due.try_for_each(|path| root.add_folder(path)),
        ("touch", _) => due.filter(|path| has_folder(*path)).try_for_each(|path| {
            // The date is the same in every tree, as it is for the files of packages.
            Ok(root.add_file(path, &b""[..])?.set_modified(std::time::UNIX_EPOCH)?)
        }),
        ("cp" | "install" | "ucf", &[from, to]) if is_due(to) && has_folder(to) => {
            let file = root.find(from).filter(|file| file.is_file());
            file.map_or(Ok(()), |file| root.add_copy(Path::new(to), &file, false))
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::Scratch;
    use crate::packages::script;

    #[test]
    fn only_what_is_missing_is_made() {
        let scratch = Scratch::new().unwrap();
        let root = Root::new(scratch.path()).unwrap();
        root.add_file("usr/share/default", &b"default"[..]).unwrap();
        root.add_file("etc/kept", &b"kept"[..]).unwrap();
        let script = "install -d -m 755 /var/games; for file in a $(b); do touch /var/games/$file; done
            cp -p /usr/share/default /etc/kept; ucf --three-way /usr/share/default /etc/new >/dev/null
            mkdir -p /usr/other /var/run/pid; touch /etc/kept /var/absent/file";
        for command in script::commands(script, "arm64") {
            carry_out(&root, &command).unwrap();
        }
        let text_of = |path| fs::read_to_string(root.find(path).unwrap()).unwrap();
        assert_eq!(["var/games/a", "etc/kept", "etc/new"].map(text_of), ["", "kept", "default"]);
        let count_in = |path| fs::read_dir(root.find(path).unwrap()).unwrap().count();
        assert_eq!(["var", "var/games", "usr"].map(count_in), [1; 3]);
    }
}
