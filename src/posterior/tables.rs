//! A *table* is a tree whose leaves are all the nodes of one terminal shape.
//!
//! Among many columns, an ordinary tree pays so much for naming the same ones again in each branch
//! that it misses a pure interaction. So after a lookahead on labels, the statistic takes in all
//! tables, and the posterior the best one.

use std::collections::HashMap;

use super::{Committed, Posterior, Problem, Root, Step, Trees};
use crate::error::require;
use crate::lattice::ShapeId;
use crate::math::{log_add, log_sum};
use crate::model::{Solved, total};
use crate::space::Space;
use crate::{Control, Result};

const TABLE_WEIGHT: f64 = 0.2;

/// What is kept of the tables of one grid.
#[derive(Debug, Clone, Default)]
pub struct Tables {
    /// The logarithms of their mean Bayes factor, and of the highest.
    pub log_mean: f64,
    pub log_best: f64,
    /// The column of each split of the best one.
    pub best: Vec<usize>,
    pub shapes: f64,
}

impl Tables {
    pub(super) fn new(solved: &Solved, control: &Control) -> Result<Self> {
        let logs = solved.log_tables(control)?;
        let (log_best, shapes) = (logs.iter().copied().fold(f64::MIN, f64::max), logs.len() as f64);
        // Rounding must not decide between equal tables: the first one wins.
        let index = logs.iter().position(|&log| log >= log_best - 1e-9).unwrap_or(0);
        let parts = solved.shapes().parts(ShapeId { level: solved.shapes().depth(), index });
        let best = parts.iter().flat_map(|part| std::iter::repeat_n(part.column, part.level));
        let log_mean = log_sum(logs.iter().copied()) - shapes.ln();
        Ok(Self { log_mean, log_best, best: best.collect(), shapes })
    }
}

impl Problem {
    /// The share of tables in the statistic.
    pub(crate) fn table_weight(&self) -> f64 {
        let looks_ahead = self.grids.iter().any(|grid| grid.horizon < grid.max_depth);
        if looks_ahead && self.model().labels_only() { TABLE_WEIGHT } else { 0.0 }
    }

    /// The part of a table that makes these splits below a node, unless the node allows none.
    fn table(&self, space: Space, members: Vec<usize>, splits: &[usize]) -> Option<Committed> {
        let next = splits.iter().position(|&column| space.cut(column, 0, 0).arity() > 0)?;
        let (column, terms) = (splits[next], vec![0.0; self.scorer.width()]);
        let mut node = Committed {
            counts: self.tally(members.iter().copied()),
            may_stop: space.depth == 0,
            space,
            members,
            horizon: 1,
            step: Step { columns: vec![column], terms, column: Some(column), ..Step::default() },
            next: HashMap::new(),
        };
        let rest = &splits[next + 1..];
        for (i, child) in (0..).zip(node.children(self, column)).filter(|c| total(&c.1.counts) > 1)
        {
            let below =
                || self.table(node.space.child(column, i), node.members_of(self, column, i), rest);
            let below = (!rest.is_empty()).then(below).flatten();
            for (r, term) in node.step.terms.iter_mut().enumerate() {
                *term += match &below {
                    Some(below) => below.choice(self, r).log_value(),
                    None => self.scorer.labels(r, &child.counts).0,
                };
            }
            node.next.extend(below.map(|below| (i, below)));
        }
        Some(node)
    }
}

impl Posterior {
    fn tables(&self) -> impl Iterator<Item = (&Root, &Tables)> + Clone {
        self.roots.iter().filter_map(|root| match &root.trees {
            Trees::Lookahead(top) => Some((root, &top.step.tables)),
            _ => None,
        })
    }

    /// The log Bayes factor, mixed with that of the tables after a lookahead. Permutations repeat
    /// only the roots' steps, so a test must assemble those alone.
    pub fn statistic(&self) -> f64 {
        let ([whole, split], weight) =
            (self.evidence_of(self.grid_roots()), self.problem.table_weight());
        let tables = log_sum(self.tables().map(|(root, tables)| root.log_weight + tables.log_mean));
        log_add((1.0 - weight).ln() + split - whole, weight.ln() + tables)
    }

    /// Adds the likeliest table of all grids, with the prior odds that it has in the statistic.
    /// A table of one split is among the trees already.
    pub(super) fn with_best_table(mut self) -> Result<Self> {
        let log_odds = (TABLE_WEIGHT / (1.0 - TABLE_WEIGHT)).ln();
        let weighed =
            self.tables().filter(|(_, tables)| tables.best.len() > 1).map(|(root, tables)| {
                (root.grid, log_odds + root.log_weight - tables.shapes.ln(), tables)
            });
        let merit = |entry: &(usize, f64, &Tables)| entry.1 + entry.2.log_best;
        let best = weighed
            .reduce(|best, next| if merit(&next) > merit(&best) + 1e-9 { next } else { best });
        let Some((grid, log_weight, tables)) = best else { return Ok(self) };
        let (problem, space) = (&self.problem, self.problem.space(grid));
        require(tables.best.iter().all(|&column| column < space.columns()), "no such table")?;
        let top =
            problem.table(space, crate::memory::collected(0..problem.rows.len())?, &tables.best);
        self.roots.extend(top.map(|top| Root {
            grid,
            log_weight,
            trees: Trees::Table(Box::new(top)),
        }));
        Ok(self)
    }

    /// The columns of the table, if it is likelier than not that the samples differ by it.
    pub fn table_columns(&self) -> Vec<usize> {
        let shares = self.shares(super::Choice::log_split);
        let leads = |(root, shares): (&Root, &Vec<f64>)| {
            (matches!(root.trees, Trees::Table(_)) && shares.iter().sum::<f64>() > 0.5)
                .then_some(root.grid)
        };
        let grid = self.roots.iter().zip(&shares).find_map(leads);
        let tables = self.tables().find(|(root, _)| Some(root.grid) == grid);
        tables.map_or(Vec::new(), |(_, tables)| tables.best.clone())
    }
}
