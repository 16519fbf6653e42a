// Covariance of three components, and its eigenproblem in closed form. ops/_eigen.py is the array side.
#pragma once
#include "lanes.h"

struct Motion {
  Real z, n, e;
};

LANE Motion operator-(Motion a, Motion b) { return {a.z - b.z, a.n - b.n, a.e - b.e}; }
LANE Motion operator*(Motion a, Real gain) { return {a.z * gain, a.n * gain, a.e * gain}; }
LANE Real dot(Motion a, Motion b) { return a.z * b.z + a.n * b.n + a.e * b.e; }

// A symmetric 3x3 matrix.
struct Matrix {
  Real zz, nn, ee, zn, ze, ne;

  LANE Real trace() const { return zz + nn + ee; }
  LANE Real squared_norm() const { return zz * zz + nn * nn + ee * ee + 2.f * (zn * zn + ze * ze + ne * ne); }
  LANE Matrix plus_identity(Real share) const { return {zz + share, nn + share, ee + share, zn, ze, ne}; }
  LANE Real determinant() const {
    const Matrix a = adjugate();
    return zz * a.zz + zn * a.zn + ze * a.ze;
  }
  LANE Matrix adjugate() const {
    return {nn * ee - ne * ne, zz * ee - ze * ze, zz * nn - zn * zn,
            ze * ne - zn * ee, zn * ne - ze * nn, zn * ze - zz * ne};
  }
  LANE Motion times(Motion v) const {
    return {dot({zz, zn, ze}, v), dot({zn, nn, ne}, v), dot({ze, ne, ee}, v)};
  }

  // The column with the largest diagonal element: of a projection on a line, the one that rounds least.
  LANE Motion strongest_column() const {
    const Mask first = (zz >= nn) & (zz >= ee), second = nn >= ee;
    return {where(first, zz, where(second, zn, ze)), where(first, zn, where(second, nn, ne)),
            where(first, ze, where(second, ne, ee))};
  }
};

LANE Matrix operator+(Matrix a, Matrix b) {
  return {a.zz + b.zz, a.nn + b.nn, a.ee + b.ee, a.zn + b.zn, a.ze + b.ze, a.ne + b.ne};
}
LANE Matrix operator*(Matrix a, Real gain) {
  return {a.zz * gain, a.nn * gain, a.ee * gain, a.zn * gain, a.ze * gain, a.ne * gain};
}
LANE Matrix outer(Motion v) { return {v.z * v.z, v.n * v.n, v.e * v.e, v.z * v.n, v.z * v.e, v.n * v.e}; }

// The eigenvalues and main eigenvector of a covariance matrix.
// The cubic's usual three cosines lose half their digits where two eigenvalues meet. So it gives only
// the eigenvalue that stands apart, and the other two come from the matrix less that one's part.
struct Ellipsoid {
  Real largest, middle, smallest;
  Matrix apart, pair;  // the projection on the lone axis, and the traceless rest
  Real half_gap;       // between the pair
  Mask is_long;        // whether the lone eigenvalue is the largest

  LANE explicit Ellipsoid(Matrix covariance) {
    const Real trace = covariance.trace();
    Matrix b = covariance * ratio(splat(1.f), trace);
    const Real zn = b.zz - b.nn, ze = b.zz - b.ee, ne = b.nn - b.ee;
    b.zz = (zn + ze) * (1.f / 3), b.nn = (ne - zn) * (1.f / 3), b.ee = (ze + ne) * (-1.f / 3);
    const Real size = square_root(b.squared_norm() * (1.f / 6));
    b = b * where(size > 1e-12f, 1.f / size, 0.f);

    const Real determinant = b.determinant();
    is_long = !(determinant < 0.f);
    const Real root = lone_root(absolute(determinant)), lone = where(is_long, root, -root);
    apart = b.plus_identity(-lone).adjugate();
    apart = apart * (1.f / apart.trace());
    pair = b.plus_identity(0.5f * lone) + apart * (-1.5f * lone);
    half_gap = square_root(0.5f * pair.squared_norm());

    const Real upper = half_gap - 0.5f * lone, lower = -half_gap - 0.5f * lone;
    const auto restored = [&](Real value) { return maximum(0.f, trace * (1.f / 3 + size * value)); };
    largest = restored(where(is_long, lone, upper));
    middle = restored(where(is_long, upper, lower));
    smallest = restored(where(is_long, lower, lone));
  }

