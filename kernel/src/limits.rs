//! The sizes that the kernel accepts. Later releases may raise them.

/// Fewest paths of a calibration or of an estimate.
pub const MIN_PATHS: u64 = 64;
/// Most paths of a calibration.
pub const MAX_CALIBRATION_PATHS: u64 = 1 << 26;
/// Most paths of a pricing run.
pub const MAX_PRICING_PATHS: u64 = 1 << 32;
/// Most steps of a model's grid, and most dates of a trade.
pub const MAX_STEPS: usize = 50_000;
/// Most bins of the estimate of E\[V | S\].
pub const MAX_BINS: usize = 256;
/// Most cells in one step of the leverage table.
pub const MAX_CELLS: usize = 512;
/// Most nodes of a grid.
pub const MAX_GRID_NODES: usize = 1 << 22;
/// Most spots of one solve on a grid.
pub const MAX_GRID_SPOTS: usize = 10_000;
/// Longest horizon, in years.
pub const MAX_HORIZON: f64 = 100.0;
/// Most points of the rate and dividend curves.
pub const MAX_CARRY_POINTS: usize = 100_000;
/// Most terms of a mixing curve.
pub const MAX_MIXING_TERMS: usize = 1000;
/// Most cash dividends.
pub const MAX_DIVIDENDS: usize = 1000;
/// Most bytes of a model file's attachment.
pub const MAX_ATTACHMENT: usize = 1 << 28;
/// Most underlyings of one trade.
pub const MAX_UNDERLYINGS: usize = 32;
/// Times closer than this, in years, are one date.
pub const SAME_DATE: f64 = 1e-9;
/// Most variables of a script.
pub const MAX_SCRIPT_VARIABLES: usize = 24;
/// Most registers of a compiled script: two of its own, the variables, and values in passing.
pub const MAX_SCRIPT_REGISTERS: usize = 64;
/// Most events of a compiled script. An event is one block on one date.
pub const MAX_SCRIPT_EVENTS: usize = 50_000;
/// Most instructions that a script's events run on one path.
pub const MAX_SCRIPT_WORK: usize = 500_000;
/// Most blocks of a script that watch a level continuously.
pub const MAX_SCRIPT_WATCHES: usize = 8;
/// Most instructions that they run after one step.
pub const MAX_WATCH_WORK: usize = 256;
/// Most states that a script can be in on the grid, between two dates.
pub const MAX_GRID_STATES: usize = 512;
/// Most states × variables that a script's plan lists, over all its stages.
pub const MAX_PLAN_RANGES: usize = 1 << 20;
/// Most variables of one state in which its value is linear.
pub const MAX_LINEAR_VARIABLES: usize = 4;
/// Most choices on one date that the grid decides.
pub const MAX_GRID_CHOICES: usize = 4;
/// A price cache is shorter than this many bytes.
pub const MAX_CACHE_BYTES: usize = 1 << 30;
/// Most rows of one patch of a price cache, which bounds the work of a reading.
pub const MAX_CACHE_ROWS: usize = 128;
