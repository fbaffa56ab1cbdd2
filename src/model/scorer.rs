//! The terms of the recursion, as functions of counts. All are logarithms.

use smallvec::SmallVec;

use super::tiles::Tiles;
use super::{Assignment, Leaf, MAX_RECURSIONS, Model, Recursion};
use crate::math::{LOG_ZERO, Rising, exp, ln, log_rising};

pub(crate) type Counts = SmallVec<[u32; 4]>;
pub(crate) type Children = SmallVec<[Child; 2]>;

/// One child of a split.
#[derive(Debug, Clone)]
pub(crate) struct Child {
    pub counts: Counts,
    /// Its part of the parent's base measure.
    pub share: f64,
}

#[inline(always)]
pub(crate) fn total(counts: &[u32]) -> u64 {
    counts.iter().map(|&count| u64::from(count)).sum()
}

fn n_log_n(n: u64) -> f64 {
    if n < 2 { 0.0 } else { n as f64 * (n as f64).ln() }
}

/// `Σ R(a, n)` over the samples, or for their pooled rows when there is one table.
struct Dirichlet(Vec<Rising>);

impl Dirichlet {
    fn new(pseudo_counts: &[f64], scale: f64, sizes: &[u64]) -> Self {
        let all = sizes.iter().sum();
        let largest = |sample: usize| if pseudo_counts.len() == 1 { all } else { sizes[sample] };
        Self(
            pseudo_counts
                .iter()
                .enumerate()
                .map(|(g, a)| Rising::new(a * scale, largest(g)))
                .collect(),
        )
    }

    #[inline(always)]
    fn at(&self, counts: &[u32]) -> f64 {
        match &self.0[..] {
            [pooled] => pooled.at(total(counts)),
            each => each.iter().zip(counts).map(|(table, &n)| table.at(n.into())).sum(),
        }
    }
}

/// A ratio of Dirichlet integrals is `parts` summed over the parts, less `whole`.
struct Ratio {
    parts: Dirichlet,
    whole: Dirichlet,
}

pub(super) const SMALL: usize = 32;
/// Factors within `e^±340` can be multiplied in pairs without overflow.
const SAFE_LOG: f64 = 340.0;
/// A term this far below another is lost in its rounding.
const NEGLIGIBLE_LOG: f64 = 37.0;

/// One term of all recursions at once: from a table for small counts, and else computed.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a, const WIDTH: usize> {
    scorer: &'a Scorer,
    table: Option<&'a [[f64; WIDTH]; SMALL * SMALL]>,
    tiles: Option<&'a Tiles>,
    of_parent: bool,
}

impl<const WIDTH: usize> Terms<'_, WIDTH> {
    #[inline(always)]
    pub fn at(&self, counts: &[u32]) -> [f64; WIDTH] {
        if let (&[first, second], Some(table)) = (counts, self.table)
            && ((first | second) as usize) < SMALL
        {
            return table[first as usize % SMALL * SMALL + second as usize % SMALL];
        }
        if let (&[first, second], Some(tiles)) = (counts, self.tiles)
            && let Some(terms) = tiles.at([first, second], |counts| self.computed(counts))
        {
            return terms;
        }
        self.computed(counts)
    }

    #[inline(never)]
    fn computed(&self, counts: &[u32]) -> [f64; WIDTH] {
        match self.of_parent {
            true => std::array::from_fn(|r| self.scorer.parent_term(r, counts, 2)),
            false => std::array::from_fn(|r| self.scorer.own_term(r, counts)),
        }
    }
}

pub(crate) struct Scorer {
    pub model: Model,
    /// For each recursion: its assignment to two equal children, or its leaf's labels.
    ratios: Vec<Ratio>,
    /// For each recursion: that a leaf of labels is background, and that it is not.
    log_backgrounds: Vec<[f64; 2]>,
    /// With two samples: `own_term` and `parent_term` of every recursion, for small counts.
    small_own: Vec<f64>,
    small_parent: Vec<f64>,
    /// The exponential of `small_own`, where that is safe.
    small_factors: Vec<f64>,
    /// Larger `own_term`s of two samples' labels, which take logarithms to compute.
    tiles: Option<Tiles>,
}

