//! `codecbench`: what each of the kernel's codecs makes of some pages, and how long it takes.
//!
//! Every fourth page is for practice, so that the dictionary is learnt and History has settled.
//! The others are measured. Same-filled pages are left out, since the pager never compresses them.
//!
//! The digest covers the pages and their `word` records. It is the same on any machine, which is
//! how the tests hold the CRC32 and NEON instructions against the portable code.

use super::data::{DATA, Data};
use super::wrong_data;
use crate::Command;
use crate::command::{About, Arguments, Failure, Outcome};
use alloc::{boxed::Box, format, vec::Vec};
use codec::{Buffer, Choice, Codecs, Effort, History, PAGE_BYTES, Page};
use runtime::{Output, file::File, time::uptime};

/// Measures the codecs.
pub const CODECBENCH: Command = Command {
    name: "codecbench",
    usage: "[--data KIND | FILE]",
    about: "Measure the kernel's codecs on generated pages or on a file.\n\
        KIND is records, numbers, text, noise or mixed (the default).\n\
        Only the first 8M of FILE are used. Times are nanoseconds a page.",
    run,
};

const GENERATED_PAGES: usize = 1024;
const MOST_PAGES: usize = 2048;
const PRACTICE_EVERY: usize = 4;
/// Enough to learn a dictionary. Few pages are repeated to make up the number.
const PRACTICE_PAGES: usize = 256;

fn run(mut arguments: Arguments, output: &mut Output) -> Outcome {
    let data = arguments.option("--data", DATA)?;
    // Otherwise the first call of some code would be timed with its read from the card.
    runtime::memory::lock_program().about("cannot lock the program in RAM")?;
    let pages = match (data, &arguments.rest(0)?[..]) {
        (data, []) => generate(data.unwrap_or(Data::Mixed)),
        (None, [path]) => read(path).about(path)?,
        _ => return Err(Failure::Usage("give one KIND or one FILE".into())),
    };
    if pages.len() < PRACTICE_EVERY {
        let message = format!("it takes {PRACTICE_EVERY} pages that are not same-filled");
        return Err(Failure::Error(message));
    }

    let mut timer = Timer::new();
    let (mut codecs, mut buffer, mut digest) = (Codecs::new(), Box::new(Buffer::new()), 0);
    for page in &pages {
        let history = &mut History::default();
        let packed = codecs.compress(page, Choice::Word, Effort::Fast, history, &mut buffer);
        digest ^= timer.time(|| codec::checksum(page.bytes()));
        digest ^= packed.map_or(0, |packed| codec::checksum(packed.bytes));
    }
    drop(codecs);
    writeln!(
        output,
        "{} pages, digest {digest:08x}, checksum in {} ns",
        pages.len(),
        timer.mean_ns()
    )?;
    writeln!(output, "codec        ratio  compress  decompress")?;
    let choices = Choice::ALL.map(|choice| (choice.name(), choice, Effort::Fast));
    for (name, choice, effort) in
        choices.into_iter().chain([("auto-tight", Choice::Auto, Effort::Tight)])
    {
        let Figures { bytes, compress, decompress } = measure(&pages, choice, effort)?;
        let hundredths = (compress.calls * PAGE_BYTES * 100 + bytes / 2) / bytes;
        let ratio = format!("{}.{:02}", hundredths / 100, hundredths % 100);
        writeln!(
            output,
            "{name:10} {ratio:>7} {:9} {:11}",
            compress.mean_ns(),
            decompress.mean_ns()
        )?;
        output.flush()?;
    }
    Ok(())
}

fn generate(data: Data) -> Vec<Page> {
    let page = |number| {
        let mut page = Page::ZERO;
        data.fill(number, &mut page.0);
        page
    };
    (0..GENERATED_PAGES).map(page).filter(|page| codec::same_filled(page).is_none()).collect()
}

/// The whole pages at the start of a file.
fn read(path: &str) -> runtime::Result<Vec<Page>> {
    let (file, mut pages) = (File::open(path)?, Vec::with_capacity(MOST_PAGES));
    for _ in 0..MOST_PAGES {
        let (mut page, mut len) = (Page::ZERO, 0);
        while len < PAGE_BYTES {
            match file.read(&mut page.bytes_mut()[len..])? {
                0 => return Ok(pages),
                count => len += count,
            }
        }
        if codec::same_filled(&page).is_none() {
            pages.push(page);
        }
    }
    Ok(pages)
}

struct Figures {
    /// A page that is refused counts in full.
    bytes: usize,
    compress: Timer,
    decompress: Timer,
}

fn measure(pages: &[Page], choice: Choice, effort: Effort) -> Outcome<Figures> {
    let (mut codecs, mut history) = (Codecs::new(), History::default());
    let (mut buffer, mut restored) = (Box::new(Buffer::new()), Page::ZERO);
    let practice = pages.iter().step_by(PRACTICE_EVERY);
    for page in practice.clone().cycle().take(PRACTICE_PAGES.max(practice.len())) {
        codecs.compress(page, choice, effort, &mut history, &mut buffer);
    }

    let mut figures = Figures { bytes: 0, compress: Timer::new(), decompress: Timer::new() };
    for (number, page) in
        pages.iter().enumerate().filter(|(number, _)| number % PRACTICE_EVERY != 0)
    {
        let packed = figures
            .compress
            .time(|| codecs.compress(page, choice, effort, &mut history, &mut buffer));
        figures.bytes += packed.as_ref().map_or(PAGE_BYTES, |packed| packed.bytes.len());
        let Some(packed) = packed else { continue };
        let outcome = figures
            .decompress
            .time(|| codecs.decompress(packed.method, packed.bytes, &mut restored));
        if outcome.is_err() || restored != *page {
            return Err(wrong_data(format_args!("page {number} from {}", packed.method.name())));
        }
    }
    Ok(figures)
}

/// Adds up the time that calls take, less that of reading the clock.
struct Timer {
    calls: usize,
    total_ns: u128,
    clock_ns: u128,
}

impl Timer {
    fn new() -> Self {
        let mut timer = Self { calls: 0, total_ns: 0, clock_ns: 0 };
        (0..256).for_each(|_| timer.time(|| ()));
        Self { calls: 0, total_ns: 0, clock_ns: timer.mean_ns() }
    }

    fn time<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let start = uptime();
        let result = core::hint::black_box(work());
        self.total_ns += (uptime() - start).as_nanos();
        self.calls += 1;
        result
    }

    fn mean_ns(&self) -> u128 {
        (self.total_ns / self.calls.max(1) as u128).saturating_sub(self.clock_ns)
    }
}
