//! The size of a lattice, found without building it.

use super::Index;
use crate::Rule;

/// What a lattice of some depth holds. Floats, since the numbers can be astronomical.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cost {
    pub shapes: f64,
    pub terminal_shapes: f64,
    pub nodes: f64,
    pub bytes: f64,
}

/// What a shape's bookkeeping and allocations take.
const SHAPE_BYTES: f64 = 160.0;
/// Keys have 63 bits; longer ones are all counted under this.
const TOO_MANY_BITS: usize = 64;

/// The cost at each depth from 0, up to `max_depth` or until no column can be split.
pub fn costs(
    rules: &[Rule],
    rows: usize,
    samples: usize,
    recursions: usize,
    max_depth: usize,
) -> Vec<Cost> {
    let depth = max_depth.min(rules.iter().map(Rule::levels).sum());
    // The number of shapes by depth and by the length of their keys, one column at a time.
    let mut shapes = vec![[0.0; TOO_MANY_BITS + 1]; depth + 1];
    shapes[0][0] = 1.0;
    for rule in rules {
        for from in (0..depth).rev() {
            for (bits, count) in shapes[from].into_iter().enumerate().filter(|(_, n)| *n > 0.0) {
                for level in 1..=rule.levels().min(depth - from) {
                    let bits = (bits + rule.bits(level) as usize).min(TOO_MANY_BITS);
                    shapes[from + level][bits] += count;
                }
            }
        }
    }
    let mut above = Cost::default();
    let cost_at = |counts: &[f64; TOO_MANY_BITS + 1]| {
        let (mut cost, mut nodes_here) = (Cost { terminal_shapes: 0.0, ..above }, 0.0);
        for (bits, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0.0) {
            let (nodes, key_bytes) = match bits {
                TOO_MANY_BITS => (rows.max(1) as f64, f64::INFINITY),
                _ if Index::suits_dense(bits as u32, rows) => ((1u64 << bits) as f64, 0.0),
                _ => (rows as f64, 8.0),
            };
            nodes_here += count * nodes;
            cost.terminal_shapes += count;
            cost.bytes += count * (SHAPE_BYTES + nodes * (key_bytes + 4.0 * samples as f64));
        }
        cost.shapes += cost.terminal_shapes;
        cost.nodes += nodes_here;
        let links = 4.0 * cost.terminal_shapes * rules.len() as f64;
        above = Cost { bytes: cost.bytes + links + 8.0 * recursions as f64 * nodes_here, ..cost };
        cost
    };
    shapes.iter().map(cost_at).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_binary_table_has_three_to_the_columns_nodes() {
        let costs = costs(&vec![Rule::unordered(&[1.0; 2]); 6], 1000, 2, 2, 100);
        assert_eq!((costs.len(), costs[6].nodes, costs[6].shapes), (7, 729.0, 64.0));
    }
}
