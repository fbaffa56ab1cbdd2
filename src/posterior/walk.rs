//! Many draws descend together, so that a node is looked up, or solved again, once for all.

use std::ops::Range;

use rand::RngExt;
use rand_distr::{Distribution, Gamma};
use smallvec::SmallVec;

use super::forest::Branch;
use super::sampling::{Dirichlet, pick};
use super::{Draw, Forest, Node, Place};
use crate::control::Random;
use crate::memory::reserve;
use crate::model::{Child, total};
use crate::{Assignment, Control, Leaf, Recursion, Result};

const STOPPED: u32 = u32::MAX;

/// One draw at one node.
#[derive(Clone, Copy)]
struct Traveller {
    draw: u32,
    /// Its entry in the forest, at the node that it last passed.
    entry: u32,
    /// The column that it splits on, and then the child that it is sent to.
    way: u32,
    recursion: u32,
    /// Where its masses start, one for each sample.
    masses: usize,
}

pub(super) enum Output {
    Trees(Box<Forest>),
    /// For each draw, the masses of two samples in each of its leaves.
    Leaves([usize; 2], Vec<Vec<[f64; 2]>>),
}

pub(super) struct Walk<'a> {
    kind: Draw,
    pub random: Random,
    pub output: Output,
    control: &'a Control,
    /// Two stacks. A *party* is a range of the first: those who are at one node.
    travellers: Vec<Traveller>,
    masses: Vec<f64>,
    dirichlet: Dirichlet,
    /// The prior of a split in halves, for each of two samples.
    halvings: [Dirichlet; 2],
}

impl<'a> Walk<'a> {
    pub fn new(kind: Draw, random: Random, output: Output, control: &'a Control) -> Self {
        let (travellers, masses, dirichlet, halvings) = Default::default();
        Self { kind, random, output, control, travellers, masses, dirichlet, halvings }
    }

    /// Takes draws, each with its recursion, from the root of a grid all the way down.
    pub fn descend(
        &mut self,
        root: &Node,
        grid: usize,
        draws: impl Iterator<Item = (usize, usize)>,
    ) -> Result<()> {
        let samples = root.counts.len();
        self.travellers.clear();
        self.travellers.extend(draws.enumerate().map(|(place, (draw, recursion))| Traveller {
            draw: draw as u32,
            entry: 0,
            way: 0,
            recursion: recursion as u32,
            masses: place * samples,
        }));
        self.masses.clear();
        self.masses.resize(self.travellers.len() * samples, 1.0);
        self.arrive(root, &Branch::root(0, grid), 0..self.travellers.len())
    }

    fn arrive(&mut self, node: &Node, at: &Branch, party: Range<usize>) -> Result<()> {
        if let (Output::Leaves(pair, _), Place::Table(solved, cursor)) = (&self.output, node.place)
            && total(&node.counts) == 0
            && solved.only_halves
            && pair[0] != pair[1]
            && !node.problem.model().labels_only()
        {
            let (pair, levels) = (*pair, solved.shapes().depth() - cursor.shape.level);
            for one in party.map(|place| self.travellers[place]).collect::<SmallVec<[_; 4]>>() {
                let recursion = &node.problem.model().recursions[one.recursion as usize];
                for (dirichlet, sample) in self.halvings.iter_mut().zip(pair) {
                    dirichlet
                        .set(std::iter::repeat_n(recursion.pseudo_count(sample).unwrap_or(1.0), 2));
                }
                let masses = pair.map(|sample| self.masses[one.masses + sample]);
                self.halve(recursion, node.depth()..node.depth() + levels, one.draw, masses)?;
            }
            return Ok(());
        }
        let deserted = node.problem.model().labels_only() && total(&node.counts) == 0;
        // Downwards, since a recursion that stops hands on to the first.
        for r in (0..node.problem.scorer.width()).rev() {
            if !self.travellers[party.clone()].iter().any(|one| one.recursion == r as u32) {
                continue;
            }
            let (stop, columns) = node.probabilities(r);
            let next = node.continuation(r).filter(|_| self.kind != Draw::Tree);
            for place in party.clone() {
                let mut one = self.travellers[place];
                if one.recursion != r as u32 {
                    continue;
                }
                // Those that were handed on are on record already.
                if one.way != STOPPED {
                    one.entry = self.record(node, at, stop, one)?;
                }
                one.way = match deserted || self.random.random::<f64>() < stop {
                    true => STOPPED,
                    false => columns[pick(columns.iter().map(|c| c.1), &mut self.random)].0 as u32,
                };
                match (one.way, next) {
                    (STOPPED, Some(next)) => one.recursion = next as u32,
                    (STOPPED, None) => self.settle(node, one)?,
                    _ => {}
                }
                self.travellers[place] = one;
            }
        }
        let mut rest = self.sorted(party);
        while let Some((column, group)) = self.next_group(&mut rest).filter(|g| g.0 != STOPPED) {
            self.split(node, at, column as usize, group)?;
        }
        Ok(())
    }