  // A unit vector that does not point down. Where the largest eigenvalue repeats, one of the many.
  LANE Motion axis() const {
    const Real gap = maximum(half_gap, 1e-5f);
    Motion flat = (pair.plus_identity(gap) + apart * -gap).strongest_column();
    flat = flat - apart.times(flat);
    const Motion line = apart.strongest_column();
    const Motion v = {where(is_long, line.z, flat.z), where(is_long, line.n, flat.n),
                      where(is_long, line.e, flat.e)};
    return v * (where(v.z < 0.f, -1.f, 1.f) / square_root(dot(v, v)));
  }

  // The square of the axis's vertical part, which the projection on the axis holds without any root.
  LANE Real steepness() const {
    const Real flat = 0.5f * (1.f - apart.zz + ratio(pair.zz, half_gap));
    return minimum(maximum(where(is_long, apart.zz, flat), 0.f), 1.f);
  }

  // The largest root of x^3 - 3 x = d, which is 2 cos(acos(d / 2) / 3), for d from 0 to 2.
  static LANE Real lone_root(Real d) {
    const Real x = 1.73218f + d * (0.16522f + d * (-0.020317f + d * 0.002344f));
    return (2.f * x * x * x + d) / (3.f * x * x - 3.f);  // one Newton step reaches a float's precision
  }
};

struct Moments {
  Motion first = {};
  Matrix second = {};

  static constexpr int kSize = 9;

  LANE void add(Motion v) {
    first = {first.z + v.z, first.n + v.n, first.e + v.e};
    second = second + outer(v);
  }
  LANE void store(Scratch to) const {
    to[0] = first.z, to[1] = first.n, to[2] = first.e;
    to[3] = second.zz, to[4] = second.nn, to[5] = second.ee;
    to[6] = second.zn, to[7] = second.ze, to[8] = second.ne;
  }
  LANE Moments plus_stored(In from) const {
    return {{first.z + from[0], first.n + from[1], first.e + from[2]},
            second + Matrix{from[3], from[4], from[5], from[6], from[7], from[8]}};
  }
  LANE Matrix covariance(float share) const {
    return second * splat(share) + outer(first * splat(share)) * splat(-1.f);
  }
};

// Calls use(i, matrix) with the covariance of each full window of motion(t) that ends with hop i < n_hops.
// As in window_sum.h nothing is subtracted, and moments are taken about each block's first sample, which
// lies in every window that ends in the block. A window is `span` hops; `suffix` has a row for each.
template <class Source, class Use>
LANE void each_covariance(Source motion, int hop, int n_hops, int span, Scratch suffix, Use use) {
  for (int start = 0; start < n_hops; start += span) {
    const Motion pivot = motion(start * hop);
    const auto add_hop = [&](Moments& moments, int i) {
      for (int t = i * hop; t < (i + 1) * hop; ++t) moments.add(motion(t) - pivot);
    };
    Moments earlier, later;
    earlier.store(suffix.row(span - 1));
    for (int i = span - 2; start > 0 && i >= 0; --i) {
      add_hop(earlier, start - span + 1 + i);
      earlier.store(suffix.row(i));
    }
    for (int i = start, end = least(start + span, n_hops); i < end; ++i) {
      add_hop(later, i);
      if (i >= span - 1) use(i, later.plus_stored(suffix.row(i - start)).covariance(1.f / (span * hop)));
    }
  }
}
