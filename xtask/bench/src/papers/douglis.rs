//! Douglis (1993): figure 3 and table 1. His unmodified system is our `vm.cache=off`.

use anyhow::Result;
use model::units::Rounded;
use pager::PAGE_BYTES;

use super::{SMALL_MIB, case};
use crate::ours::Boot;
use crate::plot::{Kind, Plot, Series};
use crate::row::modelled_seconds;
use crate::table::Table;
use crate::{Lab, MIB, Report};

const SIZES_MIB: [u64; 8] = [4, 8, 12, 20, 24, 28, 36, 48];
/// As in `bench/papers.c`.
const PASSES: u64 = 3;

/// His four lines: a name, our workload, and `vm.cache`.
const LINES: [(&str, &str, &str); 4] = [
    ("std_rw", "steady-rw", "off"),
    ("cc_rw", "steady-rw", "auto"),
    ("std_ro", "steady-ro", "off"),
    ("cc_ro", "steady-ro", "auto"),
];

/// A row of table 1, our counterpart, and his speed-up, compressed size and refused pages.
const PROGRAMS: [(&str, &str, [&str; 3]); 4] = [
    ("compare", "compare 20M", ["2.68", "31%", "0.1%"]),
    ("sort_partial", "sort --partial 12M", ["1.30", "30%", "49%"]),
    ("sort_random", "sort 12M", ["0.91", "37%", "98%"]),
    ("gold, three runs", "sqlite:12", ["0.73 to 0.90", "52% to 60%", "1% to 42%"]),
];

pub fn thrasher(lab: &mut Lab) -> Result<Report> {
    lab.plan(SIZES_MIB.len() * LINES.len())?;
    let mut times = LINES.map(|(name, ..)| Series::new(name, []));
    let mut speedups = ["Read-write", "Read-only"].map(|name| Series::new(name, []));
    let heading = LINES.map(|(name, ..)| format!("{name}, µs"));
    let heading = heading.iter().map(String::as_str).chain(["Speed-up, rw", "Speed-up, ro"]);
    let mut table = Table::new(["MiB"].into_iter().chain(heading));
    for mib in SIZES_MIB {
        let mut each_us = Vec::new();
        for ((_, workload, cache), series) in LINES.into_iter().zip(&mut times) {
            let run =
                lab.ours(&case(&format!("{workload}:{mib}"))?, &Boot::new(SMALL_MIB, cache))?;
            let accesses = PASSES * mib * MIB / PAGE_BYTES as u64;
            let us = modelled_seconds(run.counters) * 1e6 / accesses as f64;
            series.points.push((mib as f64, us));
            each_us.push(us);
        }
        let ratios = [each_us[0] / each_us[1], each_us[2] / each_us[3]];
        for (series, ratio) in speedups.iter_mut().zip(ratios) {
            series.points.push((mib as f64, ratio));
        }
        let cells = each_us.into_iter().chain(ratios).map(|value| Rounded(value).to_string());
        table.push([mib.to_string()].into_iter().chain(cells));
    }
    let x_label = "Address space, MiB";
    let plots = vec![
        Plot {
            name: "thrasher-time",
            title: "After Douglis, figure 3(a): a page access, in 8 MiB of RAM",
            x_label,
            y_label: "Modelled µs",
            kind: Kind::LogLines,
            series: times.into(),
        },
        Plot {
            name: "thrasher-speedup",
            title: "After Douglis, figure 3(b): the cache against no cache",
            x_label,
            y_label: "Modelled speed-up",
            kind: Kind::Lines,
            series: speedups.into(),
        },
    ];
    Ok(Report::new(table.to_string(), plots))
}

pub fn programs(lab: &mut Lab) -> Result<Report> {
    let cases = PROGRAMS.iter().map(|row| case(row.1)).collect::<Result<Vec<_>>>()?;
    lab.plan(cases.len() * 2)?;
    let mut table = Table::new([
        "His program",
        "Ours",
        "Off, s",
        "Auto, s",
        "Speed-up (his)",
        "Compressed to (his)",
        "Refused (his)",
    ]);
    for ((name, _, [his_speedup, his_size, his_refused]), case) in PROGRAMS.into_iter().zip(cases) {
        let off = lab.ours(&case, &Boot::new(SMALL_MIB, "off"))?;
        let auto = lab.ours(&case, &Boot::new(SMALL_MIB, "auto"))?;
        let [off_s, auto_s] = [off.counters, auto.counters].map(modelled_seconds);
        let get = |key| auto.at_exit.get(key).map(|count| count as f64);
        let (tried, refused) = (get("compressions")?, get("compressions_refused")?);
        let kept_pages = get("compress_out_bytes")? / PAGE_BYTES as f64 - refused;
        table.push([
            name.into(),
            format!("`{case}`"),
            Rounded(off_s).to_string(),
            Rounded(auto_s).to_string(),
            format!("{:.2} ({his_speedup})", off_s / auto_s),
            format!("{:.0}% ({his_size})", 100.0 * kept_pages / (tried - refused).max(1.0)),
            format!("{:.0}% ({his_refused})", 100.0 * refused / tried.max(1.0)),
        ]);
    }
    Ok(Report::new(table.to_string(), Vec::new()))
}
