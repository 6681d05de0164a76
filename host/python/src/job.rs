//! Runs the library without the GIL, answering Ctrl-C, and turns its errors into exceptions.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{io, thread};

use hslv::Machine;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// How long a signal may wait.
const POLL: Duration = Duration::from_millis(50);

pyo3::create_exception!(hslv, Error, PyValueError, "A setting, file or trade is not valid.");

pub fn exception(error: hslv::Error) -> PyErr {
    match &error {
        hslv::Error::Io(_, cause) => io::Error::new(cause.kind(), error.to_string()).into(),
        _ => Error::new_err(error.to_string()),
    }
}

pub fn invalid(message: impl ToString) -> hslv::Error {
    hslv::Error::Input(message.to_string())
}

/// Reads settings, naming the one at fault.
pub fn parse<T: DeserializeOwned>(json: &str) -> hslv::Result<T> {
    let value: serde_json::Value = serde_json::from_str(json).map_err(invalid)?;
    serde_path_to_error::deserialize(value).map_err(invalid)
}

pub fn json(value: &impl Serialize) -> hslv::Result<String> {
    serde_json::to_string(value).map_err(invalid)
}

#[derive(Deserialize)]
struct MachineFlags {
    threads: Option<usize>,
    simd: Option<hslv::InstructionSet>,
}

/// Runs `job` on another thread while this one watches for signals.
pub fn run<T: Send>(
    py: Python<'_>,
    flags: &str,
    job: impl FnOnce(Machine) -> hslv::Result<T> + Send,
) -> PyResult<T> {
    let MachineFlags { threads, simd } = parse(flags).map_err(exception)?;
    let (mut machine, stop) = (Machine::default(), Arc::new(AtomicBool::new(false)));
    // A pool of its own, because the global one does not survive a fork.
    machine.threads = threads.or(Some(thread::available_parallelism().map_or(1, usize::from)));
    machine.simd = simd;
    let stopped = Arc::clone(&stop);
    machine.on_progress(move |_| match stopped.load(Ordering::Relaxed) {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    });
    py.detach(|| {
        let (sender, receiver) = mpsc::channel();
        thread::scope(|scope| {
            scope.spawn(move || sender.send(job(machine)).is_ok());
            loop {
                match receiver.recv_timeout(POLL) {
                    Ok(result) => return result.map_err(exception),
                    Err(mpsc::RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                        .inspect_err(|_| stop.store(true, Ordering::Relaxed))?,
                    Err(_) => return Err(PyRuntimeError::new_err("the job ended with no result")),
                }
            }
        })
    })
}
