//! Values beside the boundary of early exercise, across which gamma jumps.

use super::interpolate::POINTS;
use super::mesh::{Mesh, Walls};

/// Price, delta and gamma at `y`, where exercise is worth `exercise` and `read` interpolates.
///
/// A polynomial across the boundary would ring. The held nodes and the first exercised one lie on one
/// smooth curve, so those are read as if that node were a wall. The boundary is where the curve has
/// the slope of exercise, which may be to either side of that node.
pub(super) fn read_beside_exercise(
    mesh: &Mesh<'_>,
    y: f64,
    is_exercised: &dyn Fn(usize) -> bool,
    exercise: [f64; 3],
    read: &dyn Fn(Walls) -> [f64; 3],
) -> [f64; 3] {
    let mut walls = mesh.no_walls();
    let above = mesh.nodes.partition_point(|&node| node < y);
    let near = [0, usize::MAX, 1, usize::MAX - 1].map(|offset| above.wrapping_add(offset));
    let Some(held) = near.into_iter().find(|&node| node < walls.end && !is_exercised(node)) else {
        return exercise;
    };
    let at = |node| mesh.position(mesh.no_walls(), node);
    let mut sides = [false; 2];
    if let Some(node) = (held.saturating_sub(POINTS)..held).rfind(|&node| is_exercised(node)) {
        (walls.first, walls.lower, sides[0]) = (node + 1, at(node), y < at(node + 1));
    }
    if let Some(node) = (held..held + POINTS).find(|&node| is_exercised(node)) {
        (walls.end, walls.upper, sides[1]) = (node, at(node), y > at(node - 1));
    }
    let [price, delta, gamma] = read(walls);
    let is_held = match sides {
        [true, false] => delta > exercise[1] && gamma > 0.0,
        [false, true] => delta < exercise[1] && gamma > 0.0,
        _ => price > exercise[0],
    };
    if is_held { [price.max(exercise[0]), delta, gamma] } else { exercise }
}

/// Whether to keep a `fine` grid's price, delta and gamma rather than the `extrapolated` ones, which
/// assume that every grid has the spot on the same side of the boundary. `change` is gamma's
/// between the grids.
pub(super) fn is_on_boundary(
    exercise: [f64; 3],
    fine: [f64; 3],
    extrapolated: [f64; 3],
    change: f64,
) -> bool {
    let crosses = (fine[1] - exercise[1]) * (extrapolated[1] - exercise[1]) < 0.0;
    crosses || change > fine[2].abs() / 2.0
}
