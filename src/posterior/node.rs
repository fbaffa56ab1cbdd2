//! The posterior at one node (Theorem 4), whether it is read from a lattice or a lookahead.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Committed, Posterior, Problem};
use crate::math::{log_add, log_sum};
use crate::model::{Children, Counts, Cursor, Solved, total};
use crate::space::Cut;
use crate::{Control, Error, Leaf, Result};

#[derive(Clone, Copy)]
pub(super) enum Place<'a> {
    Table(&'a Solved, Cursor),
    Committed(&'a Committed),
}

pub(super) struct Node<'a> {
    pub problem: &'a Problem,
    pub place: Place<'a>,
    pub counts: Counts,
}

/// A number for each splittable column.
type Columns = SmallVec<[(usize, f64); 8]>;

/// What one recursion can do at a node, each with its log likelihood.
pub(super) struct Choice {
    pub prior_stop: f64,
    pub leaf: f64,
    /// A column, and its term with the selector probability in it.
    pub splits: Columns,
}

impl Choice {
    /// Takes each splittable column's term without the selector probability.
    pub fn new(
        problem: &Problem,
        (recursion, depth): (usize, usize),
        leaf: f64,
        terms: impl Iterator<Item = (usize, f64)>,
    ) -> Self {
        let recursion = &problem.model().recursions[recursion];
        let mut splits: Columns =
            terms.filter(|&(column, _)| recursion.selector[column] > 0.0).collect();
        let open: f64 = splits.iter().map(|&(column, _)| recursion.selector[column]).sum();
        splits
            .iter_mut()
            .for_each(|(column, term)| *term += (recursion.selector[*column] / open).ln());
        let prior_stop = if splits.is_empty() { 1.0 } else { recursion.stop_at(depth) };
        Self { prior_stop, leaf, splits }
    }

    /// A node that cannot be split is a leaf either way.
    pub fn log_split(&self) -> f64 {
        if self.splits.is_empty() {
            self.leaf
        } else {
            log_sum(self.splits.iter().map(|split| split.1))
        }
    }

    pub fn log_value(&self) -> f64 {
        log_add(self.prior_stop.ln() + self.leaf, (1.0 - self.prior_stop).ln() + self.log_split())
    }

    /// The posterior probability of stopping, and of each column given a split.
    pub fn probabilities(&self) -> (f64, Columns) {
        let split = self.log_split();
        let stop = match self.prior_stop {
            0.0 | 1.0 => self.prior_stop,
            prior => prior / (prior + (1.0 - prior) * (split - self.leaf).exp()),
        };
        (stop, self.splits.iter().map(|&(column, term)| (column, (term - split).exp())).collect())
    }
}

/// A model of labels has recursions that split freely a priori, so its likeliest tree follows
/// a split only where the data have multiplied its odds by this much.
const CLEAR_EVIDENCE: f64 = 3.0;

impl<'a> Node<'a> {
    pub fn new(problem: &'a Problem, place: Place<'a>) -> Self {
        let counts = match place {
            Place::Table(solved, cursor) => solved.counts(cursor),
            Place::Committed(committed) => committed.counts.clone(),
        };
        Self { problem, place, counts }
    }

    pub fn depth(&self) -> usize {
        match self.place {
            Place::Table(solved, cursor) => solved.depth(cursor),
            Place::Committed(committed) => committed.space.depth,
        }
    }

    pub fn choice(&self, recursion: usize) -> Choice {
        let (solved, cursor) = match self.place {
            Place::Table(solved, cursor) => (solved, cursor),
            Place::Committed(committed) => return committed.choice(self.problem, recursion),
        };
        let (counts, depth) = (&self.counts[..], self.depth());
        let leaf = solved.scorer.leaf(recursion, depth, counts, solved.value(cursor, counts, 0));
        let term = |edge| match total(counts) {
            0 | 1 => 0.0,
            _ => solved.split(
                (cursor, counts),
                &edge,
                &solved.children((cursor, counts), &edge),
                recursion,
            ),
        };
        let terms = solved.edges(cursor).map(|edge| (edge.column, term(edge)));
        Choice::new(self.problem, (recursion, depth), leaf, terms)
    }

    /// The posterior probability of stopping, and of each column given a split.
    pub fn probabilities(&self, recursion: usize) -> (f64, Columns) {
        let (Place::Table(solved, cursor), 0 | 1) = (self.place, total(&self.counts)) else {
            return self.choice(recursion).probabilities();
        };
        // Most nodes of a drawn tree have under two rows, and there the posterior is the prior.
        let (prior, mut columns, mut open) =
            (&self.problem.model().recursions[recursion], Columns::new(), 0.0);
        for edge in solved.edges(cursor).filter(|edge| prior.selector[edge.column] > 0.0) {
            columns.push((edge.column, prior.selector[edge.column]));
            open += prior.selector[edge.column];
        }
        columns.iter_mut().for_each(|column| column.1 /= open);
        (if columns.is_empty() { 1.0 } else { prior.stop_at(self.depth()) }, columns)
    }

