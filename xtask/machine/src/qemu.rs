//! One running QEMU.
//!
//! QEMU runs in the process group of a [`Guard`] that kills the group. So it ends when the machine
//! is dropped, when its time is up or when this process dies, along with any wrapper script, and
//! a Ctrl-C at the terminal does not cut its power.

use std::env;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use serde_json::json;
use toolchain::{Board, Tool};

use crate::camera::Camera;
use crate::config::escaped;
use crate::{Config, Guard, Line, Mode, Monitor, Picture, Scratch, Serial, nudge};

const QEMU: Tool = Tool {
    program: "qemu-system-aarch64",
    apt: "qemu-system-arm",
    dnf: "qemu-system-aarch64",
    brew: "qemu",
};

const MONITOR_SOCKET: &str = "qmp";

/// Two ways to put the machine's line on QEMU's own streams. The second moves kilobytes at a time.
const UART: &str = "-serial stdio";
const VIRTIO_PORT: &str = "-serial null -chardev stdio,id=line -global virtio-mmio.force-legacy=false \
                           -device virtio-serial-device,max_ports=2 -device virtserialport,chardev=line";

/// The emulator that the variable `QEMU` names, or else the usual one, installed if need be.
pub fn emulator() -> Result<PathBuf> {
    match env::var_os("QEMU").filter(|name| !name.is_empty()) {
        Some(name) => Ok(name.into()),
        None => QEMU.require(),
    }
}

/// The arguments that make the emulator show the screen in a window, if it can.
pub fn window_arguments() -> Result<[OsString; 2]> {
    let listed = Command::new(emulator()?).args(["-display", "help"]).output()?.stdout;
    let listed = String::from_utf8_lossy(&listed);
    let kind =
        ["cocoa", "gtk", "sdl"].into_iter().find(|&kind| listed.lines().any(|it| it == kind));
    let kind =
        kind.context("this QEMU cannot open a window; on Debian, install qemu-system-gui")?;
    let has_desktop = ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| env::var_os(name).is_some());
    ensure!(kind == "cocoa" || has_desktop, "there is no desktop to open a window on");
    Ok(["-display".into(), kind.into()])
}

/// Cuts a machine's power from any thread.
#[derive(Clone, Debug)]
pub struct Switch(mpsc::Sender<()>);

impl Switch {
    /// Returns at once. The machine's line closes soon afterwards.
    pub fn off(&self) {
        let _ = self.0.send(());
    }
}

/// A running machine. Dropping it cuts the power.
pub struct Machine {
    qemu: Child,
    line: Line,
    deadline: Instant,
    switch: Switch,
    /// The thread that holds the guard until the time is up, or the switch is used.
    timer: Option<JoinHandle<()>>,
    camera: Option<Camera>,
    scratch: Scratch,
}

impl Machine {
    /// Boots our kernel.
    pub fn boot(config: &Config, mode: Mode) -> Result<Self> {
        Self::boot_with(config, mode, &[])
    }

    /// The same, with these `variables` added to QEMU's environment.
    pub fn boot_with(config: &Config, mode: Mode, variables: &[(&str, OsString)]) -> Result<Self> {
        let scratch = Scratch::new()?;
        let mut arguments = config.arguments(mode, scratch.path())?;
        let line = match (config.serial, mode, config.kernel.board) {
            (Serial::Pipe, Mode::Link, Board::Virt) => VIRTIO_PORT,
            (Serial::Pipe, ..) => UART,
            (Serial::Pty, ..) => "-serial pty",
        };
        arguments.extend(line.split(' ').map(Into::into));
        let mut camera = None;
        if config.camera {
            let (started, more) =
                Camera::start(scratch.path(), scratch.path().join(MONITOR_SOCKET))?;
            arguments.extend(more);
            camera = Some(started);
        }
        let monitor = config.monitor || config.camera;
        Self::spawn(arguments, variables, monitor, camera, config.timeout, scratch)
    }

    /// Boots whatever `arguments` describe, such as Linux, with a serial line and a monitor.
    pub fn start(arguments: Vec<OsString>, timeout: Duration) -> Result<Self> {
        Self::start_with(arguments, &[], timeout)
    }

