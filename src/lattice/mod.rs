//! Every node that the rules allow, with its counts.
//!
//! A *shape* says how often each column has been split. A node is a shape and a *key*: its
//! cells' codes, joined with the first column in the highest bits.

mod cost;
mod count;
mod covers;
mod keys;
mod sets;
mod shapes;
mod table;

pub use cost::{Cost, costs};
pub(crate) use count::{Lattice, count_terminal};
pub(crate) use keys::Keys;
pub(crate) use sets::{Prefix, Sets, bit_sets};
pub(crate) use shapes::{Edge, Part, Parts, ShapeId, Shapes, total_bits};
pub(crate) use table::{Index, Table, add_runs};