    /// The split that the hMAP tree takes here, if any.
    pub fn likeliest(&self, recursion: usize) -> Option<usize> {
        let choice = self.choice(recursion);
        let unclear = self.problem.model().labels_only()
            && self.depth() > 0
            && choice.log_split() - choice.leaf < CLEAR_EVIDENCE.ln();
        if total(&self.counts) < 2 || choice.probabilities().0 >= 0.5 - 1e-12 || unclear {
            return None;
        }
        // Rounding must not decide between equal splits: the first one wins.
        let best = choice.splits.iter().fold(f64::NEG_INFINITY, |best, split| best.max(split.1));
        choice.splits.iter().find(|split| split.1 >= best - 1e-9).map(|split| split.0)
    }

    /// The recursion that goes on where `recursion` stops.
    pub fn continuation(&self, recursion: usize) -> Option<usize> {
        (self.problem.model().recursions[recursion].leaf == Leaf::Base).then_some(0)
    }

    /// The cell that a split on `column` divides, and its children. `column` must be splittable.
    pub fn split(&self, column: usize) -> (Cut<'a>, Children) {
        match self.place {
            Place::Table(solved, cursor) => {
                let edge = solved.shapes().edge(cursor.shape, column).expect("a splittable column");
                (
                    edge.cut(&solved.shapes().space, cursor.key),
                    solved.children((cursor, &self.counts), &edge),
                )
            }
            Place::Committed(committed) => {
                (committed.space.cut(column, 0, 0), committed.children(self.problem, column))
            }
        }
    }

    /// Visits a child. Off the committed path of a lookahead, its tables are solved again, and
    /// dropped afterwards.
    pub fn visit<T>(
        &self,
        (column, child): (usize, u32),
        control: &Control,
        visitor: impl FnOnce(Node<'_>) -> Result<T>,
    ) -> Result<T> {
        control.check()?;
        match self.place {
            Place::Table(solved, cursor) => {
                let edge = solved.shapes().edge(cursor.shape, column).expect("a splittable column");
                let child = cursor.child(&edge, child);
                let counts = solved.counts_within(child, &self.counts);
                visitor(Node { problem: self.problem, place: Place::Table(solved, child), counts })
            }
            Place::Committed(committed) => match committed.followed(column, child) {
                Some(next) => visitor(Node::new(self.problem, Place::Committed(next))),
                None => {
                    let solved = committed.solve_child(self.problem, column, child, control)?;
                    visitor(Node::new(self.problem, Place::Table(&solved, Cursor::default())))
                }
            },
        }
    }

    fn report(
        &self,
        path: &[(usize, u32)],
        runs: &mut Vec<Range<u64>>,
        control: &Control,
    ) -> Result<NodeReport> {
        let recursions = 0..self.problem.scorer.width();
        let choices: Vec<_> = recursions.clone().map(|r| self.probabilities(r)).collect();
        let mut columns: Vec<_> =
            choices.iter().flat_map(|choice| &choice.1).map(|split| split.0).collect();
        columns.sort_unstable();
        columns.dedup();
        if let Some((&(column, child), rest)) = path.split_first() {
            let cut = columns.contains(&column).then(|| self.split(column).0);
            let Some(cut) = cut.filter(|cut| child < cut.arity()) else {
                return Err(Error::Invalid(format!(
                    "step {} of the path leads to no node",
                    runs.len()
                )));
            };
            runs.push(cut.child_run(child));
            return self.visit((column, child), control, |node| node.report(rest, runs, control));
        }
        let pseudo_counts = |&column: &usize| {
            let (children, scorer) = (self.split(column).1, &self.problem.scorer);
            let of = |r, g| {
                children.iter().filter_map(|c| scorer.updated(r, g, c, children.len())).collect()
            };
            let by_sample = |r| (0..self.counts.len()).map(|g| of(r, g)).collect();
            (column, recursions.clone().map(by_sample).collect())
        };
        Ok(NodeReport {
            runs: std::mem::take(runs),
            counts: self.counts.to_vec(),
            stop: choices.iter().map(|choice| choice.0).collect(),
            selection: choices.iter().map(|choice| choice.1.to_vec()).collect(),
            pseudo_counts: columns.iter().map(pseudo_counts).collect(),
        })
    }
}

/// All posterior parameters of a node.
pub struct NodeReport {
    /// The run of bins that each step of the path leads to.
    pub runs: Vec<Range<u64>>,
    pub counts: Vec<u32>,
    /// By recursion.
    pub stop: Vec<f64>,
    pub selection: Vec<Vec<(usize, f64)>>,
    /// For each splittable column: by recursion, sample and child.
    pub pseudo_counts: Vec<(usize, Vec<Vec<Vec<f64>>>)>,
}

impl Posterior {
    /// The node of the first grid that a path of columns and children leads to.
    pub fn node(&self, path: &[(usize, u32)], control: &Control) -> Result<NodeReport> {
        self.top(&self.roots[0]).report(path, &mut Vec::new(), control)
    }
}
