//! Joins our standard streams to those of a program on the machine.
//!
//! Nothing is buffered: output is written as it arrives, and stdin is read only when the kernel
//! asks, and no further than it asks.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use link::Frame;
use machine::{Conversation, Event, Machine, Sender};
use signal_hook::iterator::Signals;

use super::Ending;
use super::supervisor::{Cause, Notice, Supervisor};

/// One of our standard streams, without std's buffer. It waits even if it was left non-blocking.
pub struct Stream(File);

impl Stream {
    pub fn new(stream: impl AsFd) -> io::Result<Self> {
        Ok(Self(stream.as_fd().try_clone_to_owned()?.into()))
    }

    fn retry<T>(&mut self, mut call: impl FnMut(&mut File) -> io::Result<T>) -> io::Result<T> {
        loop {
            match call(&mut self.0) {
                Err(e) if matches!(e.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    thread::sleep(Duration::from_millis(5));
                }
                result => return result,
            }
        }
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(|file| file.read(buffer))
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(|file| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn relay(
    machine: &mut Machine,
    arguments: &[impl AsRef<[u8]>],
    signals: &mut Signals,
    timeout: Duration,
) -> Result<Ending> {
    let supervisor = &Supervisor::new(machine.line().sender(), machine.switch());
    let (notify, notices) = mpsc::channel();
    let (notify, signals_handle) = (&notify, signals.handle());
    let ending = thread::scope(|scope| {
        scope.spawn(move || supervisor.watch(&notices, timeout));
        scope.spawn(|| signals.forever().try_for_each(|n| notify.send(Notice::Signal(n as u8))));
        let ending = pump(machine, arguments, supervisor, notify);
        let _ = notify.send(Notice::Done);
        signals_handle.close();
        ending
    });

    let Some(cause) = supervisor.cause() else { return ending };
    if let Cause::Timeout = cause {
        super::report_timeout(timeout);
    }
    Ok(match (cause, ending) {
        (Cause::Signal(_), Ok(ending)) => ending,
        (Cause::OutputClosed, Err(error)) if error.is::<io::Error>() => return Err(error),
        (_, ending) => {
            Ending { status: cause.status(), stats: ending.ok().and_then(|it| it.stats) }
        }
    })
}

fn pump(
    machine: &mut Machine,
    arguments: &[impl AsRef<[u8]>],
    supervisor: &Supervisor,
    notify: &mpsc::Sender<Notice>,
) -> Result<Ending> {
    let (mut stdout, mut stderr) = (Stream::new(io::stdout())?, Stream::new(io::stderr())?);
    let (stdin, line) = (Stream::new(io::stdin())?, machine.line().sender());
    let (want_input, requests) = mpsc::channel();
    // It may be left waiting on stdin, so it is never joined.
    thread::spawn(move || feed(stdin, &requests, &line));

    let mut conversation = Conversation::new(machine.line(), arguments);
    let mut output = Ok(());
    loop {
        match conversation.next_event()? {
            Event::Started => supervisor.program_started(),
            Event::Stdout(bytes) if output.is_ok() => {
                output = stdout.write_all(&bytes);
                if output.is_err() {
                    let _ = notify.send(Notice::OutputClosed);
                }
            }
            Event::Stdout(_) => {}
            // With stderr gone there is nowhere to complain.
            Event::Stderr(bytes) | Event::Log(bytes) => drop(stderr.write_all(&bytes)),
            Event::WantInput(max_bytes) => drop(want_input.send(max_bytes)),
            Event::Exit(status, stats) => {
                let status = match output {
                    Err(e) if e.kind() == ErrorKind::BrokenPipe => Cause::OutputClosed.status(),
                    other => other.map(|()| status).context("cannot write to stdout")?,
                };
                return Ok(Ending { status, stats: Some(stats) });
            }
        }
    }
}

fn feed(mut stdin: Stream, requests: &Receiver<usize>, line: &Sender) {
    for max_bytes in requests {
        let mut buffer = vec![0; max_bytes];
        let read = stdin.read(&mut buffer).context("cannot read stdin");
        line.send_frame(match read.inspect_err(crate::report) {
            Ok(0) | Err(_) => Frame::EndOfInput,
            Ok(len_bytes) => Frame::Input(&buffer[..len_bytes]),
        });
    }
}
