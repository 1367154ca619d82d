//! One moment of the pager as lines of ASCII that fit a terminal. Colour adds nothing that
//! the letters do not say.

use super::Moment;
use crate::statistics::{Counters, Task};
use crate::units::{Bytes, PAGE, energy, quotient, share};
use alloc::{format, string::String, vec, vec::Vec};

/// The columns that a line needs besides its bar.
const BESIDE_WIDE_BAR: usize = 16;
const BESIDE_TIER_BAR: usize = 50;
const BESIDE_CORE_BAR: usize = 7;
const LEAST_BAR: usize = 4;
/// With fewer, the line for the cores would leave no room for a task.
const LEAST_ROWS_WITH_CORES: usize = 16;

/// A terminal's size. Its last column stays empty.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    pub rows: usize,
    pub columns: usize,
}

impl Size {
    /// The usual size, and the most that is used.
    pub const FULL: Self = Self { rows: 24, columns: 80 };
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ink {
    Plain,
    Colour,
}

/// Select Graphic Rendition codes (ECMA-48).
#[derive(Clone, Copy)]
enum Colour {
    Normal = 0,
    Bold = 1,
    Inverse = 7,
    Red = 31,
    Green = 32,
    Yellow = 33,
    Blue = 34,
    Magenta = 35,
    Cyan = 36,
}

impl Ink {
    fn paint(self, colour: Colour, text: &str) -> String {
        match self {
            Self::Colour if !text.is_empty() => format!("\x1b[{}m{text}\x1b[m", colour as u8),
            _ => text.into(),
        }
    }
}

/// Draws `now`, with the rates since `earlier` and with `note` at the right of the title.
pub fn draw(now: &Moment, earlier: &Counters, note: &str, ink: Ink, size: Size) -> Vec<String> {
    let picture = Picture { now: &now.counters, earlier, ink, columns: size.columns };
    let mut lines = vec![picture.title(note)];
    lines.extend(picture.ram());
    lines.push(String::new());
    lines.extend(picture.tiers());
    lines.push(String::new());
    lines.extend(picture.ring(now.ring.trim_end()));
    lines.push(String::new());
    lines.extend((size.rows >= LEAST_ROWS_WITH_CORES).then(|| picture.cores()));
    lines.extend([picture.faults(), picture.codecs(), picture.disk(), picture.energy()]);
    lines.push(String::new());
    lines.push(ink.paint(Colour::Bold, Task::HEADING));
    lines.extend(now.tasks.iter().map(Task::row));
    if size.rows < Size::FULL.rows {
        lines.retain(|line| !line.is_empty());
    }
    lines.iter().take(size.rows).map(|line| clip(line, size.columns.saturating_sub(1))).collect()
}

/// The first `columns` letters of a line, with all of its colours.
fn clip(line: &str, mut columns: usize) -> String {
    let mut in_code = false;
    let is_kept = |&letter: &char| {
        let is_code = in_code || letter == '\x1b';
        in_code = is_code && letter != 'm';
        is_code || columns.checked_sub(1).map(|left| columns = left).is_some()
    };
    line.chars().filter(is_kept).collect()
}

struct Picture<'a> {
    now: &'a Counters,
    earlier: &'a Counters,
    ink: Ink,
    columns: usize,
}

