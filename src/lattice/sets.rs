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

/// As `bit_sets`, where a row's set is the `bits` of its code that lie above the lowest `shift`.
/// Each bit halves the sets so far, which spares a scattered write for each row.
fn cell_sets(codes: &[u32], shift: u32, bits: u32) -> Result<Vec<u64>> {
    let words = codes.len().div_ceil(64);
    let mut sets = filled(0, words << bits)?;
    vectorised(
        #[inline(always)]
        || {
            for (word, codes) in codes.chunks(64).enumerate() {
                sets[word] = u64::MAX >> (64 - codes.len());
                for bit in 0..bits {
                    let upper = rows_with_bit(codes, shift + bit);
                    for lower in (0..1 << bit).map(|set| set * words + word) {
                        sets[lower + (words << bit)] = sets[lower] & upper;
                        sets[lower] &= !upper;
                    }
                }
            }
        },
    );
    Ok(sets)
}

#[inline(always)]
fn rows_with_bit(codes: &[u32], bit: u32) -> u64 {
    let half = |codes: &[u32]| {
        u64::from(codes.iter().zip(0..32).fold(0, |all, (code, at)| all | (code >> bit & 1) << at))
    };
    match codes.as_chunks::<32>() {
        ([low, high], _) => half(low) | half(high) << 32,
        _ => codes.iter().rev().fold(0, |all, code| all << 1 | u64::from(code >> bit & 1)),
    }
}

/// The rows of each cell, by column and level.
pub(crate) struct Sets {
    words: usize,
    cells: Vec<Vec<Vec<u64>>>,
}

/// What neighbouring shapes share. It serves one `Sets` and one list of groups.
#[derive(Default)]
pub(crate) struct Prefix {
    /// All parts but the last, their nodes, and those nodes' counts.
    parts: Option<Parts>,
    nodes: Vec<u64>,
    counts: Vec<u32>,
    /// By column: the level at which it was last counted alone, and those counts.
    margins: Vec<(usize, Vec<u32>)>,
    node: Vec<u64>,
    shares: Vec<u32>,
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
            let sets = |bits| cell_sets(&coded.columns[column], coded.bits[column] - bits, bits);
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
                let Prefix { nodes, counts: wholes, margins, node, shares, .. } = prefix;
                margins.resize(self.cells.len(), Default::default());
                let (level, margin) = &mut margins[last.column];
                if *level != last.level {
                    *level = last.level;
                    count_each(self.of(last), groups.chunks_exact(words), margin);
                }
                // The first parent, and the first cell of each other, have what the rest leave.
                let (left, counts) = counts.split_at_mut(width << last.bits);
                left.iter_mut().zip(&*margin).for_each(|(left, whole)| *left += whole);
                let parents = nodes.chunks_exact(words).zip(wholes.chunks_exact(width)).skip(1);
                for ((parent, whole), counts) in parents.zip(counts.chunks_mut(left.len())) {
                    let ((rest, others), (left_rest, left_others)) =
                        (counts.split_at_mut(width), left.split_at_mut(width));
                    move_counts(whole, left_rest, rest);
                    if whole.iter().all(|&count| count == 0) {
                        continue;
                    }
                    let targets = others.chunks_mut(width).zip(left_others.chunks_mut(width));
                    for (cell, (counts, left)) in self.of(last).skip(1).zip(targets) {
                        node.clear();
                        node.extend(parent.iter().zip(cell).map(|(a, b)| a & b));
                        if node.iter().all(|&word| word == 0) {
                            continue;
                        }
                        shares.clear();
                        for group in groups.chunks_exact(words) {
                            shares.push(shared(node, group));
                        }
                        move_counts(shares, rest, counts);
                        move_counts(shares, left, left_rest);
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
        count_each(
            nodes.chunks_exact(self.words),
            groups.chunks_exact(self.words),
            &mut prefix.counts,
        );
        (prefix.parts, prefix.nodes) = (Some(parts.into()), nodes);
    }
}

/// Counts can pass below 0 on the way.
#[inline(always)]
fn move_counts(counts: &[u32], from: &mut [u32], to: &mut [u32]) {
    for ((&count, from), to) in counts.iter().zip(from).zip(to) {
        (*from, *to) = (from.wrapping_sub(count), to.wrapping_add(count));
    }
}

#[inline(always)]
fn count_each<'a>(
    nodes: impl Iterator<Item = &'a [u64]>,
    groups: impl Iterator<Item = &'a [u64]> + Clone,
    counts: &mut Vec<u32>,
) {
    counts.clear();
    for node in nodes {
        for group in groups.clone() {
            counts.push(shared(node, group));
        }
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
