//! The prior, and the recursion that it defines on a lattice.
//!
//! Every model here is a few instances of one recursion over nodes `A` and columns `j`:
//!
//! ```text
//! Z(A) = stop · leaf(A) + (1 − stop) · Σⱼ λⱼ · assignment(A, j) · Πᵢ Z(Aᵢʲ)
//! ```
//!
//! `Z` is a likelihood ratio: against the base measure, or against labels that ignore the rows.
//! Pseudo-counts are centred on that reference, so `Z = 1` wherever there are under two rows.

mod family;
mod scorer;
mod solved;
mod sweep;
mod tiles;

pub(crate) use scorer::{Child, Children, Counts, Scorer, total};
pub(crate) use solved::{Cursor, Solved};

use crate::Result;
use crate::error::require;

pub(crate) const MAX_RECURSIONS: usize = 4;

/// How a split shares out probability. Pseudo-counts are for a child of average size.
#[derive(Debug, Clone, PartialEq)]
pub enum Assignment {
    /// The rows are given, and only their labels are modelled.
    Given,
    /// One Dirichlet draw for all samples.
    Pooled(f64),
    /// One Dirichlet draw for each sample.
    BySample(Vec<f64>),
    /// The shares that fit the pooled rows best. No prior, but an upper bound on all of them.
    Likeliest,
}

/// What holds inside a node that is not split.
#[derive(Debug, Clone, PartialEq)]
pub enum Leaf {
    /// The base measure.
    Flat,
    /// The first recursion of the model.
    Base,
    /// Labels keep their overall shares with probability `background`, and else have
    /// Dirichlet shares. At the root they always keep them.
    Labels { background: f64, pseudo_counts: Vec<f64> },
}

#[derive(Debug, Clone, PartialEq)]
pub struct Recursion {
    /// The prior probability that the tree is drawn from this recursion.
    pub weight: f64,
    /// The prior probability of stopping, by depth. The last value holds from there on.
    pub stop: Vec<f64>,
    /// The selector weight of each column.
    pub selector: Vec<f64>,
    pub assignment: Assignment,
    pub leaf: Leaf,
}

impl Recursion {
    pub(crate) fn stop_at(&self, depth: usize) -> f64 {
        self.stop[depth.min(self.stop.len() - 1)]
    }

    /// The pseudo-count of one sample, or of all together, for a child of average size.
    pub(crate) fn pseudo_count(&self, sample: usize) -> Option<f64> {
        match &self.assignment {
            Assignment::Pooled(alpha) => Some(*alpha),
            Assignment::BySample(alphas) => Some(alphas[sample]),
            Assignment::Given | Assignment::Likeliest => None,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Model {
    pub recursions: Vec<Recursion>,
    /// The weighted number of rows in each sample.
    pub sizes: Vec<u64>,
}

impl Model {
    pub(crate) fn labels_only(&self) -> bool {
        self.recursions[0].assignment == Assignment::Given
    }

    pub(crate) fn check(&self, columns: usize) -> Result<()> {
        let samples = self.sizes.len();
        let sound = |(place, recursion): (usize, &Recursion)| {
            let parts_fit = match (&recursion.assignment, &recursion.leaf) {
                (Assignment::Given, Leaf::Labels { pseudo_counts, .. }) => {
                    self.labels_only() && pseudo_counts.len() == samples
                }
                (Assignment::Given, _) | (_, Leaf::Labels { .. }) => false,
                (Assignment::BySample(alphas), _) if alphas.len() != samples => false,
                (_, leaf) => !self.labels_only() && (place > 0 || *leaf == Leaf::Flat),
            };
            parts_fit && !recursion.stop.is_empty() && recursion.selector.len() == columns
        };
        let holds = (1..=MAX_RECURSIONS).contains(&self.recursions.len())
            && self.recursions.iter().enumerate().all(sound)
            && (1..=usize::from(u16::MAX)).contains(&samples)
            && self.sizes.iter().sum::<u64>() <= u32::MAX.into();
        require(holds, "the parts of the model do not fit together")
    }
}
