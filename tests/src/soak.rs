//! The on-target soak: round after round of tasks that check their own memory, in 8 MiB, while
//! options change under them and some are killed. After each round the books must balance.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use machine::Config;
use toolchain::{Board, announce};

use crate::MIB;
use crate::books::{Books, add_up};
use crate::console::Console;
use crate::lab::Lab;
use crate::plan::{self, Pass};
use crate::runner::excerpt;

/// Enough for any round, and little enough that the log goes round and has to be cleaned.
const SWAP_BYTES: u64 = 96 * MIB;
const REPORT_PERIOD: Duration = Duration::from_secs(60);
/// How long the last round may take.
const GRACE: Duration = Duration::from_secs(600);

const OPTIONS: [(&str, &[&str]); 10] = [
    ("vm.cache", &["auto", "auto", "off", "1M", "4M"]),
    ("vm.codec", &["auto", "auto", "word", "lz4", "deflate", "dictionary"]),
    ("vm.swap_format", &["packed", "packed", "raw"]),
    ("vm.goal", &["speed", "energy"]),
    ("vm.prefetch", &["on", "off"]),
    ("vm.anon_max", &["none", "2M"]),
    ("vm.file_max", &["none", "512K"]),
    ("vm.file_writes", &["auto", "allocate", "update", "invalidate"]),
    ("disk.profile", &["sd", "measured"]),
    ("disk.spindown", &["adaptive", "never", "0.05"]),
];

/// Soaks each of `boards` for `duration`, side by side, half of it with encrypted swap. The same `seed` gives the same tasks and
/// options, though not the same timing.
pub fn soak(boards: &[Board], duration: Duration, seed: u64) -> Result<()> {
    let targets = plan::build(&Vec::from_iter(boards.iter().copied().map(Pass::first)))?;
    let labs = targets.iter().map(|(_, target)| Lab::new(target)).collect::<Result<Vec<_>>>()?;
    thread::scope(|scope| {
        let threads: Vec<_> =
            labs.iter().map(|lab| scope.spawn(move || soak_board(lab, duration, seed))).collect();
        threads
            .into_iter()
            .try_for_each(|thread| thread.join().map_err(|_| anyhow!("the soak panicked"))?)
    })
}

fn soak_board(lab: &Lab, duration: Duration, seed: u64) -> Result<()> {
    soak_once(lab, duration / 2, seed, "disk.encrypt=off")?;
    soak_once(lab, duration / 2, !seed, "disk.encrypt=on")
}

fn soak_once(lab: &Lab, duration: Duration, seed: u64, option: &str) -> Result<()> {
    let (card, options) = (lab.card_with_swap(Some(SWAP_BYTES))?, vec![option.into()]);
    let mut console =
        lab.boot(&Config { options, timeout: duration + GRACE, ..lab.config(&card) })?;
    let mut soak =
        Soak { books: Books::open(&mut console)?, dice: Dice(seed), finished: 0, killed: 0 };
    let (start, mut reported) = (Instant::now(), Instant::now());
    for round in 1.. {
        let outcome = soak.round(&mut console);
        outcome.with_context(|| {
            format!(
                "round {round} on {} with {option}\n{}",
                lab.target,
                excerpt(&console.line().transcript())
            )
        })?;
        let is_last = start.elapsed() >= duration;
        if is_last || reported.elapsed() >= REPORT_PERIOD {
            reported = Instant::now();
            let now = console.counters()?;
            announce(
                "Soaked",
                format_args!(
                    "{} with {option} for {} s: {round} rounds, {} tasks checked, {} killed, {} faults from the ring and {} from disk, {} MiB written",
                    lab.board(),
                    start.elapsed().as_secs(),
                    soak.finished,
                    soak.killed,
                    now["faults_ring"],
                    now["faults_disk"],
                    now["swap_write_bytes"] / MIB,
                ),
            );
        }
        if is_last {
            break;
        }
    }
    console.power_off()?;
    crate::machines::check_fat(lab, &card)
}

struct Soak {
    books: Books,
    dice: Dice,
    finished: u64,
    killed: u64,
}

impl Soak {
    fn round(&mut self, console: &mut Console) -> Result<()> {
        let dice = &mut self.dice;
        let mut jobs = Vec::new();
        for _ in 0..2 + dice.below(3) {
            let line = task(dice);
            jobs.push((console.spawn(&format!("{line} > /dev/null"))?, line, dice.below(4) == 0));
        }
        for (pid, _, doomed) in &jobs {
            let (key, values) = dice.pick(&OPTIONS);
            console.ok(&format!(
                "echo {} > /proc/sys/{}",
                dice.pick(values),
                key.replace('.', "/")
            ))?;
            console.ok(&format!("sleep 0.{:03}", dice.below(400)))?;
            add_up(&console.counters()?)?;
            if *doomed {
                // It may have ended by itself.
                console.run(&format!("kill -KILL -{pid}"))?;
            }
        }
        for (pid, line, doomed) in jobs {
            match console.run(&format!("wait {pid}"))?.status {
                0 => self.finished += 1,
                137 if doomed => self.killed += 1,
                status => return Err(anyhow!("`{line}` ended with {status}")),
            }
        }
        let now = console.counters()?;
        ensure!(now["pages_lost"] == 0 && now["oom_kill"] == 0);
        self.books.balance(console)
    }
}

fn task(dice: &mut Dice) -> String {
    let (size, data) =
        (2 + dice.below(7), dice.pick(&["records", "numbers", "text", "noise", "mixed"]));
    match dice.below(11) {
        0 => format!("thrasher --write --data {data} {size} 3"),
        1 => format!("thrasher --data {data} {size} 4"),
        2 => format!("fillmem --data {data} {}", 2 * size),
        3 => format!("compare {size}"),
        4 => format!("sort --partial {}", size / 2),
        5 => format!(
            "/suite/pages soft={} noise=1024 fork use=0 scatter rewrite join back",
            size * 1024
        ),
        6 => {
            let cases =
                ["eviction", "forking", "protecting", "replacing", "unmapping", "compiling"];
            format!("/suite/races {}", dice.pick(&cases))
        }
        _ => {
            let sharing = dice.pick(&["private", "private", "shared", "file"]);
            let threads = dice.pick(&[1, 2, 4]);
            format!("/suite/churn {} {size} 600 {sharing} {threads}", dice.below(1 << 32))
        }
    }
}

/// Random numbers that follow from a seed.
struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: u64) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.0.hash(&mut hasher);
        self.0 = hasher.finish();
        self.0 % bound
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u64) as usize]
    }
}
