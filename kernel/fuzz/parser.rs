//! Reads any text as a script and compiles it. What the compiler writes, the kernel must accept.
#![no_main]

use std::sync::LazyLock;

use hslv::{History, Model, PricingOptions, Script, Trade};

static MODEL: LazyLock<Model> = LazyLock::new(|| {
    Model::from_bytes(include_bytes!("../../fixtures/model-v1.hslv").to_vec()).unwrap()
});

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(mut script) = Script::parse("fuzz", text) else { return };
    if text.contains("param fixings") {
        script = script.with("fixings", vec![-0.2, -0.1, 0.0, 0.1, 0.2]);
    }
    let mut options = PricingOptions::default();
    options.history = History::from_times([(-0.2, 95.0), (-0.1, 104.0)]).ok();
    if let Err(error) = MODEL.compile(&Trade::script(script), &options) {
        assert!(!error.to_string().starts_with("a compiled script must"), "{error}");
    }
});
