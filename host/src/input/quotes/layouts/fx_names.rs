//! What the name of an FX column quotes: `25D RR`, `bf10`, `25P` or `25D JPY Call`.

use hslv_kernel::OptionType;

use super::column_names;
use crate::input::quotes::conventions::pair::{Pair, currency};
use crate::input::quotes::entry::Pillar;
use crate::text::{among, words};

const FILLERS: &str =
    "d delta δ vol vols volatility iv implied sigma mid bid ask offer pct percent over";
const ATM: &str = "atm atmf atmfwd atmforward atmvol atmdns dns atthemoney straddle";
const REVERSALS: &str = "rr riskreversal reversal";
const BUTTERFLIES: &str = "bf fly bfly butterfly";
const STRANGLES: &str = "str strangle strangles stg st";

/// A currency, and whether the option is its call or its put.
pub(super) type Side = (&'static str, OptionType);

/// The first currency that a name puts beside a call or a put: `JPY Call`, or `Call on JPY`.
pub(super) fn named_side(name: &str) -> Option<Side> {
    let words = words(name);
    let code = words.iter().find_map(|word| currency(word))?;
    let side = words.iter().find_map(|word| column_names::side(word.trim_start_matches('d')))?;
    // "USD/JPY 25D Call" names the market, and "USD Put JPY Call" both sides.
    let pair_only = Pair::find(name).is_some() && sides(&words).count() == 1;
    (!pair_only).then_some((code, side))
}

/// The pair in the market's order, if the `names` of the sides hold two currencies.
pub(super) fn pair_of_sides<'a>(names: impl Iterator<Item = &'a str>) -> Option<Pair> {
    let names = names.filter(|name| named_side(name).is_some());
    let mut codes = names.flat_map(words).filter_map(|word| currency(&word));
    let first = codes.next()?;
    Pair::by_custom(first, codes.find(|&code| code != first)?)
}

fn sides(words: &[String]) -> impl Iterator<Item = OptionType> {
    words.iter().filter_map(|word| column_names::side(word.trim_start_matches('d')))
}

/// `unnamed` is the delta of a name such as `vol_rr`. A call is that of the currency that the name
/// has first, if it has one.
pub(super) fn pillar(name: &str, unnamed: f64) -> Option<Pillar> {
    let mut words = words(name);
    let is_pair = |word: &str| word.len() == 6 && Pair::find(word).is_some();
    words.retain(|word| !among(word, FILLERS) && currency(word).is_none() && !is_pair(word));
    if let Some((_, side)) = named_side(name) {
        // Beside "RR", the side only gives the sign.
        words.retain(|word| sides(std::slice::from_ref(word)).next().is_none() && word != "on");
        if words.iter().all(|word| word.parse::<u8>().is_ok()) {
            words.push(if side == OptionType::Call { "call" } else { "put" }.into());
        }
    }
    let (numbers, words): (Vec<_>, Vec<_>) = words.iter().partition(|w| w.parse::<u8>().is_ok());
    let delta = match numbers[..] {
        [] => None,
        [delta] => Some(delta.parse().ok().filter(|delta| (1.0..100.0).contains(delta))?),
        _ => return None,
    };
    let has = |list| words.iter().any(|word| among(word, list));
    let (broker, smile) = (has("market mkt broker brokers"), has("smile"));
    let plain = words.iter().filter(|word| !among(word, "market mkt broker brokers smile"));
    let kind: String = plain.map(|word| word.as_str()).collect();
    let kind = kind.strip_prefix('d').filter(|_| kind != "dns").unwrap_or(&kind);
    // One or two letters mean a quote only beside a delta.
    let is = |list, short| among(kind, list) || delta.is_some() && kind == short;
    let wing = delta.unwrap_or(unnamed);
    match column_names::side(kind) {
        Some(OptionType::Call) => delta.map(Pillar::Call),
        Some(OptionType::Put) => delta.map(Pillar::Put),
        None if delta.is_some_and(|delta| delta > 50.0) => None,
        None if among(kind, ATM) => Some(Pillar::Atm),
        None if is(REVERSALS, "r") => Some(Pillar::Reversal(wing)),
        None if is(BUTTERFLIES, "b") && broker => Some(Pillar::Strangle(wing)),
        None if is(BUTTERFLIES, "b") || is(STRANGLES, "ss") && (smile || kind == "ss") => {
            Some(Pillar::Butterfly(wing))
        }
        None if among(kind, STRANGLES) || kind == "ms" => Some(Pillar::Strangle(wing)),
        None => None,
    }
}

/// `50D`, which stands for the money where no column is named ATM.
pub(super) fn is_fifty(name: &str) -> bool {
    words(name).iter().filter(|word| !among(word, FILLERS)).eq(["50"])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dealers_names_give_the_pillar() {
        let cases = [
            ("ATM vol", Some(Pillar::Atm)),
            ("25D RR", Some(Pillar::Reversal(25.0))),
            ("10DRR", Some(Pillar::Reversal(10.0))),
            ("vol_bf", Some(Pillar::Butterfly(35.0))),
            ("Fly10", Some(Pillar::Butterfly(10.0))),
            ("25DP", Some(Pillar::Put(25.0))),
            ("10 delta call", Some(Pillar::Call(10.0))),
            ("10DMS", Some(Pillar::Strangle(10.0))),
            ("25D Smile Strangle", Some(Pillar::Butterfly(25.0))),
            ("call", None),
            ("r", None),
            ("25D", None),
        ];
        for (name, expected) in cases {
            assert_eq!(pillar(name, 35.0), expected, "{name}");
        }
    }
}
