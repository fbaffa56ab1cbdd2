//! NumPy arrays as slices.

use std::ops::Deref;

use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;

/// A 1-D array that can be read as a slice. Strided ones are copied, and so are misaligned ones,
/// which unpickling from a shared buffer makes.
pub struct Slice<'py, T: Element>(PyReadonlyArray1<'py, T>);

impl<'py, T: Element> FromPyObject<'_, 'py> for Slice<'py, T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArray1<'py, T> = object.extract()?;
        Ok(Self(if array.as_slice().is_ok() {
            array
        } else {
            object.call_method0("copy")?.extract()?
        }))
    }
}

impl<T: Element> Deref for Slice<'_, T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        self.0.as_slice().expect("a fresh copy is contiguous and aligned")
    }
}
