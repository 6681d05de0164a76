//! The expiries and strikes that vega is split by.

use crate::failure::Result;
use crate::model::Model;
use crate::model::recipe::Recipe;
use crate::price::options::PricingOptions;

pub(in crate::price::risk) struct Nodes {
    pub expiries: Vec<f64>,
}

impl Nodes {
    pub fn new(model: &Model, recipe: &Recipe, _: &PricingOptions) -> Result<Self> {
        Ok(Self { expiries: recipe.surface.buckets(model.horizon()) })
    }
}
