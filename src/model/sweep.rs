//! The recursion itself, one level at a time from the bottom, with shapes in parallel.
//!
//! For one shape: list the nodes with two rows or more, gather each column's children into one
//! contiguous row of terms, then sum the rows with vector instructions.

use super::{Cursor, Leaf, Solved, total};
use crate::lattice::{Edge, Index, ShapeId, Table};
use crate::math::{LOG_ZERO, exp, fold_log_sum, ln, vectorised};
use crate::memory::{filled, refill, reserve};
use crate::{Control, Result};

#[derive(Default)]
struct Scratch {
    /// The nodes with two rows or more.
    slots: Vec<u32>,
    keys: Vec<u64>,
    /// By column, node and recursion.
    terms: Vec<f64>,
    /// By node and recursion: the selector weight of the columns that can be split.
    open: Vec<f64>,
    peaks: Vec<f64>,
    sums: Vec<f64>,
    /// By node, for one recursion at a time.
    splits: Vec<f64>,
    factors: Vec<f64>,
    leaves: Vec<f64>,
    stops: Vec<f64>,
}

impl Solved {
    pub(super) fn sweep(&mut self, control: &Control) -> Result<()> {
        control.plan((0..self.values.len()).map(|level| self.shapes().len(level)).sum());
        for level in (0..self.values.len()).rev() {
            let shapes = self.shapes().at(level).collect();
            self.values[level] = control.map(shapes, |scratch, shape| {
                control.advance(1);
                match (self.scorer.width(), self.lattice.samples) {
                    (1, _) => self.solve::<1, 0>(shape, scratch),
                    (2, 2) => self.solve::<2, 2>(shape, scratch),
                    (2, _) => self.solve::<2, 0>(shape, scratch),
                    (3, _) => self.solve::<3, 0>(shape, scratch),
                    (_, 2) => self.solve::<4, 2>(shape, scratch),
                    _ => self.solve::<4, 0>(shape, scratch),
                }
            })?;
        }
        Ok(())
    }

