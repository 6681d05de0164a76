//! The file that a command takes as its model: a model file, or a market file that names several.

mod correlations;
mod document;
mod fields;

use std::path::{Path, PathBuf};

use super::file;
use super::history::{self, HistoryOptions};
use super::quotes::MarketOptions;
use super::table::{self, Hints};
use super::trades::Value;
use crate::error::{self, Error};
use crate::failure::{Failure, Place, Result};
use crate::market::curve::Curve;
use crate::model::Model;
use crate::model::assets::{self, Asset, JointMarket, Quanto};
use crate::model::correlation::Correlation;
use crate::model::joint::Joint;
use crate::remedy::Remedy;
use crate::run::Run;
use crate::wording::FrontEnd;
use fields::{Fields, choice, number, text};

/// More than the kernel's limits on steps, cells and attachment allow together.
const MAX_MODEL_BYTES: u64 = 1 << 30;
const MODEL_SIGNATURE: &[u8] = b"HSLV";

const MARKET: &str =
    "assets rate correlation variance_correlation date_order decimal rate_unit term_unit";
const ASSET: &str = "name model history quanto history_column history_sheet history_closes";
const QUANTO: &str = "fx_vol correlation";

impl Model {
    /// Reads a model file, or a market file in TOML or JSON with the files that it names.
    pub fn load(path: impl AsRef<Path>) -> error::Result<Self> {
        let path = path.as_ref();
        Self::from_file(path, file::read(path, most_bytes)?)
    }

    /// The same from the `bytes` of that file.
    pub(crate) fn from_file(path: &Path, bytes: Vec<u8>) -> error::Result<Self> {
        let model = match parse(path, bytes)? {
            Opened::Model(model) => return Ok(*model),
            // Advice names settings as the library does, which is how a market file spells them.
            Opened::Market(document, run) => FrontEnd::as_library(|| {
                let folder = path.parent().unwrap_or(Path::new(""));
                let joint = Reader { folder, files: Vec::new(), run: *run }.market(&document);
                joint.map_err(|error| Error::from(error.in_file(path.display())))
            }),
        };
        model.map(Self::of_joint)
    }
}

enum Opened {
    Model(Box<Model>),
    Market(Value, Box<Run>),
}

/// The most bytes that are worth reading of a file with this `head`.
pub(crate) fn most_bytes(head: &[u8]) -> u64 {
    if head.starts_with(MODEL_SIGNATURE) { MAX_MODEL_BYTES } else { document::MAX_BYTES as u64 }
}

pub(crate) fn is_market(bytes: &[u8]) -> bool {
    document::parse(bytes).is_some()
}

fn open(path: &Path) -> Result<Opened> {
    parse(path, file::read(path, most_bytes)?)
}

fn parse(path: &Path, bytes: Vec<u8>) -> Result<Opened> {
    let market = if bytes.starts_with(MODEL_SIGNATURE) { None } else { document::parse(&bytes) };
    let opened = match market {
        Some(document) => {
            document.map(|it| Opened::Market(it, Run::of_file("model", &bytes).into()))
        }
        None => Model::from_bytes(bytes).map(|it| Opened::Model(it.into())).map_err(Failure::from),
    };
    opened.map_err(|error| error.in_file(path.display()))
}

/// Reads the files that a market file names, and remembers them.
struct Reader<'a> {
    folder: &'a Path,
    files: Vec<PathBuf>,
    run: Run,
}

