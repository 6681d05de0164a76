//! One market as brokers and data vendors write it.

use hslv::Quotes;
use serde_json::{Value, json};

use crate::common::shared;
use crate::{assert_flat, assert_sound, close, flags, noted, read, refused};

/// Black and Scholes' calls and puts at a spot of 100, a rate of 3% and a volatility of 25%, on
/// 2024-05-03, to the cent.
const EXPIRIES: [(&str, &str, f64); 2] =
    [("2024-06-21", "21 JUN 24", 49.0), ("2024-12-20", "20 DEC 24", 231.0)];
const STRIKES: [f64; 5] = [90.0, 95.0, 100.0, 105.0, 110.0];
const CALLS: [[f64; 5]; 2] = [[10.85, 6.87, 3.85, 1.88, 0.80], [14.71, 11.52, 8.82, 6.62, 4.87]];
const PUTS: [[f64; 5]; 2] = [[0.49, 1.49, 3.45, 6.46, 10.36], [3.02, 4.73, 6.94, 9.64, 12.80]];
/// Half a cent over the least vega, 9.2, and as much again for the forward.
const ROUNDING: f64 = 0.0012;

/// The market under a `title`, with a `heading` for each expiry and a `row` for each strike. In
/// these, `{cb}` and `{pa}` are the call's bid and the put's ask, and `{cl}` a last trade 10% off.
fn written(title: &str, heading: &str, row: &str) -> String {
    let mut text = format!("{title}\n");
    for (at, (iso, name, days)) in EXPIRIES.into_iter().enumerate() {
        let mut block = format!("{heading}\n");
        for (k, strike) in STRIKES.into_iter().enumerate() {
            let mut line = row.replace("{k}", &strike.to_string());
            for (side, mid) in [('c', CALLS[at][k]), ('p', PUTS[at][k])] {
                for (kind, price) in [('b', mid - 0.03), ('a', mid + 0.03), ('l', 1.1 * mid)] {
                    line = line.replace(&format!("{{{side}{kind}}}"), &format!("{price:.2}"));
                    line =
                        line.replace(&format!("{{{side}{kind}9}}"), &format!("{:.0}", price * 1e9));
                }
                let code = format!("{}{}", iso[2..].replace('-', ""), side.to_ascii_uppercase());
                line = line.replace(&format!("{{{side}}}"), &format!("{code}{:08}", strike * 1e3));
            }
            block += &(line + "\n");
        }
        text += &block
            .replace("{iso}", iso)
            .replace("{name}", name)
            .replace("{days}", &days.to_string());
    }
    text
}

#[track_caller]
fn assert_market(read: &Quotes) {
    assert_sound(read);
    assert_eq!(read.underlying.date, "2024-05-03".parse().ok());
    assert_eq!(read.quotes.len(), 10, "{:?}", read.dropped);
    close(read.underlying.spot, 100.0, 0.01);
    close(read.quotes[9].expiry, 231.0 / 365.0, 1.0 / 365.0);
    assert_flat(read, 0.25, ROUNDING);
}

fn hard_case(name: &str, options: Value) -> Option<Quotes> {
    println!("{name}");
    Some(Quotes::read(shared(&format!("cases/readers/{name}"))?, &flags(options)).unwrap())
}

#[test]
fn the_hard_cases_give_their_market() {
    let rate = json!({"rate": 0.03});
    let files = [
        ("thinkorswim.csv", &rate),
        ("thinkorswim-date.csv", &rate),
        ("databento.csv", &rate),
        ("orats.csv", &rate),
        ("orats.csv", &json!({})),
        ("optionroot.csv", &json!({"date": "2024-05-03"})),
    ];
    for (name, options) in files {
        let Some(read) = hard_case(name, options.clone()) else { return };
        assert_market(&read);
    }
    let day = json!({"spot": 100, "date": "2024-05-03", "expiry": "2024-12-20"});
    let hkex = hard_case("hkex.csv", day).unwrap();
    assert_eq!(hkex.quotes.len(), 5);
    assert_flat(&hkex, 0.25, 0.0);
    close(hkex.quotes[0].forward, 100.0 * (0.03 * 231.0 / 365.0_f64).exp(), 0.01);
}