    /// The counts in a slot. `SAMPLES` is their number where the compiler should know it, or 0.
    #[inline(always)]
    fn counts_in<'a, const SAMPLES: usize>(&self, table: &'a Table, slot: usize) -> &'a [u32] {
        match SAMPLES {
            0 => &table.counts[slot * self.lattice.samples..][..self.lattice.samples],
            _ => &table.counts.as_chunks::<SAMPLES>().0[slot],
        }
    }

    fn solve<const WIDTH: usize, const SAMPLES: usize>(
        &self,
        shape: ShapeId,
        scratch: &mut Scratch,
    ) -> Result<Vec<f64>> {
        let table = self.lattice.table(shape);
        let mut values = filled(0.0, table.index.len() * WIDTH)?;
        refill(&mut scratch.slots, 0, table.index.len())?;
        let mut nodes = 0;
        for slot in 0..table.index.len() {
            scratch.slots[nodes] = slot as u32;
            nodes += usize::from(total(self.counts_in::<SAMPLES>(table, slot)) > 1);
        }
        if nodes == 0 {
            return Ok(values);
        }
        scratch.slots.truncate(nodes);
        scratch.keys.clear();
        reserve(&mut scratch.keys, nodes)?;
        scratch.keys.extend(scratch.slots.iter().map(|&slot| table.index.key(slot as usize)));
        refill(&mut scratch.open, 0.0, nodes * WIDTH)?;

        let (mut filled_to, mut always_open) = (0, [0.0; WIDTH]);
        for edge in self.shapes().edges(shape) {
            let end = filled_to + nodes * WIDTH;
            if scratch.terms.len() < end {
                reserve(&mut scratch.terms, nodes * WIDTH)?;
                scratch.terms.resize(end, 0.0);
            }
            let terms = scratch.terms[filled_to..end].as_chunks_mut::<WIDTH>().0;
            filled_to = end;
            let weights =
                std::array::from_fn(|r| self.scorer.model.recursions[r].selector[edge.column]);
            self.gather::<WIDTH, SAMPLES>(&edge, weights, &scratch.slots, &scratch.keys, terms);
            let space = &self.shapes().space;
            if !space.has_atoms(edge.column, edge.level) {
                add(&mut always_open, weights);
                continue;
            }
            let open = scratch.open.as_chunks_mut::<WIDTH>().0;
            for ((term, open), &key) in terms.iter_mut().zip(open).zip(&scratch.keys) {
                match edge.cut(space, key).arity() {
                    0 => *term = [LOG_ZERO; WIDTH],
                    _ => add(open, weights),
                }
            }
        }
        refill(&mut scratch.peaks, 0.0, nodes * WIDTH)?;
        refill(&mut scratch.sums, 0.0, nodes * WIDTH)?;
        fold_log_sum(&scratch.terms[..filled_to], &mut scratch.peaks, &mut scratch.sums);
        self.add_leaves::<WIDTH, SAMPLES>(shape, always_open, scratch, &mut values)?;
        Ok(values)
    }

    /// Each node's term for one column, but for the parent's factor of a split in two.
    fn gather<const WIDTH: usize, const SAMPLES: usize>(
        &self,
        edge: &Edge,
        weights: [f64; WIDTH],
        slots: &[u32],
        keys: &[u64],
        terms: &mut [[f64; WIDTH]],
    ) {
        let (scorer, parents) = (&*self.scorer, self.lattice.table(edge.parent));
        let start =
            weights.map(|weight| if weight == 1.0 { 0.0 } else { weight.ln().max(LOG_ZERO) });
        let parent_counts = |slot: &u32| self.counts_in::<SAMPLES>(parents, *slot as usize);
        let even = self.shapes().space.even_arity(edge.column, edge.level);
        let labels_only = scorer.model.labels_only();
        if !labels_only && (even.is_none() || self.joint.is_some()) {
            for ((term, &key), counts) in
                terms.iter_mut().zip(keys).zip(slots.iter().map(parent_counts))
            {
                let node = Cursor { shape: edge.parent, key };
                let children = self.children(node, edge);
                *term = start;
                for (r, term) in term.iter_mut().enumerate().filter(|_| !children.is_empty()) {
                    *term += self.split((node, counts), edge, &children, r)
                        - scorer.parent_term(r, counts, 2);
                }
            }
            return;
        }
        let (table, arity) = (self.lattice.table(edge.child), even.unwrap_or(1 << edge.step));
        let family = Family { edge, index: &table.index, arity, start };
        let own = |slot| scorer.own_terms::<WIDTH>(self.counts_in::<SAMPLES>(table, slot));
        match self.values.get(edge.child.level).map(|level| level[edge.child.index].as_chunks().0) {
            None => family.sum(keys, terms, own),
            Some(values) if labels_only => family.sum(keys, terms, |slot| values[slot]),
            Some(values) => family.sum(keys, terms, |slot| {
                let mut term = own(slot);
                add(&mut term, values[slot]);
                term
            }),
        }
        if arity != 2 && !labels_only {
            for (term, counts) in terms.iter_mut().zip(slots.iter().map(parent_counts)) {
                let change =
                    |r| scorer.parent_term(r, counts, arity) - scorer.parent_term(r, counts, 2);
                add(term, std::array::from_fn(change));
            }
        }
    }

    /// Mixes the summed splits with the leaves. In order, since a leaf may be the first recursion.
    fn add_leaves<const WIDTH: usize, const SAMPLES: usize>(
        &self,
        shape: ShapeId,
        always_open: [f64; WIDTH],
        scratch: &mut Scratch,
        values: &mut [f64],
    ) -> Result<()> {
        let Scratch { slots, open, peaks, sums, splits, factors, leaves, stops, .. } = scratch;
        let (scorer, table) = (&*self.scorer, self.lattice.table(shape));
        let depth = self.shapes().space.depth + shape.level;
        for list in [&mut *splits, factors, leaves, stops] {
            refill(list, 0.0, slots.len())?;
        }
        for (r, recursion) in scorer.model.recursions.iter().enumerate() {
            let stop = recursion.stop_at(depth);
            for (node, &slot) in slots.iter().enumerate() {
                let (at, counts) =
                    (node * WIDTH + r, self.counts_in::<SAMPLES>(table, slot as usize));
                let open = open[at] + always_open[r];
                let may_split = open > 0.0 && stop < 1.0;
                splits[node] =
                    if may_split { peaks[at] + scorer.parent_term(r, counts, 2) } else { LOG_ZERO };
                factors[node] = if may_split { sums[at] * (1.0 - stop) / open } else { 0.0 };
                stops[node] = if may_split { stop } else { 1.0 };
                leaves[node] = match recursion.leaf {
                    _ if stops[node] == 0.0 => LOG_ZERO,
                    Leaf::Base => values[slot as usize * WIDTH],
                    Leaf::Labels { .. } if depth > 0 => scorer.own_terms::<WIDTH>(counts)[r],
                    _ => 0.0,
                };
            }
            mix(splits, factors, leaves, stops);
            for (&slot, &value) in slots.iter().zip(&*splits) {
                values[slot as usize * WIDTH + r] = value;
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn add<const WIDTH: usize>(sum: &mut [f64; WIDTH], term: [f64; WIDTH]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += term);
}

/// Replaces `splits` by `log(factor · e^split + stop · e^leaf)`.
fn mix(splits: &mut [f64], factors: &[f64], leaves: &[f64], stops: &[f64]) {
    vectorised(
        #[inline(always)]
        || {
            for (((split, &factor), &leaf), &stop) in
                splits.iter_mut().zip(factors).zip(leaves).zip(stops)
            {
                let lesser = exp(-(*split - leaf).abs());
                let (peak, larger, smaller) =
                    if *split > leaf { (*split, factor, stop) } else { (leaf, stop, factor) };
                *split = peak + ln(larger + smaller * lesser);
            }
        },
    );
}

/// The children of many nodes along one edge.
struct Family<'a, const WIDTH: usize> {
    edge: &'a Edge,
    index: &'a Index,
    arity: u32,
    start: [f64; WIDTH],
}

impl<const WIDTH: usize> Family<'_, WIDTH> {
    /// Sums `child`, which takes a slot, over the children of the nodes with these sorted keys.
    #[inline(always)]
    fn sum(&self, keys: &[u64], sums: &mut [[f64; WIDTH]], child: impl Fn(usize) -> [f64; WIDTH]) {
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
        vectorised(
            #[inline(always)]
            || {
                let (start, arity) = (self.start, self.arity as usize);
                for (sum, &key) in sums.iter_mut().zip(keys) {
                    let (first, mut term) = (edge.child_key(key, 0) as usize, start);
                    add(&mut term, child(first));
                    add(&mut term, child(first + stride));
                    (2..arity).for_each(|i| add(&mut term, child(first + i * stride)));
                    *sum = term;
                }
            },
        );
    }
}
