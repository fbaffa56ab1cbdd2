//! The posterior mean density at new points, relative to the reference of the model.
//!
//! A *flow* is the probability that the tree reaches a node, times the density ratio that its
//! splits give the node on average. Flows run down the lattice once for all points, and a
//! point's density is the sum of what stops in the nodes that hold it.

use super::node::Place;
use super::survey::Flow;
use super::{Node, Posterior};
use crate::error::require;
use crate::lattice::{Edge, Index, Keys, ShapeId};
use crate::memory::filled;
use crate::model::{Child, Cursor, Scorer, Solved, total};
use crate::space::Coded;
use crate::{Control, Leaf, Result, Rows};

/// A lookahead does not solve a child again for less than this part of its parent's flow.
const NEGLIGIBLE: f64 = 1e-13;
/// The shapes of a level are summed in this many groups, whatever the number of threads.
const GROUPS: usize = 16;
/// Bounds the flows that are held at once, where each point may have a node to itself.
const FLOWS_HELD: usize = 1 << 24;

impl Posterior {
    pub fn predict(&self, points: &Rows, sample: usize, control: &Control) -> Result<Vec<f64>> {
        require(sample < self.problem.rows.samples, "no such sample")?;
        let mut density = filled(0.0, points.len())?;
        for (root, flow) in self.roots.iter().zip(&self.mixture()) {
            points.check(&self.problem.grids[root.grid].rules)?;
            let part = descend(&self.top(root), flow, points, sample, control)?;
            density.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        }
        Ok(density)
    }
}

/// Takes the stopped part out of `flow`, given the probability of stopping under each recursion.
/// Returns the density that it leaves in the node, and leaves `flow` as it was on arrival,
/// plus what one recursion handed to another.
fn settle(
    scorer: &Scorer,
    node: (usize, &[u32]),
    sample: usize,
    flow: &mut [f64],
    stop: impl Fn(usize) -> f64,
) -> f64 {
    let ((depth, counts), mut density) = (node, 0.0);
    for (r, recursion) in scorer.model.recursions.iter().enumerate().rev() {
        let stopped = if flow[r] > 0.0 { flow[r] * stop(r) } else { continue };
        match &recursion.leaf {
            Leaf::Base => flow[0] += stopped,
            Leaf::Labels { pseudo_counts, .. } if depth > 0 => {
                let (all, differs) =
                    (pseudo_counts.iter().sum::<f64>(), scorer.labels(r, counts).1);
                let ratio = (1.0 + f64::from(counts[sample]) / pseudo_counts[sample])
                    / (1.0 + total(counts) as f64 / all);
                density += stopped * (1.0 - differs + differs * ratio);
            }
            _ => density += stopped,
        }
    }
    density
}

/// The mean share of a child, over its share of the base measure.
fn lift(scorer: &Scorer, recursion: usize, sample: usize, children: &[Child], child: usize) -> f64 {
    let updated = |child| scorer.updated(recursion, sample, child, children.len());
    match updated(&children[child]) {
        None => 1.0,
        Some(_) if children[child].share == 0.0 => 0.0,
        Some(own) => own / children.iter().filter_map(updated).sum::<f64>() / children[child].share,
    }
}

/// Follows the committed path of a lookahead, until it comes to a lattice.
fn descend(
    node: &Node,
    flow: &[f64],
    points: &Rows,
    sample: usize,
    control: &Control,
) -> Result<Vec<f64>> {
    let space = match node.place {
        Place::Table(solved, _) => return Spread { solved, sample, control }.over(flow, points),
        Place::Committed(committed) => &committed.space,
    };
    let (scorer, mut flow) = (&node.problem.scorer, Flow::from_slice(flow));
    let choices: Vec<_> = (0..flow.len()).map(|r| node.probabilities(r)).collect();
    let here = settle(scorer, (node.depth(), &node.counts), sample, &mut flow, |r| choices[r].0);
    let mut density = filled(here, points.len())?;
    let mut onward = vec![Flow::from_elem(0.0, flow.len()); space.columns()];
    for (r, (stop, columns)) in choices.iter().enumerate() {
        columns
            .iter()
            .for_each(|&(column, chosen)| onward[column][r] = flow[r] * (1.0 - stop) * chosen);
    }
    let floor = NEGLIGIBLE * flow.iter().sum::<f64>();
    for (column, onward) in
        onward.iter().enumerate().filter(|(_, flow)| flow.iter().sum::<f64>() > floor)
    {
        let children = node.split(column).1;
        for child in 0..children.len() {
            let members = points.within(space, column, child as u32);
            if !members.is_empty() {
                let flow: Flow = (0..)
                    .zip(onward)
                    .map(|(r, f)| f * lift(scorer, r, sample, &children, child))
                    .collect();
                let points = points.select(&members)?;
                let part = node.visit((column, child as u32), control, |n| {
                    descend(&n, &flow, &points, sample, control)
                })?;
                members.iter().zip(part).for_each(|(&point, part)| density[point] += part);
            }
        }
    }
    Ok(density)
}

/// The nodes of one shape that hold points. For each, by recursion: the log of the flow that
/// goes on, over the node's value and its open selector weight.
struct Outflow {
    index: Index,
    logs: Vec<f64>,
}

struct Spread<'a> {
    solved: &'a Solved,
    sample: usize,
    control: &'a Control,
}

