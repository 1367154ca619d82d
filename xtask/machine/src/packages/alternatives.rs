//! The links that install scripts make with `update-alternatives`, such as `awk` and `cc`.
//!
//! No script is run. A call whose paths are written out is understood, and any other is passed over.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use anyhow::{Context, Result};

use super::has;

/// For each link, what packages offer for it: a priority and a target.
#[derive(Default)]
pub struct Alternatives(BTreeMap<String, Vec<(i32, String)>>);

impl Alternatives {
    pub fn read(&mut self, script: &str) {
        let script = script.replace("\\\n", " ");
        let lines = script.lines().filter_map(|line| line.split('#').next());
        for (_, call) in lines.filter_map(|line| line.split_once("update-alternatives")) {
            let words = call.split_whitespace().map(|word| word.trim_matches(['"', '\'', ';']));
            let words: Vec<_> = words.skip_while(|&word| word != "--install").collect();
            let Some(Ok(priority)) = words.get(4).map(|word| word.parse()) else { continue };
            for window in words.windows(4) {
                if let ["--install" | "--slave", link, _name, target] = *window
                    && [link, target].iter().all(|it| it.starts_with('/') && !it.contains('$'))
                {
                    self.0.entry(link.into()).or_default().push((priority, target.into()));
                }
            }
        }
    }

    /// Points each link straight at the best of its targets that `root` has.
    pub fn link(&self, root: &Path) -> Result<()> {
        let root = fs::canonicalize(root)?;
        let inside = |path: &str| root.join(path.trim_start_matches('/'));
        for (link, offers) in &self.0 {
            let (link, best) = (inside(link), offers.iter().filter(|it| has(&inside(&it.1))).max());
            // A link among its folders could lead out of the tree.
            let folder = link.parent().and_then(|folder| fs::canonicalize(folder).ok());
            if let Some((_, target)) = best
                && folder.is_some_and(|folder| folder.starts_with(&root))
                && !has(&link)
            {
                symlink(target, &link)
                    .with_context(|| format!("cannot make {}", link.display()))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scratch;

    #[test]
    fn the_best_offer_that_exists_is_linked_and_only_inside_the_tree() {
        let (root, outside) = (Scratch::new().unwrap(), Scratch::new().unwrap());
        let path = |name: &str| root.path().join(name);
        fs::create_dir(path("bin")).unwrap();
        symlink(outside.path(), path("away")).unwrap();
        for name in ["bin/mawk", "bin/gawk"] {
            fs::write(path(name), "").unwrap();
        }
        let mut alternatives = Alternatives::default();
        alternatives.read(
            "update-alternatives --quiet --install /bin/awk awk /bin/mawk 5 \\
                 --slave /man/awk.1 awk.1 /man/mawk.1 --slave /bin/nawk nawk /bin/mawk
             if true; then update-alternatives --install \"/bin/awk\" awk /bin/gawk 10; fi
             update-alternatives --install /bin/awk awk /bin/absent 99
             # update-alternatives --install /bin/old old /bin/mawk 1
             update-alternatives --install /bin/$name x /bin/mawk 1
             update-alternatives --install /away/awk awk /bin/mawk 1",
        );
        alternatives.link(root.path()).unwrap();
        assert_eq!(fs::read_link(path("bin/awk")).unwrap(), Path::new("/bin/gawk"));
        assert_eq!(fs::read_link(path("bin/nawk")).unwrap(), Path::new("/bin/mawk"));
        assert_eq!(fs::read_dir(path("bin")).unwrap().count(), 4);
        assert_eq!(fs::read_dir(outside.path()).unwrap().count(), 0);
    }
}
