//! Our kernel, with each setting of the cache, beside whichever Linux did best on each case.

use anyhow::Result;
use model::units::Rounded;

use crate::linux::{self, KILLED, Setup};
use crate::ours::Boot;
use crate::plot::{Kind, Plot, Series};
use crate::row::Row;
use crate::table::Table;
use crate::{Case, Lab, MIB, Recorded, Report};

/// Where the figures for Linux come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Peer {
    /// Earlier runs.
    Recorded,
    /// A run of the set-up that did best earlier; of all eight if the case is new.
    Best,
    /// A run of each of these.
    Each(Vec<Setup>),
}

/// What to compare. The default is the main table of the manual.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Comparison {
    /// The rows.
    pub cases: Vec<Case>,
    /// The values of `vm.cache` to try. The first is the one that is held against Linux.
    pub caches: Vec<String>,
    /// Our other boot options.
    pub options: Vec<String>,
    /// All of our RAM, and Linux's free RAM.
    pub memory_bytes: u64,
    /// Whether to run Linux.
    pub peer: Peer,
}

impl Default for Comparison {
    fn default() -> Self {
        Self {
            cases: Case::main(),
            caches: vec!["auto".into(), "off".into()],
            options: Vec::new(),
            memory_bytes: 32 * MIB,
            peer: Peer::Recorded,
        }
    }
}

/// All that is known of one case.
struct Line {
    case: String,
    /// A run for each cache setting.
    ours: Vec<Row>,
    /// Fresh runs if there are any, or else the recorded ones.
    linux: Vec<Row>,
    recorded: Vec<Row>,
}

impl Line {
    fn speedup(&self) -> Option<f64> {
        Some(fastest(&self.linux)?.seconds()? / self.ours.first()?.seconds()?)
    }
}

impl Comparison {
    /// The shortest command that runs our side of this.
    pub fn command(&self) -> String {
        let (usual, mut words) = (Self::default(), vec!["cargo xtask bench".to_string()]);
        if self.cases == Case::others() {
            words.push("--others".into());
        } else if self.cases != usual.cases {
            words.extend(self.cases.iter().map(Case::to_string));
        }
        if self.caches != usual.caches {
            words.push(format!("--cache {}", self.caches.join(",")));
        }
        if self.memory_bytes != usual.memory_bytes {
            words.push(format!("--mem {}M", self.memory_bytes as f64 / MIB as f64));
        }
        words.extend(self.options.iter().map(|option| format!("--set {option}")));
        words.join(" ")
    }

    /// Runs it all. A run that fails shows in the report and in [`Lab::failures`].
    pub fn run(&self, lab: &mut Lab) -> Result<Report> {
        let all = Recorded::read()?;
        let recorded = |case: &Case| all.of(&case.to_string(), self.memory_bytes);
        if self.peer != Peer::Recorded {
            linux::set_up()?;
        }
        let runs = |case| self.caches.len() + self.setups(&recorded(case)).len();
        lab.plan(self.cases.iter().map(runs).sum())?;

        let mut lines = Vec::new();
        for case in &self.cases {
            let (mut ours, mut linux, recorded) = (Vec::new(), Vec::new(), recorded(case));
            for cache in &self.caches {
                let boot = Boot { memory_bytes: self.memory_bytes, ..Boot::new(0, cache) };
                ours.push(lab.try_ours(case, &boot.with(&self.options))?.0);
            }
            for setup in self.setups(&recorded) {
                linux.push(lab.linux(case, &setup, self.memory_bytes)?);
            }
            if self.peer == Peer::Recorded {
                linux.clone_from(&recorded);
            }
            lines.push(Line { case: case.to_string(), ours, linux, recorded });
        }
        Ok(self.report(&lines))
    }

    fn setups(&self, recorded: &[Row]) -> Vec<Setup> {
        match &self.peer {
            Peer::Recorded => Vec::new(),
            Peer::Each(setups) => setups.clone(),
            Peer::Best => {
                let best = fastest(recorded).and_then(|row| row.system.parse().ok());
                best.map_or_else(Setup::usual, |setup| vec![setup])
            }
        }
    }

    fn report(&self, lines: &[Line]) -> Report {
        let mut parts = match self.caches.len() {
            0..=2 => vec![self.versus_table(lines).to_string(), self.summary(lines)],
            _ => vec![self.sizes_table(lines).to_string()],
        };
        if self.peer != Peer::Recorded {
            parts.push(linux_table(lines).to_string());
        }
        Report { text: parts.join("\n"), plots: self.plot(lines).into_iter().collect() }
    }

    fn cache_headings(&self) -> impl Iterator<Item = String> {
        self.caches.iter().map(|cache| format!("Cache {cache}, s"))
    }

    fn versus_table(&self, lines: &[Line]) -> Table {
        let rest = ["Best Linux", "Linux, s", "Speed-up", "G instr.", "Reads", "MiB written"];
        let heading = ["Case".into()].into_iter().chain(self.cache_headings());
        let mut table = Table::new(heading.chain(rest.map(String::from)));
        for line in lines {
            let mut cells = vec![line.case.clone()];
            cells.extend(line.ours.iter().map(time));
            let best = fastest(&line.linux);
            cells.push(best.map_or("none".into(), |row| row.system.clone()));
            cells.push(best.map(time).unwrap_or_default());
            cells.push(line.speedup().map(|it| format!("{it:.2}x")).unwrap_or_default());
            if let Some(Ok(counters)) = line.ours.first().map(|row| &row.result) {
                cells.push(format!("{:.2}", counters.instructions as f64 / 1e9));
                cells.push(counters.reads.to_string());
                cells.push(counters.write_bytes.div_ceil(MIB).to_string());
            }
            table.push(cells);
        }
        table
    }

