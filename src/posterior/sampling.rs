//! The small distributions that draws are made of.

use rand::RngExt;
use rand_distr::{Distribution, Gamma, StandardNormal};
use smallvec::SmallVec;

use crate::control::Random;

/// A position drawn with these probabilities. Rounding never yields one whose probability is 0.
pub(super) fn pick(probabilities: impl Iterator<Item = f64>, random: &mut Random) -> usize {
    let (mut rest, mut picked) = (random.random::<f64>(), 0);
    for (place, probability) in probabilities.enumerate().filter(|(_, p)| *p > 0.0) {
        (picked, rest) = (place, rest - probability);
        if rest < 0.0 {
            break;
        }
    }
    picked
}

/// A Dirichlet distribution that allows pseudo-counts of 0, and ones so small that draws underflow.
#[derive(Default)]
pub(super) struct Dirichlet {
    parts: SmallVec<[(f64, Option<Gamma<f64>>); 2]>,
    shares: Vec<f64>,
}

impl Dirichlet {
    /// Takes new pseudo-counts, and keeps its allocations.
    pub fn set(&mut self, pseudo_counts: impl Iterator<Item = f64>) {
        self.parts.clear();
        for count in pseudo_counts {
            self.parts.push((count, if count == 0.5 { None } else { Gamma::new(count, 1.0).ok() }));
        }
        self.shares.resize(self.parts.len(), 0.0);
    }

    /// A part, drawn with its mean share.
    pub fn pick(&self, random: &mut Random) -> usize {
        let all: f64 = self.parts.iter().map(|part| part.0).sum();
        pick(self.parts.iter().map(|part| part.0 / all), random)
    }

    pub fn sample(&mut self, random: &mut Random) -> &[f64] {
        let mut all = 0.0;
        for (share, (count, gamma)) in self.shares.iter_mut().zip(&self.parts) {
            *share = match gamma {
                Some(gamma) => gamma.sample(random),
                // The paper's pseudo-count, and far cheaper than the general case.
                None if *count == 0.5 => 0.5 * random.sample::<f64, _>(StandardNormal).powi(2),
                None => 0.0,
            };
            all += *share;
        }
        if all == 0.0 {
            let part = self.pick(random);
            (self.shares[part], all) = (1.0, 1.0);
        }
        self.shares.iter_mut().for_each(|share| *share /= all);
        &self.shares
    }
}
