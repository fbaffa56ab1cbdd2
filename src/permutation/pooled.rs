//! The recursion of a model of labels, for a batch of permutations at once.
//!
//! Each number becomes a vector of lanes. Under shuffled labels the likelihood ratios are
//! moderate, so they are multiplied as they are, with no logarithms. The vectors of a whole level
//! overflow the cache, so a finished shape is pushed to its parents at once. Of the terminal
//! level only lookups are kept, and only where they spare storing the level above it.

use super::counter::Counter;
use super::families::{add_counts, add_many, add_values, weights};
use super::lanes::{
    ByRecursion, LANES, Labels, Lanes, ONES, Value, Values, ZEROS, plus, times, update,
};
use super::leaves::{Leaves, Lookups};
use crate::lattice::{Edge, Lattice, ShapeId};
use crate::math::vectorised;
use crate::memory::{grow, refill};
use crate::model::MAX_RECURSIONS;
use crate::{Control, Model, Result};

/// One grid's pooled counts. A node is *busy* if it has two rows or more, and else has value 1.
pub(super) struct Pooled {
    lattice: Lattice,
    pub counter: Counter,
    /// By level: the nodes before each shape, and then all of them.
    starts: Vec<Vec<Start>>,
    pub keeps_terminal: bool,
}

#[derive(Clone, Copy, Default)]
struct Start {
    slots: usize,
    busy: usize,
}

/// The nodes of one level: counts by slot and plane, and the summed splits of the busy ones.
#[derive(Default)]
struct Level {
    counts: Vec<Lanes>,
    splits: Vec<Values>,
}

#[derive(Default)]
pub(super) struct Workspace {
    here: Level,
    above: Level,
    terminal: Lookups,
    /// Of the shape at hand: its nodes as leaves, and their values.
    leaves: Lookups,
    values: Vec<Values>,
    products: Vec<Values>,
}

impl Pooled {
    pub fn new(lattice: Lattice, counter: Counter, leaves: &Leaves) -> Self {
        let (shapes, depth) = (&lattice.shapes, lattice.shapes.depth());
        let starts_at = |level| {
            let (mut starts, mut start) = (vec![Start::default()], Start::default());
            for table in shapes.at(level).map(|shape| lattice.table(shape)) {
                start.slots += table.index.len();
                start.busy += table.busy_slots().count();
                starts.push(start);
            }
            starts
        };
        let starts: Vec<_> = (0..=depth).map(starts_at).collect();
        let kept: usize = lattice.counts_at(depth).map(|n| leaves.bytes(n)).sum();
        let spared = |level: usize| starts[level][shapes.len(level)].busy * size_of::<Values>();
        let keeps_terminal = depth > 1 && kept <= spared(depth - 1);
        Self { lattice, counter, starts, keeps_terminal }
    }

    /// The Bayes factor of each lane, of trees mixed with `table_weight` of tables.
    pub fn bayes_factors(
        &self,
        labels: &Labels,
        leaves: &Leaves,
        (model, table_weight): (&Model, f64),
        work: &mut Workspace,
        control: &Control,
    ) -> Result<[f64; LANES]> {
        let shapes = &self.lattice.shapes;
        if shapes.depth() == 0 {
            return Ok([1.0; LANES]);
        }
        let mut batch = Batch { pooled: self, leaves, model, planes: model.sizes.len() - 1, work };
        let tables = batch.terminal_level(labels, table_weight > 0.0, control)?;
        for level in (1..shapes.depth()).rev() {
            batch.inner_level(level, control)?;
        }
        let open = batch.open(&shapes.edges(ShapeId::default()).collect::<Vec<_>>(), 0);
        let trees = |lane: usize, r: usize| match open[r] {
            0.0 => 1.0,
            open => work.above.splits[0].0[lane][r] / open,
        };
        let per_table = table_weight / shapes.len(shapes.depth()) as f64;
        let factor =
            |lane, r| (1.0 - table_weight) * trees(lane, r) + per_table * tables.0[lane][r];
        let weights = || model.recursions.iter().map(|recursion| recursion.weight).enumerate();
        Ok(std::array::from_fn(|lane| weights().map(|(r, weight)| weight * factor(lane, r)).sum()))
    }

    fn start(&self, shape: ShapeId) -> Start {
        self.starts[shape.level][shape.index]
    }
}

struct Batch<'a> {
    pooled: &'a Pooled,
    leaves: &'a Leaves,
    model: &'a Model,
    planes: usize,
    work: &'a mut Workspace,
}

