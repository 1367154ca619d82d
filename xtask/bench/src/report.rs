//! What a benchmark has to show, and how it gets into the manual.
//!
//! A page in `docs/` holds a command's report between `<!-- COMMAND -->` and `<!-- end -->`. The
//! README holds the main report's short form in the same way.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use toolchain::root;

use crate::plot::Plot;

/// Tables, and the plots that go with them.
pub struct Report {
    /// Markdown that also reads well in a terminal.
    pub text: String,
    pub(crate) plots: Vec<Plot>,
    /// What the README shows of it, if anything.
    pub(crate) headline: Option<String>,
}

impl Report {
    pub(crate) fn new(text: String, plots: Vec<Plot>) -> Self {
        Self { text, plots, headline: None }
    }

    /// Draws the plots as SVG files in `folder`, and returns their paths.
    pub fn draw(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        let draw = |plot: &Plot| {
            let path = folder.join(plot.name).with_extension("svg");
            fs::create_dir_all(folder)?;
            fs::write(&path, plot.to_svg()?)?;
            Ok(path)
        };
        let paths = self.plots.iter().map(draw).collect::<Result<_>>();
        paths.with_context(|| format!("cannot draw in {}", folder.display()))
    }
}

/// The place in the manual for one command's report.
pub struct Section {
    page: PathBuf,
    command: String,
}

impl Section {
    /// Finds the page that shows the report of `command`.
    pub fn find(command: &str) -> Result<Self> {
        for entry in fs::read_dir(root().join("docs"))? {
            let page = entry?.path();
            if fs::read_to_string(&page).is_ok_and(|text| body(&text, command).is_some()) {
                return Ok(Self { page, command: command.into() });
            }
        }
        bail!("no page in docs/ has a section from `<!-- {command} -->` to `<!-- end -->`")
    }

    /// Puts `report` there, draws its plots in `docs/plots`, and returns the page's path. A report
    /// with a headline also puts that in the README.
    pub fn replace(&self, report: &Report) -> Result<&Path> {
        report.draw(&root().join("docs/plots"))?;
        let link = |plot: &Plot| format!("![{}](plots/{}.svg)\n\n", plot.title, plot.name);
        let links: String = report.plots.iter().map(link).collect();
        self.fill(&self.page, &format!("{}\n{links}", report.text))?;
        if let Some(headline) = &report.headline {
            self.fill(&root().join("README.md"), &format!("{headline}\n"))?;
        }
        Ok(&self.page)
    }

    fn fill(&self, page: &Path, contents: &str) -> Result<()> {
        let mut text = fs::read_to_string(page)?;
        let lacks = || format!("{} has no section `<!-- {} -->`", page.display(), self.command);
        let range = body(&text, &self.command).with_context(lacks)?;
        text.replace_range(range, &format!("\n\n{contents}"));
        Ok(fs::write(page, text)?)
    }
}

/// A section that lacks its end does not borrow the next one's.
fn body(page: &str, command: &str) -> Option<Range<usize>> {
    let marker = format!("<!-- {command} -->");
    let start = page.find(&marker)? + marker.len();
    let end = start + page[start..].find("<!-- ")?;
    page[end..].starts_with("<!-- end -->").then_some(start..end)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::ALL_CORES;
    use crate::{Case, Comparison, Experiment, Scale};

    #[test]
    fn a_section_is_found_by_its_whole_command_and_needs_its_own_end() {
        let page = "<!-- a b -->one<!-- end --> <!-- c --> prose <!-- a -->two<!-- end -->";
        assert_eq!(body(page, "a b").map(|range| &page[range]), Some("one"));
        assert_eq!(body(page, "a").map(|range| &page[range]), Some("two"));
        assert_eq!(body(page, "c"), None);
    }

    #[test]
    fn the_manual_has_a_place_for_every_usual_report() {
        let others = Comparison { cases: Case::others(), ..Comparison::default() };
        let comparisons = [Comparison::stock(), Comparison::default(), others];
        let rest =
            [&comparisons.map(|it| it.command())[..], &[Scale::default().command()]].concat();
        for command in Experiment::ALL.map(Experiment::command).iter().chain(&rest) {
            Section::find(command).unwrap();
        }
        let main = Comparison::of(Case::stock_on(ALL_CORES)).command_on(ALL_CORES);
        Section::find(&main).unwrap();
        assert!(body(&fs::read_to_string(root().join("README.md")).unwrap(), &main).is_some());
    }
}
