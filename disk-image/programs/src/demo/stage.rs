//! Runs the demo's tasks under the live view, until a key stops them.

use super::worker::{STEPS, Worker};
use crate::command::{Failure, INTERRUPTED, Outcome};
use crate::units::share;
use crate::view::Screen;
use alloc::{format, vec::Vec};
use core::time::Duration;
use runtime::file::{self, Descriptor};
use runtime::time;

const REDRAW_PERIOD: Duration = Duration::from_millis(400);

/// What stops the demo.
#[derive(Clone, Copy, PartialEq)]
pub enum Exit {
    QuitKey,
    /// The key is left unread.
    AnyKey,
}

pub struct Stage {
    screen: Option<Screen>,
    exit: Exit,
    next_redraw: Duration,
}

impl Stage {
    /// Takes over the terminal, if there is one.
    pub fn open(exit: Exit) -> Self {
        let screen = if exit == Exit::AnyKey { Screen::open_silently() } else { Screen::open() };
        Self { screen, exit, next_redraw: Duration::ZERO }
    }

    /// Lets every worker go through its memory once.
    pub fn run_pass(&mut self, workers: &mut [Worker], title: &str) -> Outcome {
        workers.iter_mut().try_for_each(Worker::begin_pass)?;
        while workers.iter().any(|worker| worker.steps_done < STEPS) {
            let done = workers.iter().map(|worker| worker.len_bytes * worker.steps_done).sum();
            let all = workers.iter().map(|worker| worker.len_bytes * STEPS).sum();
            let title = format!("{title}, {}%", share(done, all, 100));
            let ready = self.wait(workers.iter().map(Worker::progress).collect(), &title)?;
            for (worker, _) in workers.iter_mut().zip(ready).filter(|&(_, ready)| ready) {
                worker.read_progress()?;
            }
        }
        Ok(())
    }

    /// Only watches, for this long.
    pub fn hold(&mut self, time: Duration, title: &str) -> Outcome {
        let until = time::uptime() + time;
        while time::uptime() < until {
            self.wait(Vec::new(), title)?;
        }
        Ok(())
    }

    /// Redraws if it is time to, waits a moment for `sources`, and says which can be read.
    fn wait(&mut self, mut sources: Vec<Descriptor>, title: &str) -> Outcome<Vec<bool>> {
        let Some(screen) = &mut self.screen else {
            return Ok(file::wait_readable(&sources, REDRAW_PERIOD)?);
        };
        if time::uptime() >= self.next_redraw {
            let hint = if self.exit == Exit::AnyKey { "any key stops" } else { "q stops" };
            screen.refresh(&format!("{title}  {hint}"))?;
            self.next_redraw = time::uptime() + REDRAW_PERIOD;
        }
        sources.push(Descriptor::INPUT);
        let mut ready = file::wait_readable(&sources, REDRAW_PERIOD)?;
        match (ready.pop(), self.exit) {
            (Some(true), Exit::QuitKey) if screen.read_quit()? => Err(Failure::Quiet(INTERRUPTED)),
            (Some(true), Exit::AnyKey) => Err(Failure::Quiet(0)),
            _ => Ok(ready),
        }
    }
}
