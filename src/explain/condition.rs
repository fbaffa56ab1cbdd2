//! The best condition on one column, given its table of weights.

use std::ops::{Add, AddAssign, Sub};

/// Prices are in nats: about the logarithm of the number of distinct conditions of a kind.
const ONE_BOUND: f64 = 2.75;
const TWO_BOUNDS: f64 = 7.5;
const MISSING: f64 = 0.5;
/// At a price of 1, levels of one row each would pay their way by chance alone.
const LEVELS: f64 = 1.25;
/// Decides near-ties in the same way whichever side comes first.
const TIE: f64 = 1e-7;

/// The weights of the two sides, and the variance of their total.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    pub first: f64,
    pub second: f64,
    pub squares: f64,
}

impl Sums {
    pub fn of(second: bool, weight: f64, squares: f64) -> Self {
        let (first, second) = if second { (0.0, weight) } else { (weight, 0.0) };
        Self { first, second, squares }
    }

    pub fn total(self) -> f64 {
        self.first + self.second
    }

    /// The second side's weight beyond its share in `all`.
    pub fn excess(self, all: Self) -> f64 {
        self.second - self.total() * all.second / all.total()
    }

    fn deviance(self, all: Self) -> f64 {
        let term = |own: f64, of_all: f64| match own > 1e-9 {
            true => own * (own * all.total() / (self.total() * of_all)).ln(),
            false => 0.0,
        };
        term(self.first, all.first) + term(self.second, all.second)
    }

    /// The log likelihood ratio of these rows having shares of their own, in a table of two by
    /// two. Heavy rows count as the few that they are.
    pub fn gain(self, all: Self) -> f64 {
        let both = self.deviance(all) + (all - self).deviance(all);
        both / (self.squares / self.total().max(1e-300)).max(1.0)
    }

    /// False only if the gain is below `floor`, and far quicker than the gain.
    #[inline(always)]
    fn may_gain(self, floor: f64, all: Self) -> bool {
        let (held, rows) = (self.total(), all.total());
        let (rest, excess) = (rows - held, self.second * rows - held * all.second);
        // Pearson's statistic is never below the gain, but is twice it for a small difference.
        if excess * excess * rows <= floor * held * rest * all.first * all.second {
            return false;
        }
        // A divergence is at most the squared gap over twice the least variance along it.
        let variance = |own: Self| own.first * own.second / own.total().powi(2);
        let part = |own: Self| 1.0 / (own.total() * variance(own).min(variance(all)).max(0.0));
        (excess / rows).powi(2) * (part(self) + part(all - self)) >= 2.0 * floor
    }
}

impl Add for Sums {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            first: self.first + other.first,
            second: self.second + other.second,
            squares: self.squares + other.squares,
        }
    }
}

impl Sub for Sums {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + Self { first: -other.first, second: -other.second, squares: -other.squares }
    }
}

impl AddAssign for Sums {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl std::iter::Sum for Sums {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), Add::add)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Condition {
    pub column: usize,
    /// Half-open runs of codes, in order.
    pub runs: Vec<(usize, usize)>,
    pub price: f64,
}

impl Condition {
    pub(super) fn mask(&self, width: usize) -> Vec<bool> {
        let mut mask = vec![false; width];
        for &(start, stop) in &self.runs {
            mask[start.min(stop).min(width)..stop.min(width)].fill(true);
        }
        mask
    }
}

/// One column's weights by code, among the rows that meet a rule's other conditions.
pub(super) struct Table<'a> {
    pub cells: &'a [Sums],
    pub ordered: bool,
    /// Of all rows, whatever they meet.
    pub all: Sums,
    /// The largest share of them that a rule may hold.
    pub most: f64,
}

#[derive(Clone)]
pub(super) struct Best {
    pub runs: Vec<(usize, usize)>,
    pub gain: f64,
    pub price: f64,
}

impl Best {
    fn value(&self) -> f64 {
        self.gain - self.price
    }
}

