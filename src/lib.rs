//! The numerical core of coopt. Only the `python` module knows Python.
//!
//! Data flows down this list, and each module uses only those above it:
//!
//! - `space`: rows as bins, and the rules that nest bins into cells;
//! - `lattice`: every node that the rules allow, with its counts;
//! - `model`: the prior, and the recursion that it defines on a lattice;
//! - `posterior`: trees, draws and predictions, read from solved lattices;
//! - `permutation`: the statistic under shuffled labels;
//! - `explain`: rules and sums of trees that tell the samples apart.

mod cgroup;
mod control;
mod error;
pub mod explain;
mod lattice;
mod math;
mod memory;
mod model;
mod permutation;
mod posterior;
#[cfg(feature = "python")]
mod python;
mod space;

pub use control::Control;
pub use error::{Error, Result};
pub use lattice::{Cost, costs};
pub use math::{Rising, fold_log_sum, instruction_set};
pub use memory::available_memory;
pub use model::{Assignment, Leaf, Model, Recursion};
pub use permutation::{LANES, Permuter, Shuffles};
pub use posterior::{Draw, Forest, Grid, NodeReport, Path, Posterior, Problem, Step, Tables};
pub use space::{
    Bins, BinsRef, Rows, Rule, Scheme, bin_by_edges, bin_by_halving, hashes, roundest_between,
    tally,
};