impl Scorer {
    pub fn new(model: Model) -> Self {
        let sizes = &model.sizes;
        let halving = |alphas: &[f64]| Ratio {
            parts: Dirichlet::new(alphas, 1.0, sizes),
            whole: Dirichlet::new(alphas, 2.0, sizes),
        };
        let ratio = |recursion: &Recursion| match (&recursion.assignment, &recursion.leaf) {
            (_, Leaf::Labels { pseudo_counts, .. }) => Ratio {
                parts: Dirichlet::new(pseudo_counts, 1.0, sizes),
                whole: Dirichlet::new(&[pseudo_counts.iter().sum()], 1.0, sizes),
            },
            (Assignment::Pooled(alpha), _) => halving(&[*alpha]),
            (Assignment::BySample(alphas), _) => halving(alphas),
            _ => halving(&[]),
        };
        let ratios = model.recursions.iter().map(ratio).collect();
        let odds = |recursion: &Recursion| match recursion.leaf {
            Leaf::Labels { background, .. } => [background, 1.0 - background],
            _ => [1.0, 0.0],
        };
        let logs = model.recursions.iter().map(|r| odds(r).map(|p| p.ln().max(LOG_ZERO)));
        let log_backgrounds = logs.collect();
        let tiles = sizes[..].try_into().ok().filter(|_| model.labels_only()).map(Tiles::new);
        let mut scorer = Self {
            model,
            tiles,
            ratios,
            log_backgrounds,
            small_own: Vec::new(),
            small_parent: Vec::new(),
            small_factors: Vec::new(),
        };
        scorer.small_own = scorer.tabulated(Self::own_term);
        scorer.small_parent =
            scorer.tabulated(|scorer, r, counts| scorer.parent_term(r, counts, 2));
        if scorer.small_own.iter().all(|term| term.abs() < SAFE_LOG) {
            scorer.small_factors = scorer.small_own.iter().map(|&term| exp(term)).collect();
        }
        scorer
    }

    fn tabulated(&self, term: impl Fn(&Self, usize, &[u32]) -> f64) -> Vec<f64> {
        let [first_size, second_size] = self.model.sizes[..] else { return Vec::new() };
        let mut table = vec![0.0; SMALL * SMALL * self.width()];
        for (first, row) in (0..=first_size as u32).zip(table.chunks_mut(SMALL * self.width())) {
            for (second, terms) in (0..=second_size as u32).zip(row.chunks_mut(self.width())) {
                (0..).zip(terms).for_each(|(r, value)| *value = term(self, r, &[first, second]));
            }
        }
        table
    }

    /// The number of recursions.
    pub fn width(&self) -> usize {
        self.model.recursions.len()
    }

    /// What a node's counts add to its parent's sum by themselves: the child's factor of an
    /// even assignment, or in a model of labels, the node as a leaf.
    #[inline]
    pub fn own_term(&self, recursion: usize, counts: &[u32]) -> f64 {
        match self.model.recursions[recursion].assignment {
            Assignment::Given => self.log_labels(recursion, counts),
            Assignment::Likeliest => n_log_n(total(counts)),
            _ => self.ratios[recursion].parts.at(counts),
        }
    }

