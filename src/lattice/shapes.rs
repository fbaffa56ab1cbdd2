//! The shapes of a lattice, level by level, and the splits that lead from one to the next.

use smallvec::SmallVec;

use crate::error::require;
use crate::memory::{filled, reserve};
use crate::space::{Cut, Space, low_bits};
use crate::{Control, Result};

const NONE: u32 = u32::MAX;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct ShapeId {
    pub level: usize,
    pub index: usize,
}

/// A column that a shape has split `level` times, in `bits` bits of its keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Part {
    pub column: usize,
    pub level: usize,
    pub bits: u32,
}

pub(crate) type Parts = SmallVec<[Part; 8]>;

pub(crate) fn total_bits(parts: &[Part]) -> u32 {
    parts.iter().map(|part| part.bits).sum()
}

/// The split of all nodes of one shape on one column.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Edge {
    pub parent: ShapeId,
    pub child: ShapeId,
    pub column: usize,
    /// How often the parent has split this column.
    pub level: usize,
    /// The bits of later columns, of this column in the parent, and that the split adds.
    pub shift: u32,
    cell_bits: u32,
    pub step: u32,
}

impl Edge {
    #[inline(always)]
    pub fn child_key(&self, key: u64, child: u32) -> u64 {
        let later = low_bits(self.shift);
        (key & !later) << self.step | u64::from(child) << self.shift | key & later
    }

    #[inline(always)]
    pub fn parent_key(&self, key: u64) -> u64 {
        key >> (self.shift + self.step) << self.shift | key & low_bits(self.shift)
    }

    /// Which child of its parent the node with this key is.
    #[inline]
    pub fn child_of(&self, key: u64) -> u32 {
        (key >> self.shift & low_bits(self.step)) as u32
    }

    #[inline]
    pub fn cut<'a>(&self, space: &'a Space, key: u64) -> Cut<'a> {
        space.cut(self.column, self.level, (key >> self.shift & low_bits(self.cell_bits)) as u32)
    }
}

/// A shape is its `prefix` one level up, split once more on its last column.
#[derive(Clone, Copy, Default)]
struct Shape {
    prefix: u32,
    /// The shape with no split on that column, `level` levels up.
    stem: u32,
    column: u32,
    level: u8,
    bits: u8,
}

pub(crate) struct Shapes {
    pub space: Space,
    levels: Vec<Vec<Shape>>,
    /// For each level but the last, each shape's child under each column.
    children: Vec<Vec<u32>>,
}

impl Shapes {
    pub fn new(space: Space, depth: usize, control: &Control) -> Result<Self> {
        let columns = space.columns();
        let limits: Vec<_> = (0..columns).map(|column| space.levels(column)).collect();
        let mut levels = vec![vec![Shape::default()]];
        let mut children: Vec<Vec<u32>> = Vec::new();
        for at in 0..depth.min(limits.iter().sum()) {
            let (mut next, mut links) = (Vec::new(), filled(NONE, levels[at].len() * columns)?);
            for (index, shape) in levels[at].iter().enumerate() {
                control.check()?;
                reserve(&mut next, columns)?;
                for column in shape.column as usize..columns {
                    let level =
                        if column == shape.column as usize { shape.level.into() } else { 0 };
                    if level < limits[column] {
                        let step = space.bits(column, level + 1) - space.bits(column, level);
                        let bits = shape.bits + step as u8;
                        require(bits < 64, "the nodes are too many to number: lower max_depth")?;
                        links[index * columns + column] = next.len() as u32;
                        let (prefix, column, level) =
                            (index as u32, column as u32, level as u8 + 1);
                        let stem = if level == 1 { prefix } else { shape.stem };
                        next.push(Shape { prefix, stem, column, level, bits });
                    }
                }
            }
            // Splits commute: to split an earlier column, do so before the last split.
            for (index, shape) in levels[at].iter().enumerate() {
                let last = shape.column as usize;
                for column in 0..last {
                    let sibling = children[at - 1][shape.prefix as usize * columns + column];
                    if sibling != NONE {
                        links[index * columns + column] = links[sibling as usize * columns + last];
                    }
                }
            }
            levels.push(next);
            children.push(links);
        }
        Ok(Self { space, levels, children })
    }

