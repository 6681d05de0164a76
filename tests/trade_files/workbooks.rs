//! Workbooks of every kind of table: formulas without values, and the choice of a sheet.

use std::io::{Cursor, Write};

use hslv::{History, HistoryOptions, Holidays, MarketOptions, Quotes, Trade};
use serde_json::json;

/// An xlsx file of (name, CSV) sheets. A cell `=` is a formula that is saved as 0. As XlsxWriter
/// does, it may ask to be `recalculated`.
pub fn workbook(sheets: &[(&str, &str)], recalculated: bool) -> Vec<u8> {
    const SCHEMAS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, text: String| {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    };
    let cell = |text: &str| match text {
        "=" => "<c><f>A1</f><v>0</v></c>".into(),
        _ if text.parse::<f64>().is_ok() => format!("<c><v>{text}</v></c>"),
        _ => format!("<c t='inlineStr'><is><t>{text}</t></is></c>"),
    };
    let (mut names, mut links) = (String::new(), String::new());
    for (at, (name, text)) in sheets.iter().enumerate() {
        let row =
            |line: &str| format!("<row>{}</row>", String::from_iter(line.split(',').map(cell)));
        let rows = String::from_iter(text.lines().map(row));
        add(
            &format!("xl/worksheets/{at}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
        names += &format!("<sheet name='{name}' r:id='r{at}'/>");
        links += &format!(
            "<Relationship Id='r{at}' Type='{SCHEMAS}/worksheet' Target='worksheets/{at}.xml'/>"
        );
    }
    let request = format!("<calcPr fullCalcOnLoad='{}'/>", u8::from(recalculated));
    add(
        "xl/workbook.xml",
        format!("<workbook xmlns:r='{SCHEMAS}'><sheets>{names}</sheets>{request}</workbook>"),
    );
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>"));
    let root =
        format!("<Relationship Id='r' Type='{SCHEMAS}/officeDocument' Target='xl/workbook.xml'/>");
    add("_rels/.rels", format!("<Relationships>{root}</Relationships>"));
    archive.finish().unwrap().into_inner()
}

/// Reads a sheet as this kind of file.
fn read(kind: &str, text: &str, recalculated: bool) -> hslv::Result<()> {
    let (bytes, file) =
        (workbook(&[("Sheet1", text)], recalculated), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, &bytes).unwrap();
    let mut options = json!({"spot": 100, "date": "2024-05-03"});
    if ["rate", "cash_dividends"].contains(&kind) {
        options[kind] = json!(file.path());
    }
    let options: MarketOptions = serde_json::from_value(options).unwrap();
    match kind {
        "quotes" => Quotes::from_bytes("book", &bytes, &options).map(drop),
        "trades" => Trade::parse_all("book", &bytes, &Default::default()).map(drop),
        "history" => History::from_bytes("book", &bytes, &Default::default()).map(drop),
        "holidays" => Holidays::from_bytes("book", &bytes, &Default::default()).map(drop),
        "mixing" => hslv::read_mixing_curve(file.path(), None, &options).map(drop),
        _ => options.underlying().map(drop),
    }
}

#[test]
fn a_formula_that_was_never_calculated_is_refused_with_its_cell() {
    let trade = "type,option,strike,expiry,notional\neuropean,call,100,1";
    let files = [
        ("trades", &*format!("{trade},="), "E2"),
        ("quotes", "expiry,strike,iv,rate\n1,100,0.2,=", "D2"),
        ("quotes", "T,90,100\n0.5,=,=\n1,=,=", "B2"),
        ("quotes", "tenor,ATM,25RR,25BF\n1Y,8,=,0.3", "C2"),
        ("rate", "expiry,rate\n1,=", "B2"),
        ("rate", "Date,6M,1Y\n2024-05-03,3,=", "C2"),
        ("rate", "date,days,rate\n=,30,3\n=,60,3", "A2"),
        ("cash_dividends", "expiry,amount\n0.5,=", "B2"),
        ("mixing", "expiry,mixing\n1,=", "B2"),
        ("history", "date,close\n2024-05-02,=", "B2"),
        ("history", "date,close,low,high\n2024-05-02,99,=,=", "C2"),
        ("history", "date,close,dividends,stock splits\n2024-05-02,99,=,0", "C2"),
        ("holidays", "date\n=", "A2"),
    ];
    for (kind, text, cell) in files {
        let message = read(kind, text, true).expect_err(text).to_string();
        assert!(message.contains(&format!("cell {cell} has a formula")), "{text}: {message}");
    }
    // A calculated 0 is a value, and a formula that is not read does no harm.
    read("rate", "expiry,rate\n1,=", false).unwrap();
    read("trades", &format!("{trade},5\nTotal,,,,="), true).unwrap();
    read("history", "date,close,return\n2024-05-02,99,=", true).unwrap();
    read("rate", "expiry,zero,discount\n1,0.03,=", true).unwrap();
}

#[test]
fn a_historys_sheet_is_chosen_by_its_name_or_its_assets() {
    let bytes = workbook(
        &[("XYZ", "date,close\n2024-05-02,50"), ("ABC", "date,close\n2024-05-02,99")],
        false,
    );
    let read = |sheet: Option<&str>, column: Option<&str>| {
        let mut options = HistoryOptions::default();
        (options.history_sheet, options.history_column) =
            (sheet.map(Into::into), column.map(Into::into));
        History::from_bytes_with("book", &bytes, &options)
    };
    let expected = History::from_dates([("2024-05-02".parse().unwrap(), 99.0)]).unwrap();
    assert_eq!(read(Some("abc"), None).unwrap(), expected);
    assert_eq!(read(None, Some("ABC")).unwrap(), expected);
    assert!(read(None, None).unwrap_err().to_string().contains("`history_sheet`"));
    assert!(read(Some("QQQ"), None).unwrap_err().to_string().contains("\"XYZ\""));
}
