//! Walks that need no random numbers: the hMAP tree, all likely nodes, and each column alone.

use smallvec::SmallVec;

use super::forest::Branch;
use super::{Choice, Forest, Node, Place, Posterior, Root};
use crate::model::{MAX_RECURSIONS, total};
use crate::{Control, Result};

/// A number for each recursion.
pub(super) type Flow = SmallVec<[f64; MAX_RECURSIONS]>;

const MARGIN_DEPTH: usize = 10;

impl Posterior {
    pub fn likeliest_grid(&self) -> usize {
        self.likeliest().0.grid
    }

    /// The likeliest root and recursion. Of equals, the first.
    pub(super) fn likeliest(&self) -> (&Root, usize) {
        let mixture = self.mixture();
        let all =
            mixture.iter().enumerate().flat_map(|(g, grid)| (0..grid.len()).map(move |r| (g, r)));
        let first_best = |best: (usize, usize), next: (usize, usize)| {
            if mixture[next.0][next.1] > mixture[best.0][best.1] + 1e-9 { next } else { best }
        };
        let (root, recursion) = all.fold((0, 0), first_best);
        (&self.roots[root], recursion)
    }

    /// The hMAP tree of the likeliest root and recursion.
    pub fn hmap(&self, control: &Control) -> Result<Forest> {
        let (root, recursion) = self.likeliest();
        let mut forest = Forest::default();
        grow_likeliest(
            &self.top(root),
            recursion,
            &Branch::root(0, root.grid),
            &mut forest,
            control,
        )?;
        Ok(forest)
    }

    /// Given that the root is split: every node that the tree reaches with probability `floor`
    /// or more, by any one path, and the children of the root under every column.
    pub fn survey(&self, floor: f64, control: &Control) -> Result<Forest> {
        let mut forest = Forest::default();
        for (root, reach) in self.roots.iter().zip(self.shares(Choice::log_split)) {
            explore(
                &self.top(root),
                &reach,
                &Branch::root(0, root.grid),
                floor,
                &mut forest,
                control,
            )?;
        }
        Ok(forest)
    }

    /// In each grid, the nodes that are split on one column alone. After a lookahead, whose
    /// tables are gone, only the children of the root.
    pub fn margins(&self, control: &Control) -> Result<Forest> {
        let mut forest = Forest::default();
        for root in self.grid_roots() {
            let (root, at) = (self.top(root), Branch::root(0, root.grid));
            let entry = forest.push(&at, &root.counts, 1.0, &[])?;
            for (column, _) in root.choice(self.problem.scorer.width() - 1).splits {
                split_alone(&root, column, (&at, entry), &mut forest, control)?;
            }
        }
        Ok(forest)
    }
}

fn split_alone(
    node: &Node,
    column: usize,
    (at, entry): (&Branch, usize),
    forest: &mut Forest,
    control: &Control,
) -> Result<()> {
    let (cut, children) = node.split(column);
    for (i, child) in (0..).zip(&children) {
        let at = at.child(entry, column, cut.child_run(i), child.share);
        let entry = forest.push(&at, &child.counts, 1.0, &[])?;
        let Place::Table(solved, cursor) = node.place else { continue };
        if total(&child.counts) > 1 && node.depth() + 1 < MARGIN_DEPTH {
            let edge = solved.shapes().edge(cursor.shape, column).expect("a splittable column");
            let cursor = cursor.child(&edge, i);
            control.check()?;
            if solved.edges(cursor).any(|edge| edge.column == column) {
                let child = Node::new(node.problem, Place::Table(solved, cursor));
                split_alone(&child, column, (&at, entry), forest, control)?;
            }
        }
    }
    Ok(())
}

fn grow_likeliest(
    node: &Node,
    recursion: usize,
    at: &Branch,
    forest: &mut Forest,
    control: &Control,
) -> Result<()> {
    let entry = forest.push(at, &node.counts, node.probabilities(recursion).0, &[])?;
    let Some(column) = node.likeliest(recursion) else { return Ok(()) };
    let (cut, children) = node.split(column);
    for (i, child) in (0..).zip(&children) {
        let at = at.child(entry, column, cut.child_run(i), child.share);
        node.visit((column, i), control, |node| {
            grow_likeliest(&node, recursion, &at, forest, control)
        })?;
    }
    Ok(())
}

fn explore(
    node: &Node,
    reach: &[f64],
    at: &Branch,
    floor: f64,
    forest: &mut Forest,
    control: &Control,
) -> Result<()> {
    let entry = forest.push(at, &node.counts, reach.iter().sum(), &[])?;
    let is_root = at.from.is_none();
    let mut onward = std::collections::BTreeMap::<usize, Flow>::new();
    for (r, &reached) in reach.iter().enumerate().filter(|(_, reached)| is_root || **reached > 0.0)
    {
        let (stop, columns) = node.probabilities(r);
        for (column, chosen) in columns {
            let flow = reached * chosen * if is_root { 1.0 } else { 1.0 - stop };
            if is_root || flow >= floor / reach.len() as f64 {
                onward.entry(column).or_insert_with(|| Flow::from_elem(0.0, reach.len()))[r] = flow;
            }
        }
    }
    for (column, reach) in onward {
        let ((cut, children), reached) = (node.split(column), reach.iter().sum());
        for (i, child) in (0..).zip(&children).filter(|_| is_root || reached >= floor) {
            let at = at.child(entry, column, cut.child_run(i), child.share);
            if reached < floor || total(&child.counts) < 2 {
                forest.push(&at, &child.counts, reached, &[])?;
            } else {
                node.visit((column, i), control, |node| {
                    explore(&node, &reach, &at, floor, forest, control)
                })?;
            }
        }
    }
    Ok(())
}
