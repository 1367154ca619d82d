//! Keeps the guest's clock going while QEMU counts instructions.
//!
//! While the guest waits for an interrupt, only QEMU's main loop moves that clock on. QEMU 7.2 now
//! and then forgets to wake the loop, and the guest's timer never fires. A connection to any of
//! its sockets wakes it, so it gets one that leads nowhere.

use std::ffi::OsString;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::thread;
use std::time::Duration;

use crate::config::escaped;

const PERIOD: Duration = Duration::from_secs(1);

/// Nudges QEMU for as long as the folder `scratch` exists, and returns the arguments for that.
pub(crate) fn start(scratch: &Path) -> [OsString; 2] {
    let (scratch, socket) = (scratch.to_owned(), scratch.join("nudge"));
    let mut device = OsString::from("socket,id=nudge,server=on,wait=off,path=");
    device.push(escaped(&socket));
    thread::spawn(move || {
        while scratch.exists() {
            // It fails only before QEMU has started, or after it has ended.
            let _ = UnixStream::connect(&socket);
            thread::sleep(PERIOD);
        }
    });
    ["-chardev".into(), device]
}
