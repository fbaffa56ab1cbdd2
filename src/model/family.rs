//! The innermost loops of the sweep, over the children of many nodes along one edge.
//! They stay functions of their own, so that they get the registers to themselves.

use super::scorer::SMALL;
use crate::lattice::{Edge, Index};

#[inline(always)]
pub(super) fn add<const WIDTH: usize>(sum: &mut [f64; WIDTH], term: [f64; WIDTH]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += term);
}

/// The children of many nodes along one edge.
pub(super) struct Family<'a, const WIDTH: usize> {
    pub edge: &'a Edge,
    pub index: &'a Index,
    pub arity: u32,
    /// What every sum starts from.
    pub start: [f64; WIDTH],
}

impl<const WIDTH: usize> Family<'_, WIDTH> {
    /// Sums `child`, which takes a slot, over the children of the nodes with these sorted keys.
    #[inline(never)]
    pub fn sum(
        &self,
        keys: &[u64],
        sums: &mut [[f64; WIDTH]],
        child: impl Fn(usize) -> [f64; WIDTH],
    ) {
        let (edge, stride) = (*self.edge, 1 << self.edge.shift);
        if let Index::Sparse(children) = self.index {
            sums.fill(self.start);
            for (slot, &key) in children.iter().enumerate() {
                let term = child(slot);
                if term != [0.0; WIDTH]
                    && let Ok(node) = keys.binary_search(&edge.parent_key(key))
                {
                    add(&mut sums[node], term);
                }
            }
            return;
        }
        let (start, arity) = (self.start, self.arity as usize);
        let firsts = keys.iter().map(|&key| edge.child_key(key, 0) as usize);
        for (sum, first) in sums.iter_mut().zip(firsts.clone()) {
            let (lower, upper) = (child(first), child(first + stride));
            *sum = std::array::from_fn(|r| start[r] + lower[r] + upper[r]);
        }
        if arity > 2 {
            for (sum, first) in sums.iter_mut().zip(firsts) {
                (2..arity).for_each(|i| add(sum, child(first + i * stride)));
            }
        }
    }
}

/// Adds the weighted product of two dense terminal children to each node's sum. Small counts
/// alone decide such a child, so this needs no logarithms.
#[inline(never)]
pub(super) fn add_products<const WIDTH: usize>(
    edge: Edge,
    counts: &[[u32; 2]],
    factors: &[[f64; WIDTH]; SMALL * SMALL],
    weights: [f64; WIDTH],
    keys: &[u64],
    sums: &mut [[f64; WIDTH]],
) {
    let factor = |[first, second]: [u32; 2]| {
        factors[(first as usize * SMALL + second as usize) % (SMALL * SMALL)]
    };
    let uppers = &counts[1 << edge.shift..];
    let lowers = &counts[..uppers.len()];
    for (sum, &key) in sums.iter_mut().zip(keys) {
        let slot = edge.child_key(key, 0) as usize;
        let (lower, upper) = (factor(lowers[slot]), factor(uppers[slot]));
        *sum = std::array::from_fn(|r| sum[r] + weights[r] * lower[r] * upper[r]);
    }
}
