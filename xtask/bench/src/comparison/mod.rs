//! Our kernel, with each setting of the cache, beside whichever Linux did best on each case.

mod headline;
mod line;
mod plot;
mod tables;

use anyhow::Result;

use self::headline::headline;
use self::line::{Line, best_of};
use crate::breakdown::Breakdown;
use crate::case::USUAL_MEMORY_BYTES;
use crate::clock::ALL_CORES;
use crate::linux::{self, Setup};
use crate::ours::{Boot, Measured};
use crate::row::Row;
use crate::{Case, Lab, MIB, Recorded, Report, Stock};

/// Where the figures for Linux come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Peer {
    /// Earlier runs.
    Recorded,
    /// A run of the set-up that did best earlier; of all of them if the case is new.
    Best,
    /// A run of each set-up that is usual for the case, or is on record for it.
    All,
    /// A run of each of these.
    Each(Vec<Setup>),
    /// Nowhere. The report has our figures alone.
    None,
}

/// What to compare. The default is the manual's table of synthetic cases.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Comparison {
    /// The rows.
    pub cases: Vec<Case>,
    /// The values of `vm.cache` to try. The first is the one that is held against Linux.
    pub caches: Vec<String>,
    /// Our other boot options.
    pub options: Vec<String>,
    /// All of our RAM, and Linux's free RAM, for the cases that have none of their own.
    pub memory_bytes: u64,
    /// Whether to run Linux.
    pub peer: Peer,
}

impl Default for Comparison {
    fn default() -> Self {
        Self::of(Case::synthetic())
    }
}

impl Comparison {
    /// The manual's table of stock programs on one core.
    pub fn stock() -> Self {
        Self::of(Case::stock())
    }

    /// The usual comparison of these cases. Stock programs take too long without the cache.
    pub fn of(cases: Vec<Case>) -> Self {
        let mut caches = vec!["auto".into()];
        caches.extend((!cases.iter().any(Case::is_stock)).then(|| "off".into()));
        let (memory_bytes, peer) = (USUAL_MEMORY_BYTES, Peer::Recorded);
        Self { cases, caches, options: Vec::new(), memory_bytes, peer }
    }

    /// The same, with every case in this much RAM.
    pub fn with_memory(self, memory_bytes: u64) -> Self {
        let cases = self.cases.into_iter().map(|case| case.with_memory(memory_bytes)).collect();
        Self { cases, memory_bytes, ..self }
    }

    /// The shortest command that runs our side of this on one core.
    pub fn command(&self) -> String {
        self.command_on(1)
    }

    /// The same for so many cores.
    pub fn command_on(&self, cores: u8) -> String {
        let names = |cases: &[Case]| cases.iter().map(Case::to_string).collect::<Vec<_>>();
        let mut words = vec!["cargo xtask bench".to_string()];
        match names(&self.cases) {
            cases if cases == names(&Case::stock_on(cores)) => {}
            cases if cases == names(&Case::synthetic()) => words.push("--synthetic".into()),
            cases if cases == names(&Case::others()) => words.push("--others".into()),
            cases => words.extend(cases),
        }
        if self.caches != Self::of(self.cases.clone()).caches {
            words.push(format!("--cache {}", self.caches.join(",")));
        }
        if cores != Case::usual_cores(&self.cases) {
            words.push(format!("--cores {cores}"));
        }
        let is_moved = |case: &Case| case.is_stock() && !Case::stock_on(ALL_CORES).contains(case);
        if self.memory_bytes != USUAL_MEMORY_BYTES || self.cases.iter().any(is_moved) {
            words.push(format!("--mem {}M", self.memory_bytes as f64 / MIB as f64));
        }
        words.extend(self.options.iter().map(|option| format!("--set {option}")));
        words.join(" ")
    }

    /// Runs it all, on the lab's cores. A run that fails shows in the report and in
    /// [`Lab::failures`].
    pub fn run(&self, lab: &mut Lab) -> Result<Report> {
        let all = (self.peer != Peer::None).then(Recorded::read).transpose()?;
        let cores = lab.cores();
        let recorded = |case: &Case| {
            let rows =
                all.as_ref().map(|all| all.of(&case.to_string(), self.memory_of(case), cores));
            rows.unwrap_or_default()
        };
        if self.runs_linux() {
            linux::set_up()?;
        }
        let ours = self.caches.len() + usize::from(self.is_broken_down(cores));
        let runs = |case| ours + self.setups(case, &recorded(case), cores).len();
        lab.plan(self.cases.iter().map(runs).sum())?;

        let lines = self.cases.iter().map(|case| self.measure(lab, case, recorded(case)));
        let lines = lines.collect::<Result<Vec<_>>>()?;
        let plots = self.plot(&lines, cores).into_iter().collect();
        let is_main = cores == ALL_CORES && self.is_usual_for(Case::stock_on(cores));
        let headline = is_main.then(|| headline(&lines)).flatten();
        Ok(Report { text: self.tables(&lines, cores), plots, headline })
    }

