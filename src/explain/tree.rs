//! One regression tree on the gradients of a logistic loss, grown best leaf first.

use std::ops::Range;

use super::sum::{MASK_BYTES, TreeSum};
use crate::memory::filled;
use crate::{Control, Result};

/// In units of curvature, of which an undecided row has a quarter.
const RIDGE: f32 = 0.5;
const LEVEL_RIDGE: f32 = 2.5;
/// In nats: what ordering the levels gains by chance, for each of them.
const LEVEL_PRICE: f32 = 0.4;
const SHARED_WORK: usize = 100_000;

/// A column in at most 256 bins, the last of them for missing values.
pub(super) struct Coarse {
    pub bins: Vec<u8>,
    /// The bin of each of the column's codes.
    pub by_code: Vec<u8>,
    /// Its place in a table of all columns' bins.
    pub cells: Range<usize>,
    pub ordered: bool,
}

/// A gradient and a curvature.
pub(super) type Slope = [f32; 2];

fn plus(a: Slope, b: Slope) -> Slope {
    [a[0] + b[0], a[1] + b[1]]
}

fn minus(a: Slope, b: Slope) -> Slope {
    [a[0] - b[0], a[1] - b[1]]
}

fn merit(slope: Slope) -> f32 {
    0.5 * slope[0] * slope[0] / (slope[1].max(0.0) + RIDGE)
}

#[derive(Clone)]
struct Split {
    column: usize,
    /// Whether each bin goes to the first child.
    first: Vec<bool>,
    gain: f32,
}

struct Leaf {
    node: usize,
    rows: Range<usize>,
    table: Vec<Slope>,
    split: Option<Split>,
}

enum Node {
    Value(f32),
    /// With the place of its first child, which the second follows.
    Split(Split, usize),
}

pub(super) struct Tree {
    nodes: Vec<Node>,
    /// What its splits gain beyond their prices.
    pub gain: f32,
}

impl Tree {
    pub fn add_to(&self, sum: &mut TreeSum) {
        let root = sum.children.len();
        sum.roots.push(root as u32);
        for node in &self.nodes {
            let mut mask = [0; MASK_BYTES];
            let (child, column, value) = match node {
                Node::Value(value) => (0, 0, *value),
                Node::Split(split, child) => {
                    for (bin, &first) in split.first.iter().enumerate() {
                        mask[bin / 8] |= u8::from(first) << (bin % 8);
                    }
                    (root + child, split.column, 0.0)
                }
            };
            sum.children.push(child as u32);
            sum.columns.push(column as u32);
            sum.masks.extend(mask);
            sum.values.push(value);
        }
    }

    pub fn at(&self, columns: &[Coarse], row: u32) -> f32 {
        let mut node = 0;
        loop {
            match &self.nodes[node] {
                Node::Value(value) => return *value,
                Node::Split(split, child) => {
                    let bin = columns[split.column].bins[row as usize];
                    node = child + usize::from(!split.first[usize::from(bin)]);
                }
            }
        }
    }
}

pub(super) struct Grower<'a> {
    pub columns: &'a [Coarse],
    pub most_leaves: usize,
    /// In nats, for each split.
    pub price: f32,
    pub rate: f32,
    pub control: &'a Control,
}

