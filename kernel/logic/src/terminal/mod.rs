//! A terminal's modes, and what they do to the bytes that pass through it.

mod discipline;
mod settings;

pub use self::discipline::{Key, Typed};
pub use self::settings::Settings;
