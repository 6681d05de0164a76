//! What a case's trades are priced under: one asset, or a market of several.

use hslv_kernel::Heston;

use super::fields::{AssetFields, Assets, CaseFields, MarketFields, RateFields};
use crate::calibrate::{CalibrationOptions, calibrate};
use crate::failure::{Failure, Result};
use crate::market::Market;
use crate::market::curve::Curve;
use crate::market::underlying::Underlying;
use crate::model::Model;
use crate::model::assets::{self, Asset, JointMarket, Quanto};
use crate::model::correlation::Correlation;
use crate::model::joint::Joint;
use crate::trade::contract::Trade;
use crate::trade::history::History;

pub(super) enum Setup {
    One(Box<Member>),
    Several {
        assets: Vec<(String, Member)>,
        rate: Option<Curve>,
        /// The correlations of the assets, and of their variances.
        matrices: [Option<Correlation>; 2],
    },
}

/// An asset that is still to be calibrated.
pub(super) struct Member {
    market: Market,
    heston: Option<Heston>,
    mixing: f64,
    history: Option<History>,
    quanto: Option<Quanto>,
}

impl Setup {
    pub fn read(case: CaseFields) -> Result<Self> {
        let CaseFields { spot, rate, dividend, market, heston, mixing, history, .. } = case;
        let matrices = [case.correlation, case.variance_correlation].map(|it| it.map(Into::into));
        let Some(Assets(assets)) = case.assets else {
            if matrices.iter().any(Option::is_some) {
                return Err(Failure::input("a correlation is for a case with `assets`"));
            }
            let missing = |field| {
                Failure::input(format!(
                    "not a validation case: missing field `{field}`, or `assets`"
                ))
            };
            let spot = spot.ok_or_else(|| missing("spot"))?;
            let (market, quanto) = (market.ok_or_else(|| missing("market"))?, None);
            let only =
                AssetFields { spot, rate, dividend, market, heston, mixing, history, quanto };
            return Ok(Self::One(Member::read(only)?.into()));
        };
        let own = [
            ("spot", spot.is_some()),
            ("dividend", dividend.is_some()),
            ("market", market.is_some()),
            ("heston", heston.is_some()),
            ("mixing", mixing.is_some()),
            ("history", history.is_some()),
        ];
        if let Some((field, _)) = own.into_iter().find(|it| it.1) {
            let cause = "a case with `assets` has none of its own; give it to each asset";
            return Err(Failure::input(cause).in_field(field));
        }
        // A flaw shows before anything is calibrated.
        let names = Vec::from_iter(assets.iter().map(|(name, _)| name.as_str()));
        assets::check_names(&names)?;
        assets::matrices(&names, matrices[0].as_ref(), matrices[1].as_ref())?;
        let paid = rate.clone().map(|rate| curve("rate", Some(rate))).transpose()?;
        let member = |(name, asset): (String, AssetFields)| {
            let asset = AssetFields { rate: asset.rate.or_else(|| rate.clone()), ..asset };
            let member = Member::read(asset).map_err(|error| error.at(assets::place(&name)))?;
            Ok((name, member))
        };
        let assets = assets.into_iter().map(member).collect::<Result<_>>()?;
        Ok(Self::Several { assets, rate: paid, matrices })
    }

    /// The model, and the history that goes with it in the pricing's options.
    pub fn calibrate(&self, numerics: &CalibrationOptions) -> Result<(Model, Option<History>)> {
        let (assets, rate, matrices) = match self {
            Self::One(only) => return Ok((only.calibrate(numerics)?, only.history.clone())),
            Self::Several { assets, rate, matrices } => (assets, rate.clone(), matrices.clone()),
        };
        let asset = |(name, member): &(String, Member)| {
            let model = member.calibrate(numerics).map_err(|it| it.at(assets::place(name)))?;
            let (name, history) = (name.clone(), member.history.clone());
            Ok(Asset { name, model, history, quanto: member.quanto })
        };
        let assets = assets.iter().map(asset).collect::<Result<_>>()?;
        let [correlation, variance_correlation] = matrices;
        let joint = Joint::new(JointMarket { assets, rate, correlation, variance_correlation })?;
        Ok((Model::of_joint(joint), None))
    }

    /// The one asset that a trade is on. A trade on `underlyings` has none.
    pub fn asset_of(&self, trade: &Trade) -> Option<&Underlying> {
        let member = match self {
            Self::One(only) => only,
            Self::Several { assets, .. } => {
                let is_named =
                    |name: &String| trade.underlying.as_ref().is_none_or(|it| it == name);
                &assets.iter().find(|(name, _)| is_named(name))?.1
            }
        };
        trade.underlyings.is_empty().then(|| member.market.underlying())
    }
}

impl Member {
    fn read(fields: AssetFields) -> Result<Self> {
        let mut underlying = Underlying::new(fields.spot);
        underlying.rate = curve("rate", fields.rate)?;
        underlying.dividend = curve("dividend", fields.dividend)?;
        fields.quanto.map_or(Ok(()), Quanto::check)?;
        Ok(Self {
            market: match fields.market {
                MarketFields::Vol(vol) => Market::Flat(underlying, vol),
                MarketFields::Heston(heston) => Market::Heston(underlying, heston),
            },
            heston: fields.heston,
            mixing: fields.mixing.unwrap_or(1.0),
            history: fields.history.map(History::from_times).transpose()?,
            quanto: fields.quanto,
        })
    }

    fn calibrate(&self, numerics: &CalibrationOptions) -> Result<Model> {
        let options =
            CalibrationOptions { heston: self.heston, mixing: self.mixing, ..numerics.clone() };
        Ok(calibrate(&self.market, &options)?.model)
    }
}

fn curve(field: &str, rates: Option<RateFields>) -> Result<Curve> {
    let points = match rates {
        None => return Ok(Curve::default()),
        Some(RateFields::Flat(rate)) => vec![(1.0, rate)],
        Some(RateFields::Curve(points)) => points,
    };
    let curve = match points.iter().find(|(_, rate)| rate.abs() > 1.0) {
        Some((_, rate)) => Err(Failure::input(format!("{rate} is no decimal; write 3% as 0.03"))),
        None => Curve::from_zero_rates(&points).map_err(Failure::from),
    };
    curve.map_err(|error| error.in_field(field))
}
