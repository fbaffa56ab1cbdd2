//! Fitting and permuting.

use std::collections::HashMap;
use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::arrays::Slice;
use super::posterior::Posterior;
use super::run::Run;
use super::space::{Grid, Rows};
use crate::{Assignment, Leaf, Model, Path, Step, Tables};

/// As in `coopt._engine.model`.
#[derive(FromPyObject)]
struct Recursion(String, f64, Vec<f64>, Vec<f64>, Vec<f64>, f64);

impl TryFrom<Recursion> for crate::Recursion {
    type Error = crate::Error;

    fn try_from(
        Recursion(kind, weight, stop, selector, pseudo_counts, background): Recursion,
    ) -> crate::Result<Self> {
        let (assignment, leaf) = match (kind.as_str(), &pseudo_counts[..]) {
            ("base", &[alpha]) => (Assignment::Pooled(alpha), Leaf::Flat),
            ("coupling", _) => (Assignment::BySample(pseudo_counts), Leaf::Base),
            ("ceiling", _) => (Assignment::Likeliest, Leaf::Base),
            ("labels", _) => (Assignment::Given, Leaf::Labels { background, pseudo_counts }),
            _ => return Err(crate::Error::Invalid(format!("unknown recursion {kind}"))),
        };
        Ok(Self { weight, stop, selector, assignment, leaf })
    }
}

type PlainTables = (f64, f64, Vec<usize>, f64);
type PlainStep = (Vec<usize>, Vec<f64>, Option<usize>, Vec<(u32, Vec<f64>)>, PlainTables);

#[pyclass(frozen, module = "coopt._core")]
pub struct Problem(Arc<crate::Problem>);

#[pymethods]
impl Problem {
    #[new]
    fn new(
        grids: Vec<(PyRef<'_, Grid>, f64, usize, usize)>,
        recursions: Vec<Recursion>,
        sizes: Vec<u64>,
        rows: &Rows,
        joint: Option<Slice<'_, f64>>,
    ) -> PyResult<Self> {
        let grid = |(grid, weight, horizon, max_depth): (PyRef<'_, Grid>, _, _, _)| crate::Grid {
            rules: grid.0.clone(),
            weight,
            horizon,
            max_depth,
        };
        let recursions = recursions.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
        let grids = grids.into_iter().map(grid).collect();
        let mut problem = crate::Problem::new(grids, Model { recursions, sizes }, rows.0.clone())?;
        if let Some(masses) = joint {
            problem = problem.with_joint_base(&masses, &Default::default())?;
        }
        Ok(Self(Arc::new(problem)))
    }

    fn boxes<'py>(&self, py: Python<'py>, run: Run) -> PyResult<Bound<'py, PyArray1<u64>>> {
        let boxes = run.work(py, |control| self.0.boxes(control))?;
        Ok(PyArray1::from_iter(py, boxes.into_iter().flat_map(|run| [run.start, run.end])))
    }

    fn solve(&self, py: Python<'_>, rows: Option<&Rows>, run: Run) -> PyResult<Posterior> {
        run.work(py, |control| self.0.solve(rows.map(|rows| &*rows.0), control)).map(Posterior)
    }

    fn count<'py>(
        &self,
        py: Python<'py>,
        total_rows: usize,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<u64>>> {
        let entries = run.work(py, |control| self.0.count(total_rows, control))?;
        Ok(entries.into_flattened().into_pyarray(py))
    }

    fn solve_counts(
        &self,
        py: Python<'_>,
        entries: Slice<'_, u64>,
        total_rows: usize,
        run: Run,
    ) -> PyResult<Posterior> {
        let entries = entries.as_chunks().0;
        run.work(py, |control| self.0.solve_counts(entries, total_rows, control)).map(Posterior)
    }

    fn look(&self, py: Python<'_>, grid: usize, path: Path, run: Run) -> PyResult<PlainStep> {
        let step = run.work(py, |control| self.0.look(grid, &path, control))?;
        let Tables { log_mean, log_best, best, shapes } = step.tables;
        Ok((
            step.columns,
            step.terms,
            step.column,
            step.children,
            (log_mean, log_best, best, shapes),
        ))
    }

    fn assemble(
        &self,
        py: Python<'_>,
        steps: Vec<((usize, Path), PlainStep)>,
    ) -> PyResult<Posterior> {
        let step =
            |(key, (columns, terms, column, children, (log_mean, log_best, best, shapes)))| {
                let tables = Tables { log_mean, log_best, best, shapes };
                (key, Step { columns, terms, column, children, tables })
            };
        let steps: HashMap<_, _> = steps.into_iter().map(step).collect();
        Ok(Posterior(py.detach(|| self.0.assemble(steps))?))
    }
}

#[pyclass(frozen, module = "coopt._core")]
pub struct Permuter(crate::Permuter);

#[pymethods]
impl Permuter {
    #[new]
    fn new(py: Python<'_>, problem: &Problem, run: Run) -> PyResult<Self> {
        run.work(py, |control| crate::Permuter::new(problem.0.clone(), control)).map(Self)
    }

    fn statistics(
        &self,
        py: Python<'_>,
        first: usize,
        batches: usize,
        seed: u64,
        run: Run,
    ) -> PyResult<Vec<f64>> {
        run.work(py, |control| self.0.statistics(first..first + batches, seed, control))
    }
}
