//! Trees as flat arrays, one entry for each node. A parent comes before its children.

use std::ops::Range;

use crate::Result;
use crate::memory::reserve;

#[derive(Debug, Default)]
pub struct Forest {
    pub tree: Vec<u32>,
    pub grid: Vec<u32>,
    /// In drawn trees: the recursion that reached the node.
    pub recursion: Vec<u32>,
    /// -1 at a root.
    pub parent: Vec<i64>,
    /// The column whose split made the node, and the run of its bins that the node holds.
    pub column: Vec<i64>,
    pub start: Vec<u64>,
    pub stop: Vec<u64>,
    /// By node and sample.
    pub counts: Vec<u32>,
    /// The base measure of the node.
    pub base: Vec<f64>,
    /// The posterior probability of stopping at the node; in a survey, that of reaching it.
    pub probability: Vec<f64>,
    /// By node and sample, in drawn trees: the drawn probability of the node.
    pub mass: Vec<f64>,
}

/// Where a node hangs in a forest.
#[derive(Debug, Clone, Default)]
pub(super) struct Branch {
    pub tree: usize,
    pub grid: usize,
    pub recursion: usize,
    /// The parent's entry, and the column that it was split on.
    pub from: Option<(usize, usize)>,
    pub run: Range<u64>,
    pub base: f64,
}

impl Branch {
    pub fn root(tree: usize, grid: usize) -> Self {
        Self { tree, grid, base: 1.0, ..Self::default() }
    }

    pub fn child(&self, entry: usize, column: usize, run: Range<u64>, share: f64) -> Self {
        Self { from: Some((entry, column)), run, base: self.base * share, ..*self }
    }
}

impl Forest {
    pub(super) fn push(
        &mut self,
        branch: &Branch,
        counts: &[u32],
        probability: f64,
        mass: &[f64],
    ) -> Result<usize> {
        if self.tree.len() == self.tree.capacity() {
            self.reserve(self.tree.len().max(16), counts.len())?;
        }
        let (parent, column) =
            branch.from.map_or((-1, -1), |(p, column)| (p as i64, column as i64));
        self.tree.push(branch.tree as u32);
        self.grid.push(branch.grid as u32);
        self.recursion.push(branch.recursion as u32);
        self.parent.push(parent);
        self.column.push(column);
        self.start.push(branch.run.start);
        self.stop.push(branch.run.end);
        self.counts.extend(counts);
        self.base.push(branch.base);
        self.probability.push(probability);
        self.mass.extend(mass);
        Ok(self.tree.len() - 1)
    }

    fn reserve(&mut self, nodes: usize, samples: usize) -> Result<()> {
        [&mut self.tree, &mut self.grid, &mut self.recursion]
            .into_iter()
            .try_for_each(|list| reserve(list, nodes))?;
        [&mut self.parent, &mut self.column]
            .into_iter()
            .try_for_each(|list| reserve(list, nodes))?;
        [&mut self.start, &mut self.stop].into_iter().try_for_each(|list| reserve(list, nodes))?;
        [&mut self.base, &mut self.probability]
            .into_iter()
            .try_for_each(|list| reserve(list, nodes))?;
        reserve(&mut self.counts, nodes * samples)?;
        reserve(&mut self.mass, nodes * samples)
    }
}
