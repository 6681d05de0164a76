//! Each pass on the example that its file opens with, and on the cases beside it.

use hslv_kernel::internals::script::{Instruction, Op};

use super::kinks;
use crate::failure::Result;
use crate::trade::past::Past;
use crate::trade::script::Script;
use crate::trade::script::program::{Kink, Program};

fn compile_with(text: &str, start: f64, touched: Option<bool>) -> Result<Program> {
    Script::parse("test", text)?.compile(start, touched, &Past::default(), None, &|_, _| 0.0)
}

fn compile(text: &str) -> Program {
    compile_with(text, 0.0, None).unwrap()
}

fn times(program: &Program) -> Vec<(f64, f64)> {
    program.events.iter().map(|event| (event.from, event.to)).collect()
}

#[test]
fn a_graph_has_each_needed_value_once_and_an_idle_date_has_none() {
    let program =
        compile("on [0.5, 1] { let unused = ln(S); if i == 2 { pay S * (3 - 2) + S on 1.5 } }");
    assert_eq!((times(&program), program.last_payment), (vec![(1.0, 1.0)], 1.5));
    let ops = Vec::from_iter(program.events[0].graph.nodes.iter().map(|node| node.op));
    // The subtraction and the choice leave out the share that has ended.
    assert_eq!(ops, [Op::Spot, Op::Add, Op::Subtract, Op::Choose, Op::Pay]);
}

#[test]
fn each_choice_is_an_instruction_of_its_own_unless_its_date_has_passed() {
    let program = compile(
        "on [-1, 0, 1] { holder may { pay S }; holder may { pay -S; issuer may { end } } }",
    );
    assert_eq!(times(&program), [(0.0, 0.0), (1.0, 1.0)]);
    for code in program.events.iter().map(|event| &event.code) {
        let constant = |operand: u8| f64::from_bits(code.constants[usize::from(operand - 64)]);
        let choices = code.instructions.iter().filter(|it| it.op == Op::Choice as u8);
        let operands = choices.map(|it| [it.operands[0], it.operands[1]].map(constant));
        assert_eq!(Vec::from_iter(operands), [[0.0, 1.0], [0.0, 1.0], [0.0, -1.0]]);
    }
}

#[test]
fn a_watch_must_be_idempotent() {
    for (body, is_sound) in [
        ("x = min(x, low)", true),
        ("x = max(min(x, low), 50)", true),
        ("if low < 90 { x = 7 }", true),
        ("if high > x { x = high }", true),
        ("x += 1", false),
        ("x = min(x - 1, low)", false),
        ("if low < 90 { x *= 2 }", false),
    ] {
        let text = format!("var x = 100.5\nwatch from 0 to 1 {{ {body} }}\non 1 {{ pay x }}");
        let refusal = compile_with(&text, 0.0, None).err().map(|it| it.to_string());
        assert_eq!(refusal.is_none_or(|it| !it.contains("how many steps")), is_sound, "{body}");
    }
}

#[test]
fn types_follow_values_from_one_date_to_the_next() {
    for (blocks, pays_in_spot, has_periods) in [
        ("on 1 { pay S - 90 }", true, false),
        ("on 1 { pay S / strike - 1 }", false, false),
        ("on 1 { pay sqrt(S * S) }", true, false),
        ("on 1 { if S > strike { pay 1 } }", false, false),
        ("on 0.5 { x = S }\non 1 { pay x }", true, true),
        ("on 0.5 { x = S }\non 1 { pay S / x }", false, true),
        ("on 0.5 { if S > strike { x += 1 } }\non 1 { pay x }", false, false),
    ] {
        let program = compile(&format!("param strike: level = 100\nvar x = 0\n{blocks}"));
        assert_eq!(
            (program.pays_in_spot, program.has_periods),
            (pays_in_spot, has_periods),
            "{blocks}"
        );
    }
}

