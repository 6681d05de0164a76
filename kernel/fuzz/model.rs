//! Parses any bytes as a model file, then again with a repaired checksum, and prices on the result:
//! by the kernel, and by the host, which also reads the market in the attachment.
#![no_main]

#[path = "../tests/common/hostile.rs"]
mod hostile;
mod info;

use std::ops::ControlFlow;

use hslv::{Engine, Model, OptionType, PricingOptions, Sticky, Trade};

/// Ends the attachment where the input ends, so that its text can grow and shrink.
fn fit_attachment(file: &mut [u8]) -> Option<()> {
    file.get_mut(20..24)?.fill(0);
    let length = file.len().checked_sub(hostile::end(file)?)?.checked_sub(4)?;
    file[20..24].copy_from_slice(&u32::try_from(length).ok()?.to_le_bytes());
    Some(())
}

/// Puts a number from the edge of some range in place of one in the attachment, which changes of
/// single bytes seldom do.
fn replace_number(file: &[u8], seed: usize) -> Option<Vec<u8>> {
    const EDGES: &str = "0 -1 1 2 100 1000 1e6 1e15 1e308 -1e308 1e-6 1e-9 1e-320 4294967296";
    let start = file.windows(7).position(|it| it == br#"{"hslv""#)?;
    let opens = |&at: &usize| b":,[".contains(&file[at - 1]) && b"-0123456789".contains(&file[at]);
    let numbers = Vec::from_iter((start + 1..file.len()).filter(opens));
    let from = numbers[(seed >> 8).checked_rem(numbers.len())?];
    let to = from + file[from..].iter().position(|it| b",]}".contains(it))?;
    let edge = EDGES.split(' ').cycle().nth(seed >> 1 & 127)?;
    Some([&file[..from], edge.as_bytes(), &file[to..]].concat())
}

fn price_on_host(file: &[u8]) -> hslv::Result<()> {
    let model = Model::from_bytes(file.to_vec())?;
    info::read(file);
    let (spot, times) = (model.spot(), [0.0, model.horizon()]);
    let _ = (format!("{model:?} {:?}", model.clock()), model.mixing_curve());
    let _ = (model.forwards(&times), model.discounts(&times), model.leverage(&times, &[spot]));

    let book = [Trade::european(OptionType::Call, spot, model.horizon())];
    let mut options = PricingOptions::default();
    options.paths = Some(64);
    let call = &model.price(&book, &options)?.trades[0];
    assert!(call.price.is_finite() && call.std_error.is_finite(), "{call:?}");
    model.trades(&book, &options)?;

    // Vega and sticky strikes evaluate the stored surface. That is slow, so few inputs get it, and the
    // calibration stops after one step. As printed it takes the file's paths, which may be gigabytes.
    let sum: usize = file.iter().copied().map(usize::from).sum();
    if sum.is_multiple_of(16) && !model.dynamics().as_printed {
        (options.engine, options.greeks) = (Some(Engine::Grid), true);
        options.machine.on_progress(|_| ControlFlow::Break(()));
        if sum.is_multiple_of(32) {
            (options.sticky, options.spot) = (Sticky::Strike, Some(1.01 * spot));
        }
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

libfuzzer_sys::fuzz_mutator!(|bytes: &mut [u8], size: usize, most: usize, seed: u32| {
    let edited = seed.is_multiple_of(2).then(|| replace_number(&bytes[..size], seed as usize));
    let Some(file) = edited.flatten().filter(|file| file.len() <= most) else {
        return libfuzzer_sys::fuzzer_mutate(bytes, size, most);
    };
    bytes[..file.len()].copy_from_slice(&file);
    file.len()
});
