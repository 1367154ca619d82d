//! The model's answer, as sentences and a table, or as JSON.

use std::fmt;

use pager::Goal;
use serde_json::{Value, json};

use crate::units::{Bytes, Price, Rounded};
use crate::{Model, Per, Prediction};

/// Sizes whose cost is within this factor of the least count as equally good.
const AS_GOOD: f64 = 1.1;

/// The table has a row for each eighth of RAM, and one for the best size.
const ROWS: u64 = 8;

/// What a [`Model`] recommends.
pub struct Advice<'a> {
    model: &'a Model,
    off: Prediction,
    best: Prediction,
}

impl<'a> Advice<'a> {
    /// Tries every size of cache.
    pub fn new(model: &'a Model) -> Self {
        Self { model, off: model.predict(0), best: model.best() }
    }

    /// The best size, and the rows of the table.
    pub fn to_json(&self) -> Value {
        let row = |row: &Prediction| {
            json!({
                "cache_bytes": row.cache_bytes,
                "ring_faults": row.ring_faults,
                "disk_faults": row.disk_faults,
                "cost": row.cost / 1e9,
                "condition_7": row.pays,
            })
        };
        json!({
            "unit": if self.model.device.goal == Goal::Speed { "seconds" } else { "joules" },
            "per": if self.is_per_touch() { "touch" } else { "run" },
            "best": row(&self.best),
            "sizes": self.rows().iter().map(row).collect::<Vec<_>>(),
        })
    }

    fn rows(&self) -> Vec<Prediction> {
        let step_bytes = self.model.device.pageable_bytes() / ROWS;
        let mut rows: Vec<_> = (0..ROWS).map(|row| self.model.predict(row * step_bytes)).collect();
        rows.retain(|row| row.cache_bytes.abs_diff(self.best.cache_bytes) > ROWS);
        rows.push(self.best);
        rows.sort_by_key(|row| row.cache_bytes);
        rows
    }

    fn is_per_touch(&self) -> bool {
        self.model.workload.misses.per() == Per::Touch
    }

    fn price(&self, price: f64) -> Price {
        Price(price, self.model.device.goal)
    }

    fn inputs(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Model { device, workload } = self.model;
        let [ram, pageable, page] = [device.ram_bytes, device.pageable_bytes(), device.page_bytes]
            .map(|bytes| Bytes(bytes as f64));
        let [compress, decompress] =
            [device.compress_ns, device.decompress_ns].map(|ns| Price(ns as f64, Goal::Speed));
        let [ratio, pages] = [workload.ratio, workload.pages_per_read].map(Rounded);
        let (on, off) = (self.model.costs(true), self.model.costs(false));
        let [ring, disk, plain] = [on.ring, on.disk, off.disk].map(|it| self.price(it as f64));
        let changed = workload.dirty * 100.0;
        writeln!(f, "RAM     {ram}, with {pageable} for pages of {page}")?;
        writeln!(f, "Codec   {ratio}:1, {compress} to compress, {decompress} to decompress")?;
        writeln!(f, "Faults  {changed:.0}% change the page, and a disk read serves {pages}")?;
        writeln!(f, "Prices  {ring} from the cache, {disk} from disk, {plain} with no cache")
    }

    fn table(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let faults = |faults: f64| match self.is_per_touch() {
            true => format!("{}%", Rounded(faults * 100.0)),
            false => format!("{faults:.0}"),
        };
        let known_bytes = self.model.workload.misses.first_bytes();
        writeln!(f, "    Cache   Resident  Cache faults  Disk faults       Cost  Condition 7")?;
        let mut has_guess = false;
        for row in self.rows() {
            let resident_bytes = (self.model.device.pageable_bytes() - row.cache_bytes) as f64;
            let (cache, pays) = match (row.cache_bytes, row.pays) {
                (0, _) => ("off".into(), ""),
                (bytes, pays) => (Bytes(bytes as f64).to_string(), if pays { "yes" } else { "no" }),
            };
            let (ring, disk) = (faults(row.ring_faults), faults(row.disk_faults));
            let guess = if resident_bytes < known_bytes { '*' } else { ' ' };
            has_guess |= guess == '*';
            let (resident, cost) = (Bytes(resident_bytes), self.price(row.cost));
            let best = if row == self.best { "<- best" } else { "" };
            let line = format!(
                "{cache:>9}  {resident:>9}  {ring:>12}  {disk:>11}  {cost:>9}{guess} {pays:<4}{best}"
            );
            writeln!(f, "{}", line.trim_end())?;
        }
        if has_guess {
            writeln!(f, "* The miss curve is extrapolated below {}.", Bytes(known_bytes))?;
        }
        Ok(())
    }

    fn verdict(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let per = if self.is_per_touch() { "a touch" } else { "in all" };
        let (off, best) = (self.price(self.off.cost), self.price(self.best.cost));
        if self.off.cost == 0.0 {
            return write!(f, "Compression is not needed: this program fits in RAM.");
        }
        if self.best.cache_bytes == 0 {
            return write!(
                f,
                "Compression does not help: paging is modelled at {off} {per} with no cache,\n\
                 and every size of cache costs as much or more."
            );
        }
        let is_good = |row: &Prediction| row.cost <= self.best.cost * AS_GOOD;
        let good: Vec<_> = self.model.sweep().filter(is_good).map(|row| row.cache_bytes).collect();
        let [least, size, most] = [good.first(), Some(&self.best.cache_bytes), good.last()]
            .map(|bytes| Bytes(bytes.map_or(0.0, |&bytes| bytes as f64)));
        let verdict = if is_good(&self.off) { "helps a little" } else { "helps" };
        writeln!(f, "Compression {verdict}: paging is modelled at {best} {per} with a cache of")?;
        writeln!(
            f,
            "{size}, and at {off} with none. From {least} to {most} is within 10% of that."
        )?;
        if !self.best.pays {
            writeln!(f, "The gain comes from smaller transfers, and not from fewer disk faults.")?;
        }
        write!(
            f,
            "The default, vm.cache=auto, looks for the size itself; vm.cache={}K fixes it.",
            self.best.cache_bytes.div_ceil(1024)
        )
    }
}

impl fmt::Display for Advice<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inputs(f)?;
        writeln!(f)?;
        self.table(f)?;
        writeln!(f)?;
        self.verdict(f)
    }
}
