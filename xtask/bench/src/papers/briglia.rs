//! Briglia et al. (2007): table 1 and figure 7.

use anyhow::Result;
use model::Statistics;
use model::units::Rounded;

use super::{SMALL_MIB, case};
use crate::ours::Boot;
use crate::plot::{Kind, Plot, Series};
use crate::row::modelled_seconds;
use crate::table::Table;
use crate::{Lab, Report};

/// Their tablet had about 50 MB free.
const RAM_MIB: u64 = 52;

/// Their set-up and its seconds, then our `vm.cache` and `vm.codec`. The first is the baseline.
const SETUPS: [(&str, Option<f64>, &str, &str); 4] = [
    ("Swap on a card", Some(14.68), "off", "auto"),
    ("WKdm in 5 MB", Some(4.64), "5M", "word"),
    ("LZO in 5 MB", Some(4.25), "5M", "lz4"),
    ("", None, "auto", "auto"),
];

const WORKLOADS: [&str; 4] = ["compare:12", "sort:12", "lua:12", "sqlite:12"];

/// Their five ranges, each with the first of our 256-byte steps that is past it.
const RANGES: [(&str, usize); 5] =
    [("0 to 0.5K", 2), ("0.5K to 1K", 4), ("1K to 2K", 8), ("2K to 3K", 12), ("3K to 4K", 17)];

pub fn fillmem(lab: &mut Lab) -> Result<Report> {
    let case = case("fillmem 70M")?;
    lab.plan(SETUPS.len())?;
    let heading = ["Their set-up", "Theirs, s", "Speed-up", "Our options", "Ours, s", "Speed-up"];
    let (mut table, mut baseline) = (Table::new(heading), None);
    for (name, theirs, cache, codec) in SETUPS {
        let boot = Boot::new(RAM_MIB, cache).with(&[format!("vm.codec={codec}")]);
        let ours = modelled_seconds(lab.ours(&case, &boot)?.counters);
        let (their_base, our_base) = *baseline.get_or_insert((theirs.unwrap_or_default(), ours));
        table.push([
            name.into(),
            theirs.map(|it| it.to_string()).unwrap_or_default(),
            theirs.map(|it| format!("{:.2}", their_base / it)).unwrap_or_default(),
            format!("`{}`", boot.options.join(" ")),
            Rounded(ours).to_string(),
            format!("{:.2}", our_base / ours),
        ]);
    }
    Ok(Report::new(table.to_string(), Vec::new()))
}

pub fn sizes(lab: &mut Lab) -> Result<Report> {
    lab.plan(WORKLOADS.len())?;
    let names = RANGES.map(|(name, _)| name);
    let (mut table, mut series) = (Table::new(["Pages of"].iter().chain(&names)), Vec::new());
    for workload in WORKLOADS {
        let run = lab.ours(&case(workload)?, &Boot::new(SMALL_MIB, "auto"))?;
        let shares = percentages(&run.at_done)?;
        let cells = shares.iter().map(|share| format!("{share:.0}%"));
        table.push([workload.into()].into_iter().chain(cells));
        series.push(Series::bars(workload, shares.into_iter().map(|it| (it >= 0.5).then_some(it))));
    }
    let plot = Plot {
        name: "sizes",
        title: "After Briglia et al., figure 7: the sizes of stored pages",
        x_label: "Compressed size",
        y_label: "% of stored pages",
        kind: Kind::Bars(names.map(String::from).into()),
        series,
    };
    Ok(Report::new(table.to_string(), vec![plot]))
}

/// The stored pages in each of [`RANGES`].
fn percentages(vmstat: &Statistics) -> Result<Vec<f64>> {
    let steps = (0..17).map(|step| vmstat.get(&format!("size_{step}")));
    let steps = steps.collect::<Result<Vec<_>>>()?;
    let (total, mut start) = (steps.iter().sum::<u64>().max(1), 0);
    let share = |&(_, end): &(&str, usize)| {
        let pages: u64 = steps[std::mem::replace(&mut start, end)..end].iter().sum();
        100.0 * pages as f64 / total as f64
    };
    Ok(RANGES.iter().map(share).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_step_falls_in_one_range_and_raw_pages_in_the_last() {
        let pages = |step| (format!("size_{step}"), if step == 16 { 4 } else { 1 });
        let vmstat = Statistics((0..17).map(pages).collect());
        assert_eq!(percentages(&vmstat).unwrap(), [10.0, 10.0, 20.0, 20.0, 40.0]);
    }
}