impl Table<'_> {
    /// The gain of some rows, if less its price it beats `best`.
    #[inline]
    fn better(&self, held: Sums, price: f64, best: &Best) -> Option<f64> {
        let (own, all) = (held.total(), self.all.total());
        let allowed = own > 1e-12 * all && own <= self.most * all && own < (1.0 - 1e-12) * all;
        let gain = (allowed && held.may_gain(best.value() + price, self.all))
            .then(|| held.gain(self.all))?;
        (gain - price > best.value() + TIE).then_some(gain)
    }

    /// Only a condition whose gain less its price is above `floor` is worth finding.
    pub fn best(&self, floor: f64) -> Option<Best> {
        let mut best = Best { runs: Vec::new(), gain: floor, price: 0.0 };
        if self.all.first > 0.0 && self.all.second > 0.0 {
            if self.ordered { self.best_range(&mut best) } else { self.best_levels(&mut best) }
        }
        (!best.runs.is_empty()).then_some(best)
    }

    fn best_range(&self, best: &mut Best) {
        let values = self.cells.len() - 1;
        let held: Vec<_> = (0..values).filter(|&code| self.cells[code].total() > 0.0).collect();
        let mut below = vec![Sums::default(); held.len() + 1];
        for (place, &code) in held.iter().enumerate() {
            below[place + 1] = below[place] + self.cells[code];
        }
        let (len, choices) = (held.len(), (held.len().max(1) as f64).ln());
        if self.cells[values].total() > 0.0 {
            for (sums, run) in
                [(self.cells[values], (values, values + 1)), (below[len], (0, values))]
            {
                if let Some(gain) = self.better(sums, MISSING, best) {
                    *best = Best { runs: vec![run], gain, price: MISSING };
                }
            }
        }
        let try_range = |start: usize, stop: usize, best: &mut Best| {
            let price = match (start == 0 || stop == len, stop - start) {
                (true, _) => choices.min(ONE_BOUND),
                (false, 1) => choices.min(TWO_BOUNDS),
                _ => (1.3 * choices).min(TWO_BOUNDS),
            };
            let gain = (stop - start < len)
                .then(|| self.better(below[stop] - below[start], price, best))
                .flatten()?;
            let from = if start == 0 { 0 } else { held[start] };
            let to = if stop == len { values } else { held[stop - 1] + 1 };
            *best = Best { runs: vec![(from, to)], gain, price };
            Some((start, stop))
        };
        for taken in 1..len {
            try_range(len - taken, len, best);
            try_range(0, taken, best);
        }
        // Windows of doubling width, and then the best one's ends, each in turn.
        let mut inner = Best { runs: Vec::new(), gain: best.value() / 2.0 - 3.0, price: 0.0 };
        let mut window = None;
        for width in (0..).map(|power| 1usize << power).take_while(|&width| width < len) {
            for start in (1..len - width).step_by((width / 4).max(1)) {
                window = try_range(start, start + width, &mut inner).or(window);
            }
        }
        let Some((mut start, mut stop)) = window else { return };
        for _ in 0..2 {
            let starts = (0..stop).rev().filter_map(|start| try_range(start, stop, &mut inner));
            start = starts.fold(start, |_, range| range.0);
            let stops = (start + 1..=len).filter_map(|stop| try_range(start, stop, &mut inner));
            stop = stops.fold(stop, |_, range| range.1);
        }
        if inner.value() > best.value() + TIE {
            *best = inner;
        }
    }

    fn best_levels(&self, best: &mut Best) {
        let surprise = |cell: Sums| cell.excess(self.all) / cell.squares.max(cell.total()).sqrt();
        let mut held: Vec<_> = (self.cells.iter().enumerate())
            .filter(|(_, cell)| cell.total() > 0.0)
            .map(|(code, &cell)| (surprise(cell), code))
            .collect();
        held.sort_by(|a, b| a.0.total_cmp(&b.0));
        for _ in 0..2 {
            held.reverse();
            let (mut sums, mut price, mut chosen) = (Sums::default(), 0.0, 0);
            for (taken, &(_, code)) in held.iter().enumerate().take(held.len().max(1) - 1) {
                sums += self.cells[code];
                price += LEVELS * ((held.len() - taken) as f64 / (taken + 1) as f64).ln();
                if let Some(gain) = self.better(sums, price, best) {
                    (best.gain, best.price, chosen) = (gain, price, taken + 1);
                }
            }
            if chosen > 0 {
                let mut codes: Vec<_> = held[..chosen].iter().map(|level| level.1).collect();
                codes.sort_unstable();
                let runs = codes.chunk_by(|a, b| a + 1 == *b);
                best.runs = runs.map(|run| (run[0], run[0] + run.len())).collect();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn best(counts: &[(f64, f64)], ordered: bool) -> Best {
        let cell = |&(first, second)| Sums { first, second, squares: first + second };
        let cells: Vec<_> = counts.iter().map(cell).collect();
        let all = cells.iter().copied().sum();
        Table { cells: &cells, ordered, all, most: 0.55 }.best(0.0).unwrap()
    }

    #[test]
    fn a_bump_gets_tight_bounds_and_the_gain_of_its_table() {
        let mut counts = vec![(50.0, 50.0); 40];
        counts[13..18].fill((10.0, 90.0));
        let found = best(&counts, true);
        let entropy = |a: f64, b: f64| -a * (a / (a + b)).ln() - b * (b / (a + b)).ln();
        let expected = entropy(1800.0, 2200.0) - entropy(50.0, 450.0) - entropy(1750.0, 1750.0);
        assert_eq!(found.runs, [(13, 18)]);
        assert!((found.gain - expected).abs() < 1e-9);
    }

    #[test]
    fn the_quick_check_never_drops_a_gain() {
        let sums =
            |a: u32, b: u32| Sums { first: a.into(), second: b.into(), squares: (a + b).into() };
        for (a, b) in
            (0..=30).flat_map(|a| (0..=90).map(move |b| (a, b))).filter(|(a, b)| a * 3 != *b)
        {
            let (held, all) = (sums(a, b), sums(30, 90));
            assert!(held.may_gain(held.gain(all) - 1e-9, all), "{a} {b}");
        }
    }

    #[test]
    fn levels_that_differ_alike_are_taken_together() {
        let counts = [(10.0, 60.0), (300.0, 270.0), (300.0, 270.0), (10.0, 60.0), (0.0, 0.0)];
        assert_eq!(best(&counts, false).runs, [(0, 1), (3, 4)]);
    }
}