    fn summary(&self, lines: &[Line]) -> String {
        let speedups: Vec<_> = lines.iter().filter_map(Line::speedup).collect();
        let (Some(worst), count) = (speedups.iter().copied().reduce(f64::min), speedups.len())
        else {
            return "Times are modelled. No case has a time on both; --linux runs Linux.\n".into();
        };
        let mean = speedups.iter().product::<f64>().powf(1.0 / count as f64);
        let source = if self.peer == Peer::Recorded { "recorded" } else { "from this run" };
        format!(
            "Over {count} of {} cases, the geometric mean is {mean:.2}x and the worst is \
             {worst:.2}x.\nTimes are modelled, and Linux's are {source}.\n",
            lines.len()
        )
    }

    fn sizes_table(&self, lines: &[Line]) -> Table {
        let last = format!("{} over the best of the rest", self.caches[0]);
        let heading = ["Case".into()].into_iter().chain(self.cache_headings());
        let mut table = Table::new(heading.chain([last]));
        for line in lines {
            let rest = fastest(&line.ours[1..]).and_then(Row::seconds);
            let over =
                line.ours[0].seconds().zip(rest).map(|(it, rest)| format!("{:.2}", it / rest));
            table.push(
                [line.case.clone()].into_iter().chain(line.ours.iter().map(time)).chain(over),
            );
        }
        table
    }

    /// Only the two usual comparisons have a plot, so that no other overwrites theirs.
    fn plot(&self, lines: &[Line]) -> Option<Plot> {
        let is = |cases| *self == Self { cases, peer: self.peer.clone(), ..Self::default() };
        let (name, title) = match () {
            () if is(Case::main()) => ("linux", "Ours beside Linux, in 32 MiB"),
            () if is(Case::others()) => ("others", "Programs that we did not tune on, in 32 MiB"),
            () => return None,
        };
        let speedup =
            |line: &Line, row: &Row| Some(fastest(&line.linux)?.seconds()? / row.seconds()?);
        let ours = |index| lines.iter().map(move |line| speedup(line, line.ours.get(index)?));
        let plain = lines
            .iter()
            .map(|line| speedup(line, line.linux.iter().find(|row| row.system == "swap")?));
        Some(Plot {
            name,
            title,
            x_label: "",
            y_label: "Modelled speed; Linux's best set-up is 1",
            kind: Kind::Bars(lines.iter().map(|line| line.case.clone()).collect()),
            series: vec![
                Series::bars("Ours, untuned", ours(0)),
                Series::bars("Ours, no cache", ours(1)),
                Series::bars("Linux, plain swap", plain),
            ],
        })
    }
}

/// Each fresh run of Linux, beside its record.
fn linux_table(lines: &[Line]) -> Table {
    let mut table = Table::new(["Case", "Linux", "This run, s", "Recorded, s"]);
    for line in lines {
        for row in &line.linux {
            let recorded = line.recorded.iter().find(|it| it.system == row.system).map(time);
            table.push(
                [line.case.clone(), row.system.clone(), time(row)].into_iter().chain(recorded),
            );
        }
    }
    table
}

fn fastest(rows: &[Row]) -> Option<&Row> {
    let timed = rows.iter().filter_map(|row| Some((row.seconds()?, row)));
    timed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, row)| row)
}

fn time(row: &Row) -> String {
    match (row.seconds(), &row.result) {
        (Some(seconds), _) => Rounded(seconds).to_string(),
        (None, Err(cause)) if cause == KILLED => KILLED.into(),
        (None, _) => "failed".into(),
    }
}

#[cfg(test)]
mod tests {
    use machine::Counters;

    use super::*;

    fn row(system: &str, seconds: Option<u64>) -> Row {
        let counters =
            |it: u64| Counters { instructions: it * 1_000_000_000, ..Counters::default() };
        let result = seconds.map(counters).ok_or(KILLED.into());
        Row { system: system.into(), case: String::new(), memory_bytes: 0, result }
    }

    fn line(ours: Option<u64>, swap: u64, zram: Option<u64>) -> Line {
        let linux = vec![row("zram-lz4-250", zram), row("swap", Some(swap))];
        Line { case: "a".into(), ours: vec![row("ours", ours)], recorded: linux.clone(), linux }
    }

    #[test]
    fn the_mean_is_geometric_against_the_best_that_finished_and_says_what_it_covers() {
        let lines = [line(Some(1), 20, Some(8)), line(Some(4), 2, None), line(None, 5, None)];
        let summary = Comparison::default().summary(&lines);
        let expected = "Over 2 of 3 cases, the geometric mean is 2.00x and the worst is 0.50x.";
        assert_eq!(summary.lines().next(), Some(expected));
    }

    #[test]
    fn best_is_the_recorded_winner_or_all_eight_for_a_new_case() {
        let comparison = Comparison { peer: Peer::Best, ..Comparison::default() };
        assert_eq!(comparison.setups(&line(None, 2, None).recorded), ["swap".parse().unwrap()]);
        assert_eq!(comparison.setups(&[]), Setup::usual());
    }

    #[test]
    fn the_command_names_whatever_changes_our_figures() {
        let comparison = Comparison {
            cases: vec!["lua".parse().unwrap()],
            caches: vec!["4M".into()],
            options: vec!["vm.codec=lz4".into()],
            memory_bytes: 8 * MIB,
            peer: Peer::Best,
        };
        let expected = "cargo xtask bench lua:64 --cache 4M --mem 8M --set vm.codec=lz4";
        assert_eq!(comparison.command(), expected);
    }
}
