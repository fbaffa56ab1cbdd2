//! A table by two counts, filled a tile at a time as it is read.
//!
//! A wide table has millions of nodes, whose counts all lie near a few values.

use std::sync::OnceLock;

const SIDE: usize = 8;
const LARGEST_COUNT: u64 = 1023;

pub(super) struct Tiles {
    across: [usize; 2],
    tiles: Vec<OnceLock<Box<[f64]>>>,
}

impl Tiles {
    pub fn new(sizes: [u64; 2]) -> Self {
        let across = sizes.map(|size| size.min(LARGEST_COUNT) as usize / SIDE + 1);
        Self { across, tiles: vec![OnceLock::new(); across[0] * across[1]] }
    }

    /// What `compute`, which must be the same in every call, gives for counts within reach.
    #[inline(always)]
    pub fn at<const WIDTH: usize>(
        &self,
        counts: [u32; 2],
        compute: impl Fn(&[u32]) -> [f64; WIDTH],
    ) -> Option<[f64; WIDTH]> {
        let [row, column] = counts.map(|count| count as usize / SIDE);
        if row >= self.across[0] || column >= self.across[1] {
            return None;
        }
        let tile = self.tiles[row * self.across[1] + column].get_or_init(|| {
            let counts = |i| [row * SIDE + i / SIDE, column * SIDE + i % SIDE].map(|n| n as u32);
            (0..SIDE * SIDE).flat_map(|i| compute(&counts(i))).collect()
        });
        let [first, second] = counts.map(|count| count as usize % SIDE);
        Some(tile.as_chunks().0[first * SIDE + second])
    }
}
