//! The module `coopt._core`. It converts and delegates; `_core.pyi` gives its types.

mod arrays;
mod explain;
mod permutation;
mod posterior;
mod problem;
mod run;
mod space;

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyValueError};
use pyo3::prelude::*;

use crate::Error;

/// Keeps freed tables for the next call, on huge pages: page faults were a quarter of a large fit.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Cancelled => PyKeyboardInterrupt::new_err(error.to_string()),
            Error::OutOfMemory { .. } => PyMemoryError::new_err(error.to_string()),
            Error::Invalid(message) => PyValueError::new_err(message),
        }
    }
}

#[pymodule(name = "_core", gil_used = true)]
mod core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::explain::Cases;
    #[pymodule_export]
    use super::permutation::{Permuter, Shuffles};
    #[pymodule_export]
    use super::posterior::Posterior;
    #[pymodule_export]
    use super::problem::Problem;
    #[pymodule_export]
    use super::space::{Grid, Rows, bin_by_edges, bin_by_halving, hashes, roundest_between, tally};

    #[pyfunction]
    fn available_memory() -> u64 {
        crate::available_memory()
    }

    #[pyfunction]
    fn available_threads() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    #[pyfunction]
    fn instruction_set() -> &'static str {
        crate::instruction_set()
    }

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("LANES", crate::LANES)?;
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
