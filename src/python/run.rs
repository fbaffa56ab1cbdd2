//! Runs work without the GIL, on a pool of its own, while the caller watches for Ctrl-C.

use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::{PyMemoryError, PyRuntimeError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Control, Result};

const WATCH_EVERY: Duration = Duration::from_millis(50);
/// Walks recurse once for each level of a tree.
const STACK_BYTES: usize = 8 << 20;

/// Idle pools, each with the process that made it and its number of threads. A call takes one
/// for itself, so that calls never wait on each other. Locked only with the GIL, which `fork()`
/// holds too, so no child inherits it locked.
static IDLE: Mutex<Vec<(u32, usize, ThreadPool)>> = Mutex::new(Vec::new());

/// The number of threads, and who is told the share that is done. With 0 threads the work is
/// too brief to hand over, and runs on the calling thread.
#[derive(FromPyObject)]
pub struct Run {
    threads: usize,
    report: Option<Py<PyAny>>,
}

impl Run {
    pub fn work<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Control) -> Result<T> + Send,
    ) -> PyResult<T> {
        let control = Control::default();
        if self.threads == 0 {
            return Ok(py.detach(|| work(&control))?);
        }
        let pool = take_pool(self.threads)?;
        let outcome = py.detach(|| {
            pool.in_place_scope(|scope| {
                let ((sender, receiver), control) = (channel(), &control);
                scope.spawn(move |_| drop(sender.send(work(control))));
                loop {
                    match receiver.recv_timeout(WATCH_EVERY) {
                        Ok(result) => return Ok(result?),
                        Err(RecvTimeoutError::Timeout) => {
                            self.watch(control).inspect_err(|_| control.cancel())?
                        }
                        Err(RecvTimeoutError::Disconnected) => {
                            return Err(PyRuntimeError::new_err("a worker died"));
                        }
                    }
                }
            })
        });
        if let Ok(mut idle) = IDLE.lock() {
            idle.push((std::process::id(), self.threads, pool));
        }
        outcome
    }

    fn watch(&self, control: &Control) -> PyResult<()> {
        let look = |py: Python<'_>| {
            py.check_signals()?;
            self.report
                .as_ref()
                .map_or(Ok(()), |report| report.call1(py, (control.progress(),)).map(drop))
        };
        Python::try_attach(look).unwrap_or_else(|| Err(crate::Error::Cancelled.into()))
    }
}

fn take_pool(threads: usize) -> PyResult<ThreadPool> {
    // A parent's pools have no threads here, so they can be neither used nor dropped.
    if let Ok(mut idle) = IDLE.lock()
        && let Some(place) =
            idle.iter().position(|pool| (pool.0, pool.1) == (std::process::id(), threads))
    {
        return Ok(idle.swap_remove(place).2);
    }
    let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
    builder.thread_name(|index| format!("coopt-{index}")).build().map_err(|error| {
        PyMemoryError::new_err(format!(
            "could not start {threads} threads ({error}). Pass a lower threads=."
        ))
    })
}