impl Grower<'_> {
    fn table(&self, rows: &[(u32, Slope)]) -> Result<Vec<Slope>> {
        let mut table = filled([0.0; 2], self.columns.last().map_or(0, |last| last.cells.end))?;
        let (mut rest, mut tasks) = (&mut table[..], Vec::new());
        for column in self.columns {
            tasks.extend(rest.split_off_mut(..column.cells.len()).map(|cells| (column, cells)));
        }
        let fill = |(): &mut (), (column, cells): (&Coarse, &mut [Slope])| {
            for &(row, slope) in rows {
                let cell = &mut cells[usize::from(column.bins[row as usize])];
                *cell = plus(*cell, slope);
            }
            Ok(())
        };
        if rows.len() * self.columns.len() < SHARED_WORK {
            tasks.into_iter().try_for_each(|task| fill(&mut (), task))?;
        } else {
            self.control.map(tasks, fill)?;
        }
        Ok(table)
    }

    fn best_split(&self, table: &[Slope]) -> Option<Split> {
        let (mut best, mut order) = (None::<Split>, Vec::new());
        let all =
            table[self.columns.first()?.cells.clone()].iter().fold([0.0; 2], |a, &b| plus(a, b));
        for (place, column) in self.columns.iter().enumerate() {
            let cells = &table[column.cells.clone()];
            let (missing, mut price) = (cells.len() - 1, self.price + merit(all));
            order.clear();
            if column.ordered {
                order.extend(0..missing);
            } else {
                let centre = all[0] / (all[1] + RIDGE);
                let lean = |bin: &usize| {
                    (cells[*bin][0] - centre * cells[*bin][1]) / (cells[*bin][1] + LEVEL_RIDGE)
                };
                order.extend((0..cells.len()).filter(|&bin| cells[bin][1] > 1e-3));
                order.sort_by(|a, b| lean(a).total_cmp(&lean(b)));
            }
            let levels = if column.ordered { 0 } else { order.len().saturating_sub(2) };
            let has_missing = column.ordered && cells[missing][1] > 1e-3;
            let mut leading = (best.as_ref().map_or(0.0, |split| split.gain), None);
            for with_missing in [false, true].into_iter().take(1 + usize::from(has_missing)) {
                let mut first = if with_missing { cells[missing] } else { [0.0; 2] };
                for (taken, &bin) in order.iter().enumerate() {
                    first = plus(first, cells[bin]);
                    if levels > 0 {
                        // A few levels against the rest are cheaper to name than half of them.
                        let named = (taken + 1).min(order.len() - taken - 1) as f32;
                        let naming =
                            (named * (levels as f32).ln_1p()).min(LEVEL_PRICE * levels as f32);
                        price = self.price + merit(all) + naming;
                    }
                    let gain = merit(first) + merit(minus(all, first)) - price;
                    if gain > leading.0 {
                        leading = (gain, Some((taken + 1, with_missing)));
                    }
                }
            }
            if let (gain, Some((taken, with_missing))) = leading {
                // Levels that were not seen go with the larger part.
                let curvature: f32 = order[..taken].iter().map(|&bin| cells[bin][1]).sum();
                let mut first = vec![!column.ordered && 2.0 * curvature > all[1]; cells.len()];
                order.iter().enumerate().for_each(|(at, &bin)| first[bin] = at < taken);
                first[missing] |= with_missing;
                best = Some(Split { column: place, first, gain });
            }
        }
        best
    }

    /// `rows` are left in another order, and `moved` hears of each leaf's rows and value.
    pub fn grow(
        &self,
        rows: &mut [(u32, Slope)],
        mut moved: impl FnMut(&[(u32, Slope)], f32),
    ) -> Result<Tree> {
        let leaf = |node, rows, table: Vec<Slope>| {
            let split = self.best_split(&table);
            Leaf { node, rows, table: if split.is_some() { table } else { Vec::new() }, split }
        };
        let mut leaves = vec![leaf(0, 0..rows.len(), self.table(rows)?)];
        let (mut tree, mut spare) = (Tree { nodes: vec![Node::Value(0.0)], gain: 0.0 }, Vec::new());
        while leaves.len() < self.most_leaves {
            self.control.check()?;
            let gain =
                |place: &usize| leaves[*place].split.as_ref().map_or(0.0, |split| split.gain);
            let best = (0..leaves.len()).max_by(|a, b| gain(a).total_cmp(&gain(b))).unwrap_or(0);
            let Some(split) = leaves[best].split.take() else { break };
            let Leaf { node, rows: held, mut table, .. } = leaves.swap_remove(best);
            let bins = &self.columns[split.column].bins;
            let goes_first = |row: (u32, Slope)| split.first[usize::from(bins[row.0 as usize])];
            let middle = held.start + partition(&mut rows[held.clone()], &mut spare, goes_first);
            let child = tree.nodes.len();
            let mut children = [(child, held.start..middle), (child + 1, middle..held.end)];
            children.sort_by_key(|(_, rows)| rows.len());
            let [small, large] = children;
            let counted = self.table(&rows[small.1.clone()])?;
            table.iter_mut().zip(&counted).for_each(|(all, part)| *all = minus(*all, *part));
            leaves.extend([leaf(small.0, small.1, counted), leaf(large.0, large.1, table)]);
            tree.gain += split.gain;
            tree.nodes[node] = Node::Split(split, child);
            tree.nodes.extend([Node::Value(0.0), Node::Value(0.0)]);
        }
        for Leaf { node, rows: held, .. } in leaves {
            let slope = rows[held.clone()].iter().fold([0.0; 2], |sum, row| plus(sum, row.1));
            let value = self.rate * (slope[0] / (slope[1] + RIDGE)).clamp(-6.0, 6.0);
            tree.nodes[node] = Node::Value(value);
            moved(&rows[held], value);
        }
        Ok(tree)
    }
}

/// Keeps the order within each part, and returns the length of the first.
pub(super) fn partition<Row: Copy + Default>(
    rows: &mut [Row],
    spare: &mut Vec<Row>,
    goes_first: impl Fn(Row) -> bool,
) -> usize {
    spare.resize(spare.len().max(rows.len()), Row::default());
    let (mut first, mut second) = (0, 0);
    for place in 0..rows.len() {
        let (row, goes) = (rows[place], goes_first(rows[place]));
        (rows[first], spare[second]) = (row, row);
        first += usize::from(goes);
        second += usize::from(!goes);
    }
    rows[first..].copy_from_slice(&spare[..second]);
    first
}
