//! A *cover* is a shape finer than many terminal ones. With many rows it is cheaper to count the
//! covers, and to sum their cells for each shape.

use std::collections::BTreeMap;

use super::shapes::{Part, Parts, total_bits};
use super::{Index, Shapes, Table};
use crate::Result;

/// A cover's table should stay in the second-level cache.
const COVER_BITS: u32 = 16;
const FEWEST_ROWS: usize = 1 << 13;
/// About as many cells are summed in the time that one row is counted.
const CELLS_PER_ROW: usize = 2;

pub(super) struct Covers {
    pub parts: Vec<Parts>,
    /// Each terminal shape's place among them.
    pub of_shape: Vec<usize>,
}

/// Shapes share a cover if their levels, divided by `stride`, are the same in every column.
fn covers(shapes: &Shapes, stride: usize) -> Covers {
    let (space, mut groups) = (&shapes.space, BTreeMap::new());
    let mut group_of = |shape| {
        let mut levels = vec![0; space.columns()];
        shapes.parts(shape).iter().for_each(|part| levels[part.column] = part.level);
        let (key, next): (Vec<_>, _) = (levels.iter().map(|l| l / stride).collect(), groups.len());
        let (place, finest) = groups.entry(key).or_insert_with(|| (next, levels.clone()));
        finest.iter_mut().zip(levels).for_each(|(finest, level)| *finest = level.max(*finest));
        *place
    };
    let of_shape = shapes.at(shapes.depth()).map(&mut group_of).collect();
    let mut parts = vec![Parts::new(); groups.len()];
    for (place, levels) in groups.into_values() {
        let part = |(column, level)| Part { column, level, bits: space.bits(column, level) };
        parts[place] = levels.into_iter().enumerate().map(part).filter(|p| p.level > 0).collect();
    }
    Covers { parts, of_shape }
}

/// The covers that cost least, if any beat counting each shape from the rows.
pub(super) fn best_covers(shapes: &Shapes, rows: usize) -> Option<Covers> {
    if rows < FEWEST_ROWS || shapes.space.columns() > COVER_BITS as usize {
        return None;
    }
    let priced = |covers: Covers| {
        let bits = || covers.of_shape.iter().map(|&place| total_bits(&covers.parts[place]));
        let small = bits().all(|bits| bits <= COVER_BITS && Index::suits_dense(bits, rows));
        let cells: usize = small.then(|| bits().map(|bits| 1 << bits).sum())?;
        Some((covers.parts.len() * rows + cells / CELLS_PER_ROW, covers))
    };
    let strides = 2..=shapes.depth() + 1;
    let (cost, covers) = strides.map_while(|s| priced(covers(shapes, s))).min_by_key(|c| c.0)?;
    (cost < shapes.len(shapes.depth()) * rows).then_some(covers)
}

pub(super) fn add_coarsened(
    fine: &Table,
    cover: &[Part],
    parts: &[Part],
    table: &mut Table,
    samples: usize,
) -> Result<()> {
    let (mut coarse, mut shift) = (None, total_bits(cover));
    for finer in cover {
        let kept =
            parts.iter().find(|part| part.column == finer.column).map_or(0, |part| part.bits);
        shift -= finer.bits;
        if kept < finer.bits {
            coarse =
                Some(coarse.as_ref().unwrap_or(fine).merged(shift, finer.bits - kept, samples)?);
        }
    }
    let counts = &coarse.as_ref().unwrap_or(fine).counts;
    table.counts.iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
    Ok(())
}
