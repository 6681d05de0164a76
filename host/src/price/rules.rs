//! The rules by which Monte Carlo makes a book's choices.

use hslv_kernel as kernel;

use super::book::Book;
use super::options::PricingOptions;
use crate::failure::Result;
use crate::model::Model;
use crate::trade::resolved::Resolved;

/// Each trade that has choices, with its script's bytes under its rules.
pub(super) struct Rules<'a>(Vec<(&'a Resolved, Vec<u8>)>);

impl<'a> Rules<'a> {
    /// A trade's rules depend on it, the model and the spot, and on no other option or trade.
    pub fn fit(model: &Model, trades: &[&'a Resolved], options: &PricingOptions) -> Result<Self> {
        let (view, spot) = (model.view(), options.spot.unwrap_or(model.spot()));
        let mut rules = Vec::new();
        for &trade in trades.iter().filter(|trade| trade.bound().is_some()) {
            let alone = Book::on_paths([trade]);
            kernel::Pricer::plan_bytes(&view, &alone.lowered).map_err(|it| alone.explain(it))?;
            let bytes = trade.with_rules(view, spot, None, &options.machine);
            rules.extend(bytes.map_err(|it| it.at(trade.place()))?.map(|bytes| (trade, bytes)));
        }
        Ok(Self(rules))
    }

    /// Some of the trades, as Monte Carlo is to price them.
    pub fn book(&self, trades: impl IntoIterator<Item = &'a Resolved>) -> Result<Book<'_>> {
        let mut book = Book::on_paths(trades);
        let pairs = book.trades.iter().zip(&mut book.lowered);
        for (&trade, lowered) in pairs.filter(|(trade, _)| trade.bound().is_some()) {
            let own = self.0.iter().find(|(other, _)| std::ptr::eq(*other, trade));
            let (_, bytes) = own.expect("the rules were fitted for these trades");
            lowered.contract = kernel::Contract::Script(kernel::Script::parse(bytes)?);
        }
        Ok(book)
    }
}
