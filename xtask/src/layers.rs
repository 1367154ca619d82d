//! The lint that keeps a crate in layers: no top-level module may import, by any path, from itself.
//!
//! It reads the source as text, and follows `crate::`, `super::` and exported macros.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};

const CRATES: [&str; 2] = ["kernel/src", "kernel/pager/src"];

/// For each top-level module, those that it imports from.
type Graph = BTreeMap<String, BTreeSet<String>>;

pub fn check() -> Result<()> {
    for folder in CRATES {
        let root = toolchain::root().join(folder);
        let graph = graph(&sources(&root, Path::new(""))?);
        ensure!(graph.values().any(|imports| !imports.is_empty()), "{folder} has no imports");
        if let Some(cycle) = cycle(&graph) {
            bail!("{folder} has an import cycle: {}", cycle.join(" -> "));
        }
    }
    Ok(())
}

/// Each Rust file under `folder`, with its path from `root`.
fn sources(root: &Path, folder: &Path) -> Result<Vec<(PathBuf, String)>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(root.join(folder))? {
        let path = folder.join(entry?.file_name());
        if root.join(&path).is_dir() {
            found.extend(sources(root, &path)?);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            found.push((path.clone(), fs::read_to_string(root.join(path))?));
        }
    }
    Ok(found)
}

fn graph(sources: &[(PathBuf, String)]) -> Graph {
    let (mut graph, mut macros) = (Graph::new(), BTreeMap::new());
    for (path, text) in sources {
        let path = path.with_extension("");
        let place: Vec<_> =
            path.iter().filter_map(|name| name.to_str()).filter(|&name| name != "mod").collect();
        let lines = text.lines().map(|line| line.split("//").next().unwrap_or_default());
        // A module of tests is one level further down, and nothing imports it.
        let code: String =
            lines.take_while(|&line| line != "#[cfg(test)]").flat_map(|line| [line, " "]).collect();
        for rest in code.split("#[macro_export] macro_rules! ").skip(1) {
            macros.insert(first_name(rest).to_owned(), place[0].to_owned());
        }
        let imports = graph.entry(place[0].into()).or_default();
        for root in ["crate::".into(), "super::".repeat(place.len())] {
            imports.extend(code.split(&root).skip(1).flat_map(first_names).map(String::from));
        }
    }
    let owner = |name: &String| macros.get(name).unwrap_or(name).clone();
    let others = |module: &String, imports: &BTreeSet<String>| {
        imports
            .iter()
            .map(owner)
            .filter(|other| other != module && graph.contains_key(other))
            .collect()
    };
    graph.iter().map(|(module, imports)| (module.clone(), others(module, imports))).collect()
}

fn first_name(text: &str) -> &str {
    text.trim_start()
        .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .next()
        .unwrap_or_default()
}

/// The first name of the path that `text` starts with, or of each path in a group.
fn first_names(text: &str) -> Vec<&str> {
    let (mut names, mut depth) = (vec![first_name(text)], 0);
    for (at, letter) in text.char_indices() {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        match (depth, letter) {
            (0, _) => break,
            (1, '{' | ',') => names.push(first_name(&text[at + 1..])),
            _ => {}
        }
    }
    names
}

fn cycle(graph: &Graph) -> Option<Vec<&str>> {
    // Takes away the modules that import nothing that is left. Any that stay lead into a cycle.
    let mut left: BTreeSet<&str> = graph.keys().map(String::as_str).collect();
    let next = |module: &str, left: &BTreeSet<&str>| {
        graph[module].iter().map(String::as_str).find(|other| left.contains(other))
    };
    while let Some(&lowest) = left.iter().find(|module| next(module, &left).is_none()) {
        left.remove(lowest);
    }
    let mut walk = vec![*left.first()?];
    loop {
        let module = next(walk.last()?, &left)?;
        let seen = walk.iter().position(|&earlier| earlier == module);
        walk.push(module);
        if let Some(start) = seen {
            return Some(walk.split_off(start));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The cycle in a crate of three layers, whose lowest has one more file.
    fn cycle_with(path: &str, text: &str) -> Option<String> {
        let sources = [
            ("high.rs", "use crate::middle::Thing;\n#[macro_export]\nmacro_rules! shout {}"),
            ("middle/mod.rs", "fn f() { crate::low::g() }"),
            ("low/mod.rs", ""),
            (path, text),
        ];
        cycle(&graph(&sources.map(|(path, text)| (path.into(), text.into()))))
            .map(|it| it.join(" "))
    }

    #[test]
    fn every_way_of_reaching_up_is_found() {
        for text in [
            "use crate::high::Thing;",
            "use crate::{\n low::{a, b},\n high};",
            "fn g() { super::super::high::f() }",
            "use crate::shout;",
        ] {
            assert_eq!(
                cycle_with("low/part.rs", text).as_deref(),
                Some("high middle low high"),
                "{text}"
            );
        }
        assert!(cycle_with("low/mod.rs", "use super::high;").is_some());
    }

    #[test]
    fn what_only_looks_like_it_is_not() {
        for text in
            ["/// See [`crate::high`].", "use super::high;", "use crate::low::{high, middle};"]
        {
            assert_eq!(cycle_with("low/part.rs", text), None, "{text}");
        }
    }
}
