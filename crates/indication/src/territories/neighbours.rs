//! Which locations touch. They are points, so two touch if the circle on the line between them holds no
//! third: the Gabriel graph. Their Voronoi cells then share a border, which that line crosses. Delaunay's
//! triangles alone would also join the far ends of a bay.

use std::collections::BTreeMap;
use tweedfield_numerics::special::hypot;

use delaunator::{EMPTY, Point, next_halfedge, prev_halfedge, triangulate};
use tweedfield_common::locations::{Geometry, Locations};
use tweedfield_posterior::stats::range;

/// Each location's neighbours. Every location can be reached from every other.
pub fn of(locations: &Locations) -> Vec<Vec<usize>> {
    let coordinates = locations.list.iter().map(|at| at.coordinates);
    match locations.geometry {
        Geometry::Xy => on_plane(&coordinates.collect::<Vec<_>>()),
        Geometry::LonLat => on_plane(&stereographic(&coordinates.collect::<Vec<_>>())),
    }
}

/// About the points' centre. This projection takes circles to circles.
fn stereographic(lonlats: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let points = lonlats.iter().map(|&at| Geometry::LonLat.embed(at));
    let [x, y, z] = points.fold([0.0; 3], |sum, point| [0, 1, 2].map(|k| sum[k] + point[k]));
    let centre_lon = y.atan2(x);
    let (centre_sin, centre_cos) = z.atan2(hypot(x, y)).sin_cos();
    let project = |[lon, lat]: &[f64; 2]| {
        let (lon_sin, lon_cos) = (lon.to_radians() - centre_lon).sin_cos();
        let (sin, cos) = lat.to_radians().sin_cos();
        let scale = (1.0 + centre_sin * sin + centre_cos * cos * lon_cos).max(1e-9);
        [cos * lon_sin, centre_cos * sin - centre_sin * cos * lon_cos].map(|x| x / scale)
    };
    lonlats.iter().map(project).collect()
}

fn on_plane(coordinates: &[[f64; 2]]) -> Vec<Vec<usize>> {
    let mut edges = Vec::new();
    // The triangulation leaves out points that nearly coincide, so those are joined first.
    let extent = |k: usize| range(coordinates.iter().map(|at| at[k]));
    let [[left, right], [bottom, top]] = [0, 1].map(extent);
    let cell = ((right - left).max(top - bottom) * 1e-9).max(f64::MIN_POSITIVE);
    let mut firsts = BTreeMap::new();
    for (at, [x, y]) in coordinates.iter().enumerate() {
        let key = [x - left, y - bottom].map(|offset| (offset / cell).round() as i64);
        edges.push([*firsts.entry(key).or_insert(at), at]);
    }
    let point = |&[x, y]: &[i64; 2]| Point {
        x: x as f64,
        y: y as f64,
    };
    let points: Vec<Point> = firsts.keys().map(point).collect();
    let owners: Vec<usize> = firsts.into_values().collect();

    let mesh = triangulate(&points);
    let corner = |edge: usize| &points[mesh.triangles[edge]];
    // The corners of a square grid are right angles but for rounding, and its diagonals are no borders.
    let faces_acute_angle = |edge: usize| {
        let apex = corner(prev_halfedge(edge));
        let [a, b] =
            [edge, next_halfedge(edge)].map(|end| [corner(end).x - apex.x, corner(end).y - apex.y]);
        a[0] * b[0] + a[1] * b[1] > 1e-6 * hypot(a[0], a[1]) * hypot(b[0], b[1])
    };
    let ends = |edge: usize| [edge, next_halfedge(edge)].map(|end| owners[mesh.triangles[end]]);
    let mut spare = Vec::new();
    for (edge, &twin) in mesh.halfedges.iter().enumerate() {
        match faces_acute_angle(edge) && (twin == EMPTY || faces_acute_angle(twin)) {
            true => edges.push(ends(edge)),
            false => spare.push(ends(edge)),
        }
    }
    // Points in a line make no triangle, and are in order along it.
    spare.extend(owners.windows(2).map(|pair| [pair[0], pair[1]]));
    let length = |&[a, b]: &[usize; 2]| {
        hypot(
            coordinates[a][0] - coordinates[b][0],
            coordinates[a][1] - coordinates[b][1],
        )
    };
    spare.sort_by(|a, b| length(a).total_cmp(&length(b)));
    connected(coordinates.len(), &edges, &spare)
}

