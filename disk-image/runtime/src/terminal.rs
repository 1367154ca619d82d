//! The terminal's modes, its size and the task group that it sends Ctrl-C to.

use crate::{Result, file::Descriptor, process::Pid, syscall::call};
use linux_raw_sys::{general::*, ioctl::*};

const USUAL_COLUMNS: usize = 80;
const USUAL_ROWS: usize = 24;

/// A terminal, with the modes that it had when it was found.
pub struct Terminal {
    descriptor: Descriptor,
    usual: termios,
}

impl Terminal {
    /// The terminal behind `descriptor`, if that is one.
    pub fn behind(descriptor: Descriptor) -> Option<Self> {
        // SAFETY: `termios` is all integers, and the kernel writes within it.
        unsafe {
            let mut usual: termios = core::mem::zeroed();
            call(__NR_ioctl, &[descriptor.0, TCGETS as usize, &raw mut usual as usize]).ok()?;
            Some(Self { descriptor, usual })
        }
    }

    /// Delivers each key at once and without echo, Ctrl-C among them.
    pub fn deliver_keys(&self) -> Result<()> {
        let mut modes = self.usual;
        modes.c_lflag &= !(ICANON | ECHO | ISIG | IEXTEN);
        modes.c_cc[VMIN as usize] = 1;
        modes.c_cc[VTIME as usize] = 0;
        self.set(TCSETS, &modes)
    }

    /// Goes back to the modes that the terminal was found in.
    pub fn restore(&self) -> Result<()> {
        self.set(TCSETS, &self.usual)
    }

    /// Sends Ctrl-C to the group of `leader` from now on.
    pub fn give_to(&self, leader: Pid) -> Result<()> {
        self.set(TIOCSPGRP, &leader.0)
    }

    /// The width, or 80 if the line does not know it.
    pub fn columns(&self) -> usize {
        Some(self.size().ws_col.into()).filter(|&columns| columns > 0).unwrap_or(USUAL_COLUMNS)
    }

    /// The height, or 24 if the line does not know it.
    pub fn rows(&self) -> usize {
        Some(self.size().ws_row.into()).filter(|&rows| rows > 0).unwrap_or(USUAL_ROWS)
    }

    /// How many bytes have been typed and not yet read.
    pub fn waiting_bytes(&self) -> Result<usize> {
        let mut count = 0u32;
        let arguments = [self.descriptor.0, FIONREAD as usize, &raw mut count as usize];
        // SAFETY: the kernel writes within `count`.
        unsafe { call(__NR_ioctl, &arguments) }.map(|_| count as usize)
    }

    fn size(&self) -> winsize {
        let mut size = winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
        let arguments = [self.descriptor.0, TIOCGWINSZ as usize, &raw mut size as usize];
        // SAFETY: the kernel writes within `size`.
        let _ = unsafe { call(__NR_ioctl, &arguments) };
        size
    }

    fn set<T>(&self, request: u32, value: &T) -> Result<()> {
        let arguments = [self.descriptor.0, request as usize, value as *const T as usize];
        // SAFETY: the requests that come here only read `value`.
        unsafe { call(__NR_ioctl, &arguments) }.map(drop)
    }
}
