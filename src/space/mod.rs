//! Rows as bins, and the rules that nest each column's bins into cells.

mod binning;
mod rows;
mod rule;
mod scheme;
mod tally;
mod view;

pub use binning::{bin_by_edges, bin_by_halving, roundest_between};
pub(crate) use rows::Coded;
pub use rows::{Bins, Rows};
pub use rule::Rule;
pub use scheme::Scheme;
pub use tally::{BinsRef, hashes, tally};
pub(crate) use view::{Cut, Space};

/// A mask of the lowest `bits` bits.
#[inline(always)]
pub(crate) fn low_bits(bits: u32) -> u64 {
    (1 << bits) - 1
}
