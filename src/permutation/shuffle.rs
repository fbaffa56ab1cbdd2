//! Uniform random relabelling of weighted rows.

use rand::RngExt;
use rand_distr::{Distribution, Hypergeometric};

use crate::control::{Random, stream};

/// Heavier rows draw their labels in bulk.
const DEALT_SINGLY: u32 = 24;

/// The labels of one permutation that are still to be dealt.
pub(super) struct Deck {
    left: Vec<u64>,
    all: u64,
    random: Random,
}

impl Deck {
    pub fn new(sizes: Vec<u64>, seed: u64, permutation: usize) -> Self {
        Self { all: sizes.iter().sum(), left: sizes, random: stream(seed, permutation) }
    }

    /// Deals to a row of this weight, telling `receive` of a sample and a count.
    #[inline(always)]
    pub fn deal(&mut self, weight: u32, mut receive: impl FnMut(usize, u32)) {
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
