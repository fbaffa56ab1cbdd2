//! The recursion of a model of labels, for a batch of permutations at once.
//!
//! Each number becomes a vector of lanes. Under shuffled labels the likelihood ratios are
//! moderate, so they are multiplied as they are, with no logarithms. A finished shape is pushed
//! to its parents at once, so the terminal level, which is most of the lattice, is never stored.

use super::lanes::{
    LANES, Labels, Lanes, ONES, ShortLanes, Values, ZEROS, add, add_product, by_lane, multiply,
};
use super::leaves::Leaves;
use crate::lattice::{Edge, Index, Keys, Lattice, Prefix, Sets, ShapeId};
use crate::math::vectorised;
use crate::memory::{filled, refill};
use crate::model::MAX_RECURSIONS;
use crate::space::Coded;
use crate::{Control, Model, Result, Rows};

const NONE: u32 = u32::MAX;

/// One grid's pooled counts, and which nodes matter.
pub(super) struct Pooled {
    lattice: Lattice,
    coded: Coded,
    sets: Option<Sets>,
    /// For each level above the terminal one: where each shape's slots start, then their number.
    starts: Vec<Vec<usize>>,
    /// For the same levels: each slot's rank among the nodes with two rows or more, and their number.
    ranks: Vec<(Vec<u32>, usize)>,
}

/// The nodes of one level: counts by slot and plane, and summed splits by rank.
#[derive(Default)]
struct Level {
    counts: Vec<Lanes>,
    splits: Vec<Values>,
}

#[derive(Default)]
pub(super) struct Workspace {
    here: Level,
    above: Level,
    short_counts: Vec<ShortLanes>,
    keys: Keys<u32>,
    long_keys: Keys<u64>,
    prefix: Prefix,
    set_counts: Vec<u32>,
    values: Vec<Values>,
    products: Vec<Values>,
}

impl Pooled {
    pub fn new(lattice: Lattice, rows: &Rows, as_sets: bool, control: &Control) -> Result<Self> {
        let shapes = &lattice.shapes;
        let coded = Coded::new(rows, 0..rows.len(), &shapes.space, shapes.depth(), control)?;
        let (mut starts, mut ranks) = (Vec::new(), Vec::new());
        for level in 0..shapes.depth() {
            let (mut level_starts, mut level_ranks, mut ranked) = (vec![0], Vec::new(), 0);
            for shape in shapes.at(level) {
                for &count in &lattice.table(shape).counts {
                    level_ranks.push(if count > 1 { ranked } else { NONE });
                    ranked += u32::from(count > 1);
                }
                level_starts.push(level_ranks.len());
            }
            starts.push(level_starts);
            ranks.push((level_ranks, ranked as usize));
        }
        let sets = if as_sets { Sets::new(shapes, &coded, control)? } else { None };
        Ok(Self { lattice, coded, sets, starts, ranks })
    }

    pub fn has_sets(&self) -> bool {
        self.sets.is_some()
    }

