//! Fitting.

use std::collections::HashMap;
use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::arrays::Slice;
use super::posterior::Posterior;
use super::run::Run;
use super::space::{Grid, Rows};
use crate::{Assignment, Leaf, Model, Path, Step, Tables};

#[derive(FromPyObject)]
struct Recursion {
    kind: String,
    weight: f64,
    stop: Vec<f64>,
    selector: Vec<f64>,
    pseudo_counts: Vec<f64>,
    background: f64,
}

impl TryFrom<Recursion> for crate::Recursion {
    type Error = crate::Error;

    fn try_from(
        Recursion { kind, weight, stop, selector, pseudo_counts, background }: Recursion,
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

#[derive(FromPyObject)]
struct GridPlan<'py> {
    core: Bound<'py, Grid>,
    weight: f64,
    horizon: usize,
    max_depth: usize,
}

/// A `Step` with its place and its `Tables`, as one dict.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct PlacedStep {
    grid: usize,
    path: Path,
    columns: Vec<usize>,
    terms: Vec<f64>,
    column: Option<usize>,
    children: Vec<u32>,
    child_values: Vec<Vec<f64>>,
    table_log_mean: f64,
    table_log_best: f64,
    table_columns: Vec<usize>,
    table_shapes: f64,
}

#[pyclass(frozen, module = "coopt._core")]
pub struct Problem(pub Arc<crate::Problem>);

#[pymethods]
impl Problem {
    #[new]
    fn new(
        grids: Vec<GridPlan<'_>>,
        recursions: Vec<Recursion>,
        sizes: Vec<u64>,
        rows: &Rows,
        joint: Option<Slice<'_, f64>>,
    ) -> PyResult<Self> {
        let grid = |GridPlan { core, weight, horizon, max_depth }| crate::Grid {
            rules: core.get().0.clone(),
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

    fn look(&self, py: Python<'_>, grid: usize, path: Path, run: Run) -> PyResult<PlacedStep> {
        let step = run.work(py, |control| self.0.look(grid, &path, control))?;
        let (children, child_values) = step.children.into_iter().unzip();
        Ok(PlacedStep {
            grid,
            path,
            columns: step.columns,
            terms: step.terms,
            column: step.column,
            children,
            child_values,
            table_log_mean: step.tables.log_mean,
            table_log_best: step.tables.log_best,
            table_columns: step.tables.best,
            table_shapes: step.tables.shapes,
        })
    }

    fn assemble(&self, py: Python<'_>, steps: Vec<PlacedStep>) -> PyResult<Posterior> {
        let keyed = |step: PlacedStep| {
            let tables = Tables {
                log_mean: step.table_log_mean,
                log_best: step.table_log_best,
                best: step.table_columns,
                shapes: step.table_shapes,
            };
            let PlacedStep { columns, terms, column, .. } = step;
            let children = step.children.into_iter().zip(step.child_values).collect();
            ((step.grid, step.path), Step { columns, terms, column, children, tables })
        };
        let steps: HashMap<_, _> = steps.into_iter().map(keyed).collect();
        Ok(Posterior(py.detach(|| self.0.assemble(steps))?))
    }
}
