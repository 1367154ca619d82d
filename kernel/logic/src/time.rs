//! Units of time.

pub use pager::Nanos;

pub const NANOS_PER_MICRO: Nanos = 1000;
pub const NANOS_PER_MILLI: Nanos = 1000 * NANOS_PER_MICRO;
pub const NANOS_PER_SECOND: Nanos = 1000 * NANOS_PER_MILLI;
