//! Vega by expiry and by strike.
