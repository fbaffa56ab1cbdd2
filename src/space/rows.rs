//! The data as the core sees it: a bin for each row and column, a label, and a weight.

use std::ops::Range;

use super::{BinsRef, Rule, Space};
use crate::error::require;
use crate::math::vectorised;
use crate::memory::{collected, filled};
use crate::{Control, Result};

#[derive(Clone)]
pub enum Bins {
    Narrow(Vec<u16>),
    Wide(Vec<u32>),
}

impl Bins {
    #[inline]
    pub(crate) fn at(&self, row: usize) -> u32 {
        match self {
            Self::Narrow(bins) => bins[row].into(),
            Self::Wide(bins) => bins[row],
        }
    }

    pub fn borrowed(&self) -> BinsRef<'_> {
        match self {
            Self::Narrow(bins) => BinsRef::Narrow(bins),
            Self::Wide(bins) => BinsRef::Wide(bins),
        }
    }

    fn select(&self, rows: &[usize]) -> Result<Self> {
        Ok(match self {
            Self::Narrow(bins) => Self::Narrow(collected(rows.iter().map(|&row| bins[row]))?),
            Self::Wide(bins) => Self::Wide(collected(rows.iter().map(|&row| bins[row]))?),
        })
    }

    /// The number of rows, and the highest bin.
    fn extent(&self) -> (usize, u32) {
        vectorised(
            #[inline(always)]
            || match self {
                Self::Narrow(bins) => (bins.len(), bins.iter().fold(0, |a, &b| b.max(a)).into()),
                Self::Wide(bins) => (bins.len(), bins.iter().fold(0, |a, &b| b.max(a))),
            },
        )
    }
}

#[derive(Clone)]
pub struct Rows {
    pub columns: Vec<Bins>,
    /// The sample of each row.
    pub labels: Vec<u16>,
    pub weights: Option<Vec<u32>>,
    pub samples: usize,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn is_empty(&self) -> bool {
        self.labels.is_empty()
    }

    #[inline]
    pub(crate) fn weight(&self, row: usize) -> u32 {
        self.weights.as_ref().map_or(1, |weights| weights[row])
    }

    pub(crate) fn total_weight(&self) -> u64 {
        (0..self.len()).map(|row| u64::from(self.weight(row))).sum()
    }

    /// Checks what the rest of the core takes for granted.
    pub(crate) fn check(&self, rules: &[Rule]) -> Result<()> {
        let fits = |(bins, rule): (&Bins, &Rule)| {
            let (len, highest) = bins.extent();
            len == self.len() && u64::from(highest) < rule.bins()
        };
        let sound = self.columns.len() == rules.len()
            && self.columns.iter().zip(rules).all(fits)
            && usize::from(self.labels.iter().fold(0, |a, &b| b.max(a))) < self.samples
            && self.weights.as_ref().is_none_or(|weights| weights.len() == self.len());
        require(sound, "the rows do not match the space")
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Result<Self> {
        let columns = self.columns.iter().map(|bins| bins.select(rows)).collect::<Result<_>>()?;
        Ok(Self { columns, ..self.bare(rows)? })
    }

    /// The labels and weights of some rows, without their columns.
    pub(crate) fn bare(&self, rows: &[usize]) -> Result<Self> {
        let pick = |weights: &Vec<u32>| collected(rows.iter().map(|&row| weights[row]));
        Ok(Self {
            columns: Vec::new(),
            labels: collected(rows.iter().map(|&row| self.labels[row]))?,
            weights: self.weights.as_ref().map(pick).transpose()?,
            samples: self.samples,
        })
    }

    /// The positions of the rows in one child of the node that `space` starts from.
    pub(crate) fn within(&self, space: &Space, column: usize, child: u32) -> Vec<usize> {
        let (coder, bins) = (space.coder(column, 1), &self.columns[column]);
        (0..self.len()).filter(|&row| coder(bins.at(row)) == child).collect()
    }

    /// The distinct rows in sorted order, as one sample, with weights. Whatever follows from
    /// them depends on neither the order of the rows nor their labels.
    pub fn pooled(&self, control: &Control) -> Result<Self> {
        let mut order = collected((0..self.len()).map(|row| (0u32, row as u32)))?;
        let mut runs = Vec::new();
        runs.extend((!self.is_empty()).then_some(0..self.len()));
        let mut starts = filled(false, self.len())?;
        for bins in &self.columns {
            let mut tied = Vec::new();
            for run in runs {
                control.check()?;
                let mut at = run.start;
                order[run.clone()].iter_mut().for_each(|row| row.0 = bins.at(row.1 as usize));
                order[run.clone()].sort_unstable_by_key(|row| row.0);
                for group in order[run].chunk_by(|a, b| a.0 == b.0) {
                    starts[at] = true;
                    tied.extend((group.len() > 1).then_some(at..at + group.len()));
                    at += group.len();
                }
            }
            runs = tied;
        }
        let (mut firsts, mut weights) = (Vec::new(), Vec::new());
        for (&(_, row), start) in order.iter().zip(starts) {
            if start || firsts.is_empty() {
                firsts.push(row as usize);
                weights.push(0);
            }
            weights[firsts.len() - 1] += self.weight(row as usize);
        }
        let labels = filled(0, firsts.len())?;
        let weights = weights.iter().any(|&weight| weight != 1).then_some(weights);
        Ok(Self { labels, weights, samples: 1, ..self.select(&firsts)? })
    }
}

/// A block of rows as cells of one space, each column at the deepest level that is wanted.
pub(crate) struct Coded {
    pub columns: Vec<Vec<u32>>,
    pub bits: Vec<u32>,
    pub len: usize,
}

impl Coded {
    pub fn new(
        rows: &Rows,
        block: Range<usize>,
        space: &Space,
        depth: usize,
        control: &Control,
    ) -> Result<Self> {
        let level = |column| space.levels(column).min(depth);
        let columns = control.map_range(space.columns(), |(): &mut (), column| {
            let (coder, block) = (space.coder(column, level(column)), block.clone());
            match &rows.columns[column] {
                Bins::Narrow(bins) => collected(bins[block].iter().map(|&bin| coder(bin.into()))),
                Bins::Wide(bins) => collected(bins[block].iter().map(|&bin| coder(bin))),
            }
        })?;
        let bits = (0..space.columns()).map(|column| space.bits(column, level(column))).collect();
        Ok(Self { columns, bits, len: block.len() })
    }
}
