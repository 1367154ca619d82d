//! `cargo xtask bench`: reads the flags, runs what they ask for, and puts the results where asked.

mod own;

use std::fs;
use std::path::{self, Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bench::{
    Case, Clock, Comparison, Experiment, Lab, Peer, Recorded, Report, Scale, Section, Tracing,
};
use formats::options::Options as BootOptions;
use machine::Scratch;
use toolchain::{Board, announce, target_dir};

use crate::boot;
use crate::load::Trees;

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Options {
    #[command(subcommand)]
    command: Option<Command>,
    /// The board to measure: virt, pi-zero-2 or pi-zero. Only virt is compared with Linux
    #[arg(long, global = true, default_value_t)]
    board: Board,
    /// Stock programs such as jq, or workloads and their MiB such as sqlite:64 [default: the stock
    /// programs]
    #[arg(value_name = "CASE", value_parser = case)]
    cases: Vec<Case>,
    /// Run the nine synthetic cases
    #[arg(long)]
    synthetic: bool,
    /// Run the synthetic cases that the kernel was not tuned on
    #[arg(long)]
    others: bool,
    /// Run Linux too: each case's best set-up, all of them, or a list such as roomy,zswap-lz4-75
    #[arg(long, value_name = "best|all|LIST", value_parser = peer)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "best")]
    linux: Option<Peer>,
    /// Keep Linux's runs in bench/linux.jsonl
    #[arg(long, requires = "linux")]
    record: bool,
    /// The values of vm.cache to try [default: auto with a stock program, or else auto,off]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    cache: Vec<String>,
    /// A boot option for our kernel, such as vm.codec=lz4
    #[arg(long, value_name = "KEY=VALUE", value_parser = boot::assignment)]
    set: Vec<String>,
    /// All of our RAM, and Linux's free RAM [default: a stock program's own, or else 32M]
    #[arg(long, value_name = "SIZE", value_parser = boot::memory)]
    mem: Option<u64>,
    /// The cores of both kernels. A clock times several, and a formula one [default: 4 if all cases
    /// are stock programs, or else 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=4))]
    cores: Option<u8>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    trees: Trees,
    /// Give your program a file or folder; GUEST is /NAME by default
    #[arg(long, value_name = "HOST[:GUEST]")]
    add: Vec<String>,
    /// A program of your own and its arguments: a static one, or one that those three flags bring
    #[arg(last = true, value_name = "PROGRAM")]
    program: Vec<String>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Measure each codec's ratio and instructions a page
    Codecs {
        /// Files to use as pages [default: samples of the stock programs and the workloads]
        #[arg(value_name = "FILE")]
        files: Vec<PathBuf>,
        /// Put the tables in docs/, in place of the earlier ones
        #[arg(long, conflicts_with = "files")]
        docs: bool,
        /// Give only the ratios, which the host works out in seconds
        #[arg(long, conflicts_with = "docs")]
        host: bool,
    },
    /// Replay a program's page references through the pager, beside LRU and the optimum
    Trace {
        /// Cases such as jq or sqlite:64
        #[arg(value_name = "CASE", required = true)]
        cases: Vec<Case>,
        /// The sizes of the resident set [default: 1/4, 1/2, 3/4 and all of the case's RAM]
        #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = boot::memory)]
        resident: Vec<u64>,
        /// Put the table in docs/, in place of the earlier one
        #[arg(long, conflicts_with = "resident")]
        docs: bool,
    },
    /// Run one job in the Pi's RAM and in a sixteenth of it, with a heap of three times each
    Scale {
        /// The sizes of RAM [default: 31M,496M]
        #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = boot::memory)]
        mem: Vec<u64>,
        #[command(flatten)]
        output: Output,
    },
    /// Count the instructions of a fault outside the codecs, in small and in large RAM
    Faults {
        #[command(flatten)]
        output: Output,
    },
    /// Time a program's standard input and output on this host
    Streams {
        /// Put the table in docs/, in place of the earlier one
        #[arg(long)]
        docs: bool,
    },
    /// Repeat the experiments of the source papers, and draw them
    Papers {
        /// thrasher, programs, energy, fillmem, sizes, model or linux [default: all]
        #[arg(value_name = "EXPERIMENT")]
        experiments: Vec<Experiment>,
        #[command(flatten)]
        output: Output,
    },
}

#[derive(clap::Args)]
struct Output {
    /// Write the counts of every run to this file
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Put the tables and plots in docs/, in place of this command's earlier ones
    #[arg(long)]
    docs: bool,
    /// Give up on one run after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 3600)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
}

pub fn run(options: Options) -> Result<()> {
    let board = options.board;
    let only_on_virt = |what: &str, reason: &str| {
        ensure!(
            board == Board::Virt,
            "{what} does not run on {board}, {reason}; leave out --board"
        );
        Ok(())
    };
    match &options.command {
        None => {
            if options.linux.is_some() {
                only_on_virt("--linux", "as our Linux is set up for QEMU's virt")?;
            }
            compare(&options)
        }
        Some(Command::Codecs { files, docs, host }) => {
            tabulate(&on(board, bench::CODECS_COMMAND), *docs, || match host {
                true => bench::measure_ratios_for(board.arch(), files),
                false => bench::measure_codecs_on(board, files),
            })
        }
        Some(Command::Trace { cases, resident, docs }) => {
            only_on_virt("bench trace", "as it reads the log of virt's faults")?;
            let tracing = Tracing { cases: cases.clone(), resident_bytes: resident.clone() };
            tabulate(&tracing.command(), *docs, || tracing.run())
        }
        Some(Command::Scale { mem, output }) => {
            only_on_virt("bench scale", "as its runs with RAM to spare need gigabytes")?;
            let scale =
                if mem.is_empty() { Scale::default() } else { Scale { memory_bytes: mem.clone() } };
            output.measure(board, &scale.command(), |lab| scale.run(lab))
        }
        Some(Command::Faults { output }) => {
            output.measure(board, bench::FAULTS_COMMAND, bench::measure_faults)
        }
        Some(Command::Streams { docs }) => {
            tabulate(&on(board, bench::STREAMS_COMMAND), *docs, || bench::measure_streams_on(board))
        }
        Some(Command::Papers { experiments, output }) => {
            only_on_virt("bench papers", "as its experiments are sized for virt and its Linux")?;
            papers(if experiments.is_empty() { &Experiment::ALL } else { experiments }, output)
        }
    }
}

/// `command` as it is typed for `board`.
fn on(board: Board, command: &str) -> String {
    if board == Board::Virt { command.into() } else { format!("{command} --board {board}") }
}

fn compare(options: &Options) -> Result<()> {
    let scratch = Scratch::new()?;
    let cases = options.cases(scratch.path())?;
    let usual = if options.board == Board::PiZero { 1 } else { Case::usual_cores(&cases) };
    let wanted = options.cores.unwrap_or(usual);
    let clock = (wanted > 1).then(|| clock(options.board, wanted)).flatten();
    let cores = if clock.is_some() { wanted } else { 1 };
    let comparison = options.comparison(cases, cores)?;
    options.output.measure(options.board, &comparison.command_on(cores), |lab| {
        if let Some(clock) = clock {
            lab.use_clock(clock);
        }
        let report = comparison.run(lab)?;
        if options.record {
            Recorded::read()?.update(lab)?;
        }
        Ok(report)
    })
}

/// The clock for several cores, or else a note, above the tables, of why they are for one.
fn clock(board: Board, cores: u8) -> Option<Clock> {
    let note = |cause: &_| {
        println!("These figures are for one core. The clock for several cannot run: {cause:#}.\n");
    };
    Clock::new(board, cores).inspect_err(note).ok()
}

/// Shows the report of `command`, which needs no lab.
fn tabulate(command: &str, docs: bool, run: impl FnOnce() -> Result<Report>) -> Result<()> {
    let section = docs.then(|| Section::find(command)).transpose()?;
    let report = run()?;
    print!("{}", report.text);
    if let Some(section) = section {
        announce("Updated", section.replace(&report)?.display());
    }
    Ok(())
}

fn papers(experiments: &[Experiment], output: &Output) -> Result<()> {
    let mut lab = output.lab(Board::Virt)?;
    experiments.iter().try_for_each(|experiment| {
        let section = output.section(&experiment.command())?;
        let report = experiment.run(&mut lab)?;
        println!("\n{}\n", experiment.command());
        output.show(&lab, &report, section)
    })
}

impl Options {
    /// The cases that were asked for, if any. The files of the user's own go in `folder`.
    fn cases(&self, folder: &Path) -> Result<Vec<Case>> {
        let mut cases = self.cases.clone();
        cases.extend(self.synthetic.then(Case::synthetic).into_iter().flatten());
        cases.extend(self.others.then(Case::others).into_iter().flatten());
        if !self.trees.is_empty() || !self.add.is_empty() {
            cases.push(own::case(self.board, (&self.trees, &self.add), &self.program, folder)?);
        } else if let [path, arguments @ ..] = &self.program[..] {
            fs::read(path).with_context(|| format!("cannot read {path}"))?;
            cases.push(Case::Program { path: path.into(), arguments: arguments.into() });
        }
        cases.iter().try_for_each(|case| case.check_for(self.board.arch()))?;
        Ok(cases)
    }

    fn comparison(&self, mut cases: Vec<Case>, cores: u8) -> Result<Comparison> {
        // A mistyped option would otherwise be measured as its default.
        let (mut caches, mut options) = (self.cache.clone(), Vec::new());
        for (key, value) in self.set.iter().filter_map(|option| option.split_once('=')) {
            match key.trim().eq_ignore_ascii_case("vm.cache") {
                true => caches.push(value.into()),
                false => options.push(format!("{key}={value}")),
            }
        }
        let cache_options = caches.iter().map(|cache| format!("vm.cache={cache}"));
        let mut mistakes = Vec::new();
        for option in cache_options.chain(options.clone()) {
            BootOptions::parse(&option, |mistake| mistakes.push(mistake.to_string()));
        }
        ensure!(mistakes.is_empty(), "{}", mistakes.join("\n"));
        boot::warn_of_unknown_keys(&options);

        let arch = self.board.arch();
        if cases.is_empty() {
            cases.extend(
                Case::stock_on(cores).into_iter().filter(|case| case.check_for(arch).is_ok()),
            );
        }
        let mut usual = Comparison::of(cases);
        if let Some(memory_bytes) = self.mem {
            usual = usual.with_memory(memory_bytes);
        }
        Ok(Comparison {
            caches: if caches.is_empty() { usual.caches } else { caches },
            options,
            peer: match self.board {
                Board::Virt => self.linux.clone().unwrap_or(usual.peer),
                _ => Peer::None,
            },
            ..usual
        })
    }
}

impl Output {
    /// Makes the report of `command` in a lab of its own, and shows it.
    fn measure(
        &self,
        board: Board,
        command: &str,
        run: impl FnOnce(&mut Lab) -> Result<Report>,
    ) -> Result<()> {
        let (section, mut lab) = (self.section(&on(board, command))?, self.lab(board)?);
        let report = run(&mut lab)?;
        self.show(&lab, &report, section)
    }

    fn lab(&self, board: Board) -> Result<Lab> {
        if let Some(json) = &self.json {
            let has_folder = path::absolute(json)?.parent().is_some_and(|it| it.is_dir());
            ensure!(has_folder, "cannot write {}: its folder does not exist", json.display());
            ensure!(!json.is_dir(), "cannot write {}: it is a folder", json.display());
        }
        Lab::on(board, Duration::from_secs(self.timeout.into()))
    }

    fn section(&self, command: &str) -> Result<Option<Section>> {
        self.docs.then(|| Section::find(command)).transpose()
    }

    fn show(&self, lab: &Lab, report: &Report, section: Option<Section>) -> Result<()> {
        print!("{}", report.text);
        if let Some(json) = &self.json {
            let written = fs::write(json, lab.to_json());
            written.with_context(|| format!("cannot write {}", json.display()))?;
        }
        ensure!(lab.failures() == 0, "{} of the runs failed", lab.failures());
        match section {
            Some(section) => announce("Updated", section.replace(report)?.display()),
            None => {
                let paths = report.draw(&target_dir().join("bench/plots"))?;
                paths.iter().for_each(|path| announce("Drew", path.display()));
            }
        }
        Ok(())
    }
}

fn case(text: &str) -> Result<Case> {
    let is_command = <Command as clap::Subcommand>::has_subcommand(text);
    ensure!(!is_command, "`{text}` goes straight after `bench`, before any flag");
    text.parse()
}

fn peer(text: &str) -> Result<Peer> {
    match &*text.to_lowercase() {
        "best" => Ok(Peer::Best),
        "all" => Ok(Peer::All),
        list => list.split(',').map(str::parse).collect::<Result<_>>().map(Peer::Each),
    }
}
