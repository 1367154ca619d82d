//! Miss curves: how often a program misses, as a function of the memory that it has.
//!
//! A curve is a few points. Between and beyond them it is Flynn's exponential, except that it runs
//! straight down to a point with no misses, which no exponential reaches.

use std::str::FromStr;

use anyhow::{Context, Error, Result, bail, ensure};

use crate::units::{self, Bytes};

/// A smaller size is a number of MiB or of pages whose unit was forgotten.
const MIN_BYTES: u64 = 64 << 10;

/// Flynn's miss curve, `h * 10^(-z * V)`: Chihaia and Gross (2004), section 3.3.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Flynn {
    /// The misses with no memory.
    pub h: f64,
    /// How fast they fall.
    pub z: f64,
}

impl Flynn {
    /// The curve through two runs, each a memory size in any one unit and its misses.
    pub fn fit((memory, misses): (f64, f64), other: (f64, f64)) -> Self {
        let z = (misses / other.1).log10() / (other.0 - memory);
        Self { h: misses * 10f64.powf(z * memory), z }
    }

    /// The misses with so much memory.
    pub fn at(self, memory: f64) -> f64 {
        self.h * 10f64.powf(-self.z * memory)
    }
}

/// What a curve's misses are counted over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Per {
    /// One touch of a page: they are rates.
    Touch,
    /// The whole run: they are counts.
    Run,
}

/// Misses by memory size. They never rise with memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// Bytes and misses, by rising size; at least two.
    points: Vec<(f64, f64)>,
    per: Per,
}

impl Curve {
    /// The curve through `points`, each a size in bytes and its misses, in any order.
    pub fn new(mut points: Vec<(f64, f64)>, per: Per) -> Result<Self> {
        ensure!(points.len() >= 2, "a miss curve needs two points or more, as in 16M=4%,32M=1%");
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (less, more) in points.iter().zip(&points[1..]) {
            let (less_size, more_size) = (Bytes(less.0), Bytes(more.0));
            ensure!(less.0 < more.0, "the miss curve has two points at {less_size}");
            ensure!(
                less.1 >= more.1,
                "the miss curve rises from {less_size} to {more_size}; more memory cannot miss more"
            );
        }
        Ok(Self { points, per })
    }

    /// Whether the misses are rates or counts.
    pub fn per(&self) -> Per {
        self.per
    }

    /// The misses with `bytes` of memory.
    pub fn at(&self, bytes: f64) -> f64 {
        let last = self.points.len() - 1;
        let next = self.points.partition_point(|point| point.0 < bytes).clamp(1, last);
        let (from, mut to) = (self.points[next - 1], self.points[next]);
        if bytes < from.0 {
            // The slope between two close points would be magnified into nonsense.
            to = *self.points.iter().find(|it| it.1 < from.1 / 2.0).unwrap_or(&self.points[last]);
        }
        let along = (bytes - from.0) / (to.0 - from.0);
        let misses = match to.1 > 0.0 {
            true => Flynn::fit((0.0, from.1), (1.0, to.1)).at(along),
            false => (from.1 * (1.0 - along)).max(0.0),
        };
        if self.per == Per::Touch { misses.min(1.0) } else { misses }
    }

    /// The least memory for which the misses were given, and are not extrapolated.
    pub fn first_bytes(&self) -> f64 {
        self.points[0].0
    }
}

impl FromStr for Curve {
    type Err = Error;

    /// Reads `16M=4%,32M=1%`, `16M=0.04,32M=0.01` or `16M=52000,32M=13000`.
    fn from_str(text: &str) -> Result<Self> {
        let (mut points, mut has_rate) = (Vec::new(), false);
        for point in text.split([',', ';']).map(str::trim).filter(|point| !point.is_empty()) {
            let Some((size, misses)) = point.split_once(['=', ':']) else {
                bail!(
                    "`{point}` is not SIZE=MISSES, as in 16M=4%; a comma always separates points"
                );
            };
            let in_point = || format!("in `{point}`");
            let value = units::number_or_percentage(misses).with_context(in_point)?;
            has_rate |= misses.contains('%') || (value > 0.0 && value < 1.0);
            let bytes = units::size(size).with_context(in_point)?;
            ensure!(bytes == 0 || bytes >= MIN_BYTES, "in `{point}`: sizes take a unit, as in 16M");
            points.push((bytes as f64, value));
        }
        ensure!(
            !has_rate || points.iter().all(|point| point.1 <= 1.0),
            "give either rates, none above 100%, or counts of faults, and not both"
        );
        Self::new(points, if has_rate { Per::Touch } else { Per::Run })
    }
}
