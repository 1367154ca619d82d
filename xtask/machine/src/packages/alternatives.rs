//! The links that install scripts make with `update-alternatives`, such as `awk`, `cc` and `java`.

use std::collections::BTreeMap;

use super::script::UNKNOWN;
use crate::Root;

/// For each link, what packages offer for it: a priority and a target.
#[derive(Default)]
pub struct Alternatives(BTreeMap<String, Vec<(i32, String)>>);

impl Alternatives {
    /// Takes what one command of a script offers, if anything.
    pub fn note(&mut self, command: &[String]) {
        let words = Vec::from_iter(command.iter().map(String::as_str));
        let is_install = |it: &[&str]| it[0] == "--install";
        let Some(install) = words.windows(5).find(|it| is_install(it)) else { return };
        if !words[0].ends_with("update-alternatives") {
            return;
        }
        let priority = install[4].parse().unwrap_or(0);
        for window in words.windows(4) {
            if let ["--install" | "--slave", link, _name, target] = *window
                && [link, target].iter().all(|it| it.starts_with('/') && !it.contains(UNKNOWN))
            {
                self.0.entry(link.into()).or_default().push((priority, target.into()));
            }
        }
    }

    /// Points each link straight at the best of its targets that `root` has. A target may itself be
    /// such a link, so it goes round twice.
    pub fn link(&self, root: &Root) {
        for (link, offers) in self.0.iter().chain(&self.0) {
            let best = offers.iter().filter(|(_, target)| root.find(target).is_some()).max();
            if let Some((_, target)) = best.filter(|_| !root.has(link)) {
                // The script may not have come to this command.
                _ = root.add_link(link, target);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::*;
    use crate::Scratch;
    use crate::packages::script;

    #[test]
    fn the_best_offer_that_exists_is_linked_and_only_inside_the_tree() {
        let (folder, outside) = (Scratch::new().unwrap(), Scratch::new().unwrap());
        let (root, path) = (Root::new(folder.path()).unwrap(), |name| folder.path().join(name));
        root.add_link("away", outside.path()).unwrap();
        for name in ["bin/mawk", "bin/gawk"] {
            root.add_file(name, &b""[..]).unwrap();
        }
        let script = "update-alternatives --quiet --install /bin/awk awk /bin/mawk 5 \\
                 --slave /man/awk.1 awk.1 /man/mawk.1 --slave /bin/nawk nawk /bin/mawk
             if true; then update-alternatives --install \"/bin/awk\" awk /bin/gawk 10; fi
             update-alternatives --install /bin/awk awk /bin/absent 99
             # update-alternatives --install /bin/old old /bin/mawk 1
             update-alternatives --install /bin/$(name) x /bin/mawk 1
             update-alternatives --install /away/awk awk /bin/mawk 1";
        let mut alternatives = Alternatives::default();
        script::commands(script, "arm64").iter().for_each(|command| alternatives.note(command));
        alternatives.link(&root);
        assert_eq!(fs::read_link(path("bin/awk")).unwrap(), Path::new("/bin/gawk"));
        assert_eq!(fs::read_link(path("bin/nawk")).unwrap(), Path::new("/bin/mawk"));
        assert_eq!(fs::read_dir(path("bin")).unwrap().count(), 4);
        assert_eq!(fs::read_dir(outside.path()).unwrap().count(), 0);
    }
}