#[test]
fn each_vendors_layout_gives_the_market() {
    let files = [
        // thinkorswim, with a dividend's date, a name twice on each side, and missing values.
        [
            "Stock quote and option quote for ABC on 3/5/24 16:00:00\nUNDERLYING\n\
             LAST,LX,Net Chng,BID,ASK\n100.00,N,+.10,99.5,100.1\nUNDERLYING EXTRA INFO\n\
             Yield,PE,Ex Div.Date,52High\n0.00%,20,2/9/24,120",
            "{name}  ({days})  100\n,,Last,LAST,Impl Vol,BID,ASK,Exp,Strike,BID,ASK,Last,LAST,Impl Vol,,",
            ",,1,{cl},--,{cb},{ca},{name},{k},{pb},{pa},<empty>,{pl},30%,,",
        ],
        // A broker's page, with the underlying's own quote on top.
        [
            "Symbol,Last,Bid,Ask,Date\nABC,100,99.5,100.1,2024-05-03",
            "{name}\nBid,Ask,Expiry,Strike,Bid,Ask",
            "{cb},{ca},{iso},{k},{pb},{pa}",
        ],
        // Databento's own numbers, with an earlier sample and a missing one.
        [
            "ts_recv,ts_event,side,price,bid_px_00,ask_px_00,bid_px_01,ask_px_01,symbol",
            "1714766400000000000,,N,0,9223372036854775807,9223372036854775807,0,0,XSP   240621C00200000",
            "1714766340000000000,1714600000000000000,A,{cl9},{cl9},{cl9},0,0,XSP   {c}\n\
             1714766400000000000,1714600000000000000,A,{cl9},{cb9},{ca9},0,0,XSP   {c}\n\
             1714766400000000000,1714600000000000000,B,{pl9},{pb9},{pa9},0,0,XSP   {p}",
        ],
        // Databento, joined to its definitions.
        [
            "ts_event,instrument_class,expiration,strike_price,price,bid_px_00,ask_px_00",
            "",
            "2024-05-03,C,{iso},{k}000000000,{cl9},{cb9},{ca9}\n2024-05-03,P,{iso},{k}000000000,{pl9},{pb9},{pa9}",
        ],
        // ORATS for an index, with the forward left out.
        [
            "ticker,cOpra,pOpra,expirDate,yte,strike,cBidPx,cValue,cAskPx,pBidPx,pValue,pAskPx,iRate,divRate,spot_px,trade_date",
            "",
            "XSP,XSP{c},XSP{p},{iso},1,{k},{cb},{cl},{ca},{pb},{pl},{pa},0.03,0.02,100,2024-05-03",
        ],
        // ThetaData
        [
            "root,expiration,strike,right,ms_of_day,bid_size,bid,ask_size,ask,date",
            "",
            "XSP,{iso},{k}000,C,57600000,1,{cb},1,{ca},20240503\nXSP,{iso},{k}000,P,57600000,1,{pb},1,{pa},20240503",
        ],
        // Whole symbols under a root's name, with the top of a Chinese order book.
        [
            "OptionRoot,DataDate,LastPrice,BidPrice1,AskPrice1",
            "",
            "XSP{c},2024-05-03,{cl},{cb},{ca}\nXSP{p},2024-05-03,{pl},{pb},{pa}",
        ],
        // Historical Option Data before 2010, when a root changed with the expiry.
        [
            "UnderlyingSymbol,UnderlyingPrice,OptionRoot,OptionExt,Type,Expiration,DataDate,Strike,Bid,Ask",
            "",
            "XSP,100,Q{days}A,,call,{iso},2024-05-03,{k},{cb},{ca}\nXSP,100,Q{days}A,,put,{iso},2024-05-03,{k},{pb},{pa}",
        ],
        // A flattened JSON answer.
        [
            "date,day.close,details.ticker,last_quote.ask,last_quote.bid,underlying_asset.price",
            "",
            "2024-05-03,{cl},O:XSP{c},{ca},{cb},100\n2024-05-03,{pl},O:XSP{p},{pa},{pb},100",
        ],
        // HKEX's page, with the bid and the ask in one cell.
        [
            "As of 3 May 2024\n買/賣,最後成交價,到期日,行使價,最後成交價,買/賣",
            "- / -,-,{iso},50,-,-",
            "{cb} / {ca},{cl},{iso},{k},{pl},{pb}/{pa}",
        ],
        // Taiwan
        [
            "交易日期,到期日,履約價,買賣權,收盤價,最後最佳買價,最後最佳賣價",
            "",
            "2024/05/03,{iso},{k},買權,{cl},{cb},{ca}\n2024/05/03,{iso},{k},賣權,{pl},{pb},{pa}",
        ],
    ];
    for [title, heading, row] in files {
        println!("{title}");
        assert_market(&read(&written(title, heading, row), json!({"rate": 0.03})).unwrap());
    }
}

