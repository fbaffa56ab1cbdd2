//! Reading a posterior.

use std::collections::{BTreeMap, HashMap};

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::run::Run;
use super::space::Rows;
use crate::{Draw, Forest, Path};

fn arrays(py: Python<'_>, forest: Forest) -> PyResult<Bound<'_, PyDict>> {
    let arrays = PyDict::new(py);
    arrays.set_item("tree", forest.tree.into_pyarray(py))?;
    arrays.set_item("grid", forest.grid.into_pyarray(py))?;
    arrays.set_item("recursion", forest.recursion.into_pyarray(py))?;
    arrays.set_item("parent", forest.parent.into_pyarray(py))?;
    arrays.set_item("column", forest.column.into_pyarray(py))?;
    arrays.set_item("start", forest.start.into_pyarray(py))?;
    arrays.set_item("stop", forest.stop.into_pyarray(py))?;
    arrays.set_item("counts", forest.counts.into_pyarray(py))?;
    arrays.set_item("base", forest.base.into_pyarray(py))?;
    arrays.set_item("probability", forest.probability.into_pyarray(py))?;
    arrays.set_item("mass", forest.mass.into_pyarray(py))?;
    Ok(arrays)
}

/// See `NodeReport`.
#[derive(IntoPyObject)]
struct PlainReport {
    runs: Vec<(u64, u64)>,
    counts: Vec<u32>,
    stop: Vec<f64>,
    selection: Vec<HashMap<usize, f64>>,
    pseudo_counts: BTreeMap<usize, Vec<Vec<Vec<f64>>>>,
}

#[pyclass(frozen, module = "coopt._core")]
pub struct Posterior(pub crate::Posterior);

#[pymethods]
impl Posterior {
    fn log_evidence(&self) -> (f64, f64) {
        self.0.log_evidence().into()
    }

    fn statistic(&self) -> f64 {
        self.0.statistic()
    }

    fn likeliest_grid(&self) -> usize {
        self.0.likeliest_grid()
    }

    fn table_columns(&self) -> Vec<usize> {
        self.0.table_columns()
    }

    fn node(&self, py: Python<'_>, path: Path, run: Run) -> PyResult<PlainReport> {
        let node = run.work(py, |control| self.0.node(&path, control))?;
        Ok(PlainReport {
            runs: node.runs.iter().map(|run| (run.start, run.end)).collect(),
            counts: node.counts,
            stop: node.stop,
            selection: node.selection.into_iter().map(HashMap::from_iter).collect(),
            pseudo_counts: node.pseudo_counts.into_iter().collect(),
        })
    }

    fn hmap<'py>(&self, py: Python<'py>, run: Run) -> PyResult<Bound<'py, PyDict>> {
        arrays(py, run.work(py, |control| self.0.hmap(control))?)
    }

    fn survey<'py>(&self, py: Python<'py>, floor: f64, run: Run) -> PyResult<Bound<'py, PyDict>> {
        arrays(py, run.work(py, |control| self.0.survey(floor, control))?)
    }

    fn margins<'py>(&self, py: Python<'py>, run: Run) -> PyResult<Bound<'py, PyDict>> {
        arrays(py, run.work(py, |control| self.0.margins(control))?)
    }

    /// `kind` is "tree", "distributions", or the sample whose new rows are wanted.
    fn draw<'py>(
        &self,
        kind: &Bound<'py, PyAny>,
        draws: usize,
        seed: u64,
        run: Run,
    ) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let (py, kind) = match kind.extract() {
            Ok(sample) => (kind.py(), Draw::Row { sample }),
            Err(_) => (kind.py(), if kind.eq("tree")? { Draw::Tree } else { Draw::Distributions }),
        };
        let forests = run.work(py, |control| self.0.draw(kind, draws, seed, control))?;
        forests.into_iter().map(|forest| arrays(py, forest)).collect()
    }

    fn distances<'py>(
        &self,
        py: Python<'py>,
        pair: [usize; 2],
        draws: usize,
        seed: u64,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(run
            .work(py, |control| self.0.distances(pair, draws, seed, control))?
            .into_flattened()
            .into_pyarray(py))
    }

    fn predict<'py>(
        &self,
        py: Python<'py>,
        points: &Rows,
        sample: usize,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(run.work(py, |control| self.0.predict(&points.0, sample, control))?.into_pyarray(py))
    }
}
