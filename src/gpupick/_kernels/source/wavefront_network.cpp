// pickers/_wavefronts/network.py
#include "target/columns.h"

namespace {

constexpr int kPooling = 4, kPerRow = 16;

struct Taps {
  int n_together, n_across, n_along, step_across, step_along;
};

template <int kCount>
LANE void convolve_some(int plane, int first, Column column, Field x, Table weights, Taps taps, bool rectified, FieldOut y) {
  const int n_out = y.n_rows, place = plane % taps.n_together;
  Real sums[kCount];
  UNROLL for (int out = 0; out < kCount; ++out) sums[out] = splat(weights[weights.n - n_out + first + out]);
  for (int i = 0; i < taps.n_across; ++i) {
    const int across = (i - taps.n_across / 2) * taps.step_across;
    if (place + across < 0 || place + across >= taps.n_together) continue;
    for (int j = 0; j < taps.n_along; ++j) {
      const Column along = column + (j - taps.n_along / 2) * taps.step_along;
      const float* row = weights.data + (i * taps.n_along + j) * x.n_rows * n_out + first;
      for (int in = 0; in < x.n_rows; ++in, row += n_out) {
        const Real value = x(plane + across, in, along);
        UNROLL for (int out = 0; out < kCount; ++out) sums[out] = multiply_add(value, row[out], sums[out]);
      }
    }
  }
  UNROLL for (int out = 0; out < kCount; ++out) y.put(plane, first + out, column, rectified ? maximum(sums[out], 0.f) : sums[out]);
}

}  // namespace

// A row of the grid makes 16 outputs, or all 4 of a last layer.
STENCIL(convolve, Field x, Table weights, int n_together, int n_across, int n_along, int step_across, int step_along, int rectified, FieldOut y) {
  constexpr int kAtOnce = kFewRegisters ? 8 : kPerRow;
  const Taps taps{n_together, n_across, n_along, step_across, step_along};
  if (y.n_rows == 4) return convolve_some<4>(plane, 0, column, x, weights, taps, rectified, y);
  for (int first = row * kPerRow; first < (row + 1) * kPerRow; first += kAtOnce)
    convolve_some<kAtOnce>(plane, first, column, x, weights, taps, rectified, y);
}

STENCIL(pool_columns, Field x, FieldOut y) {
  const auto pairs = [&](int half) {
    const Column start = Column{column.first * kPooling} + 2 * half * kColumnsAtOnce;
    const Real a = x(plane, row, start), b = x(plane, row, start + kColumnsAtOnce);
    return maximum(alternate_columns<0>(a, b), alternate_columns<1>(a, b));
  };
  const Real a = pairs(0), b = pairs(1);
  y.put(plane, row, column, maximum(alternate_columns<0>(a, b), alternate_columns<1>(a, b)));
}

STENCIL(add_coarse, Field fine, Field coarse, FieldOut y) {
  const Real repeated = doubled_columns(doubled_columns(coarse(plane, row, Column{column.first / kPooling})));
  y.put(plane, row, column, fine(plane, row, column) + repeated);
}
