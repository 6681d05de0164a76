//! The vendors whose files mean more than their names say. Each is a row of [`VENDORS`].

use super::column_names::Meaning;
use super::columns::{Column, Columns};
use crate::input::quotes::conventions::symbol::{self, Venue};
use crate::text::key;

/// What shows that a file is a vendor's. Names are compared without case or punctuation.
enum Mark {
    /// The header has all these names.
    Names(&'static str),
    /// The first line begins so.
    Title(&'static str),
    /// The first option symbol is this venue's.
    Symbols(Venue),
    /// The calls' symbols have a column of their own, and so have the puts'.
    SymbolsBySide,
}

pub(super) struct Vendor {
    /// Any one is enough.
    marks: &'static [Mark],
    /// Names that have a meaning here alone, best first. They yield to the usual names.
    names: &'static [(&'static str, Meaning)],
    /// The "underlying" is each expiry's forward, and not the spot.
    underlying_is_forward: bool,
    /// Prices beside volatilities may be in the coin, and so give no parity.
    pub prices_in_coin: bool,
    /// A title line such as `ABC (THE INDEX),1290.59,+7.24` gives the spot.
    pub spot_after_name: bool,
    /// In the first line, the options' root follows this word.
    pub root_after: Option<&'static str>,
    pub listed_in_america: bool,
    /// One underlying may have roots that are not alike, as it had until 2010.
    pub unlike_roots: bool,
    /// Of strikes.
    pub thousandths: bool,
    /// Of prices and strikes.
    pub billionths: bool,
}

const UNKNOWN: Vendor = Vendor {
    marks: &[],
    names: &[],
    underlying_is_forward: false,
    prices_in_coin: false,
    spot_after_name: false,
    root_after: None,
    listed_in_america: false,
    unlike_roots: false,
    thousandths: false,
    billionths: false,
};

/// The first that fits is taken.
const VENDORS: &[Vendor] = {
    use Mark::*;
    const SECID: &[(&str, Meaning)] = &[("secid", Meaning::Ticker)];
    &[
        // Deribit
        Vendor {
            marks: &[
                Names("underlyingindex"),
                Names("markiv indexprice"),
                Symbols(Venue::Coin),
                Symbols(Venue::Stablecoin),
            ],
            underlying_is_forward: true,
            prices_in_coin: true,
            ..UNKNOWN
        },
        // OptionMetrics' prices, and its other tables
        Vendor {
            marks: &[Names("strikeprice exdate"), Names("strikeprice cpflag")],
            names: SECID,
            thousandths: true,
            ..UNKNOWN
        },
        Vendor { marks: &[Names("secid")], names: SECID, ..UNKNOWN },
        // ThetaData
        Vendor {
            marks: &[Names("msofday")],
            thousandths: true,
            listed_in_america: true,
            ..UNKNOWN
        },
        // Databento. In a sampled book, ts_event is the time of the last trade.
        Vendor {
            marks: &[Names("tsrecv"), Names("tsevent")],
            names: &[("tsrecv", Meaning::Date), ("tsevent", Meaning::Date)],
            billionths: true,
            ..UNKNOWN
        },
        // ORATS. Its divRate is not all of the carry, so the forwards are left to parity.
        Vendor {
            marks: &[Names("stkpx"), Names("cbidpx"), Names("expirdate stockprice")],
            names: &[("irate", Meaning::Rate)],
            listed_in_america: true,
            ..UNKNOWN
        },
        // Historical Option Data
        Vendor {
            marks: &[Names("optionroot optionext")],
            listed_in_america: true,
            unlike_roots: true,
            ..UNKNOWN
        },
        // thinkorswim
        Vendor {
            marks: &[Title("stockquoteandoptionquotefor"), Title("stockandoptionquotefor")],
            root_after: Some("for"),
            listed_in_america: true,
            ..UNKNOWN
        },
        // Cboe
        Vendor { marks: &[SymbolsBySide], spot_after_name: true, ..UNKNOWN },
    ]
};

impl Vendor {
    /// The vendor of a table, whose columns then get the meanings that they have there.
    pub fn detect(columns: &mut Columns) -> &'static Self {
        let names = Vec::from_iter(columns.header.cells.iter().map(|cell| key(cell)));
        let place = |name: &str| names.iter().position(|own| own == name);
        let title = columns.above.first().map(|row| key(&row.cells.concat()));
        let symbols = || columns.all(Meaning::Symbol);
        let first = symbols().next().and_then(|column| {
            columns.body.iter().find_map(|row| symbol::parse(row.cell(column.at)))
        });
        let shows = |mark: &Mark| match *mark {
            Mark::Names(all) => all.split(' ').all(|name| place(name).is_some()),
            Mark::Title(start) => title.as_ref().is_some_and(|title| title.starts_with(start)),
            Mark::Symbols(venue) => first.as_ref().is_some_and(|first| first.venue == Some(venue)),
            Mark::SymbolsBySide => symbols().any(|column| column.side.is_some()),
        };
        let vendor =
            VENDORS.iter().find(|vendor| vendor.marks.iter().any(shows)).unwrap_or(&UNKNOWN);

        let forwards = columns.all(Meaning::Underlying).filter(|_| vendor.underlying_is_forward);
        let forwards = Vec::from_iter(forwards.map(|column| (column.at, Meaning::Forward)));
        let named =
            vendor.names.iter().filter_map(|&(name, meaning)| Some((place(name)?, meaning)));
        let named =
            Vec::from_iter(named.filter(|&(at, _)| columns.found.iter().all(|c| c.at != at)));
        columns
            .found
            .retain(|c| !(vendor.underlying_is_forward && c.meaning == Meaning::Underlying));
        let last = |(at, meaning)| Column { at, meaning, side: None, rank: usize::MAX - at };
        columns.found.extend(forwards.into_iter().chain(named).map(last));
        vendor
    }
}
