//! Parallel loops that can be watched and stopped from another thread.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::{Error, Result};

#[derive(Default)]
pub struct Control {
    cancelled: AtomicBool,
    planned: AtomicU64,
    done: AtomicU64,
}

impl Control {
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// The share of the planned work that is done.
    pub fn progress(&self) -> f64 {
        (self.done.load(Relaxed) as f64 / self.planned.load(Relaxed).max(1) as f64).min(1.0)
    }

    pub(crate) fn plan(&self, units: usize) {
        self.planned.fetch_add(units as u64, Relaxed);
    }

    pub(crate) fn advance(&self, units: usize) {
        self.done.fetch_add(units as u64, Relaxed);
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Maps `task` over `items` in order, lending each call a reusable scratch value.
    ///
    /// Runs in parallel only inside a rayon pool: the global pool does not survive `fork()`.
    pub(crate) fn map<I: Send, S: Default, T: Send>(
        &self,
        items: Vec<I>,
        task: impl Fn(&mut S, I) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let checked = |scratch: &mut S, item| self.check().and_then(|()| task(scratch, item));
        if rayon::current_thread_index().is_none() {
            let mut scratch = S::default();
            return items.into_iter().map(|item| checked(&mut scratch, item)).collect();
        }
        // Short runs keep the threads level when tasks differ in size.
        let run = items.len().div_ceil(32 * rayon::current_num_threads()).max(1);
        items.into_par_iter().with_max_len(run).map_init(S::default, checked).collect()
    }

    pub(crate) fn map_range<S: Default, T: Send>(
        &self,
        len: usize,
        task: impl Fn(&mut S, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.map(crate::memory::collected(0..len)?, task)
    }
}

pub(crate) type Random = Xoshiro256PlusPlus;

/// The random stream of one work item, so that results do not depend on who runs it.
pub(crate) fn stream(seed: u64, item: usize) -> Random {
    Random::seed_from_u64(seed ^ (item as u64).wrapping_mul(0xD6E8_FEB8_6659_FD93))
}
