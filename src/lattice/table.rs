//! The counts of one shape: all its nodes where they are dense, the occupied ones where not.

use super::Edge;
use crate::Result;
use crate::math::vectorised;
use crate::memory::{filled, reserve};

/// Which nodes a table holds. A node's *slot* is its place among them.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Index {
    Dense { bits: u32 },
    Sparse(Vec<u64>),
}

impl Index {
    /// Whether to hold all `2^bits` nodes when this many rows fall into them.
    pub fn suits_dense(bits: u32, rows: usize) -> bool {
        bits < 28 && 1 << bits <= 3 * rows.max(1)
    }

    /// The nodes that `keys` occupy.
    pub fn of(bits: u32, keys: &[u64]) -> Self {
        if Self::suits_dense(bits, keys.len()) {
            return Self::Dense { bits };
        }
        let mut keys = keys.to_vec();
        keys.sort_unstable();
        keys.dedup();
        Self::Sparse(keys)
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Dense { bits } => 1 << bits,
            Self::Sparse(keys) => keys.len(),
        }
    }

    #[inline(always)]
    pub fn key(&self, slot: usize) -> u64 {
        match self {
            Self::Dense { .. } => slot as u64,
            Self::Sparse(keys) => keys[slot],
        }
    }

    #[inline(always)]
    pub fn slot(&self, key: u64) -> Option<usize> {
        match self {
            Self::Dense { .. } => Some(key as usize),
            Self::Sparse(keys) => keys.binary_search(&key).ok(),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Table {
    pub(crate) index: Index,
    /// By slot, then by sample.
    pub(crate) counts: Vec<u32>,
}

/// Some rows of one sample in one node.
type Entry = (u64, u16, u32);

impl Table {
    pub(super) fn empty(bits: u32, samples: usize, dense: bool) -> Result<Self> {
        Ok(match dense {
            true => Self { index: Index::Dense { bits }, counts: filled(0, samples << bits)? },
            false => Self { index: Index::Sparse(Vec::new()), counts: Vec::new() },
        })
    }

    /// The slots with two rows or more, in a table of one sample.
    #[inline(always)]
    pub fn busy_slots(&self) -> impl Iterator<Item = usize> + '_ {
        self.counts.iter().enumerate().filter(|(_, count)| **count > 1).map(|(slot, _)| slot)
    }

    /// The occupied nodes' counts, to be sent elsewhere and given to `add`.
    pub fn entries(&self, samples: usize) -> impl Iterator<Item = Entry> + '_ {
        let occupied = self.counts.iter().enumerate().filter(|(_, count)| **count > 0);
        occupied
            .map(move |(at, &count)| (self.index.key(at / samples), (at % samples) as u16, count))
    }

    pub(crate) fn add(
        &mut self,
        entries: impl Iterator<Item = Entry>,
        samples: usize,
    ) -> Result<()> {
        if let Index::Dense { .. } = self.index {
            for (key, sample, count) in entries {
                self.counts[key as usize * samples + usize::from(sample)] += count;
            }
            return Ok(());
        }
        let mut all = Vec::new();
        reserve(&mut all, self.counts.len() + entries.size_hint().1.unwrap_or(0))?;
        all.extend(self.entries(samples).chain(entries));
        all.sort_unstable_by_key(|entry| entry.0);
        let nodes = || all.chunk_by(|a, b| a.0 == b.0);
        let mut keys = filled(0, nodes().count())?;
        self.counts = filled(0, keys.len() * samples)?;
        for (slot, node) in nodes().enumerate() {
            keys[slot] = node[0].0;
            for &(_, sample, count) in node {
                self.counts[slot * samples + usize::from(sample)] += count;
            }
        }
        self.index = Index::Sparse(keys);
        Ok(())
    }

    /// The table of the parents along `edge`.
    pub(super) fn parents(
        &self,
        edge: &Edge,
        bits: u32,
        samples: usize,
        dense: bool,
    ) -> Result<Self> {
        if let Index::Dense { .. } = self.index {
            return self.merged(edge.shift, edge.step, samples);
        }
        let mut table = Self::empty(bits, samples, dense)?;
        let entries = self.entries(samples).map(|(key, g, count)| (edge.parent_key(key), g, count));
        table.add(entries, samples)?;
        Ok(table)
    }

    /// A dense table without the `step` bits of its keys that lie above the lowest `shift`.
    pub(super) fn merged(&self, shift: u32, step: u32, samples: usize) -> Result<Self> {
        let bits = self.index.len().ilog2() - step;
        let mut table = Self::empty(bits, samples, true)?;
        let run = samples << shift;
        vectorised(
            #[inline(always)]
            || match run {
                2 => add_runs(&self.counts, &mut table.counts, 2, step),
                4 => add_runs(&self.counts, &mut table.counts, 4, step),
                8 => add_runs(&self.counts, &mut table.counts, 8, step),
                _ => add_runs(&self.counts, &mut table.counts, run, step),
            },
        );
        Ok(table)
    }
}

/// Adds each `2^step` neighbouring runs of `children` to one run of `parents`.
/// Inlined, so that a short constant `run` unrolls.
#[inline(always)]
pub(crate) fn add_runs<T: Copy + std::ops::AddAssign>(
    children: &[T],
    parents: &mut [T],
    run: usize,
    step: u32,
) {
    for (sums, family) in parents.chunks_exact_mut(run).zip(children.chunks_exact(run << step)) {
        for counts in family.chunks_exact(run) {
            for (sum, count) in sums.iter_mut().zip(counts) {
                *sum += *count;
            }
        }
    }
}
