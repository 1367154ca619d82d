//! Will compression help, and how large should the cache be? `docs/model.md` is the manual.
//!
//! ```text
//! flags ──────────────┐    Device: what a fault costs in each tier
//!                     ├─▶                                           ─▶ Model ─▶ Advice
//! Statistics of a run ┘    Workload: how many faults each tier gets
//! ```
//!
//! Prices come from the pager's own `Profile`, `Goal` and `TierCosts`, as the kernel's policy's do.

#![forbid(unsafe_code)]

mod advice;
mod curve;
mod device;
mod infer;
mod predict;
mod statistics;
pub mod units;

pub use advice::Advice;
pub use curve::{Curve, Flynn, Per};
pub use device::Device;
pub use predict::{Model, Prediction, Workload};
pub use statistics::Statistics;
