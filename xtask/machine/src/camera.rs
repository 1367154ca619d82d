//! Takes the last picture of a machine's screen.
//!
//! A kernel that powers off or panics ends QEMU at once. So with `qemu.handshake` it first sends a
//! byte on the semihosting console, and waits for one. A power cut takes its picture by itself.

use std::ffi::OsString;
use std::io::{Read, Write};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::thread;

use anyhow::Result;

use crate::config::escaped;
use crate::{Monitor, Picture};

const SOCKET: &str = "handshake";

#[derive(Clone, Default)]
pub struct Camera(Arc<Mutex<Film>>);

#[derive(Default)]
struct Film {
    monitor: Option<Monitor>,
    picture: Option<Picture>,
}

impl Camera {
    /// Waits, in a thread, for a QEMU that has these arguments and its monitor at `monitor`.
    pub fn start(scratch: &Path, monitor: PathBuf) -> Result<(Self, [OsString; 4])> {
        let listener = UnixListener::bind(scratch.join(SOCKET))?;
        let camera = Self::default();
        let served = camera.clone();
        thread::spawn(move || served.serve(&listener, &monitor));
        let mut socket = OsString::from("socket,id=handshake,path=");
        socket.push(escaped(&scratch.join(SOCKET)));
        let console = "chardev=handshake".into();
        Ok((camera, ["-chardev".into(), socket, "-semihosting-config".into(), console]))
    }

    /// Returns when QEMU has ended.
    fn serve(&self, listener: &UnixListener, monitor: &Path) -> Result<()> {
        let (mut kernel, _) = listener.accept()?;
        let monitor = Monitor::connect(monitor).ok();
        self.with_film(|film| film.monitor = monitor);
        loop {
            kernel.read_exact(&mut [0])?;
            self.shoot();
            kernel.write_all(&[0])?;
        }
    }

    /// Replaces the picture, if QEMU is still there to give one.
    pub fn shoot(&self) {
        self.with_film(|film| {
            if let Some(Ok(picture)) = film.monitor.as_mut().map(Monitor::picture) {
                film.picture = Some(picture);
            }
        });
    }

    pub fn picture(&self) -> Option<Picture> {
        self.with_film(|film| film.picture.clone())
    }

    fn with_film<T>(&self, action: impl FnOnce(&mut Film) -> T) -> T {
        action(&mut self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner()))
    }
}
