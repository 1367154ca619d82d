//! Clean-up that happens even if this process is killed.
//!
//! A guard is a shell that waits on a pipe and then runs a script. The pipe closes when the guard
//! is dropped or when this process ends, for whatever reason. The shell leads a process group of
//! its own, so signals meant for ours do not reach it.

use std::ffi::OsStr;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};

/// A script that runs when this value is dropped, or else when the process ends.
#[derive(Debug)]
pub struct Guard {
    shell: Child,
}

impl Guard {
    /// `script` finds `arguments` in `$1` and up, and `handle` as its standard output.
    pub fn new(script: &str, arguments: &[&OsStr], handle: Stdio) -> Result<Self> {
        let script = format!("trap '' HUP INT TERM TTOU; read -r _; {script}");
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", &script, "guard"]).args(arguments);
        shell.stdin(Stdio::piped()).stdout(handle);
        let shell = shell.stderr(Stdio::null()).process_group(0).spawn();
        let shell = shell.context("cannot start /bin/sh")?;
        Ok(Self { shell })
    }

    pub(crate) fn process_group(&self) -> i32 {
        self.shell.id() as i32
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        // `wait` closes the pipe first. If the script fails, there is nothing more to try.
        let _ = self.shell.wait();
    }
}
