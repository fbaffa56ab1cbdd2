//! A sum of trees as plain arrays, which can be stored and then score any rows.

use super::tree::partition;
use crate::error::require;
use crate::memory::filled;
use crate::{Control, Result};

/// A bit for each of a column's 256 coarse bins.
pub const MASK_BYTES: usize = 32;
/// Rows that go down the trees together. Their bins and places then stay in the nearest caches.
const BLOCK: usize = 4096;

/// The nodes of all trees, end to end.
#[derive(Default)]
pub struct TreeSum {
    pub roots: Vec<u32>,
    /// The place of a node's first child, which the second follows. It is 0 for a leaf.
    pub children: Vec<u32>,
    pub columns: Vec<u32>,
    /// `MASK_BYTES` for each node: the bins that go to its first child.
    pub masks: Vec<u8>,
    pub values: Vec<f32>,
}

impl TreeSum {
    /// Arrays from a file can hold anything. Children after their parents make every walk end.
    fn is_sound(&self, columns: usize) -> bool {
        let nodes = self.children.len();
        let is_sound = |(node, &child): (usize, &u32)| {
            let child = child as usize;
            child == 0
                || (node < child && child + 1 < nodes && (self.columns[node] as usize) < columns)
        };
        [self.columns.len(), self.values.len(), self.masks.len() / MASK_BYTES] == [nodes; 3]
            && self.roots.iter().all(|&root| (root as usize) < nodes)
            && self.children.iter().enumerate().all(is_sound)
    }

    /// At each of `rows` rows, of which `bins` has the coarse bins by column.
    pub fn at(&self, bins: &[&[u8]], rows: usize, control: &Control) -> Result<Vec<f32>> {
        let fits = bins.iter().all(|column| column.len() == rows) && self.is_sound(bins.len());
        require(fits, "the trees do not fit their rows")?;
        let mut sums = filled(0.0, rows)?;
        let blocks: Vec<_> = sums.chunks_mut(BLOCK).enumerate().collect();
        control.map(blocks, |(): &mut (), (block, sums)| {
            let (mut places, mut spare, mut open) = (Vec::new(), Vec::new(), Vec::new());
            for &root in &self.roots {
                places.clear();
                places.extend(0..sums.len() as u16);
                open.push((root as usize, 0..sums.len()));
                while let Some((node, held)) = open.pop() {
                    let (child, here) = (self.children[node] as usize, &mut places[held.clone()]);
                    if child == 0 || here.is_empty() {
                        here.iter().for_each(|&row| sums[usize::from(row)] += self.values[node]);
                        continue;
                    }
                    let bins = &bins[self.columns[node] as usize][block * BLOCK..];
                    let mask = &self.masks[node * MASK_BYTES..][..MASK_BYTES];
                    let goes_first = |row: u16| {
                        let bin = usize::from(bins[usize::from(row)]);
                        (mask[bin / 8] >> (bin % 8)) & 1 == 1
                    };
                    let middle = held.start + partition(here, &mut spare, goes_first);
                    open.extend([(child, held.start..middle), (child + 1, middle..held.end)]);
                }
            }
            Ok(())
        })?;
        Ok(sums)
    }
}
