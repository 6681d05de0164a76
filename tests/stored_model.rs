//! Every release opens what earlier ones saved: model files of each format version, with their
//! attachments, trade files and golden files.

mod common;

use serde_json::{Value, json};

#[test]
fn the_stored_model_gives_dates_and_vega() {
    let folder = tempfile::tempdir().unwrap();
    let trades = folder.path().join("trades.json");
    // A date needs the stored valuation date, and vega needs the stored surface and settings.
    let call = json!({"type": "european", "option": "call", "strike": 101, "expiry": "2026-07-03"});
    std::fs::write(&trades, json!({"trades": [call]}).to_string()).unwrap();
    let trades = trades.to_str().unwrap();
    let run = common::hslv(["price", "fixtures/model-v1.hslv", trades, "--greeks", "--json"]);
    assert_eq!(run.status, 0, "{run:?}");

    // At the forward, Black-Scholes vega is S exp(-qT) φ(σ√T / 2) √T, and σ is near 19%.
    let expiry = 182.0 / 365.0_f64;
    let density = (-0.19 * 0.19 * expiry / 8.0).exp() / std::f64::consts::TAU.sqrt();
    let expected = 100.0 * (-0.01 * expiry).exp() * density * expiry.sqrt();
    let output: Value = serde_json::from_str(&run.stdout).unwrap();
    let vega = output["trades"][0]["vega"].as_f64().unwrap();
    // The file has only four steps, to stay small.
    assert!((vega / expected - 1.0).abs() < 0.05, "{vega} for {expected}");
}

#[test]
fn the_stored_model_of_version_2_has_its_mixing_its_dividend_and_its_market() {
    let model = hslv::Model::load(common::repo("fixtures/model-v2.hslv")).unwrap();
    assert_eq!(model.as_bytes()[4..8], [2, 0, 0, 0]);
    assert_eq!(model.mixing_curve(), [(0.25, 0.4), (0.5, 0.8)]);
    assert_eq!(model.date().unwrap().to_string(), "2026-01-02");
    let forward = (100.0 - 2.0 * (-0.03 * 0.2_f64).exp()) * (0.03 * 0.5_f64).exp();
    assert!((model.forwards(&[0.5]).unwrap()[0] - forward).abs() < 1e-9);

    // After the last dividend the asset is lognormal, and vega needs the stored surface.
    let mut options = hslv::PricingOptions::default();
    (options.engine, options.greeks) = (Some(hslv::Engine::Grid), true);
    let call = hslv::Trade::european(hslv::OptionType::Call, forward, 0.5);
    let price = model.price(&[call], &options).unwrap().trades.remove(0);
    let vega =
        forward * (-0.015 - 0.04 * 0.5 / 8.0_f64).exp() * (0.5 / std::f64::consts::TAU).sqrt();
    assert!((price.implied_vol.unwrap() - 0.2).abs() < 0.001, "{price:?}");
    assert!((price.vega.unwrap() / vega - 1.0).abs() < 0.01, "{price:?} for {vega}");
}

/// Each release saved the model and the golden file in its folder, from a book with all of its types
/// of trade and their fields. Bits may change between releases, but prices only within their errors.
#[test]
fn each_releases_trades_and_golden_file_open_whole() {
    for (release, past) in [("0.1", ""), ("0.2", "--history history.csv --holidays holidays.csv")] {
        let folder = common::repo("fixtures/releases").join(release);
        let golden = std::fs::read(folder.join("golden.json")).unwrap();
        let golden: Value = serde_json::from_slice(&golden).unwrap();
        let line = format!("price model.hslv trades.json --check-golden golden.json --json {past}");
        let run = common::hslv_in(&folder, line.split_whitespace());
        assert!(matches!(run.status, 0 | 1), "{release}: {}", run.stderr);

        let now = run.json();
        assert_eq!(now["paths"], golden["settings"]["paths"], "{release}");
        let [saved, now] = [&golden, &now].map(|file| file["trades"].as_array().unwrap());
        assert_eq!(saved.len(), now.len(), "{release}");
        for (saved, now) in saved.iter().zip(now) {
            assert!(saved["id"] == now["id"] && now["vega"].is_f64(), "{release}: {now}");
            let [was, was_error, price, error] =
                [&saved["price"][0], &saved["price"][1], &now["price"], &now["std_error"]]
                    .map(|number| number.as_f64().unwrap());
            assert!((price - was).abs() <= 4.0 * was_error.hypot(error), "{release}: {was}, {now}");
            assert!(price == was || run.stderr.contains(&was.to_string()), "{release}: {saved}");
        }
    }
}

/// The stored model of a version, with one change to its attachment and a checksum to match.
fn altered(version: u32, from: &str, to: &str) -> hslv::Result<hslv::Model> {
    let mut file = std::fs::read(common::repo(&format!("fixtures/model-v{version}.hslv"))).unwrap();
    file.truncate(file.len() - 4);
    let length = u32::from_le_bytes(file[20..24].try_into().unwrap()) as usize;
    let attachment = String::from_utf8(file.split_off(file.len() - length)).unwrap();
    assert!(attachment.contains(from), "{attachment}");
    let attachment = attachment.replace(from, to);
    file[20..24].copy_from_slice(&(attachment.len() as u32).to_le_bytes());
    file.extend(attachment.bytes());
    file.extend(crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&file).to_le_bytes());
    hslv::Model::from_bytes(file)
}

/// Under finite differences each shift doubled the time that vega takes.
#[test]
fn a_stored_surface_cannot_be_a_shifted_one() {
    let flat = r#"{"flat":0.2}"#;
    let shifted = format!(r#"{{"shifted":{{"base":{flat},"shift":{{"Smile":[0.01,0,0]}}}}}}"#);
    let by_differences = |base: &str| format!(r#"{{"finite_difference":{base}}}"#);
    altered(2, flat, &by_differences(flat)).unwrap();
    for surface in [by_differences(&shifted), shifted] {
        let refusal = altered(2, flat, &surface).unwrap_err().to_string();
        assert!(refusal.contains("a shifted one"), "{refusal}");
    }
}

#[test]
fn a_stored_market_without_a_forward_is_refused_when_it_is_moved() {
    let book = [hslv::Trade::european(hslv::OptionType::Call, 100.0, 0.4)];
    let mut options = hslv::PricingOptions::default();
    (options.sticky, options.spot) = (hslv::Sticky::Strike, Some(101.0));
    for (from, to) in [(r#""spot":100.0"#, r#""spot":0"#), ("[[1.0,0.03]]", "[[1e-9,1e10]]")] {
        let refusal = altered(1, from, to).unwrap().price(&book, &options).unwrap_err().to_string();
        assert!(refusal.contains("local volatilities"), "{refusal}");
    }
}