    /// Draws from the prior below an empty node, through these depths. If every split is in
    /// halves, it does not matter to the masses which column is split.
    fn halve(
        &mut self,
        prior: &Recursion,
        depths: Range<usize>,
        draw: u32,
        masses: [f64; 2],
    ) -> Result<()> {
        if depths.is_empty() || self.random.random::<f64>() < prior.stop_at(depths.start) {
            return self.add_leaf(draw, masses);
        }
        self.control.check()?;
        let [first, second] = self.halvings.each_mut().map(|own| own.sample(&mut self.random));
        for shares in [0, 1].map(|child| [first[child], second[child]]) {
            let masses = [masses[0] * shares[0], masses[1] * shares[1]];
            self.halve(prior, depths.start + 1..depths.end, draw, masses)?;
        }
        Ok(())
    }

    fn add_leaf(&mut self, draw: u32, masses: [f64; 2]) -> Result<()> {
        if let Output::Leaves(_, draws) = &mut self.output {
            reserve(&mut draws[draw as usize], 1)?;
            draws[draw as usize].push(masses);
        }
        Ok(())
    }

    fn sorted(&mut self, party: Range<usize>) -> Range<usize> {
        self.travellers[party.clone()].sort_unstable_by_key(|one| (one.way, one.recursion));
        party
    }

    /// Takes from a sorted party the first of those who go the same way.
    fn next_group(&self, rest: &mut Range<usize>) -> Option<(u32, Range<usize>)> {
        let travellers = &self.travellers[rest.clone()];
        let (way, start) = (travellers.first()?.way, rest.start);
        rest.start += travellers.partition_point(|one| one.way == way);
        Some((way, start..rest.start))
    }

    fn record(&mut self, node: &Node, at: &Branch, stop: f64, one: Traveller) -> Result<u32> {
        let Output::Trees(forest) = &mut self.output else { return Ok(0) };
        let at = Branch {
            tree: one.draw as usize,
            recursion: one.recursion as usize,
            from: at.from.map(|(_, column)| (one.entry as usize, column)),
            ..at.clone()
        };
        let masses = &self.masses[one.masses..][..node.counts.len()];
        Ok(forest.push(&at, &node.counts, stop, masses)? as u32)
    }

