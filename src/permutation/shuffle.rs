//! Uniform random relabelling of weighted rows.

use rand::RngExt;
use rand_distr::{Distribution, Hypergeometric};

use crate::Rows;
use crate::control::Random;

/// Heavier rows draw their labels in bulk.
const DEALT_SINGLY: u32 = 24;

/// Deals out the `left` labels of each sample, telling `receive` of a row, a sample and a count.
pub(super) fn deal(
    rows: &Rows,
    mut left: Vec<u64>,
    random: &mut Random,
    mut receive: impl FnMut(usize, usize, u32),
) {
    let mut all: u64 = left.iter().sum();
    for row in 0..rows.len() {
        let weight = rows.weight(row);
        if weight <= DEALT_SINGLY {
            for _ in 0..weight {
                let card = u64::from(random.random_range(0..all as u32));
                let (mut sample, mut below) = (0, 0);
                for count in &left[..left.len() - 1] {
                    below += count;
                    sample += usize::from(card >= below);
                }
                left[sample] -= 1;
                all -= 1;
                receive(row, sample, 1);
            }
            continue;
        }
        let (mut wanted, mut pool) = (u64::from(weight), all);
        all -= wanted;
        for (sample, left) in left.iter_mut().enumerate() {
            let count = hypergeometric(pool, *left, wanted, random);
            (pool, wanted) = (pool - *left, wanted - count);
            *left -= count;
            if count > 0 {
                receive(row, sample, count as u32);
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
