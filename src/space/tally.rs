//! Passes over all rows that need no space: hashes, and weights by bin.

use crate::error::require;
use crate::memory::filled;
use crate::{Control, Result};

const BLOCK: usize = 1 << 14;

/// One column's bins, wherever they are kept.
#[derive(Clone, Copy)]
pub enum BinsRef<'a> {
    Narrow(&'a [u16]),
    Wide(&'a [u32]),
}

impl BinsRef<'_> {
    fn len(self) -> usize {
        match self {
            Self::Narrow(bins) => bins.len(),
            Self::Wide(bins) => bins.len(),
        }
    }

    #[inline(always)]
    fn each(self, rows: std::ops::Range<usize>, mut visit: impl FnMut(usize, u32)) {
        match self {
            Self::Narrow(bins) => {
                (rows.start..).zip(&bins[rows]).for_each(|(r, &b)| visit(r, b.into()))
            }
            Self::Wide(bins) => (rows.start..).zip(&bins[rows]).for_each(|(r, &b)| visit(r, b)),
        }
    }
}

/// A hash of each row's bins, which stands for a random order that ignores the given one.
pub fn hashes(columns: &[BinsRef], rows: usize, seed: u64, control: &Control) -> Result<Vec<u64>> {
    require(columns.iter().all(|bins| bins.len() == rows), "the columns differ in length")?;
    let mix = |hash: u64, word: u64| {
        let wide = u128::from(hash ^ word) * 0x9E37_79B9_7F4A_7C15;
        ((wide >> 64) as u64 ^ wide as u64).wrapping_add(0xD6E8_FEB8_6659_FD93)
    };
    let mut hashes = filled(mix(seed, 1), rows)?;
    control.map(hashes.chunks_mut(BLOCK).enumerate().collect(), |(): &mut (), (block, own)| {
        let start = block * BLOCK;
        for bins in columns {
            bins.each(start..start + own.len(), |row, bin| {
                own[row - start] = mix(own[row - start], bin.into());
            });
        }
        own.iter_mut().for_each(|hash| *hash = mix(mix(*hash, 0), seed));
        Ok(())
    })?;
    Ok(hashes)
}

/// The weight in each bin of each column, by bin and then by group. `widths` are the columns'
/// numbers of bins, and the columns lie end to end.
pub fn tally(
    (columns, widths): (&[BinsRef], &[usize]),
    (group_of, groups): (BinsRef, usize),
    weights: Option<&[f64]>,
    control: &Control,
) -> Result<Vec<f64>> {
    let rows = group_of.len();
    let fits = columns.len() == widths.len()
        && columns.iter().all(|bins| bins.len() == rows)
        && weights.is_none_or(|weights| weights.len() == rows);
    require(fits, "the columns differ in length")?;
    let mut table = filled(0.0, widths.iter().sum::<usize>() * groups)?;
    let mut rest = &mut table[..];
    let tables = widths.iter().filter_map(|width| rest.split_off_mut(..width * groups));
    control.map(columns.iter().zip(tables).collect(), |(): &mut (), (bins, table)| {
        let mut sound = true;
        let mut add = |row: usize, bin: u32, group: usize| match table
            .get_mut(bin as usize * groups + group)
            .filter(|_| group < groups)
        {
            Some(cell) => *cell += weights.map_or(1.0, |weights| weights[row]),
            None => sound = false,
        };
        match group_of {
            BinsRef::Narrow(of) => bins.each(0..rows, |row, bin| add(row, bin, of[row].into())),
            BinsRef::Wide(of) => bins.each(0..rows, |row, bin| add(row, bin, of[row] as usize)),
        }
        require(sound, "a bin or a group is out of range")
    })?;
    Ok(table)
}
