//! Signal numbers, sets of them, and what each does by default.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general as linux;

/// A signal, from 1 to [`Signal::COUNT`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signal(u8);

impl Signal {
    pub const COUNT: usize = 64;

    pub const ALRM: Self = Self(linux::SIGALRM as u8);
    pub const BUS: Self = Self(linux::SIGBUS as u8);
    pub const CHLD: Self = Self(linux::SIGCHLD as u8);
    pub const CONT: Self = Self(linux::SIGCONT as u8);
    pub const ILL: Self = Self(linux::SIGILL as u8);
    pub const INT: Self = Self(linux::SIGINT as u8);
    pub const KILL: Self = Self(linux::SIGKILL as u8);
    pub const PIPE: Self = Self(linux::SIGPIPE as u8);
    pub const PROF: Self = Self(linux::SIGPROF as u8);
    pub const QUIT: Self = Self(linux::SIGQUIT as u8);
    pub const SEGV: Self = Self(linux::SIGSEGV as u8);
    pub const STOP: Self = Self(linux::SIGSTOP as u8);
    pub const TRAP: Self = Self(linux::SIGTRAP as u8);
    pub const TSTP: Self = Self(linux::SIGTSTP as u8);
    pub const TTIN: Self = Self(linux::SIGTTIN as u8);
    pub const TTOU: Self = Self(linux::SIGTTOU as u8);
    pub const URG: Self = Self(linux::SIGURG as u8);
    pub const VTALRM: Self = Self(linux::SIGVTALRM as u8);
    pub const WINCH: Self = Self(linux::SIGWINCH as u8);
    pub const XCPU: Self = Self(linux::SIGXCPU as u8);
    pub const XFSZ: Self = Self(linux::SIGXFSZ as u8);

    pub fn new(number: u32) -> Option<Self> {
        (1..=Self::COUNT as u32).contains(&number).then_some(Self(number as u8))
    }

    pub fn number(self) -> u8 {
        self.0
    }

    /// Whether it is delivered as often as it is sent.
    pub(super) fn is_real_time(self) -> bool {
        u32::from(self.0) >= linux::SIGRTMIN
    }

    pub(super) fn index(self) -> usize {
        usize::from(self.0 - 1) % Self::COUNT
    }
}

/// A set of signals, as in a `sigset_t`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct SignalSet(pub u64);

impl SignalSet {
    pub const ALL: Self = Self(u64::MAX);
    /// Those that cannot be caught, ignored or blocked.
    pub const UNCATCHABLE: Self = Self::of(&[Signal::KILL, Signal::STOP]);
    /// Those that stop a process by default.
    pub const STOPPING: Self = Self::of(&[Signal::STOP, Signal::TSTP, Signal::TTIN, Signal::TTOU]);
    /// Those that do nothing by default. All the rest end the process.
    pub const HARMLESS: Self = Self::of(&[Signal::CHLD, Signal::CONT, Signal::URG, Signal::WINCH]);

    pub const fn of(signals: &[Signal]) -> Self {
        match signals {
            [] => Self(0),
            [first, rest @ ..] => Self(1 << (first.0 - 1) | Self::of(rest).0),
        }
    }

    pub fn contains(self, signal: Signal) -> bool {
        self.0 >> signal.index() & 1 != 0
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn within(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// The members, lowest first.
    pub fn iter(self) -> impl Iterator<Item = Signal> {
        let mut rest = self.0;
        core::iter::from_fn(move || {
            let lowest = Signal::new(rest.trailing_zeros() + 1)?;
            rest &= rest - 1;
            Some(lowest)
        })
    }
}

impl From<Signal> for SignalSet {
    fn from(signal: Signal) -> Self {
        Self(1 << signal.index())
    }
}