    pub(super) fn own_terms<const WIDTH: usize>(&self) -> Terms<'_, WIDTH> {
        Terms {
            scorer: self,
            table: self.small_own.as_chunks().0.try_into().ok(),
            tiles: self.tiles.as_ref(),
            of_parent: false,
        }
    }

    /// The own terms of a model of labels of any width, and 0 beyond it.
    pub(super) fn label_terms(&self, counts: &[u32]) -> [f64; MAX_RECURSIONS] {
        match self.width() {
            MAX_RECURSIONS => self.own_terms().at(counts),
            width => {
                std::array::from_fn(|r| if r < width { self.own_term(r, counts) } else { 0.0 })
            }
        }
    }

    pub(super) fn own_factors<const WIDTH: usize>(&self) -> Option<&[[f64; WIDTH]; SMALL * SMALL]> {
        self.small_factors.as_chunks().0.try_into().ok()
    }

    /// The parent's factors of a split in two.
    pub(super) fn parent_terms<const WIDTH: usize>(&self) -> Terms<'_, WIDTH> {
        Terms {
            scorer: self,
            table: self.small_parent.as_chunks().0.try_into().ok(),
            tiles: None,
            of_parent: true,
        }
    }

    /// The parent's factor of an assignment to `arity` equal children.
    #[inline]
    pub fn parent_term(&self, recursion: usize, counts: &[u32], arity: u32) -> f64 {
        let k = f64::from(arity);
        match &self.model.recursions[recursion].assignment {
            Assignment::Given => 0.0,
            Assignment::Likeliest => total(counts) as f64 * k.ln() - n_log_n(total(counts)),
            _ if arity == 2 => -self.ratios[recursion].whole.at(counts),
            _ => -self.rising(recursion, counts, k),
        }
    }

    fn rising(&self, recursion: usize, counts: &[u32], scale: f64) -> f64 {
        match &self.model.recursions[recursion].assignment {
            Assignment::Pooled(alpha) => log_rising(alpha * scale, total(counts)),
            Assignment::BySample(alphas) => alphas
                .iter()
                .zip(counts)
                .map(|(alpha, &n)| log_rising(alpha * scale, n.into()))
                .sum(),
            Assignment::Given | Assignment::Likeliest => 0.0,
        }
    }

    /// The assignment term of any split.
    pub fn assignment(&self, recursion: usize, counts: &[u32], children: &[Child]) -> f64 {
        let arity = children.len() as u32;
        let child_term = |child: &Child| {
            let size = child.share * f64::from(arity);
            match self.model.recursions[recursion].assignment {
                Assignment::Given => 0.0,
                _ if size == 1.0 || total(&child.counts) == 0 => {
                    self.own_term(recursion, &child.counts)
                }
                Assignment::Likeliest => {
                    self.own_term(recursion, &child.counts)
                        - total(&child.counts) as f64 * size.ln()
                }
                _ => self.rising(recursion, &child.counts, size),
            }
        };
        children.iter().map(child_term).sum::<f64>() + self.parent_term(recursion, counts, arity)
    }

    /// A node below the root as a leaf of labels, and the probability that it is no background.
    pub fn labels(&self, recursion: usize, counts: &[u32]) -> (f64, f64) {
        let value = self.log_labels(recursion, counts);
        let gain = if total(counts) < 2 { 0.0 } else { self.differing_labels(recursion, counts) };
        (value, (self.log_backgrounds[recursion][1] + gain - value).exp())
    }

    #[inline]
    fn log_labels(&self, recursion: usize, counts: &[u32]) -> f64 {
        if total(counts) < 2 {
            return 0.0;
        }
        let [background, other] = self.log_backgrounds[recursion];
        let differing = other + self.differing_labels(recursion, counts);
        match (background - differing).abs() {
            gap if gap > NEGLIGIBLE_LOG => background.max(differing),
            gap => background.max(differing) + ln(1.0 + exp(-gap)),
        }
    }

    /// Labels with Dirichlet shares, against labels with their overall shares.
    #[inline]
    pub fn differing_labels(&self, recursion: usize, counts: &[u32]) -> f64 {
        let ratio = &self.ratios[recursion];
        ratio.parts.at(counts) - ratio.whole.at(counts)
    }

    /// A node as a leaf. `base` is its value under the first recursion.
    pub fn leaf(&self, recursion: usize, depth: usize, counts: &[u32], base: f64) -> f64 {
        match self.model.recursions[recursion].leaf {
            Leaf::Base => base,
            Leaf::Labels { .. } if depth > 0 => self.log_labels(recursion, counts),
            _ => 0.0,
        }
    }

    /// A child's posterior pseudo-count for one sample, unless the rows are given.
    pub fn updated(
        &self,
        recursion: usize,
        sample: usize,
        child: &Child,
        arity: usize,
    ) -> Option<f64> {
        let recursion = &self.model.recursions[recursion];
        let rows = match recursion.assignment {
            Assignment::Pooled(_) => total(&child.counts),
            _ => child.counts[sample].into(),
        };
        Some(recursion.pseudo_count(sample)? * arity as f64 * child.share + rows as f64)
    }
}
