//! QEMU's machine protocol (QMP): figures that the emulator counts, whatever the guest believes.

use std::io::{BufRead, BufReader, Write};
use std::ops::Sub;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use serde_json::{Value, json};

use crate::{Picture, Scratch};

const PATIENCE: Duration = Duration::from_secs(30);

/// Work done since the machine started. Subtract two readings to measure what lay between.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// Instructions executed; zero unless QEMU was told to count them.
    pub instructions: u64,
    /// Read requests to all drives.
    pub reads: u64,
    /// Their size.
    pub read_bytes: u64,
    /// Write requests to all drives.
    pub writes: u64,
    /// Their size.
    pub write_bytes: u64,
}

impl Sub for Counters {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            instructions: self.instructions - earlier.instructions,
            reads: self.reads - earlier.reads,
            read_bytes: self.read_bytes - earlier.read_bytes,
            writes: self.writes - earlier.writes,
            write_bytes: self.write_bytes - earlier.write_bytes,
        }
    }
}

/// A connection to a running QEMU.
pub struct Monitor(BufReader<UnixStream>);

impl Monitor {
    pub(crate) fn connect(socket: &Path) -> Result<Self> {
        // A QEMU that has only just started has not made its socket yet.
        let deadline = Instant::now() + PATIENCE;
        let stream = loop {
            match UnixStream::connect(socket) {
                Err(_) if Instant::now() < deadline => thread::sleep(Duration::from_millis(20)),
                result => break result.context("cannot reach QEMU's monitor")?,
            }
        };
        stream.set_read_timeout(Some(PATIENCE))?;
        let mut monitor = Self(BufReader::new(stream));
        monitor.execute("qmp_capabilities", json!({}))?;
        Ok(monitor)
    }

    /// Runs a command whose `arguments` are a JSON object, and returns its result.
    pub fn execute(&mut self, command: &str, arguments: Value) -> Result<Value> {
        let request = json!({ "execute": command, "arguments": arguments });
        self.0.get_mut().write_all(request.to_string().as_bytes())?;
        // The greeting and events come on the same stream.
        for line in (&mut self.0).lines() {
            let line = line.with_context(|| format!("QEMU did not answer {command}"))?;
            let mut reply: Value = serde_json::from_str(&line)?;
            if let Some(error) = reply.get("error") {
                bail!("QEMU refused {command}: {}", error["desc"]);
            }
            if let Some(result) = reply.get_mut("return") {
                return Ok(result.take());
            }
        }
        bail!("QEMU ended before it answered {command}")
    }

    /// What the screen shows now.
    pub fn picture(&mut self) -> Result<Picture> {
        let scratch = Scratch::new()?;
        let path = scratch.path().join("screen.ppm");
        self.execute("screendump", json!({ "filename": path.to_string_lossy() }))?;
        Picture::from_pixmap(&std::fs::read(path)?).context("QEMU's picture is not a pixmap")
    }

    /// Reads the counters.
    pub fn counters(&mut self) -> Result<Counters> {
        let replay = self.execute("query-replay", json!({}))?;
        let drives = self.execute("query-blockstats", json!({}))?;
        let total = |key: &str| {
            let drives = drives.as_array().into_iter().flatten();
            drives.filter_map(|it| it["stats"][key].as_u64()).sum()
        };
        Ok(Counters {
            instructions: replay["icount"].as_u64().unwrap_or_default(),
            reads: total("rd_operations"),
            read_bytes: total("rd_bytes"),
            writes: total("wr_operations"),
            write_bytes: total("wr_bytes"),
        })
    }
}