impl Batch<'_> {
    /// Counts the terminal shapes. Returns the sum of their products, if it is wanted.
    fn terminal_level(
        &mut self,
        labels: &Labels,
        tables: bool,
        control: &Control,
    ) -> Result<Values> {
        let (pooled, lattice) = (self.pooled, &self.pooled.lattice);
        let (depth, mut sum) = (lattice.shapes.depth(), ZEROS);
        self.clear_above(depth, !pooled.keeps_terminal)?;
        self.work.terminal.clear();
        pooled.counter.count_all(lattice, labels, |shape, counts| {
            control.check()?;
            let Workspace { above, terminal, products, .. } = self.work;
            let (table, mut first) = (lattice.table(shape), pooled.start(shape).slots);
            if !pooled.keeps_terminal {
                terminal.clear();
                first = 0;
            }
            self.leaves.look_up(&table.counts, counts, terminal, first)?;
            let node = |slot| self.leaves.read(terminal, first + slot);
            if tables {
                vectorised(
                    #[inline(always)]
                    || add_many(&mut sum, ONES.0[0], table.busy_slots(), node),
                );
            }
            for edge in &lattice.shapes.edges_into(shape) {
                let start = pooled.start(edge.parent);
                if lattice.shapes.counting_edge(edge.parent).column == edge.column {
                    let sums = &mut above.counts[start.slots * self.planes..];
                    add_counts((lattice, edge), counts, sums);
                }
                if !pooled.keeps_terminal {
                    let sums = &mut above.splits[start.busy..];
                    add_values(
                        (lattice, self.model),
                        &[*edge],
                        |_, slot| node(slot),
                        sums,
                        products,
                    )?;
                }
            }
            Ok(())
        })?;
        Ok(sum)
    }

    fn inner_level(&mut self, level: usize, control: &Control) -> Result<()> {
        let (pooled, lattice) = (self.pooled, &self.pooled.lattice);
        std::mem::swap(&mut self.work.here, &mut self.work.above);
        self.clear_above(level, true)?;
        for shape in lattice.shapes.at(level) {
            control.check()?;
            let (edges, start) =
                (lattice.shapes.edges(shape).collect::<Vec<_>>(), pooled.start(shape));
            let table = lattice.table(shape);
            let held = start.slots * self.planes..(start.slots + table.index.len()) * self.planes;
            self.work.leaves.clear();
            let counts = &self.work.here.counts[held.clone()];
            self.leaves.look_up(&table.counts, counts, &mut self.work.leaves, 0)?;
            if pooled.keeps_terminal && level + 1 == lattice.shapes.depth() {
                self.pull(shape, &edges)?;
                self.finish(shape, &edges, 0)?;
            } else {
                self.finish(shape, &edges, start.busy)?;
            }
            let Workspace { here, above, values, products, .. } = self.work;
            let node = |slot: usize| if table.counts[slot] > 1 { &values[slot] } else { &ONES };
            for edge in &lattice.shapes.edges_into(shape) {
                let start = pooled.start(edge.parent);
                if lattice.shapes.counting_edge(edge.parent).column == edge.column {
                    let sums = &mut above.counts[start.slots * self.planes..];
                    add_counts((lattice, edge), &here.counts[held.clone()], sums);
                }
                let sums = &mut above.splits[start.busy..];
                add_values((lattice, self.model), &[*edge], |_, slot| node(slot), sums, products)?;
            }
        }
        Ok(())
    }

    fn clear_above(&mut self, level: usize, with_splits: bool) -> Result<()> {
        let all = self.pooled.starts[level - 1][self.pooled.lattice.shapes.len(level - 1)];
        refill(&mut self.work.above.counts, Lanes::default(), all.slots * self.planes)?;
        refill(&mut self.work.above.splits, ZEROS, if with_splits { all.busy } else { 0 })
    }

    /// Makes `here.splits` those of one shape alone, from the terminal level.
    fn pull(&mut self, shape: ShapeId, edges: &[Edge]) -> Result<()> {
        let (lattice, Workspace { here, terminal, products, .. }) =
            (&self.pooled.lattice, &mut *self.work);
        refill(&mut here.splits, ZEROS, lattice.table(shape).busy_slots().count())?;
        let starts = &self.pooled.starts[shape.level + 1];
        let node =
            |edge: &Edge, slot| self.leaves.read(terminal, starts[edge.child.index].slots + slot);
        add_values((lattice, self.model), edges, node, &mut here.splits, products)
    }

    /// The selector weight of the columns that a node can be split on.
    fn open(&self, edges: &[Edge], key: u64) -> ByRecursion {
        let (space, mut open) = (&self.pooled.lattice.shapes.space, [0.0; MAX_RECURSIONS]);
        for edge in edges.iter().filter(|edge| edge.cut(space, key).arity() > 0) {
            open = plus(open, weights(self.model, edge));
        }
        open
    }

    /// What a node's value as a leaf, and its summed splits, are each multiplied by.
    fn mixing(&self, edges: &[Edge], level: usize, key: u64) -> (ByRecursion, ByRecursion) {
        let (open, mut mixing) = (self.open(edges, key), (ONES.0[0], ZEROS.0[0]));
        for (r, recursion) in self.model.recursions.iter().enumerate() {
            if open[r] > 0.0 {
                let stop = recursion.stop_at(level);
                (mixing.0[r], mixing.1[r]) = (stop, (1.0 - stop) / open[r]);
            }
        }
        mixing
    }

    /// Sets the values of a shape's busy nodes, whose splits start at `first`.
    fn finish(&mut self, shape: ShapeId, edges: &[Edge], first: usize) -> Result<()> {
        let (space, table) = (&self.pooled.lattice.shapes.space, self.pooled.lattice.table(shape));
        let mut values = std::mem::take(&mut self.work.values);
        grow(&mut values, ONES, table.index.len())?;
        let uniform = !edges.iter().any(|edge| space.has_atoms(edge.column, edge.level));
        let mut shared = None;
        vectorised(
            #[inline(always)]
            || {
                for (slot, splits) in table.busy_slots().zip(&self.work.here.splits[first..]) {
                    let mixing = || self.mixing(edges, shape.level, table.index.key(slot));
                    let (stop, split) = shared.unwrap_or_else(mixing);
                    shared = uniform.then_some((stop, split));
                    let leaf = self.leaves.read(&self.work.leaves, slot);
                    update(
                        &mut values[slot],
                        #[inline(always)]
                        move |_, lane| {
                            plus(times(stop, leaf.at(lane)), times(split, splits.at(lane)))
                        },
                    );
                }
            },
        );
        self.work.values = values;
        Ok(())
    }
}
