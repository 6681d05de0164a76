//! The mean and the spread of independent values.

#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Sample {
    pub fn mean(&self) -> f64 {
        self.sum / self.count
    }

    pub fn mean_square(&self) -> f64 {
        self.squares / self.count
    }

    pub fn std_dev(&self) -> f64 {
        ((self.squares - self.sum * self.mean()).max(0.0) / (self.count - 1.0)).sqrt()
    }

    /// The standard error of the mean.
    pub fn std_error(&self) -> f64 {
        self.std_dev() / self.count.sqrt()
    }
}

impl FromIterator<f64> for Sample {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        values
            .into_iter()
            .map(|value| Self { count: 1.0, sum: value, squares: value * value })
            .sum()
    }
}

impl std::iter::Sum for Sample {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            count: a.count + b.count,
            sum: a.sum + b.sum,
            squares: a.squares + b.squares,
        })
    }
}
