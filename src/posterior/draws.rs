//! Draws from the posterior, in batches.

use super::sampling::pick;
use super::walk::{Output, Walk};
use super::{Forest, Posterior};
use crate::control::stream;
use crate::error::require;
use crate::memory::reserve;
use crate::{Control, Result};

/// How much of the model a draw covers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Draw {
    /// The tree down to where the samples couple.
    Tree,
    /// That tree and the base trees below it, which is a whole distribution for each sample.
    Distributions,
    /// One path of such a tree, to the leaf of a new row of this sample.
    Row { sample: usize },
}

/// The draws that share a random stream. Fixed, so that threads change nothing.
const BATCH: usize = 1024;

impl Posterior {
    /// Batches of drawn trees, numbered from 0 within each batch.
    pub fn draw(
        &self,
        kind: Draw,
        draws: usize,
        seed: u64,
        control: &Control,
    ) -> Result<Vec<Forest>> {
        let samples = self.problem.rows.samples;
        require(!matches!(kind, Draw::Row { sample } if sample >= samples), "no such sample")?;
        self.in_batches(
            kind,
            draws,
            seed,
            control,
            |_| Output::Trees(Box::default()),
            |output| match output {
                Output::Trees(forest) => *forest,
                Output::Leaves(..) => Forest::default(),
            },
        )
    }

    /// Draws of the L1 and squared Hellinger distances of two samples (Proposition 5).
    pub fn distances(
        &self,
        pair: [usize; 2],
        draws: usize,
        seed: u64,
        control: &Control,
    ) -> Result<Vec<[f64; 2]>> {
        require(pair.iter().all(|&sample| sample < self.problem.rows.samples), "no such sample")?;
        let start = |draws| Output::Leaves(pair, vec![Vec::new(); draws]);
        let batches =
            self.in_batches(Draw::Tree, draws, seed, control, start, |output| match output {
                Output::Leaves(_, draws) => draws.iter().map(|leaves| distances(leaves)).collect(),
                Output::Trees(_) => Vec::new(),
            })?;
        let mut all = Vec::new();
        reserve(&mut all, draws)?;
        all.extend(batches.into_iter().flatten());
        Ok(all)
    }

    fn in_batches<T: Send>(
        &self,
        kind: Draw,
        draws: usize,
        seed: u64,
        control: &Control,
        start: impl Fn(usize) -> Output + Sync,
        finish: impl Fn(Output) -> T + Sync,
    ) -> Result<Vec<T>> {
        let (mixture, width) = (self.mixture().concat(), self.problem.scorer.width());
        control.plan(draws.div_ceil(BATCH));
        control.map_range(draws.div_ceil(BATCH), |(): &mut (), batch| {
            let size = BATCH.min(draws - batch * BATCH);
            let mut walk = Walk::new(kind, stream(seed, batch), start(size), control);
            let picks: Vec<_> =
                (0..size).map(|_| pick(mixture.iter().copied(), &mut walk.random)).collect();
            for (place, root) in self.roots.iter().enumerate() {
                let own = picks.iter().enumerate().filter(|(_, pick)| **pick / width == place);
                walk.descend(
                    &self.top(root),
                    root.grid,
                    own.map(|(draw, pick)| (draw, pick % width)),
                )?;
            }
            control.advance(1);
            Ok(finish(walk.output))
        })
    }
}

fn distances(leaves: &[[f64; 2]]) -> [f64; 2] {
    let [first, second] = [0, 1].map(|side| leaves.iter().map(|leaf| leaf[side]).sum::<f64>());
    let terms = leaves.iter().map(|leaf| (leaf[0] / first, leaf[1] / second));
    let sums = terms.fold([0.0; 2], |[l1, h2], (p, q)| {
        [l1 + (p - q).abs(), h2 + (p.sqrt() - q.sqrt()).powi(2)]
    });
    // Equal masses can differ by a rounding error once each is divided by its own total.
    sums.map(|sum: f64| if sums[0] < 1e-13 { 0.0 } else { sum.min(2.0) })
}
