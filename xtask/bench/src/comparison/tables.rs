//! The text of a comparison's report.

use model::units::Rounded;

use super::line::{Line, best_of, mean_and_worst, ratio};
use super::{Comparison, Peer};
use crate::breakdown::Breakdown;
use crate::linux::{KILLED, ROOMY};
use crate::row::Row;
use crate::table::Table;
use crate::{Case, MIB};

const COUNTS: [&str; 3] = ["G instr.", "Reads", "MiB written"];

impl Comparison {
    pub(super) fn tables(&self, lines: &[Line], cores: u8) -> String {
        let mut parts = match self.compares_sizes() {
            true => vec![self.sizes_table(lines).to_string()],
            false if self.peer == Peer::None => vec![
                self.table(lines, &COUNTS, count_cells).to_string(),
                "Times are modelled.\n".into(),
            ],
            false => vec![self.versus_table(lines).to_string(), self.summary(lines, cores)],
        };
        if lines.iter().any(|line| !line.breakdowns.is_empty()) {
            parts.push(self.breakdown_table(lines).to_string());
        }
        if cores > 1 && !self.compares_sizes() {
            parts.push(work_table(lines).to_string());
        }
        if self.runs_linux() {
            parts.push(linux_table(lines).to_string());
        }
        parts.join("\n")
    }

    /// The case, our time with each setting of the cache, and then the `rest`.
    fn table(&self, lines: &[Line], rest: &[&str], cells: fn(&Line) -> Vec<String>) -> Table {
        let caches = self.caches.iter().map(|cache| format!("Cache {cache}, s"));
        let rest = rest.iter().map(|&it| it.into());
        let mut table = Table::new(["Case".into()].into_iter().chain(caches).chain(rest));
        for line in lines {
            let ours = line.ours.iter().map(time);
            table.push([line.case.clone()].into_iter().chain(ours).chain(cells(line)));
        }
        table
    }

    fn versus_table(&self, lines: &[Line]) -> Table {
        let versus = ["Best Linux", "Linux, s", "Speed-up"];
        if self.cases.iter().any(Case::is_stock) {
            let rest = [versus, ["RAM to spare, s", "Ours over that", "RAM, MiB"]].concat();
            self.table(lines, &rest, |line| [versus_cells(line), roomy_cells(line)].concat())
        } else {
            let rest = [versus, COUNTS].concat();
            self.table(lines, &rest, |line| [versus_cells(line), count_cells(line)].concat())
        }
    }

    fn sizes_table(&self, lines: &[Line]) -> Table {
        let last = format!("{} over the best of the rest", self.caches[0]);
        self.table(lines, &[&last], |line| {
            let over = ratio(line.ours.first(), best_of(&line.ours[1..]));
            over.iter().map(|it| format!("{it:.2}")).collect()
        })
    }

    fn summary(&self, lines: &[Line], cores: u8) -> String {
        let speedups: Vec<_> = lines.iter().filter_map(Line::speedup).collect();
        let slowdowns: Vec<_> = lines.iter().filter_map(Line::slowdown).collect();
        let Some(speedup) = in_words(&speedups, f64::min) else {
            return "Times are modelled. No case has a time on both; --linux runs Linux.\n".into();
        };
        let mut text = format!("Over {} of {} cases, {speedup}.\n", speedups.len(), lines.len());
        if let Some(slowdown) = in_words(&slowdowns, f64::max) {
            text += &format!("Of our time over that with RAM to spare, {slowdown}.\n");
        }
        let source = match self.peer {
            Peer::Recorded => "recorded",
            _ => "from this run, where it has them",
        };
        let has_peer =
            |line: &Line| line.linux.iter().chain(&line.recorded).any(|row| row.cores == cores);
        if !lines.iter().all(has_peer) {
            text +=
                "For some cases Linux has runs only with fewer cores; --linux gives it as many.\n";
        }
        let cores = count_of(cores);
        text + &format!("Times are modelled for {cores}, and Linux's are {source}.\n")
    }

    fn breakdown_table(&self, lines: &[Line]) -> Table {
        Breakdown::table(lines.iter().flat_map(|line| {
            line.breakdowns.iter().map(|(cache, breakdown)| match self.caches.len() {
                1 => (line.case.clone(), breakdown),
                _ => (format!("{}, {cache}", line.case), breakdown),
            })
        }))
    }
}

fn versus_cells(line: &Line) -> Vec<String> {
    let best = line.best().map_or("none".into(), |row| match row.cores == line.cores {
        true => row.system.clone(),
        false => format!("{} on {}", row.system, count_of(row.cores)),
    });
    vec![best, line.best().map(time).unwrap_or_default(), factor(line.speedup())]
}

fn roomy_cells(line: &Line) -> Vec<String> {
    let (roomy, ram_mib) = (line.under(ROOMY).map(time), line.memory_bytes as f64 / MIB as f64);
    vec![roomy.unwrap_or_default(), factor(line.slowdown()), ram_mib.to_string()]
}

