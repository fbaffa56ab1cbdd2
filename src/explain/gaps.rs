//! Each column's own size: the gap in shares of a set that was learnt on other rows.

use super::condition::{Best, Sums, Table};
use super::{Cases, Column};
use crate::error::require;
use crate::memory::filled;
use crate::{Control, Result};

const MOST_PIECES: usize = 24;

impl Cases {
    /// Each row has a sample and a fold. Of several samples, each fold takes the two that the
    /// other folds show to be farthest apart.
    pub fn column_gaps(
        &self,
        (labels, folds): (&[u16], &[u8]),
        weights: &[f64],
        control: &Control,
    ) -> Result<Vec<f64>> {
        let lengths = [labels.len(), folds.len(), weights.len()];
        require(lengths == [self.len; 3], "the labels are of other rows")?;
        let samples = usize::from(labels.iter().fold(1, |a, &b| b.max(a))) + 1;
        let parts = usize::from(folds.iter().fold(0, |a, &b| b.max(a))) + 1;
        control.map_range(self.columns.len(), |(): &mut (), column| {
            let (column, width) = (&self.columns[column], self.columns[column].width());
            let mut by_fold = filled(0.0, parts * samples * width)?;
            let mut all = filled(0.0, samples * width)?;
            for (row, &code) in column.codes.iter().enumerate() {
                let cell = usize::from(labels[row]) * width + usize::from(code);
                by_fold[usize::from(folds[row]) * samples * width + cell] += weights[row];
                all[cell] += weights[row];
            }
            let gap = |held_out: &[f64]| {
                let rest: Vec<_> =
                    all.iter().zip(held_out).map(|(a, b)| (a - b).max(0.0)).collect();
                let (pair, signs) = learnt(column, &rest.chunks(width).collect::<Vec<_>>());
                let [first, second] = pair.map(|sample| {
                    let span = sample * width..(sample + 1) * width;
                    let signed = held_out[span.clone()].iter().zip(&signs).map(|(w, s)| w * s);
                    signed.sum::<f64>() / all[span].iter().sum::<f64>().max(1e-300)
                });
                (second - first) / 2.0
            };
            Ok(by_fold.chunks(samples * width).map(gap).sum::<f64>().clamp(0.0, 1.0))
        })
    }
}

fn cells_of(first: &[f64], second: &[f64]) -> Vec<Sums> {
    let cell = |(&first, &second)| Sums { first, second, squares: first + second };
    first.iter().zip(second).map(cell).collect()
}

fn best(column: &Column, cells: &[Sums], floor: f64) -> Option<Best> {
    let all = cells.iter().copied().sum();
    Table { cells, ordered: column.ordered, all, most: 1.0 }.best(floor)
}

fn farthest(column: &Column, tables: &[&[f64]]) -> [usize; 2] {
    if tables.len() == 2 {
        return [0, 1];
    }
    let pooled: Vec<f64> =
        (0..column.width()).map(|code| tables.iter().map(|table| table[code]).sum()).collect();
    let apart = |table: &&[f64]| {
        let rest: Vec<_> =
            pooled.iter().zip(*table).map(|(all, part)| (all - part).max(0.0)).collect();
        best(column, &cells_of(&rest, table), f64::NEG_INFINITY)
    };
    let leading = tables.iter().filter_map(apart).max_by(|a, b| a.gain.total_cmp(&b.gain));
    let runs = leading.map_or(Vec::new(), |best| best.runs);
    let share = |sample: &usize| {
        let held = runs.iter().flat_map(|run| &tables[*sample][run.0..run.1]);
        held.sum::<f64>() / tables[*sample].iter().sum::<f64>().max(1e-300)
    };
    let mut order: Vec<_> = (0..tables.len()).collect();
    order.sort_by(|a, b| share(a).total_cmp(&share(b)));
    [order[0], order[order.len() - 1]]
}

/// Two samples, and for each code 1 where the second is the likelier and -1 where the first is.
/// The column is cut into pieces for as long as a cut pays its price.
fn learnt(column: &Column, tables: &[&[f64]]) -> ([usize; 2], Vec<f64>) {
    let pair = farthest(column, tables);
    let cells = cells_of(tables[pair[0]], tables[pair[1]]);
    let (all, mut piece_of) = (cells.iter().copied().sum::<Sums>(), vec![0; cells.len()]);
    let (mut pieces, mut waiting) = (1, vec![0]);
    while let Some(piece) = waiting.pop().filter(|_| pieces < MOST_PIECES) {
        let held = |(cell, of): (&Sums, &usize)| if *of == piece { *cell } else { Sums::default() };
        let within: Vec<_> = cells.iter().zip(&piece_of).map(held).collect();
        let floor = if pieces == 1 { f64::NEG_INFINITY } else { 1.0 };
        let Some(cut) = best(column, &within, floor) else { continue };
        for code in cut.runs.iter().flat_map(|run| run.0..run.1) {
            piece_of[code] = if piece_of[code] == piece { pieces } else { piece_of[code] };
        }
        waiting.splice(0..0, [piece, pieces]);
        pieces += 1;
    }
    let mut sums = vec![Sums::default(); pieces];
    cells.iter().zip(&piece_of).for_each(|(&cell, &piece)| sums[piece] += cell);
    let sign = |excess: f64| f64::from(i8::from(excess > 1e-9) - i8::from(excess < -1e-9));
    (pair, piece_of.iter().map(|&piece| sign(sums[piece].excess(all))).collect())
}
