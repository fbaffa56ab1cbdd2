//! Binning, rows and rules.

use std::sync::Arc;

use numpy::{PyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use super::arrays::Slice;
use super::run::Run;
use crate::memory::collected;
use crate::{Bins, Rule, Scheme};

type Floats<'py> = Slice<'py, f64>;

#[derive(FromPyObject)]
pub enum BinsOut<'py> {
    Narrow(PyReadwriteArray1<'py, u16>),
    Wide(PyReadwriteArray1<'py, u32>),
}

#[pyfunction]
pub fn bin_by_halving(
    py: Python<'_>,
    values: Floats<'_>,
    span: (f64, f64),
    levels: u32,
    out: BinsOut<'_>,
    run: Run,
) -> PyResult<bool> {
    let values = &*values;
    match out {
        BinsOut::Narrow(mut out) => {
            let out = out.as_slice_mut()?;
            run.work(py, |control| {
                crate::bin_by_halving(values, span, levels, out, |bin| bin as u16, control)
            })
        }
        BinsOut::Wide(mut out) => {
            let out = out.as_slice_mut()?;
            run.work(py, |control| {
                crate::bin_by_halving(values, span, levels, out, |bin| bin, control)
            })
        }
    }
}

#[pyfunction]
pub fn bin_by_edges(
    py: Python<'_>,
    values: Floats<'_>,
    edges: Floats<'_>,
    out: BinsOut<'_>,
    run: Run,
) -> PyResult<()> {
    let (values, edges) = (&*values, &*edges);
    match out {
        BinsOut::Narrow(mut out) => {
            let out = out.as_slice_mut()?;
            run.work(py, |control| {
                crate::bin_by_edges(values, edges, out, |bin| bin as u16, control)
            })
        }
        BinsOut::Wide(mut out) => {
            let out = out.as_slice_mut()?;
            run.work(py, |control| crate::bin_by_edges(values, edges, out, |bin| bin, control))
        }
    }
}

#[pyfunction]
pub fn roundest_between<'py>(
    py: Python<'py>,
    below: Floats<'py>,
    above: Floats<'py>,
) -> Bound<'py, PyArray1<f64>> {
    let pairs = below.iter().zip(&*above);
    PyArray1::from_iter(py, pairs.map(|(&below, &above)| crate::roundest_between(below, above)))
}

#[derive(FromPyObject)]
enum BinsIn<'py> {
    Narrow(Slice<'py, u16>),
    Wide(Slice<'py, u32>),
}

fn copied<T: numpy::Element + Copy>(array: &Slice<'_, T>) -> PyResult<Vec<T>> {
    Ok(collected(array.iter().copied())?)
}

#[pyclass(frozen, module = "coopt._core")]
pub struct Rows(pub Arc<crate::Rows>);

#[pymethods]
impl Rows {
    #[new]
    fn new(
        columns: Vec<BinsIn<'_>>,
        labels: Slice<'_, u16>,
        weights: Option<Slice<'_, u32>>,
        samples: usize,
    ) -> PyResult<Self> {
        let column = |bins: &BinsIn<'_>| match bins {
            BinsIn::Narrow(bins) => copied(bins).map(Bins::Narrow),
            BinsIn::Wide(bins) => copied(bins).map(Bins::Wide),
        };
        let columns = columns.iter().map(column).collect::<PyResult<_>>()?;
        let (labels, weights) = (copied(&labels)?, weights.as_ref().map(copied).transpose()?);
        Ok(Self(Arc::new(crate::Rows { columns, labels, weights, samples })))
    }
}

/// Builds a rule from its recipe: a tuple whose first item says what the others are.
fn rule(recipe: &Bound<'_, PyAny>) -> PyResult<Rule> {
    type Tag<'py> = Bound<'py, PyAny>;
    recipe.py().check_signals()?;
    Ok(match recipe.get_item(0)?.extract()? {
        "halves" => Rule::halves(recipe.get_item(1)?.extract()?)?,
        "unordered" => Rule::unordered(&recipe.extract::<(Tag, Floats)>()?.1),
        "ordered" => {
            let (_, masses, levels): (Tag, Floats, usize) = recipe.extract()?;
            Rule::ordered(&masses, levels)
        }
        _ => {
            let (_, (first, tail, folded, by_value), few, counts, values, missing, levels): (
                Tag,
                _,
                _,
                Floats,
                Floats,
                _,
                _,
            ) = recipe.extract()?;
            let scheme = Scheme { first, tail, folded, by_value, few };
            scheme.rule(&counts, &values, missing, levels)
        }
    })
}

#[pyclass(frozen, eq, module = "coopt._core")]
#[derive(PartialEq)]
pub struct Grid(pub Arc<[Rule]>);

#[pymethods]
impl Grid {
    #[new]
    fn new(recipes: Vec<Bound<'_, PyAny>>) -> PyResult<Self> {
        Ok(Self(recipes.iter().map(rule).collect::<PyResult<_>>()?))
    }

    /// By depth: shapes, terminal shapes, nodes and bytes.
    fn costs(
        &self,
        rows: usize,
        samples: usize,
        recursions: usize,
        max_depth: usize,
    ) -> Vec<(f64, f64, f64, f64)> {
        let costs = crate::costs(&self.0, rows, samples, recursions, max_depth).into_iter();
        costs.map(|cost| (cost.shapes, cost.terminal_shapes, cost.nodes, cost.bytes)).collect()
    }

    fn order(&self, column: usize) -> Vec<u32> {
        self.0[column].order().to_vec()
    }

    fn finest_cells(&self, column: usize) -> Vec<(u64, f64)> {
        self.0[column].finest_cells().into_iter().map(|(run, mass)| (run.start, mass)).collect()
    }
}
