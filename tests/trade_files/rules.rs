//! Schedules from rules, against the conventions as they are stated here, on a calendar of this
//! file's own: a table of the days from 2020, in which a date is its position.

use hslv::{Contract, Date, Holidays, Trade, TradeOptions};
use serde_json::{Value, json};

#[derive(Clone, Copy)]
struct Day {
    /// Since January 2020.
    month: i32,
    day: i32,
    is_open: bool,
}

struct Calendar(Vec<Day>);

impl Calendar {
    fn new() -> Self {
        let mut days = Vec::new();
        for month in 0..12 * 14 {
            let february = if month / 12 % 4 == 0 { 29 } else { 28 };
            let length =
                [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month as usize % 12];
            for day in 1..=length {
                // 2020 began on a Wednesday.
                let is_weekend = (days.len() + 2) % 7 >= 5;
                let holidays = [(1, 1), (4, 30), (5, 1), (8, 31), (12, 25), (12, 26), (12, 31)];
                let is_open = !is_weekend && !holidays.contains(&(month % 12 + 1, day));
                days.push(Day { month, day, is_open });
            }
        }
        Self(days)
    }

    fn text(&self, at: usize) -> String {
        let Day { month, day, .. } = self.0[at];
        format!("{}-{:02}-{day:02}", 2020 + month / 12, month % 12 + 1)
    }

    /// The same day of another month, or its last if it is shorter.
    fn months_after(&self, at: usize, months: i32) -> usize {
        let wanted = (self.0[at].month + months, self.0[at].day);
        self.0.partition_point(|it| (it.month, it.day) <= wanted) - 1
    }

    fn month_end(&self, at: usize) -> usize {
        self.0.partition_point(|it| it.month <= self.0[at].month) - 1
    }

    fn rolled(&self, at: usize, roll: &str) -> usize {
        let next = (at..).find(|&it| self.0[it].is_open).unwrap();
        let previous = (0..=at).rfind(|&it| self.0[it].is_open).unwrap();
        match roll {
            "none" => at,
            "following" => next,
            "preceding" => previous,
            _ if self.0[next].month == self.0[at].month => next,
            _ => previous,
        }
    }
}

