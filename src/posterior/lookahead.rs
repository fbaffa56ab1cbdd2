//! Lookahead: solve a few levels below a node, commit to its best split, and go on.
//!
//! The result is the exact posterior over a smaller family of trees: those that stay within the
//! horizon of some committed node. Only a summary of each committed node is kept.

use std::collections::HashMap;
use std::sync::Arc;

use super::node::{Choice, Node, Place};
use super::{Posterior, Problem, Tables, Trees};
use crate::error::require;
use crate::model::{Child, Children, Counts, Cursor, Solved, total};
use crate::space::Space;
use crate::{Control, Error, Result, Rows};

/// The column and the child of each split from the root to a node.
pub type Path = Vec<(usize, u32)>;

/// What is kept of the levels solved below one node. Plain data, so that any process can make it.
#[derive(Debug, Clone, Default)]
pub struct Step {
    /// The columns that can be split, and the term of each, by recursion.
    pub columns: Vec<usize>,
    pub terms: Vec<f64>,
    /// The committed column.
    pub column: Option<usize>,
    /// Its children that deserve a step of their own, each with its value by recursion.
    pub children: Vec<(u32, Vec<f64>)>,
    /// At a root whose statistic has them.
    pub tables: Tables,
}

pub(super) struct Committed {
    pub space: Space,
    pub counts: Counts,
    /// The positions of the node's rows.
    pub members: Vec<usize>,
    pub horizon: usize,
    pub step: Step,
    pub next: HashMap<u32, Committed>,
    /// Not so below the root of a table.
    pub may_stop: bool,
}

impl Problem {
    fn horizon_at(&self, grid: usize, depth: usize) -> usize {
        self.grids[grid].horizon.min(self.grids[grid].max_depth.saturating_sub(depth))
    }

    /// Solves the levels below the node at `path`, and picks its split.
    pub fn look(&self, grid: usize, path: &[(usize, u32)], control: &Control) -> Result<Step> {
        require(grid < self.grids.len(), "no such grid")?;
        let (mut space, mut rows) = (self.space(grid), None::<Rows>);
        for &(column, child) in path {
            require(
                column < space.columns() && child < space.cut(column, 0, 0).arity(),
                "no such node",
            )?;
            let parent = rows.as_ref().unwrap_or(&self.rows);
            rows = Some(parent.select(&parent.within(&space, column, child))?);
            space = space.child(column, child);
        }
        let horizon = self.horizon_at(grid, path.len());
        let solved =
            self.solve_node(space, rows.as_ref().unwrap_or(&self.rows), horizon, control)?;
        let root = Cursor::default();
        let node = Node::new(self, Place::Table(&solved, root));
        let recursions = 0..self.scorer.width();
        let mut step = Step::default();
        if path.is_empty() && self.table_weight() > 0.0 {
            step.tables = Tables::new(&solved, control)?;
        }
        for edge in solved.edges(root) {
            let children = solved.children((root, &node.counts), &edge);
            step.columns.push(edge.column);
            step.terms.extend(
                recursions.clone().map(|r| solved.split((root, &node.counts), &edge, &children, r)),
            );
        }
        if path.len() + horizon == self.grids[grid].max_depth {
            return Ok(step);
        }
        let support = |&r: &usize| {
            self.model().recursions[r].weight.ln() + solved.value(root, &node.counts, r)
        };
        let leading =
            recursions.clone().max_by(|a, b| support(a).total_cmp(&support(b))).unwrap_or(0);
        step.column =
            node.likeliest(leading).or_else(|| node.likeliest(node.continuation(leading)?));
        if let Some(edge) = step.column.and_then(|column| solved.shapes().edge(root.shape, column))
        {
            for (i, child) in (0..)
                .zip(solved.children((root, &node.counts), &edge))
                .filter(|(_, c)| total(&c.counts) > 1)
            {
                let value = |r| solved.value(root.child(&edge, i), &child.counts, r);
                step.children.push((i, recursions.clone().map(value).collect()));
            }
        }
        Ok(step)
    }

