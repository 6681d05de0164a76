//! What the name of a history's column says: which figure it holds, and of which asset.

use crate::text::{among, words};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Field {
    When,
    Close,
    Low,
    High,
    Open,
    Volume,
    /// A close that is adjusted for dividends.
    Adjusted,
    Dividends,
    Splits,
    /// Each row's asset.
    Ticker,
    /// Another figure that is no level.
    Other,
}

/// In lower case, without accents. Of two rows of one field, the earlier is the likelier.
const NAMES: [(Field, &str); 15] = [
    (
        Field::When,
        "date datetime tradedate tradingdate observationdate fixingdate pricedate asofdate day data \
         datum fecha tarih dato дата 日期 交易日期 日付 日付け 날짜",
    ),
    (Field::When, "timestamp"),
    (Field::When, "time t years timeyears 时间"),
    (Field::Close, "unadjustedclose unadjclose closeunadjusted closeunadj rawclose"),
    (
        Field::Close,
        "close level closelast closeprice closingprice closing pxlast zamkniecie schluss schlusskurs \
         fechamento fecho cierre cloture chiusura slot slotkoers kapanis закрытие 收盘 收盘价 收市 終値 종가",
    ),
    (
        Field::Close,
        "last lastprice settle settlement fixing ultimo dernier zuletzt letzter laatste ostatnio \
         senaste simdi",
    ),
    (Field::Close, "price spot value rate index s preco precio prix cours kurs prezzo цена"),
    (
        Field::Low,
        "low lowprice pxlow daylow min najnizszy tief minima minimo plusbas laag lagst dusuk мин \
         低 最低 最低价 安値 저가",
    ),
    (
        Field::High,
        "high highprice pxhigh dayhigh max najwyzszy hoch maxima maximo massimo plushaut hoog hogst \
         yuksek макс 高 最高 最高价 高値 고가",
    ),
    (
        Field::Open,
        "open openprice pxopen otwarcie eroffnung eroffn abertura apertura ouverture ouv acilis откр \
         开盘 开盘价 始値 시가",
    ),
    (Field::Volume, "volume vol wolumen volumen 成交量 交易量"),
    (Field::Dividends, "dividends dividend"),
    (Field::Splits, "stocksplits splits"),
    (Field::Ticker, "ticker tickers symbol symbols asset underlying instrument name ric"),
    (
        Field::Other,
        "change chg var variation return returns capitalgains openint per prevclose previousclose",
    ),
];

/// How the word "adjusted" begins.
const ADJUSTED: [&str; 6] = ["adj", "ajust", "aggiust", "bereinigt", "复权", "調整"];

/// A name's words without their accents, and without its unit: `Último (BRL)`.
fn bare(name: &str) -> Vec<String> {
    const ACCENTED: &str = "áàâãäåąçćéèêëęíìîïıłńñóòôõöőşśúùûüżź";
    const PLAIN: &str = "aaaaaaacceeeeeiiiiilnnoooooossuuuuzz";
    let plain =
        |c| ACCENTED.chars().zip(PLAIN.chars()).find(|pair| pair.0 == c).map_or(c, |pair| pair.1);
    // Alpha Vantage numbers its names: `4. close`.
    let name = name
        .split_once(". ")
        .filter(|(number, _)| number.parse::<u8>().is_ok())
        .map_or(name, |parts| parts.1);
    let outside = name.split(['(', '[']).next().unwrap_or_default();
    words(outside).iter().map(|word| word.chars().map(plain).collect()).collect()
}

/// The field of a name that is nothing else, and its rank: the lower, the likelier.
pub(super) fn field(name: &str) -> Option<(Field, usize)> {
    of_words(&bare(name))
}

fn of_words(words: &[String]) -> Option<(Field, usize)> {
    let is_adjusted = |word: &String| {
        ADJUSTED
            .iter()
            .any(|mark| word.starts_with(mark) || !mark.is_ascii() && word.contains(mark))
    };
    let rest =
        Vec::from_iter(words.iter().filter(|word| !is_adjusted(word)).map(String::as_str)).concat();
    let rank = NAMES.iter().position(|(_, names)| among(&rest, names));
    match rank.map(|rank| (NAMES[rank].0, rank)) {
        found if !words.iter().any(is_adjusted) => found,
        Some((Field::Close, _)) => Some((Field::Adjusted, 0)),
        None if rest.is_empty() => Some((Field::Adjusted, 0)),
        found => found.map(|_| (Field::Other, 0)),
    }
}

/// The asset and the field of a name such as `ABC Close`, `Close_ABC` or `ABC.Adjusted`.
pub(super) fn of_asset(name: &str) -> Option<(String, (Field, usize))> {
    let words = bare(name);
    let splits = (1..words.len()).map(|at| words.split_at(at));
    // The longest field comes first, so that `ABC Adj Close` is no close of "ABC Adj".
    let leading = splits.clone().rev().map(|(field, asset)| (asset, field));
    let (asset, field) = splits.chain(leading).find_map(|(asset, words)| {
        // `S` and `Index` end the names of assets too.
        let is_field = !among(&words.concat(), "s t index per min max");
        let is_asset = of_words(asset).is_none_or(|(field, _)| field != Field::Adjusted);
        Some((asset, of_words(words).filter(|_| is_field && is_asset)?))
    })?;
    (!matches!(field.0, Field::When | Field::Ticker | Field::Other))
        .then(|| (asset.concat().to_uppercase(), field))
}

/// Whether all these names are tickers, though `LOW`, `S` and `T` are also those of fields.
pub(super) fn are_tickers<'a>(mut names: impl Iterator<Item = &'a str> + Clone) -> bool {
    let is_ticker = |name: &str| {
        let is_close = name.len() > 1 && field(name).is_some_and(|found| found.0 == Field::Close);
        name.len() <= 5 && name.bytes().all(|byte| byte.is_ascii_uppercase()) && !is_close
    };
    let is_field = |name| among(name, "OPEN HIGH VOL");
    names.clone().all(|name| is_ticker(name) && !is_field(name))
        && names.any(|name| !name.is_empty() && field(name).is_none())
}
