//! What a column's name means.

use hslv_kernel::OptionType;

use crate::text::{among, key, words};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meaning {
    Expiry,
    Strike,
    Moneyness,
    Side,
    Symbol,
    Ticker,
    Vol,
    BidVol,
    AskVol,
    Bid,
    Ask,
    Price,
    Date,
    Traded,
    Spot,
    /// The spot, except on Deribit, where it is the forward.
    Underlying,
    Forward,
    Rate,
    Dividend,
    Discount,
    Root,
    Morning,
    Exercise,
}

/// Each meaning's name in the option `column`, and the names that it has in files, best first.
const NAMES: [(Meaning, &str, &str); 23] = [
    (
        Meaning::Expiry,
        "expiry",
        "expiry expiration maturity expirydate expirationdate maturitydate exdate expdate \
         expiredate expirydt xprydt expirationtimestamp expirytimestamp expirytime expirationtime \
         expirydatetime exp expires expire expiries expirations maturities t tau ttm tte \
         timetomaturity timetoexpiry timetoexpiration tomaturity toexpiry toexpiration texp \
         yearfrac yearfraction fraction dte dtm mty mat tenor tenors term exdt expirdate yte \
         lasttradedateorcontractmonth 到期日 verfall time",
    ),
    (
        Meaning::Strike,
        "strike",
        "strike strikeprice strikes k strikepr strkpric exerciseprice strikelevel implstrike \
         行权价 行权价格 执行价 执行价格 行使价 行使價 行權價 履約價 履約價格 権利行使価格 행사가 \
         행사가격 basispreis",
    ),
    (
        Meaning::Moneyness,
        "moneyness",
        "moneyness spotmoneyness forwardmoneyness fwdmoneyness logmoneyness logforwardmoneyness \
         logstrike relativestrike strikespot strikeforward ks kf lnkf logkf",
    ),
    (
        Meaning::Side,
        "type",
        "type cpflag cp pc right typ optntp opttype side kind flag class option callput putcall is \
         calls contracttype instrumentclass 类型 期权类型 類型 買賣權",
    ),
    (
        Meaning::Symbol,
        "symbol",
        "contractsymbol instrumentname symbol contractname contract instrument occsymbol \
         contractid option ticker name code description security rawsymbol localsymbol osi opra \
         root",
    ),
    (
        Meaning::Ticker,
        "ticker",
        "underlyingsymbol ticker underlying symbol tckrsymb actsymbol root pair \
         currencypair ccypair",
    ),
    (
        Meaning::Vol,
        "iv",
        "iv impliedvolatility impliedvol implvolatility implvol impvol impvolatility ivol midiv \
         ivmid midvol volmid midvolatility markiv marketvol marketiv mktvol blackvol bsvol ivs \
         impliedvolmid impliedvolatilitymid midimpliedvol midimpliedvolatility impliedvols \
         impliedvolatilities ivm 隐含波动率 隐波 隱含波動率 引伸波幅 내재변동성 \
         volatility sigma vols vol",
    ),
    (
        Meaning::BidVol,
        "bid_iv",
        "bidiv ivbid bidvol volbid bidvolatility bidimpliedvol bidimpliedvolatility impliedvolbid \
         impliedvolatilitybid volatilitybid",
    ),
    (
        Meaning::AskVol,
        "ask_iv",
        "askiv ivask askvol volask askvolatility askimpliedvol askimpliedvolatility impliedvolask \
         impliedvolatilityask volatilityask",
    ),
    (
        Meaning::Bid,
        "bid",
        "bid bidprice pricebid bidpx bestbid nbbobid bidclose closebid closebidprice 买价 买一价 买入价 買價 買入價 \
         買入 買盤 最佳買價 最後最佳買價 買気配 geld",
    ),
    (
        Meaning::Ask,
        "ask",
        "ask askprice priceask offer offerprice askpx bestask bestoffer nbboask askclose closeask closeaskprice 卖价 卖一价 \
         卖出价 賣價 賣出價 賣出 賣盤 最佳賣價 最後最佳賣價 売気配 brief",
    ),
    (
        Meaning::Price,
        "price",
        "mid midprice midpoint price prices premium mark markprice marketprice settle settlement \
         settleprice settlementprice settlepr sttlmpric close closeprice clspric last lastprice \
         lastsale ltp 结算价 結算價 清算値 收盘价 收盤價 收市价 收市價 收市 終値 종가 最新价 \
         最新價 最後成交價 成交價",
    ),
    (
        Meaning::Date,
        "date",
        "valuationdate quotedatetime quotedate asof asofdate datadate pricingdate snapshotdate \
         date tradedate traddt timestamp creationtimestamp datetime quotetime siptimestamp 日期 交易日期",
    ),
    (Meaning::Traded, "last_trade", "lasttradedate lasttradetime lasttrade lastdate"),
    (
        Meaning::Spot,
        "spot",
        "spot spotprice spotpx indexprice s s0 stockprice estimateddeliveryprice",
    ),
    (
        Meaning::Underlying,
        "underlying",
        "underlyingprice underlying underlyinglast underlyingvalue underlyingclose undrlygpric \
         activeunderlyingprice stk stkpx undprice",
    ),
    (
        Meaning::Forward,
        "forward",
        "forward forwardprice fwd f impfwd impliedforward outright future futures futureprice \
         futuresprice",
    ),
    (Meaning::Rate, "rate", "rate r interestrate riskfreerate riskfree zerorate rd domesticrate"),
    (Meaning::Dividend, "dividend", "dividendyield divyield q dividend div foreignrate"),
    (Meaning::Discount, "discount", "discount discountfactor df"),
    (Meaning::Root, "root", "root rootsymbol tradingclass"),
    (
        Meaning::Morning,
        "am_settlement",
        "amsettlement amsettled ampm settlementtype settlementtime",
    ),
    (Meaning::Exercise, "exercise", "exercisestyle exercisetype exercise style"),
];
/// The names of a column that holds both the bid and the ask, as in `1.20 / 1.30`.
const SPREADS: &str = "bidask bidoffer 买卖 買賣 買入賣出";
/// The objects that a flattened JSON answer puts before an option's own fields.
const OBJECTS: &str = "details quote lastquote latestquote";
/// Words that change no meaning.
const FILLERS: &str = "best option options px eod 1545 in pct percent decimal usd eur gbp jpy inr";
const TIME_UNITS: &str = "years year yrs yr y months weeks days day d";
const CALLS: &str = "call calls c ce 认购 看涨 认购期权 看涨期权 認購 認購期權 買權 コール 콜";
const PUTS: &str = "put puts p pe 认沽 看跌 认沽期权 看跌期权 認沽 認沽期權 賣權 プット 풋";

