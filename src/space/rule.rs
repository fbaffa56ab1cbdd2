//! A partition rule: a hierarchy of nested cells on the bins of one column.
//!
//! A bin's *code* lists the child taken at each level, in as many bits as the level's widest
//! split needs, so the cell at any level is a prefix of the code. An atom passes its bins on
//! to child 0, and codes that no bin has are empty cells.

use std::ops::Range;

use crate::Result;
use crate::error::require;

#[derive(Debug, Clone, PartialEq)]
pub enum Rule {
    /// `2^levels` bins of equal mass, halved. Too many to list when the tree is deep.
    Halves {
        levels: usize,
    },
    Listed(Listed),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Listed {
    /// Lines the bins up so that every cell is a run. Empty when they already are.
    order: Vec<u32>,
    codes: Vec<u32>,
    /// The root, then the cells after each split.
    levels: Vec<Level>,
}

#[derive(Debug, Clone, PartialEq)]
struct Level {
    bits: u32,
    cells: Vec<Cell>,
    /// The number of children that every divisible cell has, if their masses are equal too.
    even_arity: Option<u32>,
    has_atoms: bool,
}

#[derive(Debug, Clone, Default, PartialEq)]
struct Cell {
    run: Range<u32>,
    /// The cell's part of its parent's base measure.
    share: f64,
    /// 0 for an atom.
    arity: u32,
}

/// A listed rule stops before its tables would pass `2^LISTED_BITS` cells.
const LISTED_BITS: u32 = 24;

impl Rule {
    pub fn halves(levels: usize) -> Result<Self> {
        require(levels <= 32, "a column can be halved at most 32 times")?;
        Ok(Self::Halves { levels })
    }

    /// Ordered bins, cut in the middle. Children share the base measure by `masses`.
    pub fn ordered(masses: &[f64], levels: usize) -> Self {
        let middle = |run: Range<usize>, _| vec![run.start + run.len() / 2];
        Self::grown(masses.len(), Vec::new(), Some(masses), levels, middle)
    }

    /// Bins without an order, split once into all of them.
    pub fn unordered(masses: &[f64]) -> Self {
        let all = |run: Range<usize>, _| (run.start + 1..run.end).collect();
        Self::grown(masses.len(), Vec::new(), Some(masses), 1, all)
    }

    /// Grows a rule from `cuts`, which gives the inner cuts of a run of two bins or more at a
    /// level. Without `masses`, children share their parent's base measure equally.
    pub(super) fn grown(
        bins: usize,
        order: Vec<u32>,
        masses: Option<&[f64]>,
        max_levels: usize,
        cuts: impl Fn(Range<usize>, usize) -> Vec<usize>,
    ) -> Self {
        let level_of = |bits, cells| Level { bits, cells, even_arity: None, has_atoms: false };
        let mut levels =
            vec![level_of(0, vec![Cell { run: 0..bins as u32, share: 1.0, arity: 0 }])];
        for depth in 0..max_levels {
            let level = &mut levels[depth];
            let bounds = |cell: &Cell| {
                let run = cell.run.start as usize..cell.run.end as usize;
                let inner = if run.len() > 1 { cuts(run.clone(), depth) } else { Vec::new() };
                [vec![run.start], inner, vec![run.end]].concat()
            };
            let families: Vec<_> = level.cells.iter().map(bounds).collect();
            let widest = families.iter().map(|bounds| bounds.len() - 1).max().unwrap_or(1);
            let step = widest.next_power_of_two().ilog2();
            if step == 0 || level.bits + step > LISTED_BITS {
                break;
            }
            let mut cells = vec![Cell::default(); level.cells.len() << step];
            let mut even = true;
            let places = level.cells.iter_mut().zip(cells.chunks_mut(1 << step));
            for ((parent, children), bounds) in places.zip(&families) {
                let arity = bounds.len() - 1;
                let mass =
                    |from: usize, to: usize| masses.map_or(0.0, |m| m[from..to].iter().sum());
                let whole: f64 = mass(bounds[0], bounds[arity]);
                for (child, ends) in children.iter_mut().zip(bounds.windows(2)) {
                    let equal = 1.0 / arity as f64;
                    child.run = ends[0] as u32..ends[1] as u32;
                    child.share = if whole > 0.0 { mass(ends[0], ends[1]) / whole } else { equal };
                    even &= arity == 1 || (arity == widest && child.share == equal);
                }
                parent.arity = if arity > 1 { arity as u32 } else { 0 };
                level.has_atoms |= arity == 1 && !parent.run.is_empty();
            }
            level.even_arity = even.then_some(widest as u32);
            let bits = level.bits + step;
            levels.push(level_of(bits, cells));
        }
        let mut codes = vec![0; bins];
        for (code, cell) in levels[levels.len() - 1].cells.iter().enumerate() {
            for place in cell.run.clone() {
                codes[*order.get(place as usize).unwrap_or(&place) as usize] = code as u32;
            }
        }
        Self::Listed(Listed { order, codes, levels })
    }

