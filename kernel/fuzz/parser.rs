//! Reads any text as a script and compiles it. What the compiler writes, the kernel must accept.
#![no_main]

use std::ops::ControlFlow;
use std::sync::LazyLock;

use hslv::{History, Model, Monitoring, Parameter, PricingOptions, Script, Trade};

static MODEL: LazyLock<Model> = LazyLock::new(|| {
    Model::from_bytes(include_bytes!("../../fixtures/model-v1.hslv").to_vec()).unwrap()
});

/// The name that a line declares, and a value of its kind. Without one, few scripts would compile.
fn parameter(line: &str) -> Option<(&str, Parameter)> {
    let declared = line.split('#').next()?.trim().strip_prefix("param ")?;
    let mut words = declared.split([' ', ':']).filter(|word| !word.is_empty());
    let value = match (words.next()?, words.next()) {
        (name @ "knock_out", _) => (name, 110.0.into()),
        _ if declared.contains('=') => return None,
        (name @ "fixings", _) => (name, vec![-0.2, -0.1, 0.0, 0.1, 0.2].into()),
        (name @ "expiry", _) => (name, 0.4.into()),
        (name, Some("schedule" | "list")) => (name, vec![0.1, 0.2, 0.3].into()),
        (name, Some("level")) => (name, 90.0.into()),
        (name, Some("flag")) => (name, true.into()),
        (name, Some("monitoring")) => (name, Monitoring::Continuous.into()),
        (name, None | Some("number" | "date" | "per")) => (name, 0.2.into()),
        (name, Some(choice)) => (name, choice.into()),
    };
    Some(value)
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(script) = Script::parse("fuzz", text) else { return };
    let values = text.lines().filter_map(parameter);
    let script = values.fold(script, |script, (name, value)| script.with(name, value));
    let mut options = PricingOptions::default();
    options.history = History::from_times([(-0.2, 95.0), (-0.1, 104.0)]).ok();
    // Fitting the rules of choices takes thousands of paths, so the length picks a few texts for it.
    if !text.len().is_multiple_of(64) {
        options.machine.on_progress(|_| ControlFlow::Break(()));
    }
    if let Err(error) = MODEL.compile(&Trade::script(script), &options) {
        assert!(
            !error.to_string().contains("a compiled script must")
                || text.contains("a compiled script"),
            "{error}"
        );
    }
});
