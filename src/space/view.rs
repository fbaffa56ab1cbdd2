//! The rules of all columns, seen from one node. Levels and cells count from that node.

use std::ops::Range;
use std::sync::Arc;

use super::{Rule, low_bits};

#[derive(Clone)]
pub(crate) struct Space {
    rules: Arc<[Rule]>,
    /// The node's level and cell in each column.
    origin: Vec<(usize, u32)>,
    /// The splits from the true root to the node.
    pub depth: usize,
}

/// One cell of one column, about to be split.
#[derive(Clone, Copy)]
pub(crate) struct Cut<'a> {
    rule: &'a Rule,
    level: usize,
    cell: u32,
}

impl Cut<'_> {
    /// The number of children, which is 0 for an atom.
    #[inline]
    pub fn arity(&self) -> u32 {
        self.rule.arity(self.level, self.cell)
    }

    pub fn share(&self, child: u32) -> f64 {
        self.rule.share(self.level + 1, self.child(child))
    }

    pub fn run(&self) -> Range<u64> {
        self.rule.run(self.level, self.cell)
    }

    pub fn child_run(&self, child: u32) -> Range<u64> {
        self.rule.run(self.level + 1, self.child(child))
    }

    fn child(&self, child: u32) -> u32 {
        self.cell << (self.rule.bits(self.level + 1) - self.rule.bits(self.level)) | child
    }
}

impl Space {
    pub fn new(rules: Arc<[Rule]>) -> Self {
        Self { origin: vec![(0, 0); rules.len()], rules, depth: 0 }
    }

    /// A node at this depth with no column left.
    pub fn leaf(depth: usize) -> Self {
        Self { depth, ..Self::new([].into()) }
    }

    pub fn child(&self, column: usize, child: u32) -> Self {
        let mut space = self.clone();
        space.origin[column] = (self.origin[column].0 + 1, self.cut(column, 0, 0).child(child));
        space.depth += 1;
        space
    }

    pub fn columns(&self) -> usize {
        self.rules.len()
    }

    /// How many more times `column` can be split.
    pub fn levels(&self, column: usize) -> usize {
        match self.cut(column, 0, 0).arity() {
            0 => 0,
            _ => self.rules[column].levels() - self.origin[column].0,
        }
    }

    #[inline]
    pub fn bits(&self, column: usize, level: usize) -> u32 {
        let (rule, start) = (&self.rules[column], self.origin[column].0);
        rule.bits(start + level) - rule.bits(start)
    }

    #[inline]
    pub fn cut(&self, column: usize, level: usize, cell: u32) -> Cut<'_> {
        let (start, prefix) = self.origin[column];
        let cell = (u64::from(prefix) << self.bits(column, level)) as u32 | cell;
        Cut { rule: &self.rules[column], level: start + level, cell }
    }

    pub fn even_arity(&self, column: usize, level: usize) -> Option<u32> {
        self.rules[column].even_arity(self.origin[column].0 + level)
    }

    pub fn has_atoms(&self, column: usize, level: usize) -> bool {
        self.rules[column].has_atoms(self.origin[column].0 + level)
    }

    /// How to turn a bin of `column` that lies in this node into its cell at `level`.
    pub fn coder(&self, column: usize, level: usize) -> impl Fn(u32) -> u32 + '_ {
        let (rule, start) = (&self.rules[column], self.origin[column].0);
        let shift = rule.bits(rule.levels()) - rule.bits(start + level);
        let (codes, mask) = (rule.codes(), low_bits(self.bits(column, level)));
        move |bin| {
            (u64::from(codes.map_or(bin, |codes| codes[bin as usize])) >> shift & mask) as u32
        }
    }
}