impl Spread<'_> {
    fn over(&self, flow: &[f64], points: &Rows) -> Result<Vec<f64>> {
        let shapes = self.solved.shapes();
        let held = |batch: usize, level| {
            shapes.at(level).map(|s| (3 * batch).min(1 << shapes.bits(s))).sum::<usize>()
        };
        let mut batch = 1 << 18;
        while batch > 1024 && (0..shapes.depth()).any(|level| held(batch, level) > FLOWS_HELD) {
            batch /= 2;
        }
        let mut density = filled(0.0, points.len())?;
        self.control.plan(
            points.len().div_ceil(batch)
                * (0..=shapes.depth()).map(|l| shapes.len(l)).sum::<usize>(),
        );
        for (first, density) in (0..).step_by(batch).zip(density.chunks_mut(batch)) {
            let coded = Coded::new(
                points,
                first..first + density.len(),
                &shapes.space,
                shapes.depth(),
                self.control,
            )?;
            let mut above = Vec::new();
            for level in 0..=shapes.depth() {
                let ids: Vec<_> = shapes.at(level).collect();
                let groups = ids.chunks(ids.len().div_ceil(GROUPS)).collect();
                let groups = self.control.map(groups, |keys: &mut Keys<u64>, group| {
                    let mut part = filled(0.0, coded.len)?;
                    let outflow = |&shape: &ShapeId| {
                        let keys = keys.of(&shapes.parts(shape), &coded, 0..coded.len);
                        self.through(shape, keys, flow, &above, &mut part)
                    };
                    Ok((group.iter().map(outflow).collect::<Result<Vec<_>>>()?, part))
                })?;
                above = Vec::new();
                for (outflows, part) in groups {
                    above.extend(outflows);
                    density.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
                }
            }
        }
        Ok(density)
    }

    /// Adds to `density` what stops in one shape, in which the points have these `keys`.
    fn through(
        &self,
        shape: ShapeId,
        keys: &[u64],
        at_root: &[f64],
        above: &[Outflow],
        density: &mut [f64],
    ) -> Result<Outflow> {
        self.control.check()?;
        self.control.advance(1);
        let (solved, scorer, width) = (self.solved, &*self.solved.scorer, at_root.len());
        let index = Index::of(solved.shapes().bits(shape), keys);
        let mut wanted = filled(matches!(index, Index::Sparse(_)), index.len())?;
        if let Index::Dense { .. } = index {
            keys.iter().for_each(|&key| wanted[key as usize] = true);
        }
        let arriving = solved.shapes().edges_into(shape);
        let leaving: Vec<_> = solved.shapes().edges(shape).collect();
        let mut stopped = filled(0.0, index.len())?;
        let mut logs =
            filled(f64::NEG_INFINITY, if leaving.is_empty() { 0 } else { index.len() * width })?;
        for slot in (0..index.len()).filter(|&slot| wanted[slot]) {
            let node = Cursor { shape, key: index.key(slot) };
            let mut flow = if shape.level == 0 {
                Flow::from_slice(at_root)
            } else {
                Flow::from_elem(0.0, width)
            };
            arriving
                .iter()
                .for_each(|edge| self.receive(node, edge, &above[edge.parent.index], &mut flow));
            let (counts, depth) = (solved.counts(node), solved.depth(node));
            let open = |r: usize| {
                let splittable = leaving
                    .iter()
                    .filter(|edge| edge.cut(&solved.shapes().space, node.key).arity() > 0);
                splittable.map(|edge| scorer.model.recursions[r].selector[edge.column]).sum::<f64>()
            };
            let open: Flow = (0..width).map(open).collect();
            let prior = |r: usize| scorer.model.recursions[r].stop_at(depth);
            let value = |r| solved.value(node, &counts, r);
            let stop = |r: usize| match open[r] {
                0.0 => 1.0,
                _ => (prior(r).ln() + scorer.leaf(r, depth, &counts, value(0)) - value(r)).exp(),
            };
            stopped[slot] = settle(scorer, (depth, &counts), self.sample, &mut flow, stop);
            for r in (0..width).filter(|&r| open[r] > 0.0) {
                logs[slot * width + r] = (flow[r] * (1.0 - prior(r)) / open[r]).ln() - value(r);
            }
        }
        for (sum, &key) in density.iter_mut().zip(keys) {
            *sum += index.slot(key).map_or(0.0, |slot| stopped[slot]);
        }
        Ok(Outflow {
            index: if leaving.is_empty() { Index::Dense { bits: 0 } } else { index },
            logs,
        })
    }

    /// Adds the flow that `node` gets from its parent along `edge`.
    fn receive(&self, node: Cursor, edge: &Edge, above: &Outflow, flow: &mut [f64]) {
        let (solved, scorer) = (self.solved, &*self.solved.scorer);
        let parent = Cursor { shape: edge.parent, key: edge.parent_key(node.key) };
        let counts = solved.counts(parent);
        let (children, child) =
            (solved.children((parent, &counts), edge), edge.child_of(node.key) as usize);
        let Some(slot) = above.index.slot(parent.key).filter(|_| child < children.len()) else {
            return;
        };
        let logs = &above.logs[slot * flow.len()..];
        for (r, flow) in flow.iter_mut().enumerate() {
            let weight = scorer.model.recursions[r].selector[edge.column];
            if weight > 0.0 && logs[r] > f64::NEG_INFINITY {
                let split = if total(&counts) < 2 {
                    0.0
                } else {
                    solved.split((parent, &counts), edge, &children, r)
                };
                *flow += weight
                    * (logs[r] + split).exp()
                    * lift(scorer, r, self.sample, &children, child);
            }
        }
    }
}