fn count_cells(line: &Line) -> Vec<String> {
    let Some(Ok(counters)) = line.ours.first().map(|row| &row.result) else { return Vec::new() };
    let instructions = format!("{:.2}", counters.instructions as f64 / 1e9);
    vec![instructions, counters.reads.to_string(), counters.write_bytes.div_ceil(MIB).to_string()]
}

/// How long the cores and the card were at work, for us and for Linux's best.
fn work_table(lines: &[Line]) -> Table {
    let heading = [
        "Modelled seconds at work",
        "Our cores",
        "Our card",
        "Linux's cores",
        "Linux's card",
        "Our wait for the lock",
    ];
    let work = |row: Option<&Row>| {
        let ns =
            row.and_then(|row| Some([row.result.as_ref().ok()?.instructions, row.timed?.card_ns]));
        ns.map(|ns| ns.map(|ns| format!("{:.2}", ns as f64 / 1e9))).unwrap_or_default()
    };
    let mut table = Table::new(heading);
    for line in lines {
        let lock = line.lock_share.map(|share| format!("{:.1}%", 100.0 * share));
        let work = [work(line.ours.first()), work(line.best())].concat();
        table.push([line.case.clone()].into_iter().chain(work).chain(lock));
    }
    table
}

/// Each fresh run of Linux, beside its record.
fn linux_table(lines: &[Line]) -> Table {
    let mut table = Table::new(["Case", "Linux", "This run, s", "Recorded, s"]);
    for line in lines {
        for row in &line.linux {
            let is_alike = |it: &&Row| it.system == row.system && it.cores == row.cores;
            let recorded = line.recorded.iter().find(is_alike).map(time);
            table.push(
                [line.case.clone(), row.system.clone(), time(row)].into_iter().chain(recorded),
            );
        }
    }
    table
}

fn count_of(cores: u8) -> String {
    if cores == 1 { "one core".into() } else { format!("{cores} cores") }
}

fn in_words(factors: &[f64], worse: fn(f64, f64) -> f64) -> Option<String> {
    let (mean, worst) = mean_and_worst(factors, worse)?;
    Some(format!("the geometric mean is {mean:.2}x and the worst is {worst:.2}x"))
}

fn factor(value: Option<f64>) -> String {
    value.map(|it| format!("{it:.2}x")).unwrap_or_default()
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
    use super::*;

    #[test]
    fn without_a_peer_the_report_has_nothing_of_linux() {
        let (alone, lines) = (
            Comparison { peer: Peer::None, ..Comparison::stock() },
            [Line::example(Some(4), 20, None)],
        );
        let text = alone.tables(&lines, 1).replace(' ', "");
        assert!(text.contains("|4.00|4.00|0|0|") && !text.contains("Linux"), "{text}");
        assert!(alone.plot(&lines, 1).is_none());
    }

    #[test]
    fn the_mean_is_geometric_against_the_best_that_finished_and_says_what_it_covers() {
        let line = Line::example;
        let lines = [line(Some(1), 20, Some(8)), line(Some(4), 2, None), line(None, 5, None)];
        let summary = Comparison::stock().summary(&lines, 1);
        let expected = "Over 2 of 3 cases, the geometric mean is 2.00x and the worst is 0.50x.\n\
            Of our time over that with RAM to spare, the geometric mean is 2.00x and the worst is 4.00x.";
        assert!(summary.starts_with(expected), "{summary}");
    }

    #[test]
    fn on_four_cores_linux_has_its_best_run_with_any_number() {
        let on_four_cores = |linux_seconds| {
            let mut line = Line::example(Some(6), 20, Some(8));
            line.ours[0] = line.ours[0].clone().on_four_cores(2);
            line.recorded.push(line.recorded[2].clone().on_four_cores(linux_seconds));
            let line = Line { cores: 4, lock_share: Some(0.125), ..line };
            Comparison::stock().tables(&[line], 4).replace(' ', "")
        };
        let text = on_four_cores(4);
        assert!(text.contains("|2.00|swap|4.00|2.00x|"), "{text}");
        assert!(text.ends_with("|6.00|1.00|20.00|2.00|12.5%|\n"), "{text}");
        let text = on_four_cores(9);
        assert!(text.contains("|2.00|zram-lz4-250ononecore|8.00|4.00x|"), "{text}");
    }

    #[test]
    fn ram_to_spare_has_a_column_of_its_own_and_is_never_the_best_linux() {
        let mut line = Line { memory_bytes: 16 * MIB, ..Line::example(Some(4), 20, Some(8)) };
        line.linux.push(line.recorded[0].clone());
        let table = Comparison::stock().versus_table(&[line]).to_string().replace(' ', "");
        assert!(table.ends_with("|4.00|zram-lz4-250|8.00|2.00x|1.00|4.00x|16|\n"), "{table}");
    }
}