/// Random rules: tenors or dates, `to` or `count`, each step, each roll, and each `end_of_month`.
#[test]
fn rules_follow_the_conventions_on_every_valuation_date_of_four_years() {
    let calendar = Calendar::new();
    let date = |at| calendar.text(at).parse::<Date>().unwrap();
    let closed = (0..calendar.0.len()).filter(|&at| !calendar.0[at].is_open);
    let holidays = Holidays::from_iter(closed.map(date));
    let mut seed = 1_u64;
    let mut random = |below: usize| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 33) as usize % below
    };
    // From 2024-01-01 to 2027-12-31.
    for today in 1461..2 * 1461 {
        let (mut rules, mut expected) = (Vec::new(), Vec::new());
        for _ in 0..16 {
            let (step, unit) =
                [(1, 'M'), (3, 'M'), (6, 'M'), (12, 'M'), (7, 'D'), (10, 'D'), (1, 'B'), (5, 'B')]
                    [random(8)];
            let mut rule = json!({"every": format!("{step}{unit}")});
            let (first_month, are_tenors) = (random(9) as i32 - 2, random(2) == 0);
            let last_month = first_month + 1 + random(14) as i32;
            let [from, to] = [first_month, last_month].map(|months| {
                let at = calendar.months_after(today, months);
                if !are_tenors && random(2) == 0 { calendar.month_end(at) } else { at }
            });
            let written =
                |at, months| if are_tenors { format!("{months}M") } else { calendar.text(at) };
            rule["from"] = written(from, first_month).into();
            let count = (random(3) == 0).then(|| 1 + random(5));
            match count {
                Some(count) => rule["count"] = count.into(),
                None => rule["to"] = written(to, last_month).into(),
            }
            let roll = ["", "modified_following", "following", "preceding", "none"][random(5)];
            if !roll.is_empty() {
                rule["roll"] = roll.into();
            }
            let is_last = |at| at == calendar.month_end(at);
            let mut end_of_month =
                unit == 'M' && !are_tenors && is_last(from) && (count.is_some() || is_last(to));
            if unit == 'M' && random(3) == 0 {
                end_of_month = random(2) == 0;
                rule["end_of_month"] = end_of_month.into();
            }

            let adjusted = |at| if end_of_month { calendar.month_end(at) } else { at };
            let open = |from| (from..).filter(|&at: &usize| calendar.0[at].is_open);
            let nth = |n: usize| match unit {
                'M' if are_tenors => {
                    adjusted(calendar.months_after(today, first_month + (n * step) as i32))
                }
                'M' => adjusted(calendar.months_after(from, (n * step) as i32)),
                'D' => from + n * step,
                _ => open(from).nth(n * step).unwrap(),
            };
            let end = if unit == 'B' { calendar.rolled(to, "preceding") } else { adjusted(to) };
            let dates: Vec<usize> = match count {
                Some(count) => (0..count).map(nth).collect(),
                None => (0..).map(nth).take_while(|&at| at < end).chain([end]).collect(),
            };
            if unit == 'B' && count.is_none() && end < from {
                continue;
            }
            let mut dates = Vec::from_iter(dates.into_iter().map(|at| calendar.rolled(at, roll)));
            dates.dedup();
            expected.push(Vec::from_iter(
                dates.into_iter().map(|at| (at as f64 - today as f64) / 365.0),
            ));
            rules.push(json!({"type": "asian", "option": "call", "strike": 1, "fixings": rule}));
        }
        let mut options = TradeOptions::default();
        options.date = Some(date(today));
        let text = Value::from(rules.clone()).to_string();
        let book = Trade::parse_all_with("rules", text.as_bytes(), &options, &holidays).unwrap();
        for ((trade, expected), rule) in book.iter().zip(&expected).zip(&rules) {
            let Contract::Asian { fixings, .. } = &trade.contract else { panic!("{trade:?}") };
            assert_eq!(fixings, expected, "{} on {}", rule["fixings"], calendar.text(today));
        }
    }
}

#[test]
fn a_rule_that_contradicts_itself_is_refused() {
    let faults = [
        ("from=1M; to=1Y; count=4; every=3M", "not both"),
        ("from=1M; every=3M", "to: missing"),
        ("from=1M; count=0; every=3M", "count: must be 1 to 10,000"),
        ("from=1M; count=2.5; every=3M", "count: expected a whole number"),
        ("from=1M; count=9999; every=1Y", "200 years"),
        ("from=1M; count=4; every=1W; end_of_month=true", "step in months"),
        ("from=1M; count=4; every=0.25; roll=following", "roll: "),
        ("from=1M; count=4; every=1M; roll=nearest", "modified_following"),
    ];
    for (rule, cause) in faults {
        let text = format!("type,option,strike,fixings\nasian,put,9,{rule}");
        let message = super::parse("book.csv", &text, None).expect_err(rule).to_string();
        assert!(message.contains(cause), "{rule}: {message}");
    }
}

#[test]
fn a_day_that_trades_for_some_hours_is_no_holiday() {
    let files = [
        "date,status,close_time\n2026-11-26,closed,\n2026-11-27,short day,13:00",
        "date,name\n2026-11-26,Early May or Thanksgiving\n2026-11-27,Day after Thanksgiving (early close)",
        "date,name,close\n2026-11-26,Thanksgiving,\n2026-11-27,Black Friday,1:00 PM",
        "date,is_half_day\n2026-11-26,false\n2026-11-27,true",
        "date,is_open\n2026-11-25,1\n2026-11-26,0\n2026-11-27,1",
    ];
    for text in files {
        let read = Holidays::from_bytes("days", text.as_bytes(), &TradeOptions::default()).unwrap();
        assert_eq!(read, Holidays::from_iter(["2026-11-26".parse().unwrap()]), "{text}");
    }
}
