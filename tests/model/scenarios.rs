//! Scenarios and sticky rules.
