//! A model, its grids and its rows: everything that a posterior is computed from.

use std::ops::Range;
use std::sync::Arc;

use super::{Posterior, Trees};
use crate::error::require;
use crate::lattice::{Lattice, Shapes, count_terminal};
use crate::model::{Scorer, Solved};
use crate::space::{Space, low_bits};
use crate::{Control, Model, Result, Rows, Rule};

/// One rule for each column. A model averages over its grids.
#[derive(Clone)]
pub struct Grid {
    pub rules: Arc<[Rule]>,
    pub weight: f64,
    /// The number of levels that are solved at once.
    pub horizon: usize,
    /// The cutoff. Beyond `horizon`, it is reached by lookahead.
    pub max_depth: usize,
}

pub struct Problem {
    pub(crate) grids: Vec<Grid>,
    pub(crate) scorer: Arc<Scorer>,
    /// Empty when the rows were counted elsewhere.
    pub rows: Arc<Rows>,
    joint: Option<Arc<Vec<Vec<Vec<f64>>>>>,
}

impl Problem {
    pub fn new(grids: Vec<Grid>, model: Model, rows: Arc<Rows>) -> Result<Self> {
        model.check(rows.columns.len())?;
        require(
            !grids.is_empty() && rows.samples == model.sizes.len(),
            "grids or samples are missing",
        )?;
        grids.iter().try_for_each(|grid| rows.check(&grid.rules))?;
        Ok(Self { grids, scorer: Arc::new(Scorer::new(model)), rows, joint: None })
    }

    /// Takes a base measure that is no product, as the mass of each of `boxes`.
    pub fn with_joint_base(mut self, masses: &[f64], control: &Control) -> Result<Self> {
        let (shapes, mut rest) = (self.shapes(0, control)?, masses);
        let mut take = |shape| rest.split_off(..1 << shapes.bits(shape)).map(<[f64]>::to_vec);
        let levels = (0..=shapes.depth()).map(|level| shapes.at(level).map(&mut take).collect());
        self.joint = levels.collect::<Option<_>>().map(Arc::new);
        require(self.joint.is_some(), "a joint base needs the mass of every node")?;
        Ok(self)
    }

    pub(crate) fn model(&self) -> &Model {
        &self.scorer.model
    }

    pub(crate) fn space(&self, grid: usize) -> Space {
        Space::new(self.grids[grid].rules.clone())
    }

    pub(crate) fn shapes(&self, grid: usize, control: &Control) -> Result<Shapes> {
        Shapes::new(self.space(grid), self.grids[grid].horizon, control)
    }

    /// The run of bins of every node of the first grid, column by column.
    pub fn boxes(&self, control: &Control) -> Result<Vec<Range<u64>>> {
        let (shapes, mut boxes) = (self.shapes(0, control)?, Vec::new());
        let space = &shapes.space;
        for shape in (0..=shapes.depth()).flat_map(|level| shapes.at(level)) {
            crate::memory::reserve(&mut boxes, space.columns() << shapes.bits(shape))?;
            let parts = shapes.parts(shape);
            for mut key in 0..1u64 << shapes.bits(shape) {
                let first = boxes.len();
                boxes.extend((0..space.columns()).map(|column| space.cut(column, 0, 0).run()));
                for part in parts.iter().rev() {
                    let cell = (key & low_bits(part.bits)) as u32;
                    boxes[first + part.column] = space.cut(part.column, part.level, cell).run();
                    key >>= part.bits;
                }
            }
        }
        Ok(boxes)
    }

    pub(crate) fn solve_lattice(&self, lattice: Lattice, control: &Control) -> Result<Solved> {
        Solved::new(lattice, self.scorer.clone(), self.joint.clone(), control)
    }

    /// Solves `horizon` levels below the node that `space` starts from, which holds `rows`.
    pub(crate) fn solve_node(
        &self,
        space: Space,
        rows: &Rows,
        horizon: usize,
        control: &Control,
    ) -> Result<Solved> {
        self.solve_lattice(
            Lattice::count(Shapes::new(space, horizon, control)?, rows, control)?,
            control,
        )
    }

    /// The exact posterior of these rows, or of others in the same space, to each grid's horizon.
    pub fn solve(self: &Arc<Self>, rows: Option<&Rows>, control: &Control) -> Result<Posterior> {
        let root = |(index, grid): (usize, &Grid)| {
            rows.map_or(Ok(()), |rows| self.check_other(rows, grid))?;
            let rows = rows.unwrap_or(&self.rows);
            self.solve_node(self.space(index), rows, grid.horizon, control).map(Trees::Exact)
        };
        let roots = self.grids.iter().enumerate().map(root).collect::<Result<_>>()?;
        Ok(Posterior::new(self.clone(), roots))
    }

    fn check_other(&self, rows: &Rows, grid: &Grid) -> Result<()> {
        require(rows.samples == self.rows.samples, "the rows have another number of samples")?;
        rows.check(&grid.rules)
    }

    /// What these rows, a part of `total_rows`, add to the posterior's sufficient statistics.
    /// An entry is a terminal shape's place among all grids', a key, a sample and a count.
    pub fn count(&self, total_rows: usize, control: &Control) -> Result<Vec<[u64; 4]>> {
        let (mut entries, mut place) = (Vec::new(), 0);
        for grid in 0..self.grids.len() {
            for table in
                count_terminal(&self.shapes(grid, control)?, &self.rows, total_rows, control)?
            {
                crate::memory::reserve(&mut entries, table.counts.len())?;
                let counts = table.entries(self.rows.samples);
                entries.extend(
                    counts.map(|(key, sample, count)| [place, key, sample.into(), count.into()]),
                );
                place += 1;
            }
        }
        Ok(entries)
    }

    /// The exact posterior of the rows that the sorted `entries` count.
    pub fn solve_counts(
        self: &Arc<Self>,
        entries: &[[u64; 4]],
        total_rows: usize,
        control: &Control,
    ) -> Result<Posterior> {
        let (mut runs, mut place) = (entries.chunk_by(|a, b| a[0] == b[0]).peekable(), 0);
        let (mut roots, samples) = (Vec::new(), self.rows.samples);
        for grid in 0..self.grids.len() {
            let (shapes, nothing) = (self.shapes(grid, control)?, self.rows.select(&[])?);
            let mut tables = count_terminal(&shapes, &nothing, total_rows, control)?;
            for (shape, table) in shapes.at(shapes.depth()).zip(&mut tables) {
                let run = runs.next_if(|run| run[0][0] == place).unwrap_or_default();
                let fits = |entry: &[u64; 4]| {
                    entry[1] >> shapes.bits(shape) == 0 && entry[2] < samples as u64
                };
                require(run.iter().all(fits), "the counts are of another space")?;
                table.add(
                    run.iter().map(|&[_, key, sample, count]| (key, sample as u16, count as u32)),
                    samples,
                )?;
                place += 1;
            }
            let lattice = Lattice::from_terminal(shapes, tables, samples, total_rows, control)?;
            roots.push(Trees::Exact(self.solve_lattice(lattice, control)?));
        }
        require(runs.next().is_none(), "the counts are of another space")?;
        Ok(Posterior::new(self.clone(), roots))
    }
}