impl Meaning {
    /// From a name in the option `column`, such as `strike` or `call_bid`.
    pub fn flagged(name: &str) -> Option<(Self, Option<OptionType>)> {
        let (side, name) = match name.split_once('_') {
            Some((word, rest)) if side(word).is_some() => (side(word), rest),
            _ => (None, name),
        };
        NAMES.iter().find(|names| names.1 == name).map(|names| (names.0, side))
    }

    pub fn flag(self) -> &'static str {
        NAMES.iter().find(|names| names.0 == self).map_or("", |names| names.1)
    }

    pub fn flags() -> String {
        NAMES.map(|names| names.1).join(", ")
    }

    pub fn is_quote(self) -> bool {
        use Meaning::*;
        matches!(self, Vol | BidVol | AskVol | Bid | Ask | Price)
    }
}

/// The side that a lower-case word names.
pub(crate) fn side(word: &str) -> Option<OptionType> {
    let call = among(word, CALLS).then_some(OptionType::Call);
    call.or(among(word, PUTS).then_some(OptionType::Put))
}

/// Without the `.1`, `_x` or `_y` that pandas puts after a repeated name.
pub(crate) fn unmarked(name: &str) -> &str {
    [".1", "_x", "_y"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(name)
}

/// A column's name without its side, units and fillers.
pub(crate) struct Name {
    pub key: String,
    pub side: Option<OptionType>,
}

impl Name {
    pub fn new(text: &str) -> Self {
        let text = unmarked(text);
        let field = text.split_once('.').filter(|(object, _)| among(&key(object), OBJECTS));
        let text = field.map_or(text, |(_, field)| field);
        let whole = Self::whole(text);
        match text.split_once(['(', '[']) {
            Some((outside, _)) if !outside.is_empty() && whole.meanings().next().is_none() => {
                Self { side: whole.side, ..Self::whole(outside) }
            }
            _ => whole,
        }
    }

    fn whole(text: &str) -> Self {
        let mut all = words(text);
        let glued = all.first().and_then(|word| {
            // As in putask, or cbidpx.
            let splits = |start: &&str| match word.strip_prefix(start) {
                Some(rest) if start.len() > 1 => rest.len() > 1 && side(word).is_none(),
                rest => rest
                    .is_some_and(|rest| "bid ask mid opra".split(' ').any(|q| rest.starts_with(q))),
            };
            let start =
                "call put c p 认购 认沽 看涨 看跌 認購 認沽 買權 賣權".split(' ').find(splits)?;
            Some([start.into(), word[start.len()..].into()])
        });
        if let Some(parts) = glued {
            all.splice(..1, parts);
        }
        let mut sides = all.iter().filter_map(|word| side(word));
        let (first, second) = (sides.next(), sides.next());
        if second.is_some() && second != first {
            return Self { key: "callput".into(), side: None };
        }

        all.retain(|word| side(word).is_none());
        // The top of an order book, as in bid_px_00 or AskPrice1.
        if all.iter().any(|word| among(word, "bid ask offer")) {
            all.pop_if(|word| among(word, "0 00 1 01"));
        }
        let meant = |word: &&String| !among(word, FILLERS) && !among(word, TIME_UNITS);
        let key = match all.iter().filter(meant).map(String::as_str).collect::<String>() {
            key if !key.is_empty() => key,
            _ if all.iter().any(|word| among(word, TIME_UNITS)) => "tenor".into(),
            // Under "Calls" stand prices or symbols.
            _ if first.is_some() => "calls".into(),
            _ => all.concat(),
        };
        let key = key.strip_prefix("option").filter(|rest| rest.len() > 2).unwrap_or(&key).into();
        Self { key, side: first }
    }

    /// What it may mean, each with a rank: the lower, the surer.
    pub fn meanings(&self) -> impl Iterator<Item = (Meaning, usize)> {
        NAMES.iter().filter_map(|&(meaning, _, names)| match meaning {
            Meaning::Price | Meaning::Symbol if self.key == "calls" => Some((meaning, 0)),
            Meaning::Bid | Meaning::Ask if among(&self.key, SPREADS) => {
                Some((meaning, names.len()))
            }
            _ => Some((meaning, names.split(' ').position(|name| name == self.key)?)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_a_name_share_a_meaning() {
        let (call, put) = (Some(OptionType::Call), Some(OptionType::Put));
        let cases = [
            ("Time to Maturity (yrs)", Some(Meaning::Expiry), None),
            ("days_to_expiration", Some(Meaning::Expiry), None),
            ("best_offer", Some(Meaning::Ask), None),
            ("[C_BID]", Some(Meaning::Bid), call),
            ("putask", Some(Meaning::Ask), put),
            ("Implied Vol (bid)", Some(Meaning::BidVol), None),
            ("Strike (points)", Some(Meaning::Strike), None),
            ("IV (put)", Some(Meaning::Vol), put),
            ("Put/Call", Some(Meaning::Side), None),
            ("OPTIONTYPE", Some(Meaning::Side), None),
            ("ask_px_00", Some(Meaning::Ask), None),
            ("ask_px_02", None, None),
            ("認沽收市價", Some(Meaning::Price), put),
            ("PBIDPX", Some(Meaning::Bid), put),
            ("BID QTY", None, None),
            ("best_bid_amount", None, None),
        ];
        for (text, meaning, side) in cases {
            let name = Name::new(text);
            let first = name.meanings().next().map(|found| found.0);
            assert_eq!((first, name.side), (meaning, side), "{text}");
        }
    }
}
