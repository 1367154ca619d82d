//! `ioctl`: the requests that any descriptor takes, and those of the terminal.

use linux_raw_sys::general::{O_NONBLOCK, TCOFLUSH};
use linux_raw_sys::ioctl::{
    FIOCLEX, FIONBIO, FIONCLEX, FIONREAD, TCFLSH, TCGETS, TCSBRK, TCSETS, TCSETSF, TCSETSW, TCXONC,
    TIOCGPGRP, TIOCGSID, TIOCGWINSZ, TIOCNOTTY, TIOCSCTTY, TIOCSPGRP, TIOCSWINSZ,
};
use logic::Errno;
use pager::UserAddr;

use super::{Result, descriptor};
use crate::abi::SysResult;
use crate::files::{Inode, OpenFile, terminal};
use crate::memory::user;
use crate::process::jobs::{self, CONTROL, Control};
use crate::process::signal::Signal;
use crate::process::{self, Pid, descriptors};

pub fn ioctl(fd: i32, request: u32, argument: UserAddr) -> SysResult {
    let file = descriptors::get(fd)?;
    match request {
        FIOCLEX | FIONCLEX => return descriptor::set_close_on_exec(fd, request == FIOCLEX),
        FIONBIO => {
            let flag = if user::read_value::<u32>(argument)? != 0 { O_NONBLOCK } else { 0 };
            file.set_flags(file.flags() & !O_NONBLOCK | flag);
        }
        FIONREAD => {
            user::write_value(argument, &(waiting_bytes(&file)?.min(i32::MAX as u64) as i32))?
        }
        _ if file.is_terminal() => control_terminal(request, argument)?,
        _ => return Err(Errno::ENOTTY),
    }
    Ok(0)
}

fn waiting_bytes(file: &OpenFile) -> Result<u64> {
    match &file.inode {
        Inode::Card(_) | Inode::Regular(_) => {
            Ok(file.inode.status()?.size.saturating_sub(file.position.get()))
        }
        Inode::Channel(channel) => Ok(channel.waiting_bytes().ok_or(Errno::ENOTTY)? as u64),
        _ if file.is_terminal() => Ok(terminal::waiting_bytes() as u64),
        _ => Err(Errno::ENOTTY),
    }
}

fn control_terminal(request: u32, argument: UserAddr) -> Result<()> {
    let control = CONTROL.get();
    match request {
        TCGETS => user::write_value(argument, &terminal::settings())?,
        TCSETS | TCSETSW | TCSETSF => {
            let settings = user::read_value(argument)?;
            if request == TCSETSF {
                terminal::discard_input();
            }
            terminal::configure(settings);
        }
        TIOCGWINSZ => user::write_value(argument, &terminal::WINDOW.get())?,
        TIOCSWINSZ => {
            let window = user::read_value(argument)?;
            if terminal::WINDOW.replace(window) != window {
                jobs::signal_foreground(Signal::WINCH);
            }
        }
        TIOCGSID => user::write_value(argument, &control.session.0)?,
        TIOCGPGRP => user::write_value(argument, &control.foreground.0)?,
        TIOCSPGRP => {
            let group = Some(Pid(user::read_value(argument)?))
                .filter(|&group| process::group_exists(group));
            CONTROL.borrow_mut().foreground = group.ok_or(Errno::ESRCH)?;
        }
        TIOCSCTTY => {
            CONTROL.set(Control { session: process::session(), foreground: process::group() })
        }
        TCFLSH if argument.get() as u32 != TCOFLUSH => terminal::discard_input(),
        // Output is translated as it is written and is never held back, so these have nothing to do.
        TCFLSH | TCSBRK | TCXONC | TIOCNOTTY => {}
        _ => return Err(Errno::ENOTTY),
    }
    jobs::take_keys();
    Ok(())
}