/// The graph of the `edges`, and of each `spare` one that joins two of its pieces.
fn connected(size: usize, edges: &[[usize; 2]], spare: &[[usize; 2]]) -> Vec<Vec<usize>> {
    let mut pieces = Pieces::new(size);
    let mut neighbours = vec![Vec::new(); size];
    for (at, &[a, b]) in edges.iter().chain(spare).enumerate() {
        if (pieces.join(a, b) || at < edges.len()) && a != b {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
    }
    for own in &mut neighbours {
        own.sort_unstable();
        own.dedup();
    }
    neighbours
}

/// Disjoint sets.
#[derive(Clone)]
pub struct Pieces(Vec<usize>);

impl Pieces {
    pub fn new(size: usize) -> Self {
        Self((0..size).collect())
    }

    pub fn root(&mut self, mut at: usize) -> usize {
        while self.0[at] != at {
            self.0[at] = self.0[self.0[at]];
            at = self.0[at];
        }
        at
    }

    /// Whether they were apart. The first's root becomes that of both.
    pub fn join(&mut self, kept: usize, other: usize) -> bool {
        let [kept, other] = [kept, other].map(|at| self.root(at));
        self.0[other] = kept;
        kept != other
    }
}

#[cfg(test)]
pub mod tests {
    use proptest::prelude::*;

    use super::*;

    pub fn graph(points: &[[f64; 2]]) -> Vec<Vec<usize>> {
        on_plane(points)
    }

    /// The number of pieces, counting only the edges within one label.
    pub fn pieces(neighbours: &[Vec<usize>], labels: &[usize]) -> usize {
        let mut pieces = Pieces::new(labels.len());
        let edges = (0..labels.len()).flat_map(|a| neighbours[a].iter().map(move |&b| (a, b)));
        let joins = edges.filter(|&(a, b)| labels[a] == labels[b] && pieces.join(a, b));
        labels.len() - joins.count()
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(100))]

        #[test]
        fn neighbours_have_nothing_between_them(points in prop::collection::vec([0.0..1.0f64, 0.0..1.0f64], 2..25)) {
            let found = on_plane(&points);
            let squared = |a: usize, b: usize| (0..2).map(|k| (points[a][k] - points[b][k]).powi(2)).sum::<f64>();
            for (a, own) in found.iter().enumerate() {
                let touches = |&b: &usize| (0..points.len()).all(|c| squared(a, c) + squared(c, b) >= squared(a, b));
                let expected: Vec<usize> = (0..points.len()).filter(|&b| b != a).filter(touches).collect();
                prop_assert_eq!(own, &expected);
            }
        }

        #[test]
        fn twins_and_lines_leave_no_location_apart(cells in prop::collection::vec([0..4u8, 0..3u8], 1..12), height in 0..2u8) {
            let points: Vec<[f64; 2]> = cells.iter().map(|[x, y]| [*x, y * height].map(f64::from)).collect();
            prop_assert_eq!(pieces(&on_plane(&points), &vec![0; points.len()]), 1);
        }
    }

    #[test]
    fn a_grid_has_no_diagonals_and_the_date_line_is_no_border() {
        let grid: Vec<[f64; 2]> = (0..9)
            .map(|at| [at % 3, at / 3].map(|k| 0.1 * f64::from(k)))
            .collect();
        assert_eq!(on_plane(&grid)[4], [1, 3, 5, 7]);
        let fiji = stereographic(&[
            [177.0, -17.0],
            [-177.0, -17.0],
            [179.0, -17.1],
            [-179.0, -17.1],
        ]);
        assert_eq!(on_plane(&fiji)[2], [0, 3]);
    }
}
