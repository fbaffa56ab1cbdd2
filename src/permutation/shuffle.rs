//! Uniform random relabelling of weighted rows.

use std::ops::Range;

use rand::RngExt;
use rand_distr::{Distribution, Hypergeometric};

use super::lanes::{LANES, Lanes};
use crate::control::{Random, stream};
use crate::error::require;
use crate::memory::filled;
use crate::{Control, Result, Rows};

/// Heavier rows draw their labels in bulk.
const DEALT_SINGLY: u32 = 24;

/// The samples from smallest to largest, so that their given order changes nothing.
pub(super) fn by_size(sizes: &[u64]) -> Vec<usize> {
    let mut order: Vec<_> = (0..sizes.len()).collect();
    order.sort_by_key(|&sample| sizes[sample]);
    order
}

/// A run of one seed's sequence of relabellings. It knows nothing of any statistic.
pub struct Shuffles {
    /// For each `LANES` of them, the counts by row and plane. There is a plane for each sample
    /// but the largest, in the order of `by_size`.
    pub(super) batches: Vec<Vec<Lanes>>,
    pub(super) planes: usize,
    pub(super) len: usize,
}

impl Shuffles {
    /// Deals the rows of `pool` to samples of these sizes.
    pub fn new(
        pool: &Rows,
        sizes: &[u64],
        numbers: Range<usize>,
        seed: u64,
        control: &Control,
    ) -> Result<Self> {
        let whole = pool.total_weight() == sizes.iter().sum::<u64>();
        require(whole && sizes.len() > 1, "permutations need all rows")?;
        let sizes: Vec<_> = by_size(sizes).into_iter().map(|sample| sizes[sample]).collect();
        let planes = sizes.len() - 1;
        let firsts = numbers.clone().step_by(LANES).collect();
        let batches = control.map(firsts, |(): &mut (), first| {
            let mut labels = filled(Lanes::default(), pool.len() * planes)?;
            let mut decks: [_; LANES] =
                std::array::from_fn(|lane| Deck::new(sizes.clone(), seed, first + lane));
            for (row, labels) in labels.chunks_mut(planes).enumerate() {
                control.check()?;
                for (lane, deck) in decks.iter_mut().enumerate() {
                    deck.deal(pool.weight(row), |place, count| {
                        labels[place.min(planes - 1)].0[lane] += count * u32::from(place < planes);
                    });
                }
            }
            Ok(labels)
        })?;
        Ok(Self { batches, planes, len: numbers.len() })
    }

    /// The counts of some rows, by row, plane and relabelling.
    pub fn counts_of(&self, rows: &[u32], control: &Control) -> Result<Vec<f32>> {
        let held = self.batches.first().map_or(0, |batch| batch.len() / self.planes);
        require(rows.iter().all(|&row| (row as usize) < held), "no such row")?;
        let mut counts = filled(0.0, rows.len() * self.planes * self.len)?;
        let each = (self.planes * self.len).max(1);
        let blocks = rows.chunks(256).zip(counts.chunks_mut(256 * each)).collect();
        control.map(blocks, |(): &mut (), (rows, counts): (&[u32], &mut [f32])| {
            let cells =
                rows.iter().flat_map(|&row| (row as usize * self.planes..).take(self.planes));
            for (cell, counts) in cells.zip(counts.chunks_mut(self.len)) {
                for (batch, counts) in self.batches.iter().zip(counts.chunks_mut(LANES)) {
                    counts.iter_mut().zip(batch[cell].0).for_each(|(own, n)| *own = n as f32);
                }
            }
            Ok(())
        })?;
        Ok(counts)
    }

    /// A row's counts in one relabelling, by plane.
    pub(super) fn counts(&self, shuffle: usize, row: usize) -> impl Iterator<Item = u32> {
        let planes = &self.batches[shuffle / LANES][row * self.planes..][..self.planes];
        planes.iter().map(move |lanes| lanes.0[shuffle % LANES])
    }
}

/// The labels of one permutation that are still to be dealt.
struct Deck {
    left: Vec<u64>,
    all: u64,
    random: Random,
}

impl Deck {
    fn new(sizes: Vec<u64>, seed: u64, permutation: usize) -> Self {
        Self { all: sizes.iter().sum(), left: sizes, random: stream(seed, permutation) }
    }

    /// Deals to a row of this weight, telling `receive` of a sample and a count.
    #[inline(always)]
    fn deal(&mut self, weight: u32, mut receive: impl FnMut(usize, u32)) {
        if weight <= DEALT_SINGLY {
            for _ in 0..weight {
                let card = u64::from(self.random.random_range(0..self.all as u32));
                let (mut sample, mut below) = (0, 0);
                for count in &self.left[..self.left.len() - 1] {
                    below += count;
                    sample += usize::from(card >= below);
                }
                self.left[sample] -= 1;
                self.all -= 1;
                receive(sample, 1);
            }
            return;
        }
        let (mut wanted, mut pool) = (u64::from(weight), self.all);
        self.all -= wanted;
        for (sample, left) in self.left.iter_mut().enumerate() {
            let count = hypergeometric(pool, *left, wanted, &mut self.random);
            (pool, wanted) = (pool - *left, wanted - count);
            *left -= count;
            if count > 0 {
                receive(sample, count as u32);
            }
        }
    }
}

/// How many of `drawn` items from `pool` are among the `marked`.
fn hypergeometric(pool: u64, marked: u64, drawn: u64, random: &mut Random) -> u64 {
    let (few, many) = (marked.min(drawn), marked.max(drawn));
    if 2 * many > pool {
        return few - hypergeometric(pool, pool - many, few, random);
    }
    // With a small mean the library's set-up takes time in proportion to the pool.
    let in_bulk = few as f64 * many as f64 > 12.0 * pool as f64;
    if let Some(Ok(distribution)) = in_bulk.then(|| Hypergeometric::new(pool, many, few)) {
        return distribution.sample(random);
    }
    (0..few).fold(0, |found, step| {
        found + u64::from(random.random_range(0..pool - step) < many - found)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bulk_draws_have_the_right_mean_and_variance() {
        let mut random = crate::control::stream(1, 0);
        for (pool, marked, drawn) in
            [(100, 70, 60), (5000, 2000, 900), (4_000_000_000, 30, 1_000_000_000)]
        {
            let draws: Vec<_> = (0..20_000)
                .map(|_| hypergeometric(pool, marked, drawn, &mut random) as f64)
                .collect();
            let (pool, share, drawn) = (pool as f64, marked as f64 / pool as f64, drawn as f64);
            let variance = drawn * share * (1.0 - share) * (pool - drawn) / (pool - 1.0);
            let moment = |power| {
                draws.iter().map(|x| (x - drawn * share).powi(power)).sum::<f64>() / 20_000.0
            };
            assert!(
                moment(1).abs() < 0.03 * variance.sqrt()
                    && (moment(2) / variance - 1.0).abs() < 0.05
            );
        }
    }
}