impl Picture<'_> {
    fn line(&self, label: &str, text: &str) -> String {
        format!("{} {text}", self.ink.paint(Colour::Bold, &format!("{label:<6}")))
    }

    fn bar_cells(&self, beside: usize) -> usize {
        self.columns.saturating_sub(beside).max(LEAST_BAR)
    }

    fn run(&self, colour: Colour, letter: char, length: u64) -> String {
        self.ink.paint(colour, &String::from(letter).repeat(length as usize))
    }

    fn per_second(&self, amount: u64) -> u64 {
        let elapsed = self.now.taken_at.saturating_sub(self.earlier.taken_at);
        share(amount, elapsed.as_millis() as u64, 1000)
    }

    fn rate(&self, key: &str) -> u64 {
        self.per_second(self.now.since(self.earlier, key))
    }

    fn title(&self, note: &str) -> String {
        let (up, ram) = (self.now.taken_at.as_secs(), self.now.pages("frames_total"));
        let mut left = format!(" Concertina   {ram} RAM");
        let up = format!("   up {}:{:02}:{:02}", up / 3600, up / 60 % 60, up % 60);
        if left.len() + up.len() + note.len() + 3 <= self.columns {
            left += &up;
        }
        let room = self.columns.saturating_sub(2 + left.len());
        self.ink.paint(Colour::Inverse, &format!("{left}{note:>room$.room$} "))
    }

    fn ram(&self) -> [String; 2] {
        let frames = |key| self.now.get(key);
        let parts = [
            ("kernel", 'k', Colour::Magenta, frames("frames_kernel") + frames("frames_tables")),
            ("plain", 'p', Colour::Green, frames("frames_anon")),
            ("files", 'f', Colour::Blue, frames("frames_file")),
            ("ring", 'r', Colour::Cyan, frames("frames_ring")),
            ("free", '.', Colour::Normal, frames("frames_free")),
        ];
        let total = parts.iter().map(|&(.., frames)| frames).sum();
        let (mut bar, mut legend, mut sum) = (String::new(), String::new(), 0);
        for (name, letter, colour, frames) in parts {
            let edge = |frames| share(frames, total, self.bar_cells(BESIDE_WIDE_BAR) as u64);
            bar += &self.run(colour, letter, edge(sum + frames) - edge(sum));
            legend += &format!(" {} {} ", self.ink.paint(colour, name), Bytes(frames * PAGE));
            sum += frames;
        }
        [self.line("RAM", &format!("[{bar}]")), self.line("", &legend)]
    }

    /// Where the programs' pages are, at their full size and on one scale.
    fn tiers(&self) -> [String; 4] {
        let now = self.now;
        let ring = format!("in {} of RAM, {}", now.bytes("ring_ram_bytes"), now.ring_ratio());
        let disk = match now.bytes("swap_total_bytes") {
            Bytes(0) => "no swap".into(),
            total => format!("in {} of {total} swap", now.bytes("swap_live_bytes")),
        };
        let tiers = [
            ("Plain", Colour::Green, now.get("frames_anon"), "ready to use".into()),
            ("Ring", Colour::Cyan, now.get("pages_ring"), ring),
            ("Disk", Colour::Yellow, now.get("pages_disk"), disk),
            ("Filled", Colour::Normal, now.get("pages_filled"), "one value, no storage".into()),
        ];
        let scale = tiers.iter().map(|tier| tier.2).fold(now.get("frames_total").max(1), u64::max);
        let cells = self.bar_cells(BESIDE_TIER_BAR);
        tiers.map(|(label, colour, pages, detail)| {
            let length = (pages * cells as u64).div_ceil(scale);
            let (bar, rest) = (self.run(colour, '#', length), cells - length as usize);
            self.line(label, &format!("[{bar}{:rest$}] {:>7} {detail}", "", Bytes(pages * PAGE)))
        })
    }

    fn ring(&self, map: &str) -> [String; 2] {
        let colour = |letter| match letter {
            b'c' => Colour::Green,
            b'd' => Colour::Red,
            b'n' => Colour::Yellow,
            _ => Colour::Normal,
        };
        let cells = map.len().min(self.bar_cells(BESIDE_WIDE_BAR));
        let map: Vec<u8> =
            (1..=cells).map(|at| map.as_bytes()[at * map.len() / cells - 1]).collect();
        let runs = map
            .chunk_by(u8::eq)
            .map(|run| self.run(colour(run[0]), run[0].into(), run.len() as u64));
        let cells: String =
            if map.is_empty() { "the ring is empty".into() } else { runs.collect() };
        let part = |letter: u8, name: &str| {
            let size = self.now.bytes(&format!("ring_{name}_bytes"));
            format!(
                "{} {name} {size}",
                self.ink.paint(colour(letter), char::from(letter).encode_utf8(&mut [0]))
            )
        };
        let parts = [part(b'c', "clean"), part(b'd', "dirty"), part(b'.', "dead")].join("  ");
        let (new, limit) = (self.ink.paint(colour(b'n'), "n"), self.now.bytes("ring_limit_bytes"));
        [
            self.line("Bottom", &format!("[{cells}] {}", self.ink.paint(Colour::Bold, "top"))),
            self.line("", &format!(" {parts}  {new} new   limit {limit}")),
        ]
    }

    /// How busy each core has been.
    fn cores(&self) -> String {
        let (cores, elapsed) =
            (self.now.family("core", "_idle_ns"), self.now.since(self.earlier, "uptime_ns"));
        let cells =
            (self.bar_cells(BESIDE_WIDE_BAR) / cores.len().max(1)).saturating_sub(BESIDE_CORE_BAR);
        let meters = cores.iter().map(|(core, _)| {
            let busy = elapsed
                .saturating_sub(self.now.since(self.earlier, &format!("core{core}_idle_ns")));
            let length = share(busy, elapsed, cells as u64);
            let (bar, rest) = (self.run(Colour::Green, '#', length), cells - length as usize);
            format!("{core}[{bar}{:rest$}{:>4}%] ", "", share(busy, elapsed, 100))
        });
        self.line("Cores", &meters.collect::<String>())
    }

    fn faults(&self) -> String {
        let rate = |tier| format!("{tier} {}/s", self.rate(&format!("faults_{tier}")));
        self.line("Faults", &["ring", "disk", "zero", "filled", "file"].map(rate).join("  "))
    }

    fn codecs(&self) -> String {
        let codecs = self.now.family("codec_", "_pages");
        let total = codecs.iter().map(|&(_, pages)| pages).sum();
        let used = codecs.iter().filter(|&&(_, pages)| pages > 0);
        let mix: String =
            used.map(|&(name, pages)| format!("{name} {}%  ", share(pages, total, 100))).collect();
        self.line("Codecs", if mix.is_empty() { "nothing is stored" } else { &mix })
    }

    fn disk(&self) -> String {
        let state = if self.now.get("disk_asleep") == 0 { "awake" } else { "asleep" };
        let sleeps = match self.now.get("disk_spindown_ms") {
            millis @ 1..=0xffff_ffff => format!("sleeps after {} s", quotient(millis, 1000, 1)),
            _ => "never sleeps".into(),
        };
        let [reads, writes] =
            ["swap_read_bytes", "swap_write_bytes"].map(|key| Bytes(self.rate(key)));
        self.line("Card", &format!("{state}, {sleeps}; swap reads {reads}/s, writes {writes}/s"))
    }

    fn energy(&self) -> String {
        let (codecs, disk) = self.now.energy_since(&Counters::default());
        let recent = self.now.energy_since(self.earlier);
        let power = quotient(self.per_second(recent.0 + recent.1), 1000, 1);
        let (codecs, disk) = (energy(codecs), energy(disk));
        self.line("Energy", &format!("modelled: codecs {codecs}, card {disk}, now {power} mW"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use core::time::Duration;
    use runtime::process::Pid;

    const BUSY: &str = "frames_total 8192\nframes_kernel 512\nframes_anon 3584\nframes_ring 4096\n\
        pages_ring 16384\npages_disk 4096\nring_original_bytes 67108864\nring_ram_bytes 16777216\n\
        swap_total_bytes 536870912\nfaults_ring 3000\ncodec_word_pages 3\ncodec_lz4_pages 1\n\
        codec_raw_pages 0\nenergy_disk_idle_uj 2000\nenergy_disk_active_uj 500\n\
        uptime_ns 2000\ncores 4\ncore0_idle_ns 0\ncore1_idle_ns 1000\ncore2_idle_ns 2000\ncore3_idle_ns 2000\n";

    fn picture(vmstat: &str, ring: &str, tasks: i32, size: Size) -> Vec<String> {
        let task =
            |pid| Task::parse(Pid(pid), "Name:\ta-very-long-name-indeed\nVmRSS:\t 2048 kB\n");
        let counters = Counters::parse(vmstat, Duration::from_secs(2));
        let now = Moment { counters, ring: ring.into(), tasks: (0..tasks).map(task).collect() };
        draw(&now, &Counters::default(), "q quits", Ink::Plain, size)
    }

    #[test]
    fn the_picture_says_what_the_counters_say() {
        let text = picture(BUSY, "cc.ddn\n", 1, Size::FULL).join("\n");
        let bar = format!("[kkkk{}{}]", "p".repeat(28), "r".repeat(32));
        let expected = [
            &bar,
            "64.0M in 16.0M of RAM, 4.0:1",
            "[cc.ddn] top",
            "0[######### 100%] 1[#####      50%] 2[            0%] 3[",
            "ring 1500/s",
            "word 75%  lz4 25%",
            "card 2.5 mJ",
        ];
        for part in expected {
            assert!(text.contains(part), "{part} is not in\n{text}");
        }
    }

    #[test]
    fn the_picture_fits_any_terminal() {
        let (huge, long) = (BUSY.replace('\n', "000\n"), "d".repeat(99));
        for (rows, columns) in [(24, 80), (15, 60), (1, 1)] {
            for (vmstat, ring, tasks) in [("", "", 0), (BUSY, &*long, 40), (&*huge, "n", 1)] {
                let lines = picture(vmstat, ring, tasks, Size { rows, columns });
                assert!(lines.len() <= rows);
                assert!(lines.iter().all(|line| line.len() < columns), "{}", lines.join("\n"));
            }
        }
    }

    #[test]
    fn a_small_terminal_still_shows_every_tier_and_a_task() {
        let text = picture(BUSY, &"d".repeat(64), 1, Size { rows: 15, columns: 60 }).join("\n");
        for part in ["in 16.0M of RAM, 4.0:1", "ddd] top", "Energy", "a-very"] {
            assert!(text.contains(part), "{part} is not in\n{text}");
        }
        assert_eq!(clip("\x1b[31mred\x1b[m!", 2), "\x1b[31mre\x1b[m");
    }
}