    fn measure(&self, lab: &mut Lab, case: &Case, recorded: Vec<Row>) -> Result<Line> {
        let (memory_bytes, cores) = (self.memory_of(case), lab.cores());
        let mut line =
            Line { case: case.to_string(), memory_bytes, cores, recorded, ..Line::default() };
        let mut runs = Vec::new();
        for cache in &self.caches {
            let boot = Boot { memory_bytes, ..Boot::new(0, cache) };
            let (row, run) = lab.try_ours(case, &boot.with(&self.options))?;
            if line.ours.is_empty() {
                line.lock_share = run.as_ref().and_then(Measured::lock_share);
            }
            line.ours.push(row);
            runs.extend(run.map(|run| (cache.clone(), run)));
        }
        let usual_bytes =
            Stock::named(&line.case).filter(|_| case.is_stock()).map(|usual| usual.memory_bytes);
        let roomy =
            usual_bytes.map_or(Boot::roomy(memory_bytes), Boot::just_roomy).within(lab.board());
        if self.is_broken_down(cores)
            && let (_, Some(roomy)) = lab.try_ours(case, &roomy)?
            && roomy.pages_brought_back()? == 0
        {
            for (cache, run) in runs {
                line.breakdowns.push((cache, Breakdown::new(&run, &roomy)?));
            }
        }
        for setup in self.setups(case, &line.recorded, cores) {
            line.linux.push(lab.linux(case, &setup, memory_bytes)?);
        }
        Ok(line)
    }

    /// Whether this is the usual comparison of `cases`, wherever Linux's figures come from.
    fn is_usual_for(&self, cases: Vec<Case>) -> bool {
        *self == Self { peer: self.peer.clone(), ..Self::of(cases) }
    }

    /// On several cores the parts of the time overlap, and the kernel's clock cannot tell them apart.
    fn is_broken_down(&self, cores: u8) -> bool {
        cores == 1 && !self.compares_sizes()
    }

    fn runs_linux(&self) -> bool {
        !matches!(self.peer, Peer::Recorded | Peer::None)
    }

    fn memory_of(&self, case: &Case) -> u64 {
        case.memory_bytes().unwrap_or(self.memory_bytes)
    }

    /// With so many settings of the cache, they are held against one another and not Linux.
    fn compares_sizes(&self) -> bool {
        self.caches.len() > 2
    }

    fn setups(&self, case: &Case, recorded: &[Row], cores: u8) -> Vec<Setup> {
        let best = best_of(recorded).and_then(|row| row.system.parse().ok());
        match (&self.peer, best) {
            (Peer::Recorded | Peer::None, _) => Vec::new(),
            (Peer::Each(setups), _) => setups.clone(),
            (Peer::Best, Some(best)) => vec![best],
            (Peer::Best | Peer::All, _) => {
                let mut setups = Setup::all_for(case);
                let alike = recorded.iter().filter(|row| row.cores == cores);
                for setup in alike.flat_map(|row| row.system.parse()) {
                    if !setups.contains(&setup) {
                        setups.push(setup);
                    }
                }
                setups
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(case: &str) -> Comparison {
        Comparison::of(vec![case.parse().unwrap()])
    }

    #[test]
    fn best_is_the_recorded_winner_or_all_eight_for_a_new_case() {
        let comparison = Comparison { peer: Peer::Best, ..of("lua") };
        let setups = |recorded: &[Row]| comparison.setups(&comparison.cases[0], recorded, 1);
        assert_eq!(setups(&Line::example(None, 2, None).recorded), ["swap".parse().unwrap()]);
        assert_eq!(setups(&[]), Setup::usual());
    }

    #[test]
    fn all_renews_every_record_with_as_many_cores() {
        let comparison = Comparison { peer: Peer::All, ..of("jq") };
        let row = |system| Row::example(system, Ok(<_>::default()));
        let [old, new] = ["roomy", "zram-lz4-9-ahead1"].map(|it| row(it).on_four_cores(1));
        let setups = comparison.setups(&comparison.cases[0], &[old, new, row("swap")], 4);
        let usual = Setup::all_for(&comparison.cases[0]);
        assert_eq!(setups, [usual, vec!["zram-lz4-9-ahead1".parse().unwrap()]].concat());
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
        assert_eq!(Comparison::stock().command(), "cargo xtask bench --cores 1");
        assert_eq!(Comparison::of(Case::stock_on(4)).command_on(4), "cargo xtask bench");
        assert_eq!(of("build").command_on(4), "cargo xtask bench build");
        assert_eq!(of("lua").command_on(4), "cargo xtask bench lua:64 --cores 4");
        assert_eq!(Comparison::default().command(), "cargo xtask bench --synthetic");
        assert_eq!(of("jq").with_memory(32 * MIB).command_on(4), "cargo xtask bench jq --mem 32M");
    }

    #[test]
    fn a_stock_program_runs_with_the_cache_in_its_own_ram_unless_told_otherwise() {
        let memory = |it: Comparison| it.memory_of(&it.cases[0]) / MIB;
        assert_eq!([of("jq"), of("jq").with_memory(8 * MIB), of("lua")].map(memory), [16, 8, 32]);
        assert_eq!(of("jq").caches, ["auto"]);
        assert_eq!(of("lua").caches, ["auto", "off"]);
    }
}
