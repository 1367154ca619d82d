//! `docs/papers.md` maps mechanisms to code and tests. This keeps the map true.

use std::fs;
use std::path::Path;

/// All the Rust source under `folder`, as one text.
fn source(folder: &Path) -> String {
    let read = |path: &Path| match path.extension() {
        Some(extension) if extension == "rs" => fs::read_to_string(path).unwrap(),
        None if path.is_dir() => source(path),
        _ => String::new(),
    };
    fs::read_dir(folder).unwrap().map(|entry| read(&entry.unwrap().path())).collect()
}

#[test]
fn every_file_and_test_that_the_papers_page_names_exists() {
    let root = toolchain::root();
    let page = fs::read_to_string(root.join("docs/papers.md")).unwrap();
    let source = source(&root.join("kernel")) + &source(&root.join("xtask/model"));
    let rows: Vec<_> = page.lines().filter(|line| line.contains("](../")).collect();
    assert!(rows.len() > 30, "the page's tables have changed shape");
    for row in rows {
        for (path, _) in row.split("](../").skip(1).filter_map(|rest| rest.split_once(')')) {
            assert!(root.join(path).is_file(), "docs/papers.md names {path}, which is gone");
        }
        let test = row.rsplit('`').nth(1).unwrap();
        assert!(source.contains(&format!("fn {test}(")), "docs/papers.md names no test in: {row}");
    }
}
