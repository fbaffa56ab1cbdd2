//! The log odds of the second side as a sum of trees, added to a smooth start.

use super::sum::TreeSum;
use super::tree::{Coarse, Grower, Tree};
use super::{Cases, Column};
use crate::error::require;
use crate::memory::collected;
use crate::{Control, Result};

const MOST_TREES: usize = 150;
const PATIENCE: usize = 3;
/// For each unit of weight that checks: less than this is no progress.
const PROGRESS: f64 = 3e-4;
/// In nats: a first tree that gains this much is kept, whatever the few checking rows say.
const CLEAR_GAIN: f32 = 4.0;
/// The tables of all leaves of one tree hold no more cells than this.
const MOST_CELLS: usize = 20_000_000;

/// Rows that the trees learn from, rows that say when to stop, and rows to score.
pub struct Fold<'a> {
    pub learn: &'a [u32],
    pub check: &'a [u32],
    pub score: &'a [u32],
    /// The log odds that each row starts from.
    pub start: &'a [f32],
}

/// What the folds learnt.
pub struct Boosted {
    /// By column: the coarse bin of each code.
    pub bins: Vec<Vec<u8>>,
    /// By fold: its trees, and the log odds at its rows to score.
    pub folds: Vec<(TreeSum, Vec<f32>)>,
}

/// Bins of about as many rows, in which a common value or level stands alone. They go by the rows'
/// counts, since weights differ by side and would give away the labels of held-out rows.
fn coarse_bins(column: &Column, counts: &[f64], most: usize) -> Vec<u8> {
    let mut by_code = vec![0.0; column.width()];
    column.codes.iter().zip(counts).for_each(|(&code, w)| by_code[usize::from(code)] += w);
    let mut bins = vec![0; column.width()];
    if !column.ordered {
        let mut order: Vec<_> = (0..column.values).collect();
        order.sort_by(|&a, &b| by_code[b].total_cmp(&by_code[a]));
        order.iter().enumerate().for_each(|(place, &code)| bins[code] = place.min(254) as u8);
    } else {
        let all: f64 = by_code[..column.values].iter().sum();
        let (step, mut below, mut bin, mut last) = (all / most as f64, 0.0, 0u8, (0, false));
        for (code, &weight) in by_code[..column.values].iter().enumerate() {
            let middle = below + weight / 2.0;
            // Finer toward both ends, where faults gather.
            let depth = (step / middle.min(all - middle).max(step / 16.0)).log2().max(0.0).ceil();
            let toward = if 2.0 * middle < all { -1 } else { 1 };
            let here = ((middle / step) as i32 + toward * depth as i32, weight >= step / 2.0);
            if weight > 0.0 {
                bin += u8::from(below > 0.0 && (here != last || here.1) && bin < 254);
                (below, last) = (below + weight, here);
            }
            bins[code] = bin;
        }
    }
    bins[column.values] = bins.iter().fold(0, |a, &b| b.max(a)) + 1;
    bins
}

impl Cases {
    fn coarse(&self, counts: &[f64], rows: usize, control: &Control) -> Result<Vec<Coarse>> {
        let most = (rows / 24).clamp(8, 128).next_multiple_of(2);
        let mut columns = control.map_range(self.columns.len(), |(): &mut (), column| {
            let column = &self.columns[column];
            let by_code = coarse_bins(column, counts, most);
            let bins = collected(column.codes.iter().map(|&code| by_code[usize::from(code)]))?;
            let cells = 0..usize::from(by_code[column.values]) + 1;
            Ok(Coarse { bins, by_code, cells, ordered: column.ordered })
        })?;
        let mut start = 0;
        for column in &mut columns {
            column.cells = start..start + column.cells.len();
            start = column.cells.end;
        }
        Ok(columns)
    }

    /// Weights count as rows do.
    pub fn boost(
        &self,
        folds: Vec<Fold>,
        second: &[bool],
        weights: &[f64],
        counts: &[f64],
        control: &Control,
    ) -> Result<Boosted> {
        let sound = |fold: &Fold| {
            let mut rows = [fold.learn, fold.check, fold.score].into_iter().flatten();
            fold.start.len() == self.len && rows.all(|&row| (row as usize) < self.len)
        };
        let lengths = [second.len(), weights.len(), counts.len()];
        require(lengths == [self.len; 3] && folds.iter().all(sound), "folds of other rows")?;
        let rows = folds.iter().map(|fold| fold.learn.len()).max().unwrap_or(0);
        let columns = self.coarse(counts, rows, control)?;
        let cells = columns.last().map_or(1, |last| last.cells.end);
        let grower = Grower {
            columns: &columns,
            most_leaves: (rows / 200).clamp(8, 48).min((MOST_CELLS / cells).max(2)),
            price: (columns.len() as f32).ln() + 2.0,
            rate: 0.4,
            control,
        };
        control.plan(folds.len());
        let folds = control.map(folds, |(): &mut (), fold| {
            let trees = grown(&grower, &fold, second, weights)?;
            let score = |&row: &u32| {
                trees
                    .iter()
                    .fold(fold.start[row as usize], |sum, tree| sum + tree.at(&columns, row))
            };
            let mut sum = TreeSum::default();
            trees.iter().for_each(|tree| tree.add_to(&mut sum));
            control.advance(1);
            Ok((sum, collected(fold.score.iter().map(score))?))
        })?;
        Ok(Boosted { bins: columns.into_iter().map(|column| column.by_code).collect(), folds })
    }
}

fn grown(grower: &Grower, fold: &Fold, second: &[bool], weights: &[f64]) -> Result<Vec<Tree>> {
    let mut odds = collected(fold.start.iter().copied())?;
    let loss = |odds: &[f32]| -> f64 {
        let of_row = |row: usize| {
            let against = if second[row] { -odds[row] } else { odds[row] };
            weights[row] * f64::from(against.max(0.0) + (-against.abs()).exp().ln_1p())
        };
        fold.check.iter().map(|&row| of_row(row as usize)).sum()
    };
    let progress = PROGRESS * fold.check.iter().map(|&row| weights[row as usize]).sum::<f64>();
    let (mut trees, mut rows) = (Vec::<Tree>::new(), Vec::new());
    let (mut least, mut kept, mut advanced) = (loss(&odds), 0, 0);
    while trees.len() < MOST_TREES && trees.len() < advanced + PATIENCE {
        rows.clear();
        rows.extend(fold.learn.iter().map(|&row| {
            let (at, weight) = (row as usize, weights[row as usize] as f32);
            let chance = 1.0 / (1.0 + (-odds[at].clamp(-30.0, 30.0)).exp());
            let miss = f32::from(u8::from(second[at])) - chance;
            (row, [weight * miss, weight * chance * (1.0 - chance)])
        }));
        let tree = grower.grow(&mut rows, |rows, value| {
            rows.iter().for_each(|row| odds[row.0 as usize] += value);
        })?;
        if tree.gain <= 0.0 {
            break;
        }
        fold.check.iter().for_each(|&row| odds[row as usize] += tree.at(grower.columns, row));
        let (now, is_clear) = (loss(&odds), trees.is_empty() && tree.gain > CLEAR_GAIN);
        trees.push(tree);
        if now < least - progress {
            advanced = trees.len();
        }
        if now < least || (is_clear && now < least + f64::from(CLEAR_GAIN)) {
            (least, kept) = (now, trees.len());
        }
    }
    trees.truncate(kept);
    Ok(trees)
}