    pub fn levels(&self) -> usize {
        match self {
            Self::Halves { levels } => *levels,
            Self::Listed(rule) => rule.levels.len() - 1,
        }
    }

    pub fn bins(&self) -> u64 {
        self.run(0, 0).end
    }

    /// The bins in the order that runs refer to. Empty when that is their own order.
    pub fn order(&self) -> &[u32] {
        match self {
            Self::Halves { .. } => &[],
            Self::Listed(rule) => &rule.order,
        }
    }

    /// The run and the base measure of each of the finest cells of a listed rule.
    pub fn finest_cells(&self) -> Vec<(Range<u64>, f64)> {
        let last = self.levels();
        let mass = |cell: u32| {
            let ancestor = |level| cell >> (self.bits(last) - self.bits(level));
            (1..=last).map(|level| self.share(level, ancestor(level))).product()
        };
        let cells = (0..1u64 << self.bits(last)).map(|cell| cell as u32);
        let cells = cells.map(|cell| (self.run(last, cell), mass(cell)));
        cells.filter(|(run, _)| !run.is_empty()).collect()
    }

    /// The code of each bin, unless bins are their own codes.
    pub(crate) fn codes(&self) -> Option<&[u32]> {
        match self {
            Self::Halves { .. } => None,
            Self::Listed(rule) => Some(&rule.codes),
        }
    }

    /// The length of a cell's code after `level` splits.
    #[inline]
    pub(crate) fn bits(&self, level: usize) -> u32 {
        match self {
            Self::Halves { .. } => level as u32,
            Self::Listed(rule) => rule.levels[level].bits,
        }
    }

    #[inline]
    pub(crate) fn arity(&self, level: usize, cell: u32) -> u32 {
        match self {
            Self::Halves { levels } => 2 * u32::from(level < *levels),
            Self::Listed(rule) => rule.levels[level].cells[cell as usize].arity,
        }
    }

    #[inline]
    pub(crate) fn share(&self, level: usize, cell: u32) -> f64 {
        match self {
            Self::Halves { .. } => 0.5,
            Self::Listed(rule) => rule.levels[level].cells[cell as usize].share,
        }
    }

    pub(crate) fn run(&self, level: usize, cell: u32) -> Range<u64> {
        match self {
            Self::Halves { levels } => {
                u64::from(cell) << (levels - level)..(u64::from(cell) + 1) << (levels - level)
            }
            Self::Listed(rule) => {
                let run = &rule.levels[level].cells[cell as usize].run;
                run.start.into()..run.end.into()
            }
        }
    }

    pub(crate) fn even_arity(&self, level: usize) -> Option<u32> {
        match self {
            Self::Halves { .. } => Some(2),
            Self::Listed(rule) => rule.levels[level].even_arity,
        }
    }

    pub(crate) fn has_atoms(&self, level: usize) -> bool {
        matches!(self, Self::Listed(rule) if rule.levels[level].has_atoms)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_ordered_values_leave_an_atom_beside_a_pair() {
        let rule = Rule::ordered(&[1.0; 3], 10);
        assert_eq!(rule.codes(), Some(&[0b00, 0b10, 0b11][..]));
        assert_eq!((rule.arity(1, 0), rule.arity(1, 1)), (0, 2));
        assert_eq!((rule.even_arity(0), rule.even_arity(1)), (None, Some(2)));
        assert!(rule.finest_cells().iter().all(|(_, mass)| (mass - 1.0 / 3.0).abs() < 1e-15));
    }

    #[test]
    fn categories_split_once_into_all_levels() {
        let rule = Rule::unordered(&[1.0; 5]);
        assert_eq!((rule.levels(), rule.bits(1), rule.even_arity(0)), (1, 3, Some(5)));
    }
}
