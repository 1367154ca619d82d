//! The terminal's modes. All are kept and given back; those that no code here names have no effect.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general::{
    B115200, CLOCAL, CREAD, CS8, ECHO, ECHOCTL, ECHOE, ECHOK, ICANON, ICRNL, IEXTEN, IGNCR, INLCR,
    ISIG, IUTF8, ONLCR, OPOST, VEOF, VERASE, VINTR, VKILL, VMIN, VQUIT, VSUSP, VWERASE,
};

/// The `struct termios` of Linux's `TCGETS`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Settings {
    input: u32,
    output: u32,
    control: u32,
    local: u32,
    discipline: u8,
    characters: [u8; 19],
}

pub(super) const DELETE: u8 = 0x7F;

/// The byte that a letter gives with Ctrl held, and the other way round.
pub(super) const fn control(key: u8) -> u8 {
    key ^ 0x40
}

impl Settings {
    /// Lines, echo and signals, as after `stty sane`.
    pub const COOKED: Self = {
        let mut characters = [0; 19];
        characters[VINTR as usize] = control(b'C');
        characters[VQUIT as usize] = control(b'\\');
        characters[VSUSP as usize] = control(b'Z');
        characters[VEOF as usize] = control(b'D');
        characters[VKILL as usize] = control(b'U');
        characters[VWERASE as usize] = control(b'W');
        characters[VERASE as usize] = DELETE;
        characters[VMIN as usize] = 1;
        Self {
            input: ICRNL | IUTF8,
            output: OPOST | ONLCR,
            control: B115200 | CS8 | CREAD | CLOCAL,
            local: ISIG | ICANON | IEXTEN | ECHO | ECHOE | ECHOK | ECHOCTL,
            discipline: 0,
            characters,
        }
    };

    /// Whether a local mode, such as `ECHO`, is on.
    pub fn has(&self, mode: u32) -> bool {
        self.local & mode != 0
    }

    pub fn character(&self, role: u32) -> u8 {
        self.characters[role as usize]
    }

    /// Whether `byte` has a role such as `VINTR`. A role that is set to zero is switched off.
    pub(super) fn is(&self, role: u32, byte: u8) -> bool {
        byte != 0 && byte == self.character(role)
    }

    /// What a typed byte counts as.
    pub(super) fn map_input(&self, byte: u8) -> Option<u8> {
        match byte {
            b'\r' if self.input & IGNCR != 0 => None,
            b'\r' if self.input & ICRNL != 0 => Some(b'\n'),
            b'\n' if self.input & INLCR != 0 => Some(b'\r'),
            _ => Some(byte),
        }
    }

    /// Sends `bytes` on, with a carriage return before each line feed if the modes ask for one.
    pub fn translate(&self, bytes: &[u8], send: &dyn Fn(&[u8])) {
        if self.output & (OPOST | ONLCR) != OPOST | ONLCR {
            return send(bytes);
        }
        for (index, line) in bytes.split(|&byte| byte == b'\n').enumerate() {
            if index > 0 {
                send(b"\r\n");
            }
            send(line);
        }
    }
}