#[test]
fn touched_replaces_the_past_of_a_monitoring() {
    let text = "var knocked_in = false
        watch from start to 1 { if low < 80 { knocked_in = true } }
        on [-0.25, 0.25] { if high > 120 { end } }
        on [-0.25, 1] { pay S }";
    let program = compile_with(text, -0.5, Some(true)).unwrap();
    assert_eq!(times(&program), [(0.0, 1.0), (-0.25, -0.25), (0.25, 0.25), (1.0, 1.0)]);
    assert_eq!(program.variables[0].first, 1.0);
    let program = compile_with(text, -0.5, None).unwrap();
    assert_eq!(
        (program.events.len(), program.first().0, program.variables[0].first),
        (5, -0.5, 0.0)
    );

    for (text, cause) in [
        ("on 1 { pay S }", "watches no level"),
        ("watch from start to 1 { if low < 80 { end } }", "no `var knocked_in"),
        ("var x = inf\nwatch from start to 1 { x = min(x, low) }", "keeps numbers"),
    ] {
        let refusal = compile_with(text, -0.5, Some(true)).err().unwrap().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn the_nearest_levels_are_kinks() {
    let program =
        compile("on [-1, 0.25, 0.5, 1] { if S / 100 >= 1.25 or S < 50 or S < 75 { end } }");
    // So little volatility that the clearance decides, and the last date has least of that.
    let kinks = kinks::nearest(&program.levels, 100.0, |time| 0.01 * time.sqrt());
    assert_eq!(kinks, [75.0, 125.0].map(|level| Kink { level, date: 1.0 }));
    let kinks = kinks::nearest(&program.levels, 100.0, |time| time.sqrt());
    assert_eq!(kinks[1], Kink { level: 125.0, date: 0.25 });
}

#[test]
fn registers_are_used_again_and_a_swap_reads_before_it_stores() {
    let code = |text| {
        let program = compile(text);
        let parts = |it: &Instruction| (Op::decode(it.op).unwrap(), it.target, it.operands);
        Vec::from_iter(program.events[0].code.instructions.iter().map(parts))
    };
    assert_eq!(
        code("var total = 0.5\non 1 { total += 2 * S }"),
        [(Op::Spot, 3, [0; 3]), (Op::Multiply, 3, [64, 3, 0]), (Op::Add, 2, [2, 3, 0])]
    );
    assert_eq!(
        code("var a = 1; var b = 2\non 1 { let old = a; a = b; b = old }"),
        [(Op::Copy, 4, [3, 0, 0]), (Op::Copy, 3, [2, 0, 0]), (Op::Copy, 2, [4, 0, 0])]
    );
}

#[test]
fn events_are_ordered_on_snapped_dates() {
    let program = compile(
        "let later = 0.1 + 0.2; let earlier = 0.3
        on later { pay 1 }; on earlier { pay 2 }; on 1e-12 { pay 3 }
        watch from 0.1 to 2 { if low < 80 { end } }",
    );
    assert_eq!(times(&program), [(0.1, 2.0), (0.0, 0.0), (0.3, 0.3), (0.3, 0.3), (2.0, 2.0)]);
    assert_eq!([&program.events[2].field, &program.events[3].field], ["later", "earlier"]);
}

#[test]
fn a_calls_control_variate_is_the_call() {
    let file = include_bytes!("../../../../../fixtures/model-v1.hslv");
    let model = hslv_kernel::Model::parse(file).unwrap();
    let mut program = compile("on 1 { pay max(S - 100, 0) }");
    let bytes = program.bytes();
    let contract = hslv_kernel::Contract::Script(hslv_kernel::Script::parse(&bytes).unwrap());
    program.fit_control_variates(contract, &model, (100.0, &[]), &[]).unwrap();
    assert_eq!(program.control_variates.len(), 4);
    for variate in &program.control_variates {
        let payoff = |spot: f64| {
            let edges = variate.edges.iter().map(|edge| edge.map(f64::from_le_bytes));
            let passed = edges.filter(|&[level, ..]| 0.0 < level && level < spot);
            let edges: f64 = passed.map(|[level, jump, bend]| jump + bend * (spot - level)).sum();
            (f64::from_le_bytes(variate.slope) * spot + edges) / model.discount(1.0)
        };
        for spot in [70.0, 90.0, 110.0, 150.0] {
            assert!(
                (payoff(spot) - payoff(80.0) - f64::max(spot - 100.0, 0.0)).abs() < 0.1,
                "{spot}"
            );
        }
    }
}