#[test]
fn no_other_date_stands_in_for_a_valuation_date_in_doubt() {
    let file = |title| {
        written(title, "{name}\nBid,Ask,Expiry,Strike,Bid,Ask", "{cb},{ca},{iso},{k},{pb},{pa}")
    };
    for title in ["ABC on 5/3/24", "ABC on 5/3/24\nExported 2024-05-06"] {
        refused(read(&file(title), json!({})), &["5/3/24", "ambiguous"]);
        assert_market(&read(&file(title), json!({"date_order": "mdy", "rate": 0.03})).unwrap());
    }
    refused(read(&file("ABC"), json!({})), &["needs a valuation date"]);
}

#[test]
fn american_options_are_dated_by_new_yorks_day() {
    let row = "STAMP,XSP{c},{cb},{ca}\nSTAMP,XSP{p},{pb},{pa}";
    let stamps = [
        "2024-05-04T01:30:00+05:30",
        "2024-05-04T00:30:00Z",
        "2024-05-03T00:00:00Z",
        "2024-05-03T04:00:00Z",
    ];
    for stamp in stamps {
        let text = written("TS_RECV,SYMBOL,BID_PX_00,ASK_PX_00", "", &row.replace("STAMP", stamp));
        assert_market(&read(&text, json!({"rate": 0.03})).unwrap());
    }
}

#[test]
fn volatilities_beside_swapped_prices_are_refused() {
    let text = written("Last,IV,Expiry,Strike,IV,Last", "", "{pb},25,{iso},{k},25,{cb}");
    refused(read(&text, json!({"spot": 100, "date": "2024-05-03"})), &["sides are ambiguous"]);
}

#[test]
fn a_brokers_weekly_series_settles_at_the_close() {
    let days = |series: &str| {
        let title = "Stock quote and option quote for SPX on 5/3/24 16:00:00";
        let heading = format!("{{name}} ({{days}}) 100 {series}\nBID,ASK,Exp,Strike,BID,ASK");
        let text = written(title, &heading, "{cb},{ca},{name},{k},{pb},{pa}");
        read(&text, json!({})).unwrap().quotes[0].expiry * 365.0
    };
    close(days(""), 49.0 - 6.5 / 24.0, 1e-9);
    close(days("(Weeklys)"), 49.0, 1e-9);
}

#[test]
fn a_spread_under_unknown_names_is_pointed_out() {
    let text = "expiry,strike,type,last,bid_size,ask_size,MyBid,MyAsk\n1,100,C,9,5,5,7.9,8.1";
    assert!(noted(
        &read(text, json!({"spot": 100})).unwrap(),
        "\"MyBid\" and \"MyAsk\" are not read"
    ));
    let vol = |text| read(text, json!({"spot": 100})).unwrap().quotes[0].market_vol;
    assert_eq!(vol("T,K,type,mid,Bid-Ask\n1,100,C,8,0.2"), vol("T,K,type,mid\n1,100,C,8"));
    let twice = "expiry,Last,Last,Strike,Last,Last\n1,8,9,100,8,8";
    refused(read(twice, json!({"spot": 100})), &["ambiguous", "call_price=2"]);
}

#[test]
fn a_surface_by_delta_gives_only_the_quotes_out_of_the_money() {
    let options = json!({"spot": 100, "rate": 0});
    let vols = |read: Quotes| Vec::from_iter(read.quotes.iter().map(|quote| quote.market_vol));
    // In a listed chain, one in the money still fills a gap.
    let listed = "T,K,type,iv\n1,80,C,.3\n1,90,C,.3\n1,90,P,.22\n1,95,C,.3\n1,95,P,.21\n1,110,C,.2";
    assert_eq!(vols(read(listed, options.clone()).unwrap()), [0.3, 0.22, 0.21, 0.2]);
    let Some(both) = hard_case("surface-by-delta-both-sides.csv", options) else { return };
    assert_eq!(vols(both), [0.24, 0.23, 0.22, 0.21, 0.2, 0.19, 0.18, 0.17, 0.16].repeat(2));
}

#[test]
fn a_moneyness_in_one_word_keeps_its_meaning() {
    let forward = 100.0 * 0.05_f64.exp();
    for (name, value) in [("KF", 1.0), ("forwardmoneyness", 1.0), ("logstrike", 0.0), ("lnkf", 0.0)]
    {
        let read = read(&format!("T,{name},iv\n1,{value},.2"), json!({"spot": 100, "rate": 0.05}));
        close(read.unwrap().quotes[0].strike, forward, 1e-12);
    }
}
