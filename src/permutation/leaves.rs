//! A node's value as a leaf, for every permutation and recursion of a batch.

use std::sync::Arc;

use super::lanes::{LANES, Lanes, Values};
use crate::Leaf;
use crate::math::{Rising, exp};
use crate::model::{MAX_RECURSIONS, Scorer};

type ByRecursion = [f64; MAX_RECURSIONS];

/// With two samples, nodes up to this size have their likely values tabulated.
const LARGEST_WINDOW: usize = 1 << 13;
const WINDOW_DEVIATIONS: f64 = 4.0;
const LARGEST_TABULATED: u64 = 1 << 13;

/// `R(a, n)` under each recursion's `a`.
struct Terms {
    risings: [Rising; MAX_RECURSIONS],
    table: Vec<ByRecursion>,
}

impl Terms {
    fn new(pseudo_counts: ByRecursion, largest: u64) -> Self {
        let risings = pseudo_counts.map(|a| Rising::new(a, largest));
        let at = |n| risings.each_ref().map(|rising| rising.at(n));
        Self { table: (0..=largest.min(LARGEST_TABULATED)).map(at).collect(), risings }
    }

    #[inline(always)]
    fn at(&self, n: u32) -> ByRecursion {
        self.table.get(n as usize).copied().unwrap_or_else(|| self.untabulated(n))
    }

    #[inline(never)]
    fn untabulated(&self, n: u32) -> ByRecursion {
        self.risings.each_ref().map(|rising| rising.at(n.into()))
    }
}

pub(super) struct Leaves {
    background: ByRecursion,
    samples: Vec<Terms>,
    pooled: Terms,
    /// By pooled count: the first count of the smaller sample that is tabulated, and the values.
    windows: Vec<(u32, Vec<ByRecursion>)>,
}

impl Leaves {
    /// `order` lists the samples as the planes of counts do; `totals` are the nodes' sizes.
    pub fn new(scorer: Arc<Scorer>, order: &[usize], totals: impl Iterator<Item = u32>) -> Self {
        let model = &scorer.model;
        let labels: [_; MAX_RECURSIONS] =
            std::array::from_fn(|r| match model.recursions.get(r).map(|r| &r.leaf) {
                Some(Leaf::Labels { background, pseudo_counts }) => {
                    (*background, pseudo_counts.clone())
                }
                _ => (1.0, vec![1.0; order.len()]),
            });
        let rows = model.sizes.iter().sum();
        let terms = |&sample: &usize| {
            Terms::new(labels.each_ref().map(|l| l.1[sample]), model.sizes[sample])
        };
        let mut leaves = Self {
            background: labels.each_ref().map(|leaf| leaf.0),
            samples: order.iter().map(terms).collect(),
            pooled: Terms::new(labels.each_ref().map(|leaf| leaf.1.iter().sum()), rows),
            windows: Vec::new(),
        };
        if let [smaller, _] = order {
            let share = model.sizes[*smaller] as f64 / rows as f64;
            let mut windows = vec![(0, Vec::new()); LARGEST_WINDOW.min(rows as usize + 1)];
            for n in totals {
                let Some(window) = windows.get_mut(n as usize).filter(|window| window.1.is_empty())
                else {
                    continue;
                };
                let mean = f64::from(n) * share;
                let reach = WINDOW_DEVIATIONS * (mean * (1.0 - share)).sqrt() + 2.0;
                let (first, last) = ((mean - reach) as u32, n.min((mean + reach) as u32));
                *window = (first, (first..=last).map(|count| leaves.of_two(n, count)).collect());
            }
            leaves.windows = windows;
        }
        leaves
    }

    #[inline(always)]
    fn mixed(&self, logs: ByRecursion) -> ByRecursion {
        std::array::from_fn(|r| self.background[r] + (1.0 - self.background[r]) * exp(logs[r]))
    }

    #[cold]
    #[inline(never)]
    fn fill_slowly(&self, n: u32, counts: &[u32], values: &mut [ByRecursion]) {
        values.iter_mut().zip(counts).for_each(|(value, &count)| *value = self.of_two(n, count));
    }

    fn of_two(&self, n: u32, count: u32) -> ByRecursion {
        let (first, second, all) =
            (self.samples[0].at(count), self.samples[1].at(n - count), self.pooled.at(n));
        self.mixed(std::array::from_fn(|r| first[r] + second[r] - all[r]))
    }

    /// Fills `values` for a node of `n` rows, with a plane of counts for each sample but the last.
    #[inline(always)]
    pub fn fill(&self, n: u32, planes: &[Lanes], values: &mut Values) {
        let values = values.0.as_chunks_mut::<MAX_RECURSIONS>().0;
        if let Some((first, window)) = self.windows.get(n as usize) {
            let (window, counts) = (&window[..], planes[0].0);
            let (places, last) = (counts.map(|count| count.wrapping_sub(*first)), window.len() - 1);
            let beyond = places.iter().fold(false, |any, &place| any | (place > last as u32));
            if !beyond {
                for (value, place) in values.iter_mut().zip(places) {
                    *value = window[place as usize];
                }
            } else {
                self.fill_slowly(n, &counts, values);
            }
            return;
        }
        let (mut rest, all) = ([n; LANES], self.pooled.at(n));
        values.fill(all.map(|term| -term));
        for (place, terms) in self.samples.iter().enumerate() {
            let counts = planes.get(place).map_or(rest, |plane| plane.0);
            for ((value, rest), count) in values.iter_mut().zip(&mut rest).zip(counts) {
                value.iter_mut().zip(terms.at(count)).for_each(|(sum, term)| *sum += term);
                *rest -= count;
            }
        }
        for value in values {
            *value = self.mixed(*value);
        }
    }
}
