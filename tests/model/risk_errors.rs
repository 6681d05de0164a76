//! The errors of the grid's risk, against closed forms.
