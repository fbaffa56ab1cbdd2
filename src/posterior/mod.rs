//! Trees, draws and predictions, read from solved lattices.

mod draws;
mod forest;
mod lookahead;
mod node;
mod predict;
mod problem;
mod sampling;
mod survey;
mod walk;

use std::sync::Arc;

pub use draws::Draw;
pub use forest::Forest;
pub use lookahead::{Path, Step};
pub use node::NodeReport;
pub use problem::{Grid, Problem};

use crate::math::log_sum;
use crate::model::Solved;
use lookahead::Committed;
use node::{Node, Place};

enum Root {
    Exact(Solved),
    Lookahead(Box<Committed>),
}

pub struct Posterior {
    problem: Arc<Problem>,
    /// One for each grid.
    roots: Vec<Root>,
}

impl Posterior {
    fn root(&self, grid: usize) -> Node<'_> {
        let place = match &self.roots[grid] {
            Root::Exact(solved) => Place::Table(solved, Default::default()),
            Root::Lookahead(committed) => Place::Committed(committed),
        };
        Node::new(&self.problem, place)
    }

    /// The log joint probability of the data and each grid and recursion, with the root left
    /// whole and with the root split, before the prior odds of the two.
    fn evidence(&self) -> Vec<(usize, usize, [f64; 2])> {
        let mut evidence = Vec::new();
        for (index, grid) in self.problem.grids.iter().enumerate() {
            for (r, recursion) in self.problem.model().recursions.iter().enumerate() {
                let (choice, log_weight) =
                    (self.root(index).choice(r), (grid.weight * recursion.weight).ln());
                evidence.push((
                    index,
                    r,
                    [choice.leaf + log_weight, choice.log_split() + log_weight],
                ));
            }
        }
        evidence
    }

    /// The log likelihood ratios of a root that is left whole, and of one that is split.
    pub fn log_evidence(&self) -> [f64; 2] {
        let evidence = self.evidence();
        [0, 1].map(|side| log_sum(evidence.iter().map(|entry| entry.2[side])))
    }

    /// The posterior probability of each recursion, grid by grid.
    fn mixture(&self) -> Vec<Vec<f64>> {
        let recursions = &self.problem.model().recursions;
        let joint = |grid: usize| -> Vec<f64> {
            let weight = |r: usize| self.problem.grids[grid].weight * recursions[r].weight;
            (0..recursions.len())
                .map(|r| weight(r).ln() + self.root(grid).choice(r).log_value())
                .collect()
        };
        let joint: Vec<_> = (0..self.roots.len()).map(joint).collect();
        let all = log_sum(joint.iter().flatten().copied());
        joint.iter().map(|grid| grid.iter().map(|value| (value - all).exp()).collect()).collect()
    }
}
