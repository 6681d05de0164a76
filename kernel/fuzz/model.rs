//! Parses any bytes as a model file, then again with a repaired checksum, and prices on the result:
//! by the kernel, and by the host, which also reads the market in the attachment.
#![no_main]

#[path = "../tests/common/hostile.rs"]
mod hostile;

use std::ops::ControlFlow;

use hslv::{Engine, Model, OptionType, PricingOptions, Trade};

/// Ends the attachment where the input ends, so that its text can grow and shrink.
fn fit_attachment(file: &mut [u8]) -> Option<()> {
    file.get_mut(20..24)?.fill(0);
    let length = file.len().checked_sub(hostile::end(file)?)?.checked_sub(4)?;
    file[20..24].copy_from_slice(&u32::try_from(length).ok()?.to_le_bytes());
    Some(())
}

fn price_on_host(file: &[u8]) -> hslv::Result<()> {
    let model = Model::from_bytes(file.to_vec())?;
    let (spot, times) = (model.spot(), [0.0, model.horizon()]);
    let _ = (format!("{model:?} {:?}", model.clock()), model.mixing_curve());
    let _ = (model.forwards(&times), model.discounts(&times), model.leverage(&times, &[spot]));

    let book = [Trade::european(OptionType::Call, spot, model.horizon())];
    let mut options = PricingOptions::default();
    options.paths = Some(64);
    let call = &model.price(&book, &options)?.trades[0];
    assert!(call.price.is_finite() && call.std_error.is_finite(), "{call:?}");
    model.trades(&book, &options)?;

    // Vega is what evaluates the stored surface. That is slow, so the checksum picks a few inputs, and
    // the calibration stops after one step. As printed it takes the file's paths, which may be gigabytes.
    if file[file.len() - 1] < 16 && !model.dynamics().as_printed {
        (options.engine, options.greeks) = (Some(Engine::Grid), true);
        options.machine.on_progress(|_| ControlFlow::Break(()));
        model.price(&book, &options)?;
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = hslv_kernel::Model::parse(bytes);
    let mut file = bytes.to_vec();
    fit_attachment(&mut file);
    hostile::repair(&mut file);
    let _ = hostile::price(&file);
    let _ = hostile::price_in_basket(&file);
    let _ = price_on_host(&file).map_err(|error| error.to_string());
});
