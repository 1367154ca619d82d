//! Ending whatever a failed request left the card doing, without harm to what it is programming.
//!
//! A reset ends programming, and may destroy data that the request never touched (Physical 4.3).
//! So a card that was written may be reset only once it has said that it is done, or has said
//! nothing for longer than programming takes.

use crate::card::Card;
use crate::command::{Command, Status};
use crate::host::Host;
use crate::{Bus, Error};
use sdio_host::common_cmd;
use sdio_host::sd::CurrentState;

/// How long a card may program. It is allowed 500 ms (Physical 4.6.2), but some take far more, and
/// Linux gives them this.
pub const PROGRAM_NS: u64 = 3_000_000_000;
/// A card that has nothing to program is lost after this many exchanges have failed.
const MISSES: u32 = 3;

/// What is known of the card's work on the latest write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Programming {
    Over,
    /// A write was sent, and no status has shown its end.
    Possible,
    /// The card has had its time, and says that it is still at work.
    Overdue,
}

/// How [`settle`] left a card that is not programming, and so may be reset.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Settled {
    /// It can take a request.
    Ready,
    /// It has to be started afresh.
    Lost,
}

/// What one status showed.
enum Found {
    Ready,
    Programming,
    /// The card was doing something else, and has been told to stop.
    Elsewhere,
}

/// Stops the card and waits for it. This fails only if `programming` has become overdue.
///
/// It takes at most twice [`PROGRAM_NS`], for a card that falls silent at the last moment.
pub fn settle<B: Bus>(
    host: &mut Host<B>,
    card: &Card,
    programming: &mut Programming,
) -> Result<Settled, Error> {
    let deadline_ns = host.now_ns() + PROGRAM_NS;
    let mut spared_until_ns = if *programming == Programming::Over { 0 } else { deadline_ns };
    let mut misses = 0u32;
    // If the controller is stuck, every exchange below says so too.
    _ = host.reset_lines();
    let settled = loop {
        let now_ns = host.now_ns();
        match look(host, card) {
            Ok(Found::Ready) => break Settled::Ready,
            Ok(Found::Programming) if now_ns > deadline_ns => {
                *programming = Programming::Overdue;
                return Err(Error::Timeout);
            }
            Ok(Found::Programming) => spared_until_ns = host.now_ns() + PROGRAM_NS,
            Ok(Found::Elsewhere) if now_ns <= deadline_ns => {}
            Ok(Found::Elsewhere) | Err(_) => {
                misses = misses.saturating_add(1);
                if misses >= MISSES && now_ns > spared_until_ns {
                    break Settled::Lost;
                }
            }
        }
    };
    *programming = Programming::Over;
    Ok(settled)
}

/// Asks the card for its state, and sends the command that leads from there towards being ready.
fn look<B: Bus>(host: &mut Host<B>, card: &Card) -> Result<Found, Error> {
    let status = Status(host.run(Command::send_status(card.address))?);
    match status.state() {
        // The controller may have buffered data that the card sent before it was stopped.
        _ if status.is_ready() => host.reset_lines().map(|()| Found::Ready),
        CurrentState::Transfer | CurrentState::Programming | CurrentState::Disconnected => {
            Ok(Found::Programming)
        }
        CurrentState::Receiving => {
            // The card may obey though its reply is lost. The next status tells.
            _ = host.run(common_cmd::stop_transmission());
            Ok(Found::Programming)
        }
        CurrentState::Sending => {
            host.run(common_cmd::stop_transmission()).map(|_| Found::Elsewhere)
        }
        CurrentState::Standby => card.select(host).map(|()| Found::Elsewhere),
        _ => Err(Error::Refused(status.0)),
    }
}
