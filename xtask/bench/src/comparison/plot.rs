//! The plots of the usual comparisons. No other has one, so that none overwrites theirs.

use super::line::{Line, ratio};
use super::{Comparison, Peer};
use crate::Case;
use crate::clock::ALL_CORES;
use crate::linux::ROOMY;
use crate::plot::{Kind, Plot, Series};

impl Comparison {
    pub(super) fn plot(&self, lines: &[Line], cores: u8) -> Option<Plot> {
        let is = |cases| self.is_usual_for(cases);
        let is_stock = is(Case::stock_on(cores));
        let (name, title) = match () {
            () if self.peer == Peer::None => return None,
            () if cores == ALL_CORES && is_stock => {
                ("stock", "Stock programs, short of RAM, on four cores")
            }
            () if cores > 1 => return None,
            () if is_stock => ("stock-one-core", "Stock programs, short of RAM, on one core"),
            () if is(Case::synthetic()) => ("linux", "Synthetic cases, in 32 MiB"),
            () if is(Case::others()) => ("others", "Programs that we did not tune on, in 32 MiB"),
            () => return None,
        };
        let bars = |label, height: fn(&Line) -> _| Series::bars(label, lines.iter().map(height));
        let (y_label, series) = if is_stock {
            let linux = bars("Linux's best set-up", |it| ratio(it.best(), it.under(ROOMY)));
            ("Modelled time; with RAM to spare it is 1", vec![bars("Ours", Line::slowdown), linux])
        } else {
            let series = vec![
                bars("Ours, untuned", Line::speedup),
                bars("Ours, no cache", |it| ratio(it.best(), it.ours.get(1))),
                bars("Linux, plain swap", |it| ratio(it.best(), it.under("swap"))),
            ];
            ("Modelled speed; Linux's best set-up is 1", series)
        };
        let kind = Kind::Bars(lines.iter().map(|line| line.case.clone()).collect());
        Some(Plot { name, title, x_label: "", y_label, kind, series })
    }
}
