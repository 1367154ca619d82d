//! The result of one run, its modelled time, and its form as a line of JSON.

use anyhow::{Context, Result};
use machine::Counters;
use model::Statistics;
use pager::Profile;
use serde_json::{Value, json};

use crate::clock::Timed;

/// One case on one system.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    /// `ours` and its options, or a set-up of Linux.
    pub system: String,
    pub case: String,
    pub memory_bytes: u64,
    pub cores: u8,
    /// What QEMU counted, or why the run failed.
    pub result: Result<Counters, String>,
    /// What the clock measured. A run on one core has none, and is timed by the formula.
    pub timed: Option<Timed>,
}

/// A 1 GHz core at one instruction a cycle and an A1-class card, with no overlap of the two.
pub fn modelled_seconds(counters: Counters) -> f64 {
    let card = Profile::SD;
    let start_ns = counters.reads * card.read_ns + counters.writes * card.write_ns;
    (counters.instructions + start_ns) as f64 / 1e9
        + counters.read_bytes as f64 / card.read_bytes_per_second as f64
        + counters.write_bytes as f64 / card.write_bytes_per_second as f64
}

impl Row {
    pub fn seconds(&self) -> Option<f64> {
        self.result.as_ref().ok().map(|&counters| self.seconds_of(counters))
    }

    fn seconds_of(&self, counters: Counters) -> f64 {
        self.timed.map_or(modelled_seconds(counters), |timed| timed.elapsed_ns as f64 / 1e9)
    }

    pub fn to_json(&self, statistics: Option<&Statistics>) -> String {
        let (system, case) = (Value::from(&*self.system), Value::from(&*self.case));
        let result = match &self.result {
            &Ok(all @ Counters { instructions, reads, read_bytes, writes, write_bytes }) => {
                format!(
                    "\"instructions\": {instructions}, \"reads\": {reads}, \
                 \"read_bytes\": {read_bytes}, \"writes\": {writes}, \
                 \"write_bytes\": {write_bytes}, \"seconds\": {:.3}",
                    self.seconds_of(all)
                )
            }
            Err(cause) => format!("\"failed\": {}", Value::from(&**cause)),
        };
        let stats = statistics.map(|it| format!(", \"stats\": {}", json!(it.0)));
        let cores = (self.cores > 1).then(|| format!("\"cores\": {}, ", self.cores));
        let timed = self.timed.map(|Timed { elapsed_ns, card_ns }| {
            format!("\"elapsed_ns\": {elapsed_ns}, \"card_ns\": {card_ns}, ")
        });
        let result: String = [cores, timed, Some(result), stats].into_iter().flatten().collect();
        let memory = self.memory_bytes;
        format!(r#"{{"system": {system}, "case": {case}, "memory_bytes": {memory}, {result}}}"#)
    }

    pub fn from_json(line: &str) -> Result<Self> {
        let row: Value = serde_json::from_str(line)?;
        let text = |key: &str| row[key].as_str().map(String::from).context(format!("no `{key}`"));
        let count = |key: &str| row[key].as_u64().context(format!("no count `{key}`"));
        let result = match text("failed") {
            Ok(cause) => Err(cause),
            Err(_) => Ok(Counters {
                instructions: count("instructions")?,
                reads: count("reads")?,
                read_bytes: count("read_bytes")?,
                writes: count("writes")?,
                write_bytes: count("write_bytes")?,
            }),
        };
        let memory_bytes = count("memory_bytes")?;
        let cores = count("cores").unwrap_or(1).try_into()?;
        let timed = match cores > 1 && result.is_ok() {
            true => Some(Timed { elapsed_ns: count("elapsed_ns")?, card_ns: count("card_ns")? }),
            false => None,
        };
        Ok(Self {
            system: text("system")?,
            case: text("case")?,
            memory_bytes,
            cores,
            result,
            timed,
        })
    }
}

#[cfg(test)]
impl Row {
    /// A run of `lua:64` in a MiB, on one core.
    pub fn example(system: &str, result: Result<Counters, String>) -> Self {
        let (system, case) = (system.into(), "lua:64".into());
        Self { system, case, memory_bytes: crate::MIB, cores: 1, result, timed: None }
    }

    /// The same run on four cores, where the clock gave it so many seconds, half of them the card's.
    pub fn on_four_cores(self, seconds: u64) -> Self {
        let elapsed_ns = seconds * 1_000_000_000;
        let timed = self.result.is_ok().then_some(Timed { elapsed_ns, card_ns: elapsed_ns / 2 });
        Self { cores: 4, timed, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const COUNTERS: Counters = Counters {
        instructions: 2_000_000_000,
        reads: 1000,
        read_bytes: 22_000_000_000,
        writes: 2000,
        write_bytes: 30_000_000,
    };

    #[test]
    fn time_is_the_sum_of_the_five_documented_terms() {
        let expected = 2.0 + 0.48 + 1000.0 + 3.18 + 3.0;
        assert!((modelled_seconds(COUNTERS) - expected).abs() < 1e-6);
    }

    #[test]
    fn a_row_survives_json() {
        for result in [Ok(COUNTERS), Err("a \"bad\"\nday".into())] {
            let row = Row::example("swap", result);
            for row in [row.clone(), row.on_four_cores(3)] {
                let json = row.to_json(Some(&Statistics::default()));
                assert_eq!(Row::from_json(&json).unwrap(), row);
            }
        }
    }

    #[test]
    fn the_clock_takes_the_place_of_the_formula() {
        let row = Row::example("swap", Ok(COUNTERS)).on_four_cores(3);
        assert_eq!(row.seconds(), Some(3.0));
        assert!(row.to_json(None).ends_with("\"seconds\": 3.000}"));
    }
}
