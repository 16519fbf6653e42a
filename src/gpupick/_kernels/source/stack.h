#pragma once
#include "lanes.h"

// Several windows of a Pool for each lane: window k is of lane lanes[k], from starts[k] on.
struct Taps {
  IntScratch lanes, starts;
  Scratch weights;
};

#ifndef __CUDACC__
// Sums along the rows and transposes once, where reading each window would transpose them all.
// Returns the part of `sum` that it filled: where no window passes an end of its row.
inline std::pair<int, int> stack_rows(Pool x, int row, Taps taps, Out sum, bool fresh) {
  constexpr int kMostTaps = 32;
  if (x.step != 1 || x.lane_step <= 0 || taps.lanes.n > kMostTaps) return {0, 0};
  int begin = 0, end = sum.n;
  Pool::Offsets offsets[kMostTaps];
  for (int k = 0; k < taps.lanes.n; ++k) {
    const auto [from, to] = common_part(taps.starts[k], sum.n, x.n);
    begin = greatest(from, begin), end = least(to, end);
    offsets[k] = x.offsets(taps.lanes[k], splat(row), taps.starts[k]);
  }
  if (end - begin < kWidth) return {0, 0};
  for (int t = begin; t < end; t += kWidth) {
    if (t > end - kWidth) t = end - kWidth;
    // The processor follows far fewer streams than there are rows here.
    const long long last = offsets[taps.lanes.n - 1][kWidth - 1];
    for (long long ahead = offsets[0][0]; fresh && ahead <= last; ahead += x.lane_step)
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
  return {begin, end};
}
#endif

// The weighted sum of the windows, in one row of x. `fresh` is false if they were read a moment ago.
LANE void stack(Pool x, int row, Taps taps, Out sum, bool fresh = true) {
#ifdef __CUDACC__
  const int begin = 0, end = 0;
#else
  const auto [begin, end] = stack_rows(x, row, taps, sum, fresh);
#endif
  for (int t = begin ? 0 : end; t < sum.n; t = t + 1 == begin ? end : t + 1) {
    Real total = splat(0.f);
    for (int k = 0; k < taps.lanes.n; ++k)
      total = multiply_add(x.at(taps.lanes[k], splat(row), taps.starts[k] + t), taps.weights[k], total);
    sum[t] = total;
  }
}
