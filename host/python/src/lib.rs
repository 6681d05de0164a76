//! The native half of the Python package. Settings and results cross as JSON, whose numbers keep
//! their bits, and arrays as the bytes of doubles.

mod book;
mod calibrate;
mod golden;
mod job;
mod market;
mod model;

use pyo3::prelude::*;

/// The text of a product that ships as a script, to read or to copy.
#[pyfunction]
fn script(product: &str) -> PyResult<String> {
    hslv::Script::product(product).map(|script| script.text().into()).map_err(job::exception)
}

/// The JSON of what a file holds.
#[pyfunction]
fn info(py: Python<'_>, path: std::path::PathBuf) -> PyResult<String> {
    py.detach(|| job::json(&hslv::info(path)?)).map_err(job::exception)
}

#[pymodule(name = "_native")]
fn native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    hslv::cli::word_messages_for_python();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Error", module.py().get_type::<job::Error>())?;
    module.add_class::<model::Model>()?;
    module.add_function(wrap_pyfunction!(script, module)?)?;
    module.add_function(wrap_pyfunction!(info, module)?)?;
    module.add_function(wrap_pyfunction!(calibrate::calibrate, module)?)
}
