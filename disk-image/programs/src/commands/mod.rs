//! The small commands. The shell runs them without starting a task, so they answer when no task
//! can be started; the most used also have a file in `/bin`.

mod files;
mod system;
mod text;

use crate::Command;
use crate::command::{FAILED, Failure, Outcome};
use runtime::report;

pub use files::LS;
pub(crate) use system::PID;
pub use system::{FREE, POWEROFF, PS, REBOOT};
pub use text::{CAT, ECHO};

/// All of them, in the order in which `help` lists them.
pub(crate) const ALL: [&Command; 19] = [
    &LS,
    &CAT,
    &ECHO,
    &text::GREP,
    &text::WC,
    &files::CP,
    &files::MV,
    &files::RM,
    &files::MKDIR,
    &files::RMDIR,
    &files::PWD,
    &files::SYNC,
    &PS,
    &system::KILL,
    &FREE,
    &system::SLEEP,
    &system::CLEAR,
    &POWEROFF,
    &REBOOT,
];

/// Does `action` for each word. One that fails is reported, and the rest still get their turn.
fn for_each(name: &str, words: &[&str], mut action: impl FnMut(&str) -> Outcome) -> Outcome {
    let mut outcome = Ok(());
    for word in words {
        match action(word) {
            Err(Failure::Error(message)) => {
                report!("{name}: {message}");
                outcome = Err(Failure::Quiet(FAILED));
            }
            other => other?,
        }
    }
    outcome
}
