use concertina_logic::Errno;
use concertina_logic::path::FinalLink::{Follow, Keep};
use concertina_logic::path::{Node, Path, Target};

const FOLDERS: [&str; 3] = ["", "/a", "/a/b"];
const FILES: [&str; 2] = ["/file", "/a/b/deep"];
const LINKS: [(&str, &str); 8] = [
    ("/to-b", "/a/b"),
    ("/to-file", "file"),
    ("/dangling", "/gone"),
    ("/loop", "loop"),
    ("/a/up", "../to-b/"),
    ("/a/b/to-root", "/"),
    ("/slashed", "file/"),
    ("/growing", "growing/x"),
];

/// An absolute path in that tree.
#[derive(Clone, Debug, PartialEq)]
struct Place(&'static str);

fn place(path: &str) -> Result<Place, Errno> {
    let mut all = FOLDERS.into_iter().chain(FILES).chain(LINKS.map(|(link, _)| link));
    all.find(|&known| known == path).map(Place).ok_or(Errno::ENOENT)
}

impl Node for Place {
    fn root() -> Result<Self, Errno> {
        place("")
    }

    fn is_directory(&self) -> bool {
        FOLDERS.contains(&self.0)
    }

    fn child(&self, name: &[u8]) -> Result<Self, Errno> {
        match str::from_utf8(name).unwrap() {
            ".." => place(self.0.rsplit_once('/').map_or("", |(above, _)| above)),
            name => place(&format!("{}/{name}", self.0)),
        }
    }

    fn target(&self) -> Result<Option<Target<Self>>, Errno> {
        Ok(LINKS
            .iter()
            .find(|(link, _)| *link == self.0)
            .map(|&(_, path)| Target::Path(path.into())))
    }
}

fn from_root(text: &str) -> Path<'_, Place> {
    Path { start: Place(""), text: text.as_bytes() }
}

#[test]
fn paths_lead_where_posix_says() {
    for (text, final_link, expected) in [
        ("", Follow, Ok("")),
        ("///", Follow, Ok("")),
        ("a//./b/deep", Follow, Ok("/a/b/deep")),
        ("../../a/b/..", Follow, Ok("/a")),
        ("a/b//", Keep, Ok("/a/b")),
        ("to-b/..", Follow, Ok("/a")),
        ("to-b/deep", Keep, Ok("/a/b/deep")),
        ("to-b", Keep, Ok("/to-b")),
        ("to-b/", Keep, Ok("/a/b")),
        ("to-file", Follow, Ok("/file")),
        ("dangling", Keep, Ok("/dangling")),
        ("dangling", Follow, Err(Errno::ENOENT)),
        ("gone/..", Follow, Err(Errno::ENOENT)),
        ("file/", Follow, Err(Errno::ENOTDIR)),
        ("file/.", Follow, Err(Errno::ENOTDIR)),
        ("file/../a", Follow, Err(Errno::ENOTDIR)),
        ("to-file/", Keep, Err(Errno::ENOTDIR)),
        ("a/up/deep", Keep, Ok("/a/b/deep")),
        ("a/up/to-root/a/up", Follow, Ok("/a/b")),
        ("slashed", Follow, Err(Errno::ENOTDIR)),
        ("loop", Keep, Ok("/loop")),
        ("loop", Follow, Err(Errno::ELOOP)),
        ("growing", Follow, Err(Errno::ELOOP)),
    ] {
        assert_eq!(from_root(text).find(final_link), expected.map(Place), "{text}");
    }
}

#[test]
fn the_last_name_need_not_exist() {
    assert_eq!(from_root("to-b/new//").split(), Ok((Place("/a/b"), &b"new"[..])));
    assert_eq!(from_root("gone/new").split(), Err(Errno::ENOENT));
}

#[test]
fn a_path_may_lead_through_forty_links_and_no_more() {
    let through = |links: usize| from_root(&"a/b/to-root/".repeat(links)).find(Follow);
    assert_eq!([through(40), through(41)], [Ok(Place("")), Err(Errno::ELOOP)]);
}