    /// The last level. Its shapes are *terminal*; every other shape has a child.
    pub fn depth(&self) -> usize {
        self.children.len()
    }

    pub fn len(&self, level: usize) -> usize {
        self.levels[level].len()
    }

    pub fn at(&self, level: usize) -> impl Iterator<Item = ShapeId> + use<> {
        (0..self.len(level)).map(move |index| ShapeId { level, index })
    }

    pub fn bits(&self, id: ShapeId) -> u32 {
        self.levels[id.level][id.index].bits.into()
    }

    #[inline]
    fn stem(&self, id: ShapeId) -> ShapeId {
        let shape = self.levels[id.level][id.index];
        ShapeId { level: id.level - usize::from(shape.level), index: shape.stem as usize }
    }

    /// The columns that a shape has split, in order.
    pub fn parts(&self, id: ShapeId) -> Parts {
        let (mut parts, mut id) = (Parts::new(), id);
        while id.level > 0 {
            let shape = self.levels[id.level][id.index];
            let (column, level) = (shape.column as usize, shape.level.into());
            let stem = self.stem(id);
            parts.push(Part { column, level, bits: self.bits(id) - self.bits(stem) });
            id = stem;
        }
        parts.reverse();
        parts
    }

    fn child(&self, id: ShapeId, column: usize) -> Option<ShapeId> {
        let link = self.children.get(id.level)?[id.index * self.space.columns() + column];
        (link != NONE).then_some(ShapeId { level: id.level + 1, index: link as usize })
    }

    #[inline]
    pub fn edge(&self, parent: ShapeId, column: usize) -> Option<Edge> {
        let (child, mut id) = (self.child(parent, column)?, parent);
        let mut shape = self.levels[id.level][id.index];
        while shape.column as usize > column {
            id = self.stem(id);
            shape = self.levels[id.level][id.index];
        }
        let (level, cell_bits) = match shape.column as usize == column {
            true => (shape.level.into(), self.bits(id) - self.bits(self.stem(id))),
            false => (0, 0),
        };
        let (shift, step) =
            (self.bits(parent) - self.bits(id), self.bits(child) - self.bits(parent));
        Some(Edge { parent, child, column, level, shift, cell_bits, step })
    }

    /// The edges that leave a shape, by column.
    pub fn edges(&self, parent: ShapeId) -> impl Iterator<Item = Edge> + '_ {
        let columns = if parent.level < self.depth() { self.space.columns() } else { 0 };
        (0..columns).filter_map(move |column| self.edge(parent, column))
    }

    /// The edge whose child gives a shape its counts. It splits as early a column as it can,
    /// since that child's siblings lie in the longest contiguous runs.
    pub fn counting_edge(&self, parent: ShapeId) -> Edge {
        self.edges(parent).next().expect("only terminal shapes lack a child")
    }

    /// The edges that arrive at a shape.
    pub fn edges_into(&self, child: ShapeId) -> SmallVec<[Edge; 6]> {
        let parts = self.parts(child);
        let edge_from = |undone: &Part| {
            let mut parent = ShapeId::default();
            for part in &parts {
                for _ in usize::from(part == undone)..part.level {
                    parent = self.child(parent, part.column)?;
                }
            }
            self.edge(parent, undone.column)
        };
        parts.iter().filter_map(edge_from).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rule;

    #[test]
    fn edges_in_and_out_agree() {
        let rules =
            [Rule::Halves { levels: 4 }, Rule::unordered(&[1.0; 3]), Rule::Halves { levels: 2 }];
        let shapes = Shapes::new(Space::new(rules.into()), 9, &Control::default()).unwrap();
        let all = || (0..=shapes.depth()).flat_map(|level| shapes.at(level));
        assert_eq!((shapes.depth(), all().count()), (7, 5 * 2 * 3));
        for edge in all().flat_map(|shape| shapes.edges(shape)) {
            let arriving = shapes.edges_into(edge.child);
            assert!(arriving.iter().any(|e| (e.parent, e.column) == (edge.parent, edge.column)));
            let key = low_bits(shapes.bits(edge.parent)) & 0x55;
            assert_eq!(edge.parent_key(edge.child_key(key, 1)), key);
        }
    }
}