    /// The same, with these `variables` added to QEMU's environment.
    pub fn start_with(
        mut arguments: Vec<OsString>,
        variables: &[(&str, OsString)],
        timeout: Duration,
    ) -> Result<Self> {
        arguments.extend(UART.split(' ').map(Into::into));
        Self::spawn(arguments, variables, true, None, timeout, Scratch::new()?)
    }

    fn spawn(
        arguments: Vec<OsString>,
        variables: &[(&str, OsString)],
        monitor: bool,
        camera: Option<Camera>,
        timeout: Duration,
        scratch: Scratch,
    ) -> Result<Self> {
        let emulator = emulator()?;
        let mut command = Command::new(&emulator);
        command.envs(variables.iter().cloned());
        if arguments.iter().any(|it| it == "-icount") {
            command.args(nudge::start(scratch.path()));
        }
        // These come first so that `arguments` can undo them.
        command.args(["-no-reboot", "-display", "none"]).args(arguments);
        command.args(["-nic", "none", "-monitor", "none"]);
        if monitor {
            let mut socket = OsString::from("socket,id=qmp,server=on,wait=off,path=");
            socket.push(escaped(&scratch.path().join(MONITOR_SOCKET)));
            command.arg("-chardev").arg(socket);
            command.args(["-mon", "chardev=qmp,mode=control"]);
        }

        let killer = Guard::new("kill -s KILL 0", &[], Stdio::null())?;
        command.process_group(killer.process_group());
        let qemu = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut qemu =
            qemu.with_context(|| format!("cannot start the emulator {}", emulator.display()))?;

        let deadline = Instant::now() + timeout;
        let (switch, switched_off) = mpsc::channel();
        let last_camera = camera.clone();
        let timer = thread::spawn(move || {
            let _ = switched_off.recv_timeout(timeout);
            last_camera.iter().for_each(Camera::shoot);
            drop(killer);
        });
        let pipes = qemu.stdout.take().zip(qemu.stdin.take());
        let (reader, writer) = pipes.context("the emulator has no pipes")?;
        let mut line = Line::new(reader, writer);
        line.set_deadline(Some(deadline));
        Ok(Self {
            qemu,
            line,
            deadline,
            switch: Switch(switch),
            timer: Some(timer),
            camera,
            scratch,
        })
    }

    /// The serial line.
    pub fn line(&mut self) -> &mut Line {
        &mut self.line
    }

    /// Connects to QEMU's monitor, which serves one connection at a time.
    pub fn monitor(&self) -> Result<Monitor> {
        Monitor::connect(&self.scratch.path().join(MONITOR_SOCKET))
    }

    /// The pseudo-terminal of a machine with [`Serial::Pty`].
    pub fn pty(&self) -> Result<PathBuf> {
        let devices = self.monitor()?.execute("query-chardev", json!({}))?;
        let mut devices = devices.as_array().into_iter().flatten();
        let path = devices.find_map(|it| it["filename"].as_str()?.strip_prefix("pty:"));
        Ok(path.context("the machine has no pseudo-terminal")?.into())
    }

    /// The screen as it was when the machine stopped, if [`Config::camera`] was set.
    pub fn last_picture(&self) -> Option<Picture> {
        self.camera.as_ref()?.picture()
    }

    /// The power switch, for another thread.
    pub fn switch(&self) -> Switch {
        self.switch.clone()
    }

    /// Cuts the power. When this returns, the card no longer changes.
    pub fn kill(&mut self) {
        self.switch.off();
        if let Some(timer) = self.timer.take() {
            let _ = timer.join();
        }
        // These only fail if it has already ended.
        let _ = self.qemu.kill();
        let _ = self.qemu.wait();
    }

    /// Waits for the machine to power off, and returns QEMU's exit status.
    pub fn wait(&mut self) -> Result<u8> {
        // QEMU would stall on a full pipe.
        let drained = self.line.skip_to_end();
        if drained.is_err() {
            self.kill();
        }
        let status = self.qemu.wait()?;
        match status.code() {
            Some(code) => Ok(code as u8),
            None if Instant::now() >= self.deadline => bail!("the machine ran out of time"),
            None => drained.and_then(|()| bail!("QEMU was ended ({status})")),
        }
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.kill();
    }
}
