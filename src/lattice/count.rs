//! Counting. Rows are read only for the terminal shapes; other counts are sums of children.

use std::ops::Range;

use super::covers::{add_coarsened, best_covers};
use super::shapes::{Part, total_bits};
use super::{Index, Keys, Prefix, Sets, ShapeId, Shapes, Table, bit_sets};
use crate::space::Coded;
use crate::{Control, Result, Rows};

/// Rows whose codes are held at once, and rows whose keys are.
const CHUNK: usize = 1 << 20;
const BLOCK: usize = 1 << 11;
const MOST_SAMPLES_IN_SETS: usize = 8;

pub(crate) struct Lattice {
    pub shapes: Shapes,
    pub samples: usize,
    tables: Vec<Vec<Table>>,
}

impl Lattice {
    pub fn count(shapes: Shapes, rows: &Rows, control: &Control) -> Result<Self> {
        let terminal = count_terminal(&shapes, rows, rows.len(), control)?;
        Self::from_terminal(shapes, terminal, rows.samples, rows.len(), control)
    }

    pub fn from_terminal(
        shapes: Shapes,
        terminal: Vec<Table>,
        samples: usize,
        rows: usize,
        control: &Control,
    ) -> Result<Self> {
        let mut tables = vec![terminal];
        for level in (0..shapes.depth()).rev() {
            let below = &tables[tables.len() - 1];
            tables.push(control.map(shapes.at(level).collect(), |(): &mut (), shape| {
                let (edge, bits) = (shapes.counting_edge(shape), shapes.bits(shape));
                below[edge.child.index].parents(
                    &edge,
                    bits,
                    samples,
                    Index::suits_dense(bits, rows),
                )
            })?);
        }
        tables.reverse();
        Ok(Self { shapes, samples, tables })
    }

    #[inline]
    pub fn table(&self, shape: ShapeId) -> &Table {
        &self.tables[shape.level][shape.index]
    }

    pub fn counts_at(&self, level: usize) -> impl Iterator<Item = u32> + '_ {
        self.tables[level].iter().flat_map(|table| &table.counts).copied()
    }
}

/// The tables of the terminal shapes, laid out for `total_rows`, of which `rows` may be a part.
pub(crate) fn count_terminal(
    shapes: &Shapes,
    rows: &Rows,
    total_rows: usize,
    control: &Control,
) -> Result<Vec<Table>> {
    let depth = shapes.depth();
    let mut tables = control.map(shapes.at(depth).collect(), |(): &mut (), shape| {
        let bits = shapes.bits(shape);
        Table::empty(bits, rows.samples, Index::suits_dense(bits, total_rows))
    })?;
    control.plan(tables.len() * rows.len().div_ceil(CHUNK));
    let covers = best_covers(shapes, rows.len().min(CHUNK));
    for start in (0..rows.len()).step_by(CHUNK) {
        let chunk = start..rows.len().min(start + CHUNK);
        let coded = Coded::new(rows, chunk.clone(), &shapes.space, depth, control)?;
        let counter = Counter::new(shapes, rows, chunk, coded, covers.is_none(), control)?;
        let targets = shapes.at(depth).zip(&mut tables);
        let Some(covers) = &covers else {
            control.map(targets.collect(), |scratch, (shape, table)| {
                control.advance(1);
                counter.add(&shapes.parts(shape), table, scratch)
            })?;
            continue;
        };
        let mut covered: Vec<_> = covers.parts.iter().map(|cover| (cover, Vec::new())).collect();
        targets.for_each(|target| covered[covers.of_shape[target.0.index]].1.push(target));
        control.map(covered, |scratch, (cover, targets)| {
            let mut fine = Table::empty(total_bits(cover), rows.samples, true)?;
            counter.add(cover, &mut fine, scratch)?;
            control.advance(targets.len());
            targets.into_iter().try_for_each(|(shape, table)| {
                add_coarsened(&fine, cover, &shapes.parts(shape), table, rows.samples)
            })
        })?;
    }
    Ok(tables)
}

struct Counter<'a> {
    rows: &'a Rows,
    chunk: Range<usize>,
    coded: Coded,
    /// With each sample's set.
    sets: Option<(Sets, Vec<u64>)>,
}

impl<'a> Counter<'a> {
    fn new(
        shapes: &Shapes,
        rows: &'a Rows,
        chunk: Range<usize>,
        coded: Coded,
        may_use_sets: bool,
        control: &Control,
    ) -> Result<Self> {
        let mut sets = None;
        if may_use_sets
            && rows.weights.is_none()
            && rows.samples <= MOST_SAMPLES_IN_SETS
            && let Some(cells) = Sets::new(shapes, &coded, control)?
        {
            let labels = rows.labels[chunk.clone()].iter().map(|&label| label.into());
            sets = Some((cells, bit_sets(rows.samples, coded.len, labels.zip(0..))?));
        }
        Ok(Self { rows, chunk, coded, sets })
    }

    fn add(
        &self,
        parts: &[Part],
        table: &mut Table,
        keys: &mut (Keys<u32>, Keys<u64>, Prefix),
    ) -> Result<()> {
        let (rows, start) = (self.rows, self.chunk.start);
        if let (Some((sets, samples)), Index::Dense { bits }) = (&self.sets, &table.index)
            && Sets::suit(*bits)
        {
            sets.count(parts, samples, &mut table.counts, &mut keys.2);
            return Ok(());
        }
        if let Index::Sparse(_) = table.index {
            let keys = keys.1.of(parts, &self.coded, 0..self.coded.len).iter().zip(start..);
            let entries = keys.map(|(&key, row)| (key, rows.labels[row], rows.weight(row)));
            return table.add(entries, rows.samples);
        }
        let (counts, samples) = (&mut table.counts[..], rows.samples);
        for from in (0..self.coded.len).step_by(BLOCK) {
            let keys = keys.0.of(parts, &self.coded, from..self.coded.len.min(from + BLOCK));
            let labelled = keys.iter().zip(&rows.labels[start + from..]);
            let places = labelled.map(|(&key, &label)| key as usize * samples + usize::from(label));
            match &rows.weights {
                None => places.for_each(|place| counts[place] += 1),
                Some(all) => places.zip(&all[start + from..]).for_each(|(at, n)| counts[at] += n),
            }
        }
        Ok(())
    }
}
