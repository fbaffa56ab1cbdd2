//! Special functions, and their vectorised forms.

mod rising;
mod vector;

pub use rising::Rising;
pub(crate) use rising::log_rising;
pub(crate) use vector::{LOG_ZERO, exp, ln, vectorised};
pub use vector::{fold_log_sum, instruction_set};

pub(crate) fn log_sum(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let peak = terms.clone().fold(f64::NEG_INFINITY, f64::max);
    if peak == f64::NEG_INFINITY {
        return peak;
    }
    peak + terms.map(|term| (term - peak).exp()).sum::<f64>().ln()
}

pub(crate) fn log_add(first: f64, second: f64) -> f64 {
    log_sum([first, second].into_iter())
}
