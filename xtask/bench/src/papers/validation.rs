//! The model against the kernel, after section 4 of Chihaia and Gross (2004).
//!
//! The model sees only the `--stats` of one run, at a cache size that it is not then asked about.

use anyhow::Result;
use model::Model;
use model::units::Rounded;

use super::{AMPLE_MIB, SMALL_MIB, case};
use crate::ours::Boot;
use crate::plot::{Kind, Plot, Series};
use crate::row::modelled_seconds;
use crate::table::Table;
use crate::{Lab, MIB, Report};

/// A loop, a database with skewed access, and pages that do not shrink.
const WORKLOADS: [&str; 3] = ["thrash-rw:32", "sqlite:12", "noise:10"];
const SEEN_CACHE: &str = "2M";
const CACHES: [(&str, u64); 4] = [("off", 0), ("1M", MIB), ("3M", 3 * MIB), ("5M", 5 * MIB)];

pub fn model(lab: &mut Lab) -> Result<Report> {
    lab.plan(WORKLOADS.len() * (CACHES.len() + 2))?;
    let heading = ["Workload", "Paging, s"].into_iter().chain(CACHES.map(|(name, _)| name));
    let mut table = Table::new(heading.chain(["Winner"]));
    let (mut groups, mut all_predicted, mut all_measured) = (Vec::new(), Vec::new(), Vec::new());
    let (mut called, mut regret) = (0, 1f64);
    for workload in WORKLOADS {
        let case = case(workload)?;
        let own_work = modelled_seconds(lab.ours(&case, &Boot::new(AMPLE_MIB, "auto"))?.counters);
        let seen = lab.ours(&case, &Boot::new(SMALL_MIB, SEEN_CACHE))?;
        let (model, _) = Model::from_statistics(&seen.at_exit)?;
        let predicted = CACHES.map(|(_, bytes)| model.predict(bytes).cost / 1e9);
        let mut measured = [0.0; CACHES.len()];
        for ((name, _), seconds) in CACHES.into_iter().zip(&mut measured) {
            let run = lab.ours(&case, &Boot::new(SMALL_MIB, name))?;
            *seconds = modelled_seconds(run.counters) - own_work;
            groups
                .push(format!("{} {name}", workload.split(['-', ':']).next().unwrap_or_default()));
        }

        for (first, kind, row) in [(workload, "predicted", predicted), ("", "measured", measured)] {
            let cells = row.map(|seconds| Rounded(seconds).to_string());
            let winner = CACHES[winner(&row)].0.into();
            table.push([first.into(), kind.into()].into_iter().chain(cells).chain([winner]));
        }
        called += usize::from(winner(&predicted) == winner(&measured));
        regret = regret.max(measured[winner(&predicted)] / measured[winner(&measured)]);
        all_predicted.extend(predicted);
        all_measured.extend(measured);
    }

    let pairs = all_predicted.iter().zip(&all_measured);
    let mut errors: Vec<_> = pairs.map(|(a, b)| (a / b).max(b / a)).collect();
    errors.sort_by(f64::total_cmp);
    let text = format!(
        "{table}\nThe model called the winner for {called} of {} workloads, and its choice cost at \
         most {:.0}% more than the best.\nIts predictions are off by a factor of {:.2} at the \
         median, and {:.2} at worst.\n",
        WORKLOADS.len(),
        (regret - 1.0) * 100.0,
        errors[errors.len() / 2],
        errors[errors.len() - 1],
    );
    let plot = Plot {
        name: "model",
        title: "The model against the kernel, in 8 MiB of RAM",
        x_label: "Workload and cache size",
        y_label: "Modelled seconds of paging",
        kind: Kind::Bars(groups),
        series: vec![
            Series::bars("Predicted", all_predicted.into_iter().map(Some)),
            Series::bars("From QEMU's counts", all_measured.into_iter().map(Some)),
        ],
    };
    Ok(Report::new(text, vec![plot]))
}

fn winner(seconds: &[f64]) -> usize {
    (0..seconds.len()).min_by(|&a, &b| seconds[a].total_cmp(&seconds[b])).unwrap_or_default()
}