    pub fn totals(&self) -> impl Iterator<Item = u32> + '_ {
        let shapes =
            (0..=self.lattice.shapes.depth()).flat_map(|level| self.lattice.shapes.at(level));
        shapes.flat_map(|shape| self.lattice.table(shape).counts.iter().copied())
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
        let (shapes, planes) = (&self.lattice.shapes, model.sizes.len() - 1);
        if shapes.depth() == 0 {
            return Ok([1.0; LANES]);
        }
        (work.keys, work.long_keys, work.prefix) = Default::default();
        let mut tables = ZEROS;
        for level in (1..=shapes.depth()).rev() {
            std::mem::swap(&mut work.here, &mut work.above);
            refill(
                &mut work.above.counts,
                Lanes::default(),
                self.ranks[level - 1].0.len() * planes,
            )?;
            refill(&mut work.above.splits, ZEROS, self.ranks[level - 1].1)?;
            for shape in shapes.at(level) {
                control.check()?;
                let first = match self.starts.get(level) {
                    Some(starts) => starts[shape.index],
                    None => self.count(shape, labels, planes, work).map(|()| 0)?,
                };
                let slots = self.lattice.table(shape).index.len();
                if work.values.len() < slots {
                    work.values = filled(ONES, slots)?;
                }
                self.finish(shape, first, leaves, model, work);
                if table_weight > 0.0 && level == shapes.depth() {
                    self.add_table(shape, &work.values, &mut tables);
                }
                for edge in shapes.edges_into(shape) {
                    self.push_values(&edge, model, work)?;
                    if shapes.counting_edge(edge.parent).column == edge.column {
                        self.push_counts(&edge, first, planes, work);
                    }
                }
            }
        }
        let open = self.open(&shapes.edges(ShapeId::default()).collect::<Vec<_>>(), 0, model);
        let trees = |lane: usize, r: usize| match open[r] {
            0.0 => 1.0,
            open => work.above.splits[0].0[lane * MAX_RECURSIONS + r] / open,
        };
        let per_table = table_weight / shapes.len(shapes.depth()) as f64;
        let factor = |lane, r| {
            (1.0 - table_weight) * trees(lane, r) + per_table * tables.0[lane * MAX_RECURSIONS + r]
        };
        let weights = || model.recursions.iter().map(|recursion| recursion.weight).enumerate();
        Ok(std::array::from_fn(|lane| weights().map(|(r, weight)| weight * factor(lane, r)).sum()))
    }

    /// Adds the product of a terminal shape's values to `sum`.
    fn add_table(&self, shape: ShapeId, values: &[Values], sum: &mut Values) {
        let nodes = self.lattice.table(shape).counts.iter().zip(values);
        vectorised(
            #[inline(always)]
            || {
                let mut product = ONES;
                for (_, value) in nodes.filter(|(n, _)| **n > 1) {
                    multiply(&mut product, value);
                }
                add_product(sum, [1.0; MAX_RECURSIONS], &product, &ONES);
            },
        );
    }

    /// Counts a terminal shape into `work.here`.
    fn count(
        &self,
        shape: ShapeId,
        labels: &Labels,
        planes: usize,
        work: &mut Workspace,
    ) -> Result<()> {
        let (index, parts) = (&self.lattice.table(shape).index, self.lattice.shapes.parts(shape));
        let (counts, rows) = (&mut work.here.counts, 0..self.coded.len);
        refill(counts, Lanes::default(), index.len() * planes)?;
        if let (Index::Dense { bits }, Some(sets)) = (index, &self.sets)
            && Sets::suit(*bits)
        {
            refill(&mut work.set_counts, 0, index.len() * LANES)?;
            sets.count(&parts, &labels.sets, &mut work.set_counts, &mut work.prefix);
            counts
                .iter_mut()
                .zip(work.set_counts.as_chunks().0)
                .for_each(|(to, from)| to.0 = *from);
            return Ok(());
        }
        if let (Index::Dense { .. }, Some(labels)) = (index, &labels.short) {
            refill(&mut work.short_counts, ShortLanes::default(), index.len())?;
            let (keys, sums) =
                (work.keys.of(&parts, &self.coded, rows), &mut work.short_counts[..]);
            vectorised(
                #[inline(always)]
                || {
                    for (&key, labels) in keys.iter().zip(labels) {
                        let sum = &mut sums[key as usize].0;
                        *sum = std::array::from_fn(|lane| sum[lane] + labels.0[lane]);
                    }
                    for (count, sum) in counts.iter_mut().zip(&*sums) {
                        count.0 = std::array::from_fn(|lane| sum.0[lane].into());
                    }
                },
            );
            return Ok(());
        }
        let keys = work.long_keys.of(&parts, &self.coded, rows);
        vectorised(
            #[inline(always)]
            || {
                for (&key, labels) in keys.iter().zip(labels.planes.chunks_exact(planes)) {
                    let sums = &mut counts[index.slot(key).unwrap_or(0) * planes..];
                    for (sum, labels) in sums.iter_mut().zip(labels) {
                        add(sum, labels);
                    }
                }
            },
        );
        Ok(())
    }

    /// The selector weight of the columns that a node can be split on, by recursion.
    fn open(&self, edges: &[Edge], key: u64, model: &Model) -> [f64; MAX_RECURSIONS] {
        let mut open = [0.0; MAX_RECURSIONS];
        for edge in
            edges.iter().filter(|edge| edge.cut(&self.lattice.shapes.space, key).arity() > 0)
        {
            open.iter_mut()
                .zip(&model.recursions)
                .for_each(|(sum, r)| *sum += r.selector[edge.column]);
        }
        open
    }

    /// Puts the value of each node of a shape, whose slots start at `first`, in `work.values`.
    fn finish(
        &self,
        shape: ShapeId,
        first: usize,
        leaves: &Leaves,
        model: &Model,
        work: &mut Workspace,
    ) {
        let (shapes, table, planes) =
            (&self.lattice.shapes, self.lattice.table(shape), model.sizes.len() - 1);
        let edges: Vec<_> = shapes.edges(shape).collect();
        let uniform = !edges.iter().any(|edge| shapes.space.has_atoms(edge.column, edge.level));
        let mixing = |key| {
            let (open, mut mixing) =
                (self.open(&edges, key, model), ([1.0; MAX_RECURSIONS], [0.0; MAX_RECURSIONS]));
            for (r, recursion) in
                model.recursions.iter().enumerate().filter(|(r, _)| open[*r] > 0.0)
            {
                let stop = recursion.stop_at(shape.level);
                (mixing.0[r], mixing.1[r]) = (stop, (1.0 - stop) / open[r]);
            }
            mixing
        };
        let (here, values, mut shared) = (&work.here, &mut work.values, None);
        vectorised(
            #[inline(always)]
            || {
                for (slot, (&n, value)) in
                    table.counts.iter().zip(values).enumerate().filter(|(_, (n, _))| **n > 1)
                {
                    leaves.fill(n, &here.counts[(first + slot) * planes..][..planes], value);
                    let Some((ranks, _)) = self.ranks.get(shape.level) else { continue };
                    let (stop, split) = shared.unwrap_or_else(|| mixing(table.index.key(slot)));
                    shared = uniform.then_some((stop, split));
                    let splits = &here.splits[ranks[first + slot] as usize].0;
                    for (value, splits) in
                        by_lane(value).zip(splits.as_chunks::<MAX_RECURSIONS>().0)
                    {
                        *value = std::array::from_fn(|r| stop[r] * value[r] + split[r] * splits[r]);
                    }
                }
            },
        );
    }

    /// Adds the product of each family of children to its parent's splits.
    fn push_values(&self, edge: &Edge, model: &Model, work: &mut Workspace) -> Result<()> {
        let (parents, children) =
            (&self.lattice.table(edge.parent).index, self.lattice.table(edge.child));
        let first = self.starts[edge.parent.level][edge.parent.index];
        let ranks = &self.ranks[edge.parent.level].0[first..][..parents.len()];
        let weights: [f64; MAX_RECURSIONS] = std::array::from_fn(|r| {
            model.recursions.get(r).map_or(0.0, |r| r.selector[edge.column])
        });
        let space = &self.lattice.shapes.space;
        let (values, splits, products) = (&work.values, &mut work.above.splits, &mut work.products);
        let sparse = matches!(children.index, Index::Sparse(_));
        if sparse {
            refill(products, ONES, parents.len())?;
        }
        vectorised(
            #[inline(always)]
            || {
                let child =
                    |slot: usize| if children.counts[slot] > 1 { &values[slot] } else { &ONES };
                for slot in (0..children.index.len() * usize::from(sparse))
                    .filter(|&slot| children.counts[slot] > 1)
                {
                    let parent =
                        parents.slot(edge.parent_key(children.index.key(slot))).unwrap_or(0);
                    multiply(&mut products[parent], &values[slot]);
                }
                for (slot, &rank) in ranks.iter().enumerate().filter(|(_, rank)| **rank != NONE) {
                    let (key, sum) = (parents.key(slot), &mut splits[rank as usize]);
                    let nth = |i| child(edge.child_key(key, i) as usize);
                    match edge.cut(space, key).arity() {
                        0 => {}
                        _ if sparse => add_product(sum, weights, &products[slot], &ONES),
                        2 => add_product(sum, weights, nth(0), nth(1)),
                        arity => {
                            let mut product = *nth(0);
                            (2..arity).for_each(|i| multiply(&mut product, nth(i)));
                            add_product(sum, weights, &product, nth(1));
                        }
                    }
                }
            },
        );
        Ok(())
    }

    fn push_counts(&self, edge: &Edge, first: usize, planes: usize, work: &mut Workspace) {
        let (parents, children) =
            (&self.lattice.table(edge.parent).index, &self.lattice.table(edge.child).index);
        let sums =
            &mut work.above.counts[self.starts[edge.parent.level][edge.parent.index] * planes..];
        let counts = work.here.counts[first * planes..].chunks_exact(planes).take(children.len());
        vectorised(
            #[inline(always)]
            || {
                for (slot, counts) in counts.enumerate() {
                    let parent = parents.slot(edge.parent_key(children.key(slot))).unwrap_or(0);
                    for (sum, counts) in sums[parent * planes..].iter_mut().zip(counts) {
                        add(sum, counts);
                    }
                }
            },
        );
    }
}
