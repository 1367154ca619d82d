//! `ioctl`: the requests that any descriptor takes, and those of the terminal.

use linux_raw_sys::general::{O_NONBLOCK, TCOFLUSH};
use linux_raw_sys::ioctl::{
    FIOCLEX, FIONBIO, FIONCLEX, FIONREAD, TCFLSH, TCGETS, TCSBRK, TCSETS, TCSETSF, TCSETSW, TCXONC,
    TIOCGPGRP, TIOCGSID, TIOCGWINSZ, TIOCNOTTY, TIOCSCTTY, TIOCSPGRP, TIOCSWINSZ,
};
use pager::UserAddr;

use super::{Result, descriptor};
use crate::errno::{Errno, SysResult};
use crate::file::{self, Inode, OpenFile, terminal};
use crate::task::{self, Pid};
use crate::user;

pub fn ioctl(fd: i32, request: u32, argument: UserAddr) -> SysResult {
    let file = file::get(fd)?;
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
        Inode::Pipe(end) => Ok(end.waiting_bytes() as u64),
        _ if file.is_terminal() => Ok(terminal::waiting_bytes() as u64),
        _ => Err(Errno::ENOTTY),
    }
}

fn control_terminal(request: u32, argument: UserAddr) -> Result<()> {
    let state = terminal::state();
    match request {
        TCGETS => user::write_value(argument, &state.settings)?,
        TCSETS | TCSETSW | TCSETSF => {
            let settings = user::read_value(argument)?;
            if request == TCSETSF {
                terminal::discard_input();
            }
            terminal::configure(|state| state.settings = settings);
        }
        TIOCGWINSZ => user::write_value(argument, &state.window)?,
        TIOCSWINSZ => {
            let window = user::read_value(argument)?;
            terminal::configure(|state| state.window = window);
        }
        TIOCGSID => user::write_value(argument, &state.session.0)?,
        TIOCGPGRP => user::write_value(argument, &state.foreground.0)?,
        TIOCSPGRP => {
            let group =
                Some(Pid(user::read_value(argument)?)).filter(|&group| task::group_exists(group));
            let group = group.ok_or(Errno::ESRCH)?;
            terminal::configure(|state| state.foreground = group);
        }
        TIOCSCTTY => {
            let (session, foreground) = (task::session(), task::group());
            terminal::configure(|state| (state.session, state.foreground) = (session, foreground));
        }
        TCFLSH if argument.get() as u32 != TCOFLUSH => terminal::discard_input(),
        // Output is translated as it is written and is never held back, so these have nothing to do.
        TCFLSH | TCSBRK | TCXONC | TIOCNOTTY => {}
        _ => return Err(Errno::ENOTTY),
    }
    Ok(())
}