    /// Joins the steps of each grid, which must hold its root, into a posterior.
    pub fn assemble(
        self: &Arc<Self>,
        mut steps: HashMap<(usize, Path), Step>,
    ) -> Result<Posterior> {
        let root = |grid| {
            let members = crate::memory::collected(0..self.rows.len())?;
            let root = self.commit(&mut steps, (grid, Path::new()), self.space(grid), members);
            root.map(|root| Trees::Lookahead(Box::new(root)))
                .ok_or(Error::Invalid("a root has no step".into()))
        };
        let roots = (0..self.grids.len()).map(root).collect::<Result<_>>()?;
        Posterior::new(self.clone(), roots).with_best_table()
    }

    fn commit(
        &self,
        steps: &mut HashMap<(usize, Path), Step>,
        key: (usize, Path),
        space: Space,
        members: Vec<usize>,
    ) -> Option<Committed> {
        let step = steps.remove(&key)?;
        let (grid, path) = key;
        let counts = self.tally(members.iter().copied());
        let horizon = self.horizon_at(grid, path.len());
        let mut node = Committed {
            space,
            counts,
            members,
            horizon,
            step,
            next: HashMap::new(),
            may_stop: true,
        };
        let Some(column) = node.step.column else { return Some(node) };
        let first_term = node.step.columns.binary_search(&column).ok()? * self.scorer.width();
        for (child, old_values) in node.step.children.clone() {
            let key = (grid, [&path[..], &[(column, child)]].concat());
            let members = node.members_of(self, column, child);
            if let Some(next) = self.commit(steps, key, node.space.child(column, child), members) {
                // The child has now been solved deeper than it was from here.
                for (r, old) in old_values.iter().enumerate() {
                    node.step.terms[first_term + r] += next.choice(self, r).log_value() - old;
                }
                node.next.insert(child, next);
            }
        }
        Some(node)
    }

    pub(super) fn tally(&self, members: impl Iterator<Item = usize>) -> Counts {
        let mut counts = Counts::from_elem(0, self.rows.samples);
        members.for_each(|row| counts[usize::from(self.rows.labels[row])] += self.rows.weight(row));
        counts
    }
}

impl Committed {
    pub fn choice(&self, problem: &Problem, recursion: usize) -> Choice {
        let base = match problem.model().recursions[recursion].leaf {
            crate::Leaf::Base => self.choice(problem, 0).log_value(),
            _ => 0.0,
        };
        let leaf = problem.scorer.leaf(recursion, self.space.depth, &self.counts, base);
        let terms = self.step.terms.iter().skip(recursion).step_by(problem.scorer.width());
        let terms = self.step.columns.iter().copied().zip(terms.copied());
        let choice = Choice::new(problem, (recursion, self.space.depth), leaf, terms);
        if self.may_stop { choice } else { Choice { prior_stop: 0.0, ..choice } }
    }

    pub fn members_of(&self, problem: &Problem, column: usize, child: u32) -> Vec<usize> {
        let (coder, bins) = (self.space.coder(column, 1), &problem.rows.columns[column]);
        self.members.iter().copied().filter(|&row| coder(bins.at(row)) == child).collect()
    }

    pub fn children(&self, problem: &Problem, column: usize) -> Children {
        let (cut, coder, rows) =
            (self.space.cut(column, 0, 0), self.space.coder(column, 1), &problem.rows);
        let empty = |i| Child { counts: Counts::from_elem(0, rows.samples), share: cut.share(i) };
        let mut children: Children = (0..cut.arity()).map(empty).collect();
        for &row in &self.members {
            let child = &mut children[coder(rows.columns[column].at(row)) as usize];
            child.counts[usize::from(rows.labels[row])] += rows.weight(row);
        }
        children
    }

    pub fn followed(&self, column: usize, child: u32) -> Option<&Committed> {
        self.next.get(&child).filter(|_| self.step.column == Some(column))
    }

    pub fn solve_child(
        &self,
        problem: &Problem,
        column: usize,
        child: u32,
        control: &Control,
    ) -> Result<Solved> {
        let members = self.members_of(problem, column, child);
        if self.horizon == 1 {
            // A leaf needs none of what may be thousands of columns.
            let (space, rows) = (Space::leaf(self.space.depth + 1), problem.rows.bare(&members)?);
            return problem.solve_node(space, &rows, 0, control);
        }
        let rows = problem.rows.select(&members)?;
        problem.solve_node(self.space.child(column, child), &rows, self.horizon - 1, control)
    }
}
