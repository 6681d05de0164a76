//! Runs of weights along the asset's axis, and the joining of short ones.

use crate::arena::Arena;
use crate::error::Error;
use crate::grid::field::zeros;
use core::ops::Range;

/// The sources whose runs can grow at once: a cubic's four planes in three components, and a few more.
const OPEN: usize = 16;

/// What a run of weights multiplies.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::grid) enum Source {
    /// 1: the weights are present values.
    Cash,
    /// 0: the weights are the shares on which the trade ends.
    End,
    Plane(usize),
}

/// Is given a source, a node, and the weights from that node on.
pub(in crate::grid) type Visitor<'v> = &'v mut dyn FnMut(Source, usize, &[f64]);

/// A run costs a pass over every row, however short it is. So those of one source that meet are joined.
pub(super) struct Runs<'a> {
    open: [(Source, Range<usize>); OPEN],
    /// A line for each, which is 0 outside its run.
    weights: &'a mut [f64],
    assets: usize,
}

impl<'a> Runs<'a> {
    pub fn bytes(assets: usize) -> usize {
        Arena::bytes::<f64>(OPEN * assets)
    }

    pub fn new(arena: &mut Arena<'a>, assets: usize) -> Result<Self, Error> {
        Ok(Self {
            open: [const { (Source::End, 0..0) }; OPEN],
            weights: zeros(arena, OPEN * assets)?,
            assets,
        })
    }

    /// The weights of a source at some nodes, to be added to.
    pub fn at(&mut self, source: Source, nodes: Range<usize>, visit: Visitor<'_>) -> &mut [f64] {
        let meets = |(own, run): &(Source, Range<usize>)| {
            *own == source && run.start <= nodes.end && nodes.start <= run.end && !run.is_empty()
        };
        let slot = self.open.iter().position(meets).unwrap_or_else(|| {
            // Nodes come in their order, so the run that ends first is done with first.
            let ends = self.open.iter().map(|(_, run)| run.end).enumerate();
            let slot = ends.min_by_key(|&(_, end)| end).map_or(0, |(slot, _)| slot);
            self.close(slot, visit);
            slot
        });
        let (own, run) = sure!(self.open.get_mut(slot), return &mut []);
        let joined = run.start.min(nodes.start)..run.end.max(nodes.end);
        (*own, *run) = (source, if run.end == 0 { nodes.clone() } else { joined });
        sure!(self.weights.get_mut(slot * self.assets..).and_then(|line| line.get_mut(nodes)))
    }

    fn close(&mut self, slot: usize, visit: Visitor<'_>) {
        let (source, run) = sure!(self.open.get_mut(slot), return);
        let run = core::mem::take(run);
        let weights = sure!(
            self.weights.get_mut(slot * self.assets..).and_then(|it| it.get_mut(run.clone()))
        );
        if !weights.is_empty() {
            visit(*source, run.start, weights);
            weights.fill(0.0);
        }
    }

    /// Visits all that are still open.
    pub fn finish(&mut self, visit: Visitor<'_>) {
        (0..OPEN).for_each(|slot| self.close(slot, visit));
    }
}
