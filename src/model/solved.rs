//! A lattice with the value of each recursion at each node, and look-ups of single nodes.

use std::sync::Arc;

use smallvec::smallvec;

use super::family::add;
use super::{Child, Children, Counts, MAX_RECURSIONS, Scorer, total};
use crate::lattice::{Edge, Lattice, ShapeId, Shapes};
use crate::math::log_sum;
use crate::{Control, Result};

/// A node of a lattice, occupied or not.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Cursor {
    pub shape: ShapeId,
    pub key: u64,
}

impl Cursor {
    pub fn child(&self, edge: &Edge, child: u32) -> Self {
        Self { shape: edge.child, key: edge.child_key(self.key, child) }
    }
}

pub(crate) struct Solved {
    pub lattice: Lattice,
    pub scorer: Arc<Scorer>,
    /// Whether every column of every node above the cutoff splits in two parts of equal measure.
    pub only_halves: bool,
    /// The base measure of every node, by level, shape and key, when it is no product.
    pub(super) joint: Option<Arc<Vec<Vec<Vec<f64>>>>>,
    /// `log Z` by level, shape, slot and recursion. Terminal nodes are leaves, and have none.
    /// A model of rows adds each node's own term, so that a parent reads one number a child.
    pub(super) values: Vec<Vec<Vec<f64>>>,
}

impl Solved {
    pub fn new(
        lattice: Lattice,
        scorer: Arc<Scorer>,
        joint: Option<Arc<Vec<Vec<Vec<f64>>>>>,
        control: &Control,
    ) -> Result<Self> {
        let values = vec![Vec::new(); lattice.shapes.depth()];
        let (space, depth) = (&lattice.shapes.space, lattice.shapes.depth());
        let halves = |column, level| {
            space.even_arity(column, level) == Some(2) && !space.has_atoms(column, level)
        };
        let halved =
            |column| space.levels(column) >= depth && (0..depth).all(|level| halves(column, level));
        let only_halves = joint.is_none() && (0..space.columns()).all(halved);
        let mut solved = Self { lattice, scorer, only_halves, joint, values };
        solved.sweep(control)?;
        Ok(solved)
    }

    pub fn shapes(&self) -> &Shapes {
        &self.lattice.shapes
    }

    /// The splits from the true root to a node.
    pub fn depth(&self, node: Cursor) -> usize {
        self.shapes().space.depth + node.shape.level
    }

    pub fn counts(&self, node: Cursor) -> Counts {
        let (table, samples) = (self.lattice.table(node.shape), self.lattice.samples);
        match table.index.slot(node.key) {
            Some(slot) => Counts::from_slice(&table.counts[slot * samples..][..samples]),
            None => smallvec![0; samples],
        }
    }

    /// The same given the parent's counts, which spares a search below an empty node.
    #[inline]
    pub fn counts_within(&self, node: Cursor, parent: &[u32]) -> Counts {
        if total(parent) == 0 { Counts::from_slice(parent) } else { self.counts(node) }
    }

    /// `log Z` of a node with these counts.
    pub fn value(&self, node: Cursor, counts: &[u32], recursion: usize) -> f64 {
        if total(counts) < 2 {
            return 0.0;
        }
        let Some(level) = self.values.get(node.shape.level) else {
            return self.scorer.leaf(recursion, self.depth(node), counts, 0.0);
        };
        let slot = self.lattice.table(node.shape).index.slot(node.key);
        let stored = |slot| level[node.shape.index][slot * self.scorer.width() + recursion];
        match self.scorer.model.labels_only() {
            true => slot.map_or(0.0, stored),
            false => slot.map_or(0.0, stored) - self.scorer.own_term(recursion, counts),
        }
    }

    /// For each terminal shape of a model of labels: the log Bayes factor if its nodes are the leaves.
    pub fn log_tables(&self, control: &Control) -> Result<Vec<f64>> {
        let (shapes, recursions) = (self.shapes(), &self.scorer.model.recursions);
        let terminal = shapes.at(shapes.depth()).collect();
        control.map(terminal, |(): &mut (), shape| {
            let mut sums = [0.0; MAX_RECURSIONS];
            for counts in self.lattice.table(shape).counts.chunks_exact(self.lattice.samples) {
                add(&mut sums, self.scorer.label_terms(counts));
            }
            Ok(log_sum(recursions.iter().zip(sums).map(|(r, sum)| r.weight.ln() + sum)))
        })
    }

    /// The edges along which this very node can be split.
    pub fn edges(&self, node: Cursor) -> impl Iterator<Item = Edge> + '_ {
        let space = &self.shapes().space;
        self.shapes().edges(node.shape).filter(move |edge| edge.cut(space, node.key).arity() > 0)
    }

    pub fn children(&self, (node, counts): (Cursor, &[u32]), edge: &Edge) -> Children {
        let (cut, mut children) = (edge.cut(&self.shapes().space, node.key), Children::new());
        for i in 0..cut.arity() {
            let counts = self.counts_within(node.child(edge, i), counts);
            children.push(Child { counts, share: cut.share(i) });
        }
        if let Some(joint) = &self.joint {
            let masses = &joint[edge.child.level][edge.child.index];
            let mass = |i| masses[edge.child_key(node.key, i) as usize];
            let whole: f64 = (0..cut.arity()).map(mass).sum();
            (0..).zip(&mut children).for_each(|(i, child)| child.share = mass(i) / whole);
        }
        children
    }

    /// The assignment term of a split, and the values of its children.
    pub fn split(
        &self,
        (node, counts): (Cursor, &[u32]),
        edge: &Edge,
        children: &[Child],
        recursion: usize,
    ) -> f64 {
        let value =
            |(i, child): (u32, &Child)| self.value(node.child(edge, i), &child.counts, recursion);
        self.scorer.assignment(recursion, counts, children)
            + (0..).zip(children).map(value).sum::<f64>()
    }
}
