#pragma once
#include "lanes.h"

// Several windows of a Pool for each lane: window k is of lane lanes[k], from starts[k] on.
struct Taps {
  IntScratch lanes, starts;
  Scratch weights;
};

#ifndef __CUDACC__
// Sums along the rows and transposes once, where reading each window would transpose them all.
// False if a window passes an end of its row.
inline bool stack_rows(Pool x, int row, Taps taps, Out sum) {
  constexpr int kMostTaps = 32;
  if (x.step != 1 || x.lane_step <= 0 || sum.n < kWidth || taps.lanes.n > kMostTaps) return false;
  Pool::Offsets offsets[kMostTaps];
  for (int k = 0; k < taps.lanes.n; ++k) {
    if (any((taps.starts[k] < 0) | (taps.starts[k] > x.n - sum.n))) return false;
    offsets[k] = x.offsets(taps.lanes[k], splat(row), taps.starts[k]);
  }
  for (int t = 0; t < sum.n; t += kWidth) {
    if (t > sum.n - kWidth) t = sum.n - kWidth;
    // The processor follows far fewer streams than there are rows here.
    for (long long ahead = offsets[0][0]; ahead <= offsets[taps.lanes.n - 1][kWidth - 1]; ahead += x.lane_step)
      __builtin_prefetch(x.samples() + ahead + t + 64, 0, 2);
    Real square[kWidth] = {};
    for (int k = 0; k < taps.lanes.n; ++k) {
      const float* weights = reinterpret_cast<const float*>(&taps.weights[k]);
      const long long* first = reinterpret_cast<const long long*>(offsets + k);
      UNROLL for (int slot = 0; slot < kWidth; ++slot)
        square[slot] = multiply_add(load(x.samples() + first[slot] + t), weights[slot], square[slot]);
    }
    transpose(square);
    UNROLL for (int i = 0; i < kWidth; ++i) sum[t + i] = square[i];
  }
  return true;
}
#endif

// The weighted sum of the windows, in one row of x.
LANE void stack(Pool x, int row, Taps taps, Out sum) {
#ifndef __CUDACC__
  if (stack_rows(x, row, taps, sum)) return;
#endif
  for (int t = 0; t < sum.n; ++t) {
    Real total = splat(0.f);
    for (int k = 0; k < taps.lanes.n; ++k)
      total = multiply_add(x.at(taps.lanes[k], splat(row), taps.starts[k] + t), taps.weights[k], total);
    sum[t] = total;
  }
}
