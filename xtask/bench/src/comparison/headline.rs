//! The README's short form of the main table.

use model::units::Rounded;

use super::line::{Line, mean_and_worst};
use crate::linux::ROOMY;
use crate::row::Row;
use crate::table::Table;
use crate::{MIB, Stock};

/// The mean and the worst speed-up, and the programs from best to worst. Each must have both times.
pub fn headline(lines: &[Line]) -> Option<String> {
    let ranked = lines.iter().map(|line| Some((line.speedup()?, line)));
    let mut ranked = ranked.collect::<Option<Vec<_>>>()?;
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let speedups: Vec<_> = ranked.iter().map(|it| it.0).collect();
    let (mean, worst) = mean_and_worst(&speedups, f64::min)?;

    let heading =
        ["Program", "RAM", "Concertina", "Linux's best", "Speed-up", "Linux with RAM to spare"];
    let mut table = Table::new(heading);
    let time = |row: Option<&Row>| {
        row.and_then(Row::seconds).map(|it| format!("{} s", Rounded(it))).unwrap_or_default()
    };
    for (speedup, line) in ranked {
        table.push([
            Stock::named(&line.case)?.title.into(),
            format!("{} MiB", line.memory_bytes / MIB),
            time(line.ours.first()),
            time(line.best()),
            format!("{speedup:.2}x"),
            time(line.under(ROOMY)),
        ]);
    }
    Some(format!(
        "{table}\nConcertina is **{mean:.2} times as fast** (geometric mean), \
         and **{worst:.2} times** at worst.\n"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_comes_first_and_a_loss_is_shown_but_a_gap_is_not_hidden() {
        let line = |case: &str, ours| Line { case: case.into(), ..Line::example(ours, 8, None) };
        let text = headline(&[line("jq", Some(16)), line("database", Some(1))]).unwrap();
        let rows = "|SQLite|0MiB|1.00s|8.00s|8.00x|1.00s|\n|jq|0MiB|16.0s|8.00s|0.50x|1.00s|\n";
        assert!(text.replace(' ', "").contains(rows), "{text}");
        assert!(text.contains("**2.00 times as fast**") && text.contains("**0.50 times**"));
        assert_eq!(headline(&[line("jq", Some(1)), line("node", None)]), None);
    }
}
