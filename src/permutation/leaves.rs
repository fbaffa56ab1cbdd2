//! A node's value as a leaf, for every permutation and recursion of a batch.

use std::sync::Arc;

use super::lanes::{ByRecursion, LANES, Lanes, ONES, Value};
use crate::math::{Rising, exp, vectorised};
use crate::memory::grow;
use crate::model::{MAX_RECURSIONS, Scorer};
use crate::{Leaf, Result};

/// With two samples, nodes below this size have their likely values tabulated in a *window*.
const LARGEST_WINDOW: usize = 1 << 12;
const WINDOW_DEVIATIONS: f64 = 4.0;
/// As many values as a byte can number, so that reading one needs no bounds check.
const WINDOW: usize = 256;
const LARGEST_TABULATED: u64 = 1 << 13;

/// Where a node's values are, which takes a 25th of the space that they do.
#[derive(Clone, Copy, Default)]
pub(super) struct Lookup {
    /// In the windows, which begin with 1, or else among the computed values.
    start: u32,
    computed: bool,
    places: [u8; LANES],
}

/// The values of some nodes as leaves.
#[derive(Default)]
pub(super) struct Lookups {
    nodes: Vec<Lookup>,
    /// What no window has. The first `used` count, and a window's worth of padding follows.
    computed: Vec<ByRecursion>,
    used: usize,
}

impl Lookups {
    pub fn clear(&mut self) {
        self.used = 0;
    }

    fn store(&mut self, values: &[ByRecursion; LANES]) -> Result<Lookup> {
        let start = self.used;
        crate::error::require(start < u32::MAX as usize, "too many nodes: lower max_depth")?;
        grow(&mut self.computed, ONES.0[0], start + WINDOW)?;
        self.computed[start..start + LANES].copy_from_slice(values);
        self.used += LANES;
        let places = std::array::from_fn(|lane| lane as u8);
        Ok(Lookup { start: start as u32, computed: true, places })
    }
}

#[derive(Clone, Copy)]
pub(super) struct LookedUp<'a>(&'a [ByRecursion; WINDOW], &'a [u8; LANES]);

impl Value for LookedUp<'_> {
    #[inline(always)]
    fn at(self, lane: usize) -> ByRecursion {
        self.0[usize::from(self.1[lane])]
    }
}

/// The counts of the smaller sample that are tabulated for one size of node, and where.
#[derive(Clone, Copy, Default)]
struct Window {
    start: u32,
    first: u32,
    len: u32,
}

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
    /// By pooled count.
    windows: Vec<Window>,
    tabulated: Vec<ByRecursion>,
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
            tabulated: vec![ONES.0[0]],
        };
        if let [smaller, _] = order {
            let share = model.sizes[*smaller] as f64 / rows as f64;
            leaves.windows = vec![Window::default(); LARGEST_WINDOW.min(rows as usize + 1)];
            for n in totals {
                if leaves.windows.get(n as usize).is_some_and(|window| window.len == 0) {
                    leaves.windows[n as usize] = leaves.tabulate(n, share);
                }
            }
        }
        leaves.tabulated.extend([ONES.0[0]; WINDOW]);
        leaves
    }

    fn tabulate(&mut self, n: u32, share: f64) -> Window {
        let mean = f64::from(n) * share;
        let reach = WINDOW_DEVIATIONS * (mean * (1.0 - share)).sqrt() + 2.0;
        let (start, first) = (self.tabulated.len() as u32, (mean - reach) as u32);
        let len = (n.min((mean + reach) as u32) + 1 - first).min(WINDOW as u32);
        for count in first..first + len {
            let (first, second, all) =
                (self.samples[0].at(count), self.samples[1].at(n - count), self.pooled.at(n));
            self.tabulated.push(self.mixed(std::array::from_fn(|r| first[r] + second[r] - all[r])));
        }
        Window { start, first, len }
    }

    #[inline(always)]
    fn mixed(&self, logs: ByRecursion) -> ByRecursion {
        std::array::from_fn(|r| self.background[r] + (1.0 - self.background[r]) * exp(logs[r]))
    }

    /// The bytes that a node of `n` rows is likely to take in `Lookups`.
    pub fn bytes(&self, n: u32) -> usize {
        let computed = n > 1 && n as usize >= self.windows.len();
        size_of::<Lookup>() + usize::from(computed) * size_of_val(&ONES)
    }

    /// Sets the nodes from `first` on. Each has a plane of counts for every sample but the last.
    pub fn look_up(
        &self,
        totals: &[u32],
        counts: &[Lanes],
        lookups: &mut Lookups,
        first: usize,
    ) -> Result<()> {
        grow(&mut lookups.nodes, Lookup::default(), first + totals.len())?;
        let nodes = totals.iter().zip(counts.chunks_exact(self.samples.len() - 1));
        vectorised(
            #[inline(always)]
            || {
                for (node, (&n, planes)) in (first..).zip(nodes) {
                    lookups.nodes[node] = match self.in_window(n, &planes[0]) {
                        Some(lookup) => lookup,
                        None => lookups.store(&self.computed(n, planes))?,
                    };
                }
                Ok(())
            },
        )
    }

    #[inline(always)]
    pub fn read<'a>(&'a self, lookups: &'a Lookups, node: usize) -> LookedUp<'a> {
        let lookup = &lookups.nodes[node];
        let values = if lookup.computed { &lookups.computed } else { &self.tabulated };
        let window = values[lookup.start as usize..].first_chunk();
        LookedUp(window.expect("values are padded"), &lookup.places)
    }

    #[inline(always)]
    fn in_window(&self, n: u32, counts: &Lanes) -> Option<Lookup> {
        if n < 2 {
            return Some(Lookup::default());
        }
        let Window { start, first, len } = *self.windows.get(n as usize)?;
        let (mut places, mut farthest) = ([0; LANES], 0);
        for (place, count) in places.iter_mut().zip(&counts.0) {
            *place = count.wrapping_sub(first) as u8;
            farthest = count.wrapping_sub(first).max(farthest);
        }
        (farthest < len).then_some(Lookup { start, computed: false, places })
    }

    #[inline(always)]
    fn computed(&self, n: u32, planes: &[Lanes]) -> [ByRecursion; LANES] {
        let (mut rest, mut values) = ([n; LANES], [self.pooled.at(n).map(|term| -term); LANES]);
        for (place, terms) in self.samples.iter().enumerate() {
            let counts = planes.get(place).map_or(rest, |plane| plane.0);
            for ((value, rest), count) in values.iter_mut().zip(&mut rest).zip(counts) {
                value.iter_mut().zip(terms.at(count)).for_each(|(sum, term)| *sum += term);
                *rest -= count;
            }
        }
        for value in &mut values {
            *value = self.mixed(*value);
        }
        values
    }
}
