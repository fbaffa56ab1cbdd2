//! Draws from the posterior. Many draws descend together, so a node is looked up once for all.

use rand::RngExt;
use rand_distr::{Distribution, Gamma};
use smallvec::SmallVec;

use super::forest::Branch;
use super::{Forest, Node, Posterior};
use crate::control::{Random, stream};
use crate::error::require;
use crate::memory::reserve;
use crate::model::{Child, total};
use crate::{Assignment, Control, Leaf, Result};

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

type Masses = SmallVec<[f64; 2]>;

#[derive(Clone)]
struct Traveller {
    draw: u32,
    /// Its entry in the forest, at the node that it last passed.
    entry: u32,
    masses: Masses,
}

enum Output {
    Trees(Box<Forest>),
    /// For each draw, the masses of two samples in each of its leaves.
    Leaves([usize; 2], Vec<Vec<[f64; 2]>>),
}

struct Walk<'a> {
    kind: Draw,
    random: Random,
    output: Output,
    control: &'a Control,
}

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
            let mut walk = Walk { kind, random: stream(seed, batch), output: start(size), control };
            let mut parties = vec![Vec::new(); mixture.len()];
            for draw in 0..size as u32 {
                let masses = Masses::from_elem(1.0, self.problem.rows.samples);
                parties[pick(mixture.iter().copied(), &mut walk.random)].push(Traveller {
                    draw,
                    entry: 0,
                    masses,
                });
            }
            for (grid, parties) in parties.chunks_mut(width).enumerate() {
                walk.arrive(&self.root(grid), &Branch::root(0, grid), parties)?;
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

/// A position drawn with these probabilities. Rounding never yields one whose probability is 0.
fn pick(probabilities: impl Iterator<Item = f64>, random: &mut Random) -> usize {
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
struct Dirichlet(SmallVec<[(f64, Option<Gamma<f64>>); 2]>);

impl Dirichlet {
    fn new(pseudo_counts: impl Iterator<Item = f64>) -> Self {
        Self(pseudo_counts.map(|count| (count, Gamma::new(count, 1.0).ok())).collect())
    }

    fn means(&self) -> impl Iterator<Item = f64> + '_ {
        let all: f64 = self.0.iter().map(|part| part.0).sum();
        self.0.iter().map(move |part| part.0 / all)
    }

    fn sample(&self, shares: &mut Masses, random: &mut Random) {
        shares.clear();
        shares.extend(self.0.iter().map(|(count, gamma)| match gamma {
            // Half a squared normal: the paper's pseudo-count, and far cheaper than the general case.
            _ if *count == 0.5 => 0.5 * random.sample::<f64, _>(rand_distr::StandardNormal).powi(2),
            Some(gamma) => gamma.sample(random),
            None => 0.0,
        }));
        match shares.iter().sum::<f64>() {
            0.0 => shares[pick(self.means(), random)] = 1.0,
            all => shares.iter_mut().for_each(|share| *share /= all),
        }
    }
}

impl Walk<'_> {
    /// Takes the travellers at a node, one party for each recursion, all the way down.
    fn arrive(&mut self, node: &Node, at: &Branch, parties: &mut [Vec<Traveller>]) -> Result<()> {
        // A column, then who splits on it, by recursion.
        let mut onward: SmallVec<[(usize, Vec<Vec<Traveller>>); 4]> = SmallVec::new();
        let (width, mut recorded) = (parties.len(), 0);
        for r in (0..width).rev() {
            let mut party = std::mem::take(&mut parties[r]);
            if party.is_empty() {
                continue;
            }
            let (stop, columns) = node.choice(r).probabilities();
            // Those that a later recursion handed on stand last, and are on record already.
            let fresh = party.len() - std::mem::take(&mut recorded);
            self.record(node, &Branch { recursion: r, ..at.clone() }, stop, &mut party[..fresh])?;
            let deserted = node.problem.model().labels_only() && total(&node.counts) == 0;
            let next = node.continuation(r).filter(|_| self.kind != Draw::Tree);
            let mut stopped = Vec::new();
            for traveller in party {
                if deserted || self.random.random::<f64>() < stop {
                    stopped.push(traveller);
                    continue;
                }
                let column = columns[pick(columns.iter().map(|c| c.1), &mut self.random)].0;
                let place =
                    onward.iter().position(|split| split.0 == column).unwrap_or_else(|| {
                        onward.push((column, vec![Vec::new(); width]));
                        onward.len() - 1
                    });
                onward[place].1[r].push(traveller);
            }
            match next {
                Some(next) => {
                    recorded = stopped.len();
                    parties[next].append(&mut stopped);
                }
                None => self.settle(node, r, &mut stopped)?,
            }
        }
        onward.into_iter().try_for_each(|(column, parties)| self.split(node, at, column, parties))
    }

    fn record(
        &mut self,
        node: &Node,
        at: &Branch,
        stop: f64,
        party: &mut [Traveller],
    ) -> Result<()> {
        if let Output::Trees(forest) = &mut self.output {
            for traveller in party {
                let from = at.from.map(|(_, column)| (traveller.entry as usize, column));
                let at = Branch { tree: traveller.draw as usize, from, ..at.clone() };
                traveller.entry = forest.push(&at, &node.counts, stop, &traveller.masses)? as u32;
            }
        }
        Ok(())
    }

    /// Ends a party's way at a leaf. A model of labels draws the leaf's masses only now, up to
    /// a factor: pooled mass by the Bayesian bootstrap, times each sample's share of the labels.
    fn settle(&mut self, node: &Node, recursion: usize, party: &mut [Traveller]) -> Result<()> {
        let leaf = &node.problem.model().recursions[recursion].leaf;
        if let (Leaf::Labels { pseudo_counts, .. }, false) = (leaf, party.is_empty()) {
            let differs = if node.depth() == 0 {
                0.0
            } else {
                node.problem.scorer.labels(recursion, &node.counts).1
            };
            let labels = Dirichlet::new(
                pseudo_counts.iter().zip(&node.counts).map(|(a, &n)| a + f64::from(n)),
            );
            let pooled = Gamma::new(total(&node.counts) as f64, 1.0).ok();
            let all: f64 = pseudo_counts.iter().sum();
            for Traveller { masses, .. } in &mut *party {
                let mass = pooled.map_or(0.0, |gamma| gamma.sample(&mut self.random));
                if self.random.random::<f64>() < differs {
                    labels.sample(masses, &mut self.random);
                    masses.iter_mut().zip(pseudo_counts).for_each(|(share, a)| *share *= all / a);
                }
                masses.iter_mut().for_each(|share| *share = (*share).max(1e-300) * mass);
            }
        }
        for Traveller { draw, entry, masses } in party {
            match &mut self.output {
                Output::Trees(forest) => {
                    forest.mass[*entry as usize * masses.len()..][..masses.len()]
                        .copy_from_slice(masses);
                }
                Output::Leaves(pair, draws) => {
                    reserve(&mut draws[*draw as usize], 1)?;
                    draws[*draw as usize].push(pair.map(|sample| masses[sample]));
                }
            }
        }
        Ok(())
    }

    fn split(
        &mut self,
        node: &Node,
        at: &Branch,
        column: usize,
        parties: Vec<Vec<Traveller>>,
    ) -> Result<()> {
        let (cut, children) = node.split(column);
        let width = parties.len();
        let mut below = vec![Vec::new(); children.len() * width];
        for (r, party) in parties.into_iter().enumerate().filter(|(_, party)| !party.is_empty()) {
            let mut parties: SmallVec<[_; 2]> = below.iter_mut().skip(r).step_by(width).collect();
            self.share_out(node, r, &children, party, &mut parties)?;
        }
        for ((i, child), parties) in (0..).zip(&children).zip(below.chunks_mut(width)) {
            if parties.iter().any(|party| !party.is_empty()) {
                let at = at.child(0, column, cut.child_run(i), child.share);
                node.visit((column, i), self.control, |node| self.arrive(&node, &at, parties))?;
            }
        }
        Ok(())
    }

    /// Sends a party on to the children, with its masses divided among them.
    fn share_out(
        &mut self,
        node: &Node,
        recursion: usize,
        children: &[Child],
        party: Vec<Traveller>,
        below: &mut [&mut Vec<Traveller>],
    ) -> Result<()> {
        let (scorer, samples) = (&node.problem.scorer, node.counts.len());
        let assignment = |sample| {
            Dirichlet::new(
                children
                    .iter()
                    .filter_map(|c| scorer.updated(recursion, sample, c, children.len())),
            )
        };
        if let Draw::Row { sample } = self.kind {
            let assignment = assignment(sample);
            party
                .into_iter()
                .for_each(|one| below[pick(assignment.means(), &mut self.random)].push(one));
            return Ok(());
        }
        for child in below.iter_mut() {
            reserve(child, party.len())?;
            child.extend_from_slice(&party);
        }
        let sharing = match scorer.model.recursions[recursion].assignment {
            Assignment::Pooled(_) => samples,
            Assignment::BySample(_) => 1,
            Assignment::Given | Assignment::Likeliest => return Ok(()),
        };
        let mut shares = Masses::new();
        for sample in (0..samples).step_by(sharing) {
            let assignment = assignment(sample);
            for place in 0..party.len() {
                assignment.sample(&mut shares, &mut self.random);
                for (child, share) in below.iter_mut().zip(&shares) {
                    child[place].masses[sample..sample + sharing]
                        .iter_mut()
                        .for_each(|mass| *mass *= share);
                }
            }
        }
        Ok(())
    }
}
