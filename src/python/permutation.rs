//! Relabelling rows, and the trees' statistic under relabellings.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::arrays::Slice;
use super::problem::Problem;
use super::run::Run;
use super::space::Rows;

#[pyclass(frozen, module = "coopt._core")]
pub struct Shuffles(crate::Shuffles);

#[pymethods]
impl Shuffles {
    #[new]
    #[pyo3(signature = (pool, sizes, *, start, stop, seed, run))]
    fn new(
        py: Python<'_>,
        pool: &Rows,
        sizes: Vec<u64>,
        start: usize,
        stop: usize,
        seed: u64,
        run: Run,
    ) -> PyResult<Self> {
        run.work(py, |control| crate::Shuffles::new(&pool.0, &sizes, start..stop, seed, control))
            .map(Self)
    }

    fn counts<'py>(
        &self,
        py: Python<'py>,
        rows: Slice<'_, u32>,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<f32>>> {
        let rows = &*rows;
        Ok(run.work(py, |control| self.0.counts_of(rows, control))?.into_pyarray(py))
    }
}

#[pyclass(frozen, module = "coopt._core")]
pub struct Permuter(crate::Permuter);

#[pymethods]
impl Permuter {
    #[new]
    fn new(py: Python<'_>, problem: &Problem, pool: &Rows, run: Run) -> PyResult<Self> {
        run.work(py, |control| crate::Permuter::new(problem.0.clone(), pool.0.clone(), control))
            .map(Self)
    }

    fn statistics(&self, py: Python<'_>, shuffles: &Shuffles, run: Run) -> PyResult<Vec<f64>> {
        run.work(py, |control| self.0.statistics(&shuffles.0, control))
    }
}