    /// Ends a way at a leaf. A model of labels draws the leaf's masses only now, up to a factor:
    /// pooled mass by the Bayesian bootstrap, times each sample's share of the labels.
    fn settle(&mut self, node: &Node, one: Traveller) -> Result<()> {
        let (r, random) = (one.recursion as usize, &mut self.random);
        let masses = &mut self.masses[one.masses..][..node.counts.len()];
        if let Leaf::Labels { pseudo_counts, .. } = &node.problem.model().recursions[r].leaf {
            let pooled = Gamma::new(total(&node.counts) as f64, 1.0);
            let mass = pooled.map_or(0.0, |gamma| gamma.sample(random));
            let differs = || node.problem.scorer.labels(r, &node.counts).1;
            if node.depth() > 0 && random.random::<f64>() < differs() {
                let (counts, all) = (node.counts.iter(), pseudo_counts.iter().sum::<f64>());
                self.dirichlet
                    .set(pseudo_counts.iter().zip(counts).map(|(a, &n)| a + f64::from(n)));
                let shares = self.dirichlet.sample(random).iter().zip(pseudo_counts);
                masses
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(mass, (share, a))| *mass = share * all / a);
            }
            masses.iter_mut().for_each(|share| *share = (*share).max(1e-300) * mass);
        }
        match &mut self.output {
            Output::Trees(forest) => {
                forest.mass[one.entry as usize * masses.len()..][..masses.len()]
                    .copy_from_slice(masses);
            }
            Output::Leaves(pair, _) => {
                let masses = pair.map(|sample| masses[sample]);
                self.add_leaf(one.draw, masses)?;
            }
        }
        Ok(())
    }

    fn split(
        &mut self,
        node: &Node,
        at: &Branch,
        column: usize,
        party: Range<usize>,
    ) -> Result<()> {
        let ((cut, children), heights) =
            (node.split(column), (self.travellers.len(), self.masses.len()));
        self.share_out(node, &children, party)?;
        let mut rest = heights.0..self.travellers.len();
        while let Some((i, party)) = self.next_group(&mut rest) {
            let at = at.child(0, column, cut.child_run(i), children[i as usize].share);
            node.visit((column, i), self.control, |node| self.arrive(&node, &at, party))?;
        }
        self.travellers.truncate(heights.0);
        self.masses.truncate(heights.1);
        Ok(())
    }

    /// Stacks the children's parties in order, with the masses divided among them.
    fn share_out(&mut self, node: &Node, children: &[Child], party: Range<usize>) -> Result<()> {
        let (scorer, samples, top) = (&node.problem.scorer, node.counts.len(), self.masses.len());
        let assignment = |r: u32, sample| {
            children
                .iter()
                .filter_map(move |c| scorer.updated(r as usize, sample, c, children.len()))
        };
        if let Draw::Row { sample } = self.kind {
            let (start, mut ready) = (self.travellers.len(), None);
            for place in party {
                let one = self.travellers[place];
                if ready.replace(one.recursion) != Some(one.recursion) {
                    self.dirichlet.set(assignment(one.recursion, sample));
                }
                let way = self.dirichlet.pick(&mut self.random) as u32;
                self.travellers.push(Traveller { way, ..one });
            }
            self.sorted(start..self.travellers.len());
            return Ok(());
        }
        reserve(&mut self.travellers, party.len() * children.len())?;
        reserve(&mut self.masses, party.len() * children.len() * samples)?;
        for way in 0..children.len() as u32 {
            for place in party.clone() {
                let one = self.travellers[place];
                self.travellers.push(Traveller { way, masses: self.masses.len(), ..one });
                (0..samples).for_each(|sample| self.masses.push(self.masses[one.masses + sample]));
            }
        }
        let (stride, mut first) = (party.len() * samples, top);
        for group in self.travellers[party].chunk_by(|a, b| a.recursion == b.recursion) {
            let r = group[0].recursion;
            let sharing = match scorer.model.recursions[r as usize].assignment {
                Assignment::Pooled(_) => samples,
                Assignment::BySample(_) => 1,
                Assignment::Given | Assignment::Likeliest => return Ok(()),
            };
            for sample in (0..samples).step_by(sharing) {
                self.dirichlet.set(assignment(r, sample));
                for place in 0..group.len() {
                    for (child, share) in self.dirichlet.sample(&mut self.random).iter().enumerate()
                    {
                        let start = first + child * stride + place * samples + sample;
                        self.masses[start..start + sharing].iter_mut().for_each(|m| *m *= share);
                    }
                }
            }
            first += group.len() * samples;
        }
        Ok(())
    }
}
