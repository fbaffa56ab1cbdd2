//! The recursion itself, one level at a time from the bottom, with shapes in parallel.
//!
//! For one shape: list the nodes with two rows or more, gather each column's children into one
//! contiguous row of terms, then sum the rows with vector instructions. Just above the cutoff,
//! where most nodes are, the small ones multiply tabulated factors in place of that.

use super::family::{Family, add, add_products};
use super::scorer::SMALL;
use super::{Cursor, Leaf, Solved, total};
use crate::lattice::{Edge, Index, ShapeId, Table};
use crate::math::{LOG_ZERO, exp, fold_log_sum, ln, vectorised};
use crate::memory::{filled, grow, refill, reserve};
use crate::{Control, Result};

#[derive(Default)]
struct Scratch {
    edges: Vec<Edge>,
    /// The nodes at hand, which have two rows or more.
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

    /// The counts by slot. `SAMPLES` is their number where the compiler should know it, or 0.
    #[inline(always)]
    fn counts_of<'a, const SAMPLES: usize>(
        table: &'a Table,
        samples: usize,
    ) -> impl Fn(usize) -> &'a [u32] + Copy {
        let counts = &table.counts[..];
        #[inline(always)]
        move |slot| match SAMPLES {
            0 => &counts[slot * samples..][..samples],
            _ => &counts.as_chunks::<SAMPLES>().0[slot][..],
        }
    }

    fn solve<const WIDTH: usize, const SAMPLES: usize>(
        &self,
        shape: ShapeId,
        scratch: &mut Scratch,
    ) -> Result<Vec<f64>> {
        let table = self.lattice.table(shape);
        let mut values = filled(0.0, table.index.len() * WIDTH)?;
        scratch.edges.clear();
        scratch.edges.extend(self.shapes().edges(shape));
        let plain = |edge: &Edge| {
            let space = &self.shapes().space;
            space.even_arity(edge.column, edge.level) == Some(2)
                && !space.has_atoms(edge.column, edge.level)
                && matches!(self.lattice.table(edge.child).index, Index::Dense { .. })
        };
        let last = shape.level + 1 == self.values.len() && self.joint.is_none();
        let factors =
            self.scorer.own_factors::<WIDTH>().filter(|_| last && scratch.edges.iter().all(plain));
        let small =
            |counts: &[u32]| factors.is_some() && ((counts[0] | counts[1]) as usize) < SMALL;

        if let Some(factors) = factors
            && self.select::<WIDTH, SAMPLES>(table, small, scratch)?
        {
            let (sums, mut open) = (scratch.sums.as_chunks_mut().0, [0.0; WIDTH]);
            for edge in &scratch.edges {
                let (counts, weights) =
                    (self.lattice.table(edge.child).counts.as_chunks().0, self.weights(edge));
                add_products(*edge, counts, factors, weights, &scratch.keys, sums);
                add(&mut open, weights);
            }
            self.add_leaves::<WIDTH, SAMPLES>(shape, open, scratch, &mut values)?;
        }
        if self.select::<WIDTH, SAMPLES>(table, |counts| !small(counts), scratch)? {
            let open = self.sum_splits::<WIDTH, SAMPLES>(scratch)?;
            self.add_leaves::<WIDTH, SAMPLES>(shape, open, scratch, &mut values)?;
        }
        Ok(values)
    }

    fn weights<const WIDTH: usize>(&self, edge: &Edge) -> [f64; WIDTH] {
        std::array::from_fn(|r| self.scorer.model.recursions[r].selector[edge.column])
    }

    /// Readies `scratch` for the wanted nodes with two rows or more, and says if there are any.
    fn select<const WIDTH: usize, const SAMPLES: usize>(
        &self,
        table: &Table,
        wanted: impl Fn(&[u32]) -> bool,
        scratch: &mut Scratch,
    ) -> Result<bool> {
        let (mut nodes, counts) = (0, Self::counts_of::<SAMPLES>(table, self.lattice.samples));
        refill(&mut scratch.slots, 0, table.index.len())?;
        let slots = &mut scratch.slots[..];
        for slot in 0..table.index.len() {
            slots[nodes] = slot as u32;
            nodes += usize::from((total(counts(slot)) > 1) & wanted(counts(slot)));
        }
        scratch.slots.truncate(nodes);
        scratch.keys.clear();
        reserve(&mut scratch.keys, nodes)?;
        scratch.keys.extend(scratch.slots.iter().map(|&slot| table.index.key(slot as usize)));
        for list in [&mut scratch.open, &mut scratch.peaks, &mut scratch.sums] {
            refill(list, 0.0, nodes * WIDTH)?;
        }
        Ok(nodes > 0)
    }

    /// Sums each node's splits in logarithms. Returns the selector weight that all nodes have.
    fn sum_splits<const WIDTH: usize, const SAMPLES: usize>(
        &self,
        scratch: &mut Scratch,
    ) -> Result<[f64; WIDTH]> {
        let (nodes, mut filled_to, mut always_open) = (scratch.slots.len(), 0, [0.0; WIDTH]);
        for edge in &scratch.edges {
            let end = filled_to + nodes * WIDTH;
            grow(&mut scratch.terms, 0.0, end)?;
            let terms = scratch.terms[filled_to..end].as_chunks_mut::<WIDTH>().0;
            filled_to = end;
            let weights = self.weights(edge);
            self.gather::<WIDTH, SAMPLES>(edge, weights, &scratch.slots, &scratch.keys, terms);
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
        fold_log_sum(&scratch.terms[..filled_to], &mut scratch.peaks, &mut scratch.sums);
        Ok(always_open)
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
        let parent_counts =
            |slot: &u32| Self::counts_of::<SAMPLES>(parents, self.lattice.samples)(*slot as usize);
        let even = self.shapes().space.even_arity(edge.column, edge.level);
        let labels_only = scorer.model.labels_only();
        if !labels_only && (even.is_none() || self.joint.is_some()) {
            for ((term, &key), counts) in
                terms.iter_mut().zip(keys).zip(slots.iter().map(parent_counts))
            {
                let node = Cursor { shape: edge.parent, key };
                let children = self.children((node, counts), edge);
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
        let (terms_of, counts) =
            (scorer.own_terms::<WIDTH>(), Self::counts_of::<SAMPLES>(table, self.lattice.samples));
        match self.values.get(edge.child.level).map(|level| level[edge.child.index].as_chunks().0) {
            None => family.sum(
                keys,
                terms,
                #[inline(always)]
                move |slot| terms_of.at(counts(slot)),
            ),
            Some(values) => family.sum(keys, terms, move |slot| values[slot]),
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
        let (scorer, nodes) = (&*self.scorer, slots.len());
        let counts = Self::counts_of::<SAMPLES>(self.lattice.table(shape), self.lattice.samples);
        let depth = self.shapes().space.depth + shape.level;
        for list in [&mut *splits, factors, leaves, stops] {
            refill(list, 0.0, nodes)?;
        }
        let (peaks, parent_terms) = (peaks.as_chunks_mut::<WIDTH>().0, scorer.parent_terms());
        peaks
            .iter_mut()
            .zip(&*slots)
            .for_each(|(peak, &slot)| add(peak, parent_terms.at(counts(slot as usize))));
        let (sums, open) = (sums.as_chunks::<WIDTH>().0, open.as_chunks::<WIDTH>().0);
        let (values, own_terms) = (values.as_chunks_mut::<WIDTH>().0, scorer.own_terms::<WIDTH>());
        for (r, recursion) in scorer.model.recursions.iter().enumerate().take(WIDTH) {
            let stop = recursion.stop_at(depth);
            let nodes_leaves = leaves.iter_mut().zip(slots.iter().map(|&slot| slot as usize));
            match recursion.leaf {
                Leaf::Base => nodes_leaves.for_each(|(leaf, slot)| *leaf = values[slot][0]),
                Leaf::Labels { .. } if depth > 0 => {
                    nodes_leaves.for_each(|(leaf, slot)| *leaf = own_terms.at(counts(slot))[r])
                }
                _ => nodes_leaves.for_each(|(leaf, _)| *leaf = 0.0),
            }
            let inputs = peaks.iter().zip(sums).zip(open);
            for (((split, factor), stops), ((peak, sum), open)) in
                splits.iter_mut().zip(&mut *factors).zip(&mut *stops).zip(inputs)
            {
                let open = open[r] + always_open[r];
                (*split, *factor, *stops) = match open > 0.0 && stop < 1.0 {
                    true => (peak[r], sum[r] * (1.0 - stop) / open, stop),
                    false => (LOG_ZERO, 0.0, 1.0),
                };
            }
            mix(splits, factors, leaves, stops);
            slots.iter().zip(&*splits).for_each(|(&slot, &value)| values[slot as usize][r] = value);
        }
        if !scorer.model.labels_only() {
            for slot in slots.iter().map(|&slot| slot as usize) {
                add(&mut values[slot], own_terms.at(counts(slot)));
            }
        }
        Ok(())
    }
}

/// Replaces `splits` by `log(factor · e^split + stop · e^leaf)`.
fn mix(splits: &mut [f64], factors: &[f64], leaves: &[f64], stops: &[f64]) {
    vectorised(
        #[inline(always)]
        || {
            for (((split, &factor), &leaf), &stop) in
                splits.iter_mut().zip(factors).zip(leaves).zip(stops)
            {
                let leaf = if stop > 0.0 { leaf } else { LOG_ZERO };
                let lesser = exp(-(*split - leaf).abs());
                let (peak, larger, smaller) =
                    if *split > leaf { (*split, factor, stop) } else { (leaf, stop, factor) };
                *split = peak + ln(larger + smaller * lesser);
            }
        },
    );
}
