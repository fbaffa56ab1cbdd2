//! Counting by bit sets, 64 rows at a time, for the many coarse shapes of a wide table.

use super::Shapes;
use super::shapes::{Part, Parts};
use crate::math::vectorised;
use crate::memory::filled;
use crate::space::Coded;
use crate::{Control, Result};

/// A finer shape has so many cells that reading each row once costs less.
const MOST_BITS: u32 = 4;
/// Making a column's sets must be paid back by this many shapes.
const SHAPES_PER_COLUMN: usize = 8;

/// `sets` sets of `rows` rows, one after the other, from each member's set and row.
pub(crate) fn bit_sets(
    sets: usize,
    rows: usize,
    members: impl Iterator<Item = (usize, usize)>,
) -> Result<Vec<u64>> {
    let words = rows.div_ceil(64);
    let mut bits = filled(0, sets * words)?;
    members.for_each(|(set, row)| bits[set * words + row / 64] |= 1 << (row % 64));
    Ok(bits)
}

/// The rows of each cell, by column and level.
pub(crate) struct Sets {
    words: usize,
    cells: Vec<Vec<Vec<u64>>>,
}

/// The nodes of all parts but the last, which neighbouring shapes share, and their counts.
/// It serves one `Sets` and one list of groups.
#[derive(Default)]
pub(crate) struct Prefix {
    parts: Option<Parts>,
    nodes: Vec<u64>,
    counts: Vec<u32>,
    node: Vec<u64>,
}

impl Sets {
    /// The sets, if they would pay for the terminal shapes.
    pub fn new(shapes: &Shapes, coded: &Coded, control: &Control) -> Result<Option<Self>> {
        let (space, depth) = (&shapes.space, shapes.depth());
        let many = shapes.len(depth) >= SHAPES_PER_COLUMN * space.columns().max(1);
        if !many || depth > MOST_BITS as usize || coded.len == 0 {
            return Ok(None);
        }
        let cells = control.map_range(space.columns(), |(): &mut (), column| {
            let bits = (1..=space.levels(column).min(depth)).map(|level| space.bits(column, level));
            let sets = |bits: u32| {
                let cell = |&code: &u32| (code >> (coded.bits[column] - bits)) as usize;
                bit_sets(1 << bits, coded.len, coded.columns[column].iter().map(cell).zip(0..))
            };
            bits.take_while(|&bits| bits <= MOST_BITS).map(sets).collect()
        })?;
        Ok(Some(Self { words: coded.len.div_ceil(64), cells }))
    }

    pub fn suit(bits: u32) -> bool {
        bits <= MOST_BITS
    }

    fn of(&self, part: &Part) -> impl Iterator<Item = &[u64]> {
        self.cells[part.column][part.level - 1].chunks_exact(self.words)
    }

    /// Adds to `counts`, by node and group, the rows that a shape's nodes share with each group.
    pub fn count(&self, parts: &[Part], groups: &[u64], counts: &mut [u32], prefix: &mut Prefix) {
        let Some((last, first)) = parts.split_last() else { return };
        let (words, width) = (self.words, groups.len() / self.words);
        vectorised(
            #[inline(always)]
            || {
                if prefix.parts.as_deref() != Some(first) {
                    self.start(first, groups, prefix);
                }
                let Prefix { nodes, counts: wholes, node, .. } = prefix;
                let parents = nodes.chunks_exact(words).zip(wholes.chunks_exact(width));
                for ((parent, whole), counts) in parents.zip(counts.chunks_mut(width << last.bits))
                {
                    // The first cell has what the others leave.
                    let (rest, others) = counts.split_at_mut(width);
                    rest.iter_mut().zip(whole).for_each(|(rest, whole)| *rest += whole);
                    for (cell, counts) in self.of(last).skip(1).zip(others.chunks_mut(width)) {
                        node.clear();
                        node.extend(parent.iter().zip(cell).map(|(a, b)| a & b));
                        if node.iter().all(|&word| word == 0) {
                            continue;
                        }
                        let sums = counts.iter_mut().zip(&mut *rest);
                        for ((count, rest), group) in sums.zip(groups.chunks_exact(words)) {
                            let shared = shared(node, group);
                            (*count, *rest) = (*count + shared, *rest - shared);
                        }
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn start(&self, parts: &[Part], groups: &[u64], prefix: &mut Prefix) {
        let mut nodes = vec![u64::MAX; self.words];
        for part in parts {
            for parent in std::mem::take(&mut nodes).chunks_exact(self.words) {
                for cell in self.of(part) {
                    nodes.extend(parent.iter().zip(cell).map(|(a, b)| a & b));
                }
            }
        }
        prefix.counts.clear();
        for node in nodes.chunks_exact(self.words) {
            for group in groups.chunks_exact(self.words) {
                prefix.counts.push(shared(node, group));
            }
        }
        (prefix.parts, prefix.nodes) = (Some(parts.into()), nodes);
    }
}

#[inline(always)]
fn shared(first: &[u64], second: &[u64]) -> u32 {
    let mut sum = 0;
    for (a, b) in first.iter().zip(second) {
        sum += u64::from((a & b).count_ones());
    }
    sum as u32
}
