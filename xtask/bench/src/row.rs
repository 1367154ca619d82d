//! The result of one run, its modelled time, and its form as a line of JSON.

use anyhow::{Context, Result};
use machine::Counters;
use model::Statistics;
use pager::Profile;
use serde_json::{Value, json};

/// One case on one system.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    /// `ours` and its options, or a set-up of Linux.
    pub system: String,
    pub case: String,
    pub memory_bytes: u64,
    /// What QEMU counted, or why the run failed.
    pub result: Result<Counters, String>,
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
        self.result.as_ref().ok().copied().map(modelled_seconds)
    }

    pub fn to_json(&self, statistics: Option<&Statistics>) -> String {
        let (system, case) = (Value::from(&*self.system), Value::from(&*self.case));
        let result = match &self.result {
            &Ok(all @ Counters { instructions, reads, read_bytes, writes, write_bytes }) => {
                format!(
                    "\"instructions\": {instructions}, \"reads\": {reads}, \
                 \"read_bytes\": {read_bytes}, \"writes\": {writes}, \
                 \"write_bytes\": {write_bytes}, \"seconds\": {:.3}",
                    modelled_seconds(all)
                )
            }
            Err(cause) => format!("\"failed\": {}", Value::from(&**cause)),
        };
        let stats = statistics.map(|it| format!(", \"stats\": {}", json!(it.0)));
        let (memory, result) = (self.memory_bytes, result + &stats.unwrap_or_default());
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
        Ok(Self { system: text("system")?, case: text("case")?, memory_bytes, result })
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
            let row = Row { system: "swap".into(), case: "lua:64".into(), memory_bytes: 7, result };
            assert_eq!(Row::from_json(&row.to_json(Some(&Statistics::default()))).unwrap(), row);
        }
    }
}
