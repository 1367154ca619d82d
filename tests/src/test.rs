//! What a test is, and how a topic lists its tests.

use std::fmt;

use anyhow::Result;

use crate::console::Console;
use crate::lab::Lab;

/// A test that works on `Subject`: a [`Console`] or a [`Lab`].
pub struct Test<Subject> {
    /// The module's path and the function's name.
    pub path: &'static str,
    pub run: fn(&mut Subject) -> Result<()>,
}

pub type Typed = Test<Console>;
pub type OwnMachine = Test<Lab>;

impl<Subject> Test<Subject> {
    /// `topic::function`.
    pub fn name(&self) -> &'static str {
        self.path.splitn(3, "::").last().unwrap_or(self.path)
    }
}

/// Lists functions of the current module as tests.
macro_rules! tests {
    ($($function:ident),+ $(,)?) => {
        &[$($crate::test::Test {
            path: concat!(module_path!(), "::", stringify!($function)),
            run: $function,
        }),+]
    };
}
pub(crate) use tests;

/// The error of a test that cannot be done here, with the reason.
#[derive(Debug)]
pub struct Skipped(pub String);

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Skipped {}
