//! A calibrated model, and what can be asked of it.

use std::path::PathBuf;

use hslv::{Machine, Partial, PricingOptions, Trade};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use serde_json::json;

use crate::book::Book;
use crate::golden::Goldens;
use crate::job::{self, exception};
use crate::market::Market;

#[pyclass(frozen, module = "hslv._native")]
pub struct Model(pub hslv::Model);

/// The book, the options and the machine.
type Request = (String, String, String);

#[pymethods]
impl Model {
    #[new]
    fn new(bytes: &[u8]) -> PyResult<Self> {
        hslv::Model::unpack(bytes).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        py.detach(|| hslv::Model::load(path)).map(Self).map_err(exception)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).map_err(exception)
    }

    fn __getnewargs__(&self) -> PyResult<(Vec<u8>,)> {
        Ok((self.0.pack().map_err(exception)?,))
    }

    /// Returns the market, and what was assumed in reading it.
    #[staticmethod]
    fn market(
        py: Python<'_>,
        models: Vec<PyRef<'_, Self>>,
        fields: &str,
    ) -> PyResult<(Self, Vec<String>)> {
        let models = models.iter().map(|model| model.0.clone()).collect();
        let joined = py.detach(|| job::parse::<Market>(fields)?.join(models));
        joined.map(|(market, notes)| (Self(market), notes)).map_err(exception)
    }

    fn asset(&self, name: &str) -> PyResult<Self> {
        self.0.asset(name).cloned().map(Self).map_err(exception)
    }

    fn describe(&self) -> String {
        let (model, dynamics) = (&self.0, self.0.dynamics());
        let description = json!({
            "assets": model.assets(),
            "notes": model.notes(),
            "spot": model.spot(),
            "date": model.date(),
            "times": model.times(),
            "heston": dynamics.heston,
            "mixing": dynamics.mixing,
            "mixing_curve": model.mixing_curve(),
            "scheme": dynamics.scheme,
            "precision": dynamics.precision,
            "run": model.run(),
        });
        description.to_string()
    }

    fn leverage(&self, times: Vec<f64>, levels: Vec<f64>) -> PyResult<Vec<Vec<f64>>> {
        self.0.leverage(&times, &levels).map_err(exception)
    }

    fn forwards(&self, times: Vec<f64>) -> PyResult<Vec<f64>> {
        self.0.forwards(&times).map_err(exception)
    }

    fn discounts(&self, times: Vec<f64>) -> PyResult<Vec<f64>> {
        self.0.discounts(&times).map_err(exception)
    }

    fn price(
        &self,
        py: Python<'_>,
        mut request: Request,
        report: Option<PathBuf>,
        golden: &str,
    ) -> PyResult<String> {
        let goldens = py.detach(|| Goldens::read(golden)).map_err(exception)?;
        request.1 = goldens.options(&request.1).map_err(exception)?;
        self.answer(py, &request, |model, trades, options| {
            let pricing = goldens.price(model, trades, options)?;
            if let Some(path) = report {
                model.save_report("a book", trades, options, &pricing, path)?;
            }
            job::json(&pricing)
        })
    }

    fn trades(&self, py: Python<'_>, request: Request) -> PyResult<String> {
        self.answer(py, &request, |model, trades, options| {
            job::json(&model.trades(trades, options)?)
        })
    }

    fn ladder(&self, py: Python<'_>, request: Request, span: &str) -> PyResult<String> {
        self.answer(py, &request, |model, trades, options| {
            let (ends, points) = job::parse(span)?;
            job::json(&model.ladder(trades, ends, points, options)?)
        })
    }

    fn scenarios(&self, py: Python<'_>, request: Request, shifts: &str) -> PyResult<String> {
        self.answer(py, &request, |model, trades, options| {
            job::json(&model.scenarios(trades, &job::parse(shifts)?, options)?)
        })
    }

    fn audit(&self, py: Python<'_>, request: Request, report: Option<PathBuf>) -> PyResult<String> {
        self.answer(py, &request, |model, trades, options| {
            let audit = model.audit(trades, options)?;
            report.map(|path| audit.save_report("a book", model, path)).transpose()?;
            job::json(&audit)
        })
    }

    fn price_range(&self, py: Python<'_>, request: Request, paths: &str) -> PyResult<String> {
        self.answer(py, &request, |model, trades, options| {
            job::json(&model.price_range(trades, options, job::parse(paths)?)?)
        })
    }

    fn merge(&self, py: Python<'_>, request: Request, parts: Vec<String>) -> PyResult<String> {
        self.answer(py, &request, |model, trades, options| {
            let parts: hslv::Result<Vec<Partial>> =
                parts.iter().map(|part| job::parse(part)).collect();
            job::json(&model.merge(trades, options, &parts?)?)
        })
    }

    fn compile(&self, py: Python<'_>, request: Request) -> PyResult<(String, Vec<u8>)> {
        self.answer(py, &request, |model, trades, options| {
            let [trade] = trades else { return Err(job::invalid("compile takes one trade")) };
            let compiled = model.compile(trade, options)?;
            Ok((job::json(&compiled)?, compiled.bytes))
        })
    }

    fn simulate<'py>(
        &self,
        py: Python<'py>,
        times: Vec<f64>,
        options: &str,
        machine: &str,
    ) -> PyResult<[Bound<'py, PyByteArray>; 2]> {
        let paths =
            job::run(py, machine, |machine| self.0.simulate(&times, &pricing(options, machine)?))?;
        Ok([doubles(py, paths.spots)?, doubles(py, paths.variances)?])
    }
}

impl Model {
    fn answer<T: Send>(
        &self,
        py: Python<'_>,
        (book, options, machine): &Request,
        work: impl FnOnce(&hslv::Model, &[Trade], &PricingOptions) -> hslv::Result<T> + Send,
    ) -> PyResult<T> {
        let (answer, notes) = job::run(py, machine, |machine| {
            let book: Book = job::parse(book)?;
            let mut options = pricing(options, machine)?;
            let trades = book.read(self.0.clock(), options.keep_going)?;
            let mut market = None;
            match self.0.assets().is_empty() {
                true => options.history = book.history(&self.0)?,
                false => market = book.with_histories(&self.0)?,
            }
            let model = market.as_ref().unwrap_or(&self.0);
            let notes = Vec::from_iter(model.notes().iter().skip(self.0.notes().len()).cloned());
            Ok((work(model, &trades, &options)?, notes))
        })?;
        if !notes.is_empty() {
            py.import("hslv._results")?.call_method1("warn", (notes,))?;
        }
        Ok(answer)
    }
}

fn pricing(options: &str, machine: Machine) -> hslv::Result<PricingOptions> {
    let mut options: PricingOptions = job::parse(options)?;
    options.machine = machine;
    Ok(options)
}

fn doubles(py: Python<'_>, values: Vec<f64>) -> PyResult<Bound<'_, PyByteArray>> {
    PyByteArray::new_with(py, size_of_val(&*values), |bytes| {
        let places = bytes.as_chunks_mut().0.iter_mut();
        places.zip(values).for_each(|(place, value)| *place = value.to_ne_bytes());
        Ok(())
    })
}
