//! Trees, draws and predictions, read from solved lattices.

mod draws;
mod forest;
mod lookahead;
mod node;
mod predict;
mod problem;
mod sampling;
mod survey;
mod tables;
mod walk;

use std::sync::Arc;

pub use draws::Draw;
pub use forest::Forest;
pub use lookahead::{Path, Step};
pub use node::NodeReport;
pub use problem::{Grid, Problem};
pub use tables::Tables;

use crate::math::log_sum;
use crate::model::Solved;
use lookahead::Committed;
use node::{Choice, Node, Place};

enum Trees {
    Exact(Solved),
    Lookahead(Box<Committed>),
    Table(Box<Committed>),
}

/// One part of the mixture that a posterior is.
struct Root {
    grid: usize,
    log_weight: f64,
    trees: Trees,
}

pub struct Posterior {
    problem: Arc<Problem>,
    /// One for each grid, and after a lookahead perhaps one for a table.
    roots: Vec<Root>,
}

impl Posterior {
    /// Takes the trees of each grid.
    fn new(problem: Arc<Problem>, trees: Vec<Trees>) -> Self {
        let root = |(grid, trees): (usize, _)| Root {
            grid,
            log_weight: problem.grids[grid].weight.ln(),
            trees,
        };
        Self { roots: trees.into_iter().enumerate().map(root).collect(), problem }
    }

    fn top<'a>(&'a self, root: &'a Root) -> Node<'a> {
        let place = match &root.trees {
            Trees::Exact(solved) => Place::Table(solved, Default::default()),
            Trees::Lookahead(committed) | Trees::Table(committed) => Place::Committed(committed),
        };
        Node::new(&self.problem, place)
    }

    /// The roots of the grids, without a table.
    fn grid_roots(&self) -> &[Root] {
        &self.roots[..self.problem.grids.len()]
    }

    /// For each recursion: its log prior weight within this root, and what it can do there.
    fn choices<'a>(&'a self, root: &'a Root) -> impl Iterator<Item = (f64, Choice)> {
        let (recursions, top) = (self.problem.model().recursions.iter(), self.top(root));
        let log_weight = root.log_weight;
        recursions.enumerate().map(move |(r, own)| (log_weight + own.weight.ln(), top.choice(r)))
    }

    /// The log likelihood ratios of a root that is left whole, and of one that is split.
    pub fn log_evidence(&self) -> [f64; 2] {
        self.evidence_of(&self.roots)
    }

    fn evidence_of(&self, roots: &[Root]) -> [f64; 2] {
        let sides = |(log_weight, choice): (f64, Choice)| {
            [log_weight + choice.leaf, log_weight + choice.log_split()]
        };
        let evidence: Vec<_> =
            roots.iter().flat_map(|root| self.choices(root)).map(sides).collect();
        [0, 1].map(|side| log_sum(evidence.iter().map(|sides| sides[side])))
    }

    /// The posterior probability of each recursion, root by root.
    fn mixture(&self) -> Vec<Vec<f64>> {
        self.shares(Choice::log_value)
    }

    fn shares(&self, log_likelihood: impl Fn(&Choice) -> f64) -> Vec<Vec<f64>> {
        let joint = |root| -> Vec<f64> {
            self.choices(root)
                .map(|(log_weight, choice)| log_weight + log_likelihood(&choice))
                .collect()
        };
        let joint: Vec<_> = self.roots.iter().map(joint).collect();
        let all = log_sum(joint.iter().flatten().copied());
        joint.iter().map(|root| root.iter().map(|value| (value - all).exp()).collect()).collect()
    }
}
