//! Picks the tests, shares them out among the host's cores, and reports each as it ends.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Instant;

use anyhow::{Context, Result, anyhow, bail, ensure};
use toolchain::Board;

use crate::books::Books;
use crate::console::Console;
use crate::guests::Guests;
use crate::lab::{Lab, Target};
use crate::test::{OwnMachine, Skipped, Test, Typed};
use crate::{MIB, PAGE, RAM_BYTES, machines, typed};

/// How much of the serial log is shown for a test that failed.
const LOG_LINES: usize = 80;
const LOG_COLUMNS: usize = 200;

/// How many tests passed and failed. One that was skipped did neither.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Each board and card counts.
    pub passed: usize,
    /// Each was printed with its serial log.
    pub failed: usize,
}

enum Work {
    /// The tests of one topic share a boot.
    Typed(Vec<&'static Typed>),
    OwnMachine(&'static OwnMachine),
}

/// Runs the tests whose names contain one of `names`, or all of them: under QEMU on each of
/// `boards`, or else on the flashed board at the port `serial`.
pub fn run(names: &[String], boards: &[Board], serial: Option<&Path>) -> Result<Tally> {
    let work = select(names)?;
    let (guests, report) = (Arc::new(Guests::build()?), Report::default());
    if let Some(port) = serial {
        run_on_port(port, &work, &guests, &report)?;
        return Ok(report.tally());
    }

    let mut queue = Vec::new();
    for &board in boards {
        let kernel = Arc::new(toolchain::build_kernel(board)?);
        let target = Target { kernel, is_high_capacity: false, is_checked: false };
        queue.extend(work.iter().map(|work| (target.clone(), work)));
        if board == Board::Virt {
            let kernel = Arc::new(toolchain::build_checked_kernel(board)?);
            let checked = Target { kernel, is_checked: true, ..target };
            queue.extend(work.iter().map(|work| (checked.clone(), work)));
        } else {
            let large = Target { is_high_capacity: true, ..target };
            let typed = work.iter().filter(|work| matches!(work, Work::Typed(_)));
            queue.extend(typed.map(|work| (large.clone(), work)));
        }
    }
    // The long pieces go first, so that the cores finish together.
    queue.sort_by_key(|(_, work)| matches!(work, Work::OwnMachine(_)));
    let queue = Mutex::new(queue.into_iter());
    let serve = || {
        while let Some((target, work)) = queue.lock().ok().and_then(|mut queue| queue.next()) {
            match work {
                Work::Typed(tests) => run_typed(tests, &target, &guests, &report),
                Work::OwnMachine(test) => run_own_machine(test, &target, &guests, &report),
            }
        }
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| (0..cores).for_each(|_| _ = scope.spawn(serve)));
    Ok(report.tally())
}

fn select(names: &[String]) -> Result<Vec<Work>> {
    fn all<S>(topics: &[&'static [Test<S>]]) -> impl Iterator<Item = &'static Test<S>> {
        topics.iter().copied().flatten()
    }
    let known = all(typed::TOPICS).map(Test::name).chain(all(machines::TOPICS).map(Test::name));
    let known: Vec<&str> = known.collect();
    if let Some(name) = names.iter().find(|name| !known.iter().any(|test| test.contains(*name))) {
        bail!("no test has `{name}` in its name. The tests are:\n  {}", known.join("\n  "));
    }
    let wanted = |test: &str| names.is_empty() || names.iter().any(|name| test.contains(name));
    let topics = typed::TOPICS.iter().map(|topic| topic.iter().filter(|test| wanted(test.name())));
    let typed = topics.map(Vec::from_iter).filter(|tests| !tests.is_empty()).map(Work::Typed);
    let own = all(machines::TOPICS).filter(|test| wanted(test.name())).map(Work::OwnMachine);
    Ok(typed.chain(own).collect())
}

fn run_own_machine(test: &OwnMachine, target: &Target, guests: &Arc<Guests>, report: &Report) {
    let (start, mut log) = (Instant::now(), String::new());
    let outcome = Lab::new(target, guests).and_then(|mut lab| {
        let outcome = contain(|| (test.run)(&mut lab));
        log = lab.transcripts.lock().map(|log| log.clone()).unwrap_or_default();
        outcome
    });
    report.add(&target.to_string(), test.name(), start, &outcome, &log);
}

/// A test that fails may leave anything behind, so the next gets a new machine.
fn run_typed(tests: &[&Typed], target: &Target, guests: &Arc<Guests>, report: &Report) {
    let mut running = None;
    for test in tests {
        let (start, mut log) = (Instant::now(), String::new());
        let boot = || {
            let lab = Lab::new(target, guests)?;
            let card = lab.card()?;
            let console = lab.power_on(&lab.config(&card))?;
            anyhow::Ok((console, card, lab))
        };
        let is_new = running.is_none();
        let outcome = running.take().map_or_else(boot, Ok).and_then(|mut machine| {
            type_test(test, &mut machine.0, is_new, &mut log)?;
            running = Some(machine);
            Ok(())
        });
        report.add(&target.to_string(), test.name(), start, &outcome, &log);
    }
}

/// Runs a test in an empty folder, and then checks that it left nothing behind.
fn type_test(
    test: &Typed,
    console: &mut Console,
    is_booting: bool,
    log: &mut String,
) -> Result<()> {
    let earlier_bytes = console.line().transcript().len();
    let outcome = contain(|| {
        if is_booting {
            console.prompt()?;
        }
        console.ok("cd /; rm -rf /tmp/test; mkdir /tmp/test; cd /tmp/test")?;
        let books = Books::open(console)?;
        (test.run)(console)?;
        console.restore_options()?;
        books.balance(console).context("the books do not balance afterwards")
    });
    *log = console.line().transcript().get(earlier_bytes..).unwrap_or_default().into();
    outcome
}

fn run_on_port(port: &Path, work: &[Work], guests: &Guests, report: &Report) -> Result<()> {
    let mut console = Console::on_port(port, guests.oracle.clone())?;
    let has_programs = console.run("cat /suite/version")?.text == guests.version;
    let counters = console.counters()?;
    ensure!(
        has_programs
            && counters["frames_total"] * PAGE == RAM_BYTES
            && counters["swap_total_bytes"] > 0,
        "the tests need their programs on the card, swap, and a small RAM. Prepare the card with:\n    \
         cargo xtask flash DEVICE --mem {}M --add '{}'",
        RAM_BYTES / MIB,
        guests.folder.display()
    );
    for work in work {
        let tests = match work {
            Work::Typed(tests) => tests,
            Work::OwnMachine(test) => {
                let skipped = Err(Skipped("it sets up a machine of its own in QEMU".into()).into());
                report.add("serial", test.name(), Instant::now(), &skipped, "");
                continue;
            }
        };
        for test in tests {
            let (start, mut log) = (Instant::now(), String::new());
            let outcome = type_test(test, &mut console, false, &mut log);
            report.add("serial", test.name(), start, &outcome, &log);
            if outcome.is_err()
                && let Err(error) = recover(&mut console)
            {
                let error = error.context("the board no longer answers, so no more tests are run");
                report.add("serial", "recovery", start, &Err(error), "");
                return Ok(());
            }
        }
    }
    Ok(())
}

/// Undoes what a test that failed may have left running or changed on a real board.
fn recover(console: &mut Console) -> Result<()> {
    console.interrupt()?;
    console.run("kill -KILL -1; wait")?;
    console.restore_options()
}

/// What `--serial` does for the tests with these names, without printing.
pub fn run_quietly_on_port(port: &Path, names: &[String], guests: &Guests) -> Result<Tally> {
    let report = Report { is_quiet: true, ..Report::default() };
    run_on_port(port, &select(names)?, guests, &report)?;
    Ok(report.tally())
}

/// Turns a panic, such as that for a counter that does not exist, into a failure.
fn contain(test: impl FnOnce() -> Result<()>) -> Result<()> {
    catch_unwind(AssertUnwindSafe(test)).unwrap_or_else(|_| Err(anyhow!("the test panicked")))
}

#[derive(Default)]
struct Report {
    tally: Mutex<Tally>,
    /// Whether only failures are printed.
    is_quiet: bool,
}

impl Report {
    fn add(&self, place: &str, name: &str, start: Instant, outcome: &Result<()>, log: &str) {
        let mut tally = self.tally.lock().expect("counting does not panic");
        let verdict = match outcome {
            Ok(()) => {
                tally.passed += 1;
                format!("ok ({:.1} s)", start.elapsed().as_secs_f32())
            }
            Err(error) if error.is::<Skipped>() => format!("skipped: {error}"),
            Err(error) => {
                tally.failed += 1;
                return println!("{place:<12}  {name} ... FAILED\n  {error:#}\n{}", excerpt(log));
            }
        };
        if !self.is_quiet {
            println!("{place:<12}  {name} ... {verdict}");
        }
    }

    fn tally(&self) -> Tally {
        *self.tally.lock().expect("counting does not panic")
    }
}

/// The end of a serial log, made safe to print and without the listings of counters.
pub fn excerpt(log: &str) -> String {
    let is_counter = |line: &str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        matches!(words[..], [_, value] | [_, value, "kB"] if value.parse::<u64>().is_ok())
    };
    let lines: Vec<&str> = log.lines().filter(|line| !is_counter(line)).collect();
    let printable = |line: &&str| {
        let letters =
            line.trim_end().chars().map(|letter| if letter.is_control() { '·' } else { letter });
        format!("  | {}\n", letters.take(LOG_COLUMNS).collect::<String>())
    };
    lines[lines.len().saturating_sub(LOG_LINES)..].iter().map(printable).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_picks_its_tests_and_an_unknown_one_lists_them_all() {
        let work = select(&["shell::scripts".into()]).unwrap();
        assert!(matches!(&work[..], [Work::Typed(tests)] if tests.len() == 1));
        let error = select(&["no such test".into()]).err().unwrap().to_string();
        assert!(error.contains("shell::scripts"), "{error}");
    }

    #[test]
    fn the_reliability_page_names_only_tests_that_exist() {
        let page = include_str!("../../docs/reliability.md");
        let is_test = |word: &&str| word.contains("::") && !word.contains(' ');
        let names: Vec<String> = page.split('`').filter(is_test).map(String::from).collect();
        assert!(!names.is_empty());
        select(&names).map(drop).unwrap();
    }
}
