//! What the children along an edge give their parents, in every lane.

use smallvec::SmallVec;

use super::lanes::{ByRecursion, Lanes, ONES, Value, Values, add_product, multiply};
use crate::lattice::{Edge, Index, Lattice};
use crate::math::vectorised;
use crate::memory::refill;
use crate::{Model, Result};

/// Adds the weighted product of each family to its parent's sum. The edges leave one shape,
/// `sums` has an entry for each of its busy nodes, and `child` takes an edge and a slot.
pub(super) fn add_values<V: Value>(
    (lattice, model): (&Lattice, &Model),
    edges: &[Edge],
    child: impl Fn(&Edge, usize) -> V,
    sums: &mut [Values],
    products: &mut Vec<Values>,
) -> Result<()> {
    let (parents, space) = (lattice.table(edges[0].parent), &lattice.shapes.space);
    let mut dense = SmallVec::<[_; 8]>::new();
    for edge in edges {
        let (children, weights) = (lattice.table(edge.child), weights(model, edge));
        if let Index::Dense { .. } = children.index {
            let even = space.even_arity(edge.column, edge.level);
            dense.push((edge, weights, even.filter(|_| !space.has_atoms(edge.column, edge.level))));
            continue;
        }
        refill(products, ONES, parents.index.len())?;
        vectorised(
            #[inline(always)]
            || {
                for slot in children.busy_slots() {
                    let parent = parents.index.slot(edge.parent_key(children.index.key(slot)));
                    multiply(&mut products[parent.unwrap_or(0)], [child(edge, slot)]);
                }
                for (slot, sum) in parents.busy_slots().zip(&mut *sums) {
                    if edge.cut(space, parents.index.key(slot)).arity() > 0 {
                        add_product(sum, weights, [&products[slot]]);
                    }
                }
            },
        );
    }
    vectorised(
        #[inline(always)]
        || {
            // A sum takes all its edges while it is in the first-level cache.
            for (slot, sum) in parents.busy_slots().zip(sums) {
                let key = parents.index.key(slot);
                for &(edge, weights, arity) in &dense {
                    let (first, stride) = (edge.child_key(key, 0) as usize, 1 << edge.shift);
                    let nth = |i| child(edge, first + i * stride);
                    match arity.unwrap_or_else(|| edge.cut(space, key).arity()) {
                        0 => {}
                        2 => add_product(sum, weights, [nth(0), nth(1)]),
                        3 => add_product(sum, weights, [nth(0), nth(1), nth(2)]),
                        arity => add_many(sum, weights, 0..arity as usize, nth),
                    }
                }
            }
        },
    );
    Ok(())
}

pub(super) fn weights(model: &Model, edge: &Edge) -> ByRecursion {
    std::array::from_fn(|r| model.recursions.get(r).map_or(0.0, |r| r.selector[edge.column]))
}

/// Adds the weighted product of the nodes in these slots.
#[inline(always)]
pub(super) fn add_many<V: Value>(
    sum: &mut Values,
    weights: ByRecursion,
    slots: impl Iterator<Item = usize>,
    node: impl Fn(usize) -> V,
) {
    let (mut product, mut odd) = (ONES, None);
    for node in slots.map(node) {
        match odd.take() {
            Some(other) => multiply(&mut product, [other, node]),
            None => odd = Some(node),
        }
    }
    if let Some(node) = odd {
        multiply(&mut product, [node]);
    }
    add_product(sum, weights, [&product]);
}

/// Both lists are by slot and plane.
pub(super) fn add_counts((lattice, edge): (&Lattice, &Edge), counts: &[Lanes], sums: &mut [Lanes]) {
    let (parents, children) = (&lattice.table(edge.parent).index, &lattice.table(edge.child).index);
    let planes = counts.len() / children.len();
    vectorised(
        #[inline(always)]
        || {
            for (slot, counts) in counts.chunks_exact(planes).enumerate() {
                let parent = parents.slot(edge.parent_key(children.key(slot))).unwrap_or(0);
                for (sum, counts) in sums[parent * planes..].iter_mut().zip(counts) {
                    *sum += *counts;
                }
            }
        },
    );
}
