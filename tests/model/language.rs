//! The script language: what it computes, what it refuses, and that no text can break it.

use hslv::*;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::{ROUGH, on_paths};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// A statement or an expression, as text and as what Rust makes of it on (a, b, S).
#[derive(Clone, Debug)]
enum Tree {
    Leaf(&'static str),
    Apply(&'static str, Box<Tree>, Box<Tree>),
}

impl Tree {
    fn text(&self) -> String {
        match self {
            Self::Leaf(leaf) => (*leaf).into(),
            Self::Apply(sign @ ("min" | "max"), a, b) => {
                format!("{sign}({}, {})", a.text(), b.text())
            }
            Self::Apply("if", a, b) => {
                format!("(if {0} < {1} + 0.0137 then {1} else 2 * {0})", a.text(), b.text())
            }
            Self::Apply("/", a, b) => format!("{} / (1 + abs({}))", a.text(), b.text()),
            Self::Apply("ln", a, b) => {
                format!("ln(2 + ({}) ^ 2 + sqrt(exp(min({}, 3))))", a.text(), b.text())
            }
            Self::Apply(sign, a, b) => format!("({} {sign} ({}))", a.text(), b.text()),
        }
    }

    fn value(&self, [a, b, spot]: [f64; 3]) -> f64 {
        match self {
            Self::Leaf("a") => a,
            Self::Leaf("b") => b,
            Self::Leaf("S") => spot,
            Self::Leaf(number) => number.parse().unwrap(),
            Self::Apply(sign, x, y) => {
                match (*sign, x.value([a, b, spot]), y.value([a, b, spot])) {
                    ("+", x, y) => x + y,
                    ("-", x, y) => x - y,
                    ("*", x, y) => x * y,
                    ("/", x, y) => x / (1.0 + y.abs()),
                    ("min", x, y) => x.min(y),
                    ("max", x, y) => x.max(y),
                    ("ln", x, y) => (2.0 + x * x + y.min(3.0).exp().sqrt()).ln(),
                    (_, x, y) => {
                        if x < y + 0.0137 {
                            y
                        } else {
                            2.0 * x
                        }
                    }
                }
            }
        }
    }
}

fn tree() -> impl Strategy<Value = Tree> {
    let leaf = select(vec!["a", "b", "S", "S", "0", "1", "-1", "0.7", "3"]).prop_map(Tree::Leaf);
    leaf.prop_recursive(3, 8, 2, |inner| {
        let sign = select(vec!["+", "-", "*", "/", "min", "max", "ln", "if"]);
        (sign, inner.clone(), inner).prop_map(|(sign, a, b)| Tree::Apply(sign, a.into(), b.into()))
    })
}

/// The compiler, the machine and the replay together, against plain Rust. All is paid a year late,
/// so that the price is the sum of what the past dates owe.
#[test]
fn a_script_computes_what_it_says() {
    let levels = prop::array::uniform2(0.5..3.0);
    proptest!(seeded(400), |(trees in prop::array::uniform6(tree()), levels in levels)| {
        let [left, right, first, second, third, stop] = &trees;
        let [l, r, x, y, z, s] = trees.each_ref().map(Tree::text);
        let text = format!(
            "var a = 0.3; var b = -2
             on [-0.2, -0.1] {{
               if {l} >= {r} + 0.0137 {{ a = {x}; pay b on 1 }} else {{ let old = a; a = b; b = old }}
               b = {y}
               if not {s} <= 1.0137 {{ pay a - b on 1; end }}
               pay {z} on 1
             }}"
        );
        let (mut a, mut b, mut paid, mut size) = (0.3, -2.0, 0.0, 1.0_f64);
        for spot in levels {
            if left.value([a, b, spot]) >= right.value([a, b, spot]) + 0.0137 {
                (a, paid) = (first.value([a, b, spot]), paid + b);
            } else {
                (a, b) = (b, a);
            }
            b = second.value([a, b, spot]);
            size += a.abs() + b.abs() + paid.abs();
            if stop.value([a, b, spot]) > 1.0137 {
                paid += a - b;
                break;
            }
            paid += third.value([a, b, spot]);
        }
        let mut options = on_paths(64);
        options.history = History::from_times([-0.2, -0.1].into_iter().zip(levels)).ok();
        let book = [Trade::script(Script::parse("random", &text).unwrap())];
        let price = ROUGH.price(&book, &options).unwrap().trades[0].price;
        let expected = paid * (-super::RATE).exp();
        prop_assert!((price - expected).abs() <= 1e-10 * (size + paid.abs()), "{text}: {price} is not {expected}");
    });
}

fn refusal(text: &str) -> String {
    let compile = |script| ROUGH.compile(&Trade::script(script), &PricingOptions::default());
    Script::parse("note.txt", text).and_then(compile).expect_err(text).to_string()
}

#[test]
fn an_error_shows_the_line_a_caret_and_the_remedy() {
    let expected = "unknown name `strik`
 --> note.txt:2:20
  |
2 | on 1 { pay max(S - strik, 0) }
  |                    ^^^^^
  |
  = help: did you mean `strike`?";
    assert_eq!(refusal("param strike = 1\non 1 { pay max(S - strik, 0) }"), expected);
    let faults = [
        ("on 1 { pay S", "never closed"),
        ("on 1 { if S = 1 { end } }", "`==`"),
        ("on 1 { if S > 1 && S < 2 { end } }", "write `and`"),
        ("on 1 { if 1 < S < 2 { end } }", "cannot be chained"),
        ("on 1 { pay S > 1 }", "then 1 else 0"),
        ("on 1 { if S { end } }", "expected a condition"),
        ("on 1 { if S == 100 { end } }", "`>=`"),
        ("on 1 { pay log(S) }", "the functions are"),
        ("on 2025-06-20 { pay S }", "calendar dates"),
        ("on 6M { pay S }", "tenors"),
        ("param k = 1\non 1 { k = 2 }", "cannot change"),
        ("on 1 { end; pay 1 }", "after `end`"),
        ("on 1 { pay 1 on 0.5 }", "cannot be paid"),
        ("on 1 { pay 1 on S }", "same on every path"),
        ("let l = [1, 2]\non [0.5, 1] { pay l[i + 1] }", "no item 3 in a list of 2, on time 1"),
        ("on [1, 0.5] { pay 1 }", "do not increase"),
        ("on 1 { pay S / 0 }", "divisor is 0"),
        ("on 1 { pay S * inf }", "infinite"),
        ("watch from 0 to 1 { if S < 9 { end } }", "`low` and `high`"),
        ("watch from 0 to 1 { if low < 9 { pay 1 } }", "at every step"),
        ("var n = 0\nwatch from 0 to 1 { if low < 9 { n += 1 } }", "how many steps"),
        ("watch from 0 to 1 { issuer may { end } }", "`on dates"),
        ("on 1 { holder { end } }", "`holder may`"),
        ("on 1 { holder may pay 1 }", "between `{` and `}`"),
        ("on 1 { pay first([]) }", "list is empty"),
        ("on 1 { pay position([1, 2], t) }", "a schedule"),
        ("let k = 1\non 1 { if given(k) { end } }", "a parameter's name"),
        ("require 1 > 2, \"one is less\"\non 1 { pay 1 }", "one is less"),
        ("on 1 { pay \u{1b}[31m }", "unexpected character"),
        ("# nothing", "expected a block"),
    ];
    for (text, cause) in faults {
        let message = refusal(text);
        assert!(
            message.contains(cause) && message.contains("note.txt:") && message.contains('^'),
            "{message}"
        );
        assert!(!message.contains('\u{1b}'));
    }
}

#[test]
fn the_words_of_a_choice_may_be_names_and_a_past_choice_was_not_taken() {
    let text = "var issuer = 1; var holder = 2; var may = 3; let given = 4; let position = 5
        on -0.5 {
          issuer += may; holder *= issuer; may = given + position
          holder may { issuer = 0; issuer may { end } }
          pay holder + 10 * issuer + 100 * may on 0
        }";
    let book = [Trade::script(Script::parse("names", text).unwrap())];
    let price = ROUGH.price(&book, &on_paths(64)).unwrap().trades[0].price;
    assert!((price - 948.0).abs() < 1e-9, "{price}");
}

#[test]
fn each_limit_is_refused_by_name() {
    let pay = |amount: String| format!("on 1 {{ pay {amount} }}");
    let lines = |count, line: &dyn Fn(usize) -> String| (0..count).map(line).collect::<String>();
    let dates = format!("let d = [{}]\n", lines(2000, &|n| format!("{},", n as f64 / 2000.0)));
    let faults = [
        (pay("1".into()) + &" ".repeat(65_536), "65,536"),
        (pay("(".repeat(5000) + "S" + &")".repeat(5000)), "32 levels"),
        (pay("-".repeat(5000) + "S"), "32 levels"),
        (pay("S^".repeat(5000) + "S"), "32 levels"),
        ("on 1 {".to_owned() + &"if S > 1 {} else ".repeat(1000) + "{} }", "32 levels"),
        (pay("S+".repeat(5000) + "S"), "100 operations"),
        (lines(25, &|n| format!("var v{n} = 0\n")) + &pay("1".into()), "24 variables"),
        (pay(format!("max({})", lines(200, &|n| format!("S * {n}.5,")))), "192 constants"),
        ("watch from 0 to 1 { if low < 9 { end } }\n".repeat(9), "8 watches"),
        (dates.clone() + &"on d { pay 1 }\n".repeat(25), "50,000 dates"),
        (
            dates + &format!("on d {{ pay max({}) }}", lines(150, &|n| format!("S * {n}.5,"))),
            "500,000",
        ),
    ];
    for (text, cause) in faults {
        assert!(refusal(&text).contains(cause), "{cause}");
    }
}

#[test]
fn a_damaged_script_is_refused_or_compiles_to_what_the_kernel_accepts() {
    let text = Script::product("autocall").unwrap().text().to_owned();
    let words = "S low high t i end pay on watch if else not and or 0 1 -1 1e300 inf missed knocked_in \
                 observations coupon ( ) [ ] { } + - * / ^ < >= == = , ; # \" é \n";
    let edits =
        prop::collection::vec((any::<Index>(), select(Vec::from_iter(words.split(' ')))), 1..3);
    let compiled = std::cell::Cell::new(0);
    proptest!(seeded(3000), |(edits in edits)| {
        let mut words = Vec::from_iter(text.split(' '));
        edits.iter().for_each(|(at, word)| *at.get_mut(&mut words) = word);
        let Ok(script) = Script::parse("damaged", &words.join(" ")) else { return Ok(()) };
        let terms = [("knock_out", 103.0), ("coupon", 0.02), ("knock_in", 80.0), ("strike", 100.0)];
        let script = terms.iter().fold(script.with("observations", vec![0.5, 1.0]), |script, (name, value)| script.with(name, *value));
        match ROUGH.compile(&Trade::script(script), &PricingOptions::default()) {
            Ok(_) => compiled.set(compiled.get() + 1),
            Err(error) => prop_assert!(!error.to_string().contains("a compiled script must"), "{error}"),
        }
    });
    assert!(
        (300..2700).contains(&compiled.get()),
        "{} compiled: one side is untested",
        compiled.get()
    );
}