impl Reader<'_> {
    fn market(mut self, document: &Value) -> Result<Joint> {
        let fields = Fields::of(document, "a market", MARKET)?;
        let hints = Hints {
            decimal: fields.optional("decimal", choice)?,
            date_order: fields.optional("date_order", choice)?,
        };
        let listed = fields.required("assets", |list| match list {
            Value::List(assets) => Ok(assets),
            _ => Err(fields::expected("a list, with a name and a model for each asset", list)),
        })?;
        let name = |(at, asset)| {
            let name = Fields::of(asset, "an asset", ASSET)
                .and_then(|fields| Ok((fields.required("name", text)?, fields)));
            name.map_err(|error| error.at(place(at, asset)))
        };
        let listed = listed.iter().enumerate().map(name).collect::<Result<Vec<_>>>()?;
        let names = Vec::from_iter(listed.iter().map(|(name, _)| name.as_str()));
        assets::check_names(&names)?;
        let mut matrix =
            |field| fields.optional(field, |it| self.correlation(field, it, &names, hints));
        let matrices = (matrix("correlation")?, matrix("variance_correlation")?);
        let assets = listed.iter().map(|(name, fields)| {
            self.asset(name, fields, hints).map_err(|error| error.at(assets::place(name)))
        });
        let mut market = JointMarket::new(assets.collect::<Result<Vec<_>>>()?);
        (market.correlation, market.variance_correlation) = matrices;
        let reading = MarketOptions {
            date: market.assets[0].model.date(),
            date_order: hints.date_order,
            decimal: hints.decimal,
            rate_unit: fields.optional("rate_unit", choice)?,
            term_unit: fields.optional("term_unit", choice)?,
            ..MarketOptions::default()
        };
        let (rate, notes) = fields.optional("rate", |rate| self.rate(rate, &reading))?.unzip();
        let joint = Joint::new(JointMarket { rate, ..market })?;
        Ok(Joint { files: self.files, run: self.run, notes: notes.unwrap_or_default(), ..joint })
    }

    fn asset(&mut self, name: &str, fields: &Fields<'_>, hints: Hints) -> Result<Asset> {
        let model = match fields.required("model", |path| self.file(path, open))? {
            Opened::Model(model) => *model,
            Opened::Market(..) => return Err(assets::nested()),
        };
        let reading = HistoryOptions {
            history_column: fields.optional("history_column", text)?,
            history_sheet: fields.optional("history_sheet", text)?,
            history_closes: fields.optional("history_closes", choice)?,
            spot: Some(model.spot()),
            date: model.date(),
            date_order: hints.date_order,
            decimal: hints.decimal,
        };
        let read = |path: &Path| {
            let file = path.display().to_string();
            history::of_asset(name, &file, &table::load(path)?, &reading)
        };
        let history = fields.optional("history", |path| self.file(path, read))?;
        if let (None, Some(field)) =
            (&history, fields.given().find(|it| it.starts_with("history_")))
        {
            let remedy = Remedy::words("give the asset a `history`, or leave this out");
            return Err(Failure::input("there is no file for it").in_field(field).remedy(remedy));
        }
        let quanto = fields.optional("quanto", |quanto| {
            let fields = Fields::of(quanto, "a quanto", QUANTO)?;
            let fx_vol = fields.required("fx_vol", number)?;
            Ok(Quanto::new(fx_vol, fields.required("correlation", number)?))
        })?;
        Ok(Asset { name: name.into(), model, history, quanto })
    }

    /// The curve, with what was assumed in reading it.
    fn rate(&mut self, value: &Value, reading: &MarketOptions) -> Result<(Curve, Vec<String>)> {
        match (number(value), value) {
            (Ok(rate), _) if rate.abs() <= 1.0 => Ok((Curve::flat(rate), Vec::new())),
            (Ok(rate), _) => Err(Failure::input(format!("{rate} is not between -1 and 1"))
                .remedy(Remedy::words("write 3.5% as 0.035"))),
            (_, Value::Text(_)) => self.table("rate", value, |path, bytes| {
                let (curve, notes) = Curve::from_file(path, bytes, reading)?;
                let note = |note| format!("{}: {note}", path.display());
                Ok((curve, notes.iter().map(note).collect()))
            }),
            _ => Err(fields::expected("a number, or the path of a file of rates", value)),
        }
    }

    fn correlation(
        &mut self,
        field: &str,
        value: &Value,
        names: &[&str],
        hints: Hints,
    ) -> Result<Correlation> {
        let row = |(at, row): (usize, &Value)| {
            let numbers = match row {
                Value::List(entries) => entries.iter().map(number).collect(),
                _ => Err(fields::expected("a list of numbers, as in [[1, 0.7], [0.7, 1]]", row)),
            };
            numbers.map_err(|error| error.in_part(format!("row {}", at + 1)))
        };
        match (number(value), value) {
            (Ok(number), _) => Ok(number.into()),
            (_, Value::List(rows)) => {
                rows.iter().enumerate().map(row).collect::<Result<_>>().map(Correlation::Matrix)
            }
            (_, Value::Text(_)) => self.table(field, value, |path, bytes| {
                correlations::from_file(path, bytes, names, hints)
            }),
            _ => Err(fields::expected("a number, a matrix, or the path of a table", value)),
        }
    }

    /// What is in a table that belongs to the whole market, where it has this `role`.
    fn table<T>(
        &mut self,
        role: &str,
        value: &Value,
        parse: impl FnOnce(&Path, &[u8]) -> Result<T>,
    ) -> Result<T> {
        let (found, bytes) = self.file(value, |path| {
            let bytes = table::load(path)?;
            Ok((parse(path, &bytes)?, bytes))
        })?;
        self.run.add_file(role, &bytes);
        Ok(found)
    }

    /// What is in the file that a field names.
    fn file<T>(&mut self, value: &Value, read: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let path = match text(value) {
            Ok(name) if !name.trim().is_empty() => self.folder.join(name),
            _ => return Err(fields::expected("the path of a file", value)),
        };
        let found = read(&path).map_err(|error| match Error::from(error) {
            // On its own, it would name neither the market file nor the asset.
            error @ Error::Io(..) => Failure::input(error.to_string())
                .remedy(Remedy::words("check the path, which is from the market file's folder")),
            error => error.into(),
        });
        self.files.push(path);
        found
    }
}

/// An asset by its name, if it has one, and otherwise by its number.
fn place(at: usize, asset: &Value) -> Place {
    let pairs = if let Value::Map(pairs) = asset { &pairs[..] } else { &[] };
    let name = pairs.iter().find(|pair| pair.0 == "name").and_then(|pair| text(&pair.1).ok());
    name.map_or_else(|| Place::Part(format!("asset {}", at + 1)), |name| assets::place(&name))
}
