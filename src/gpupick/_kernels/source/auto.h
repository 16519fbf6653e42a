// What the kernels of the `auto` picker share. Its stages are described in pickers/_station/.
#pragma once
#include "lanes.h"

// N_BANDS, N_TIMING_BANDS, CELL, N_EDGE_CELLS and SILENCE in pickers/_station/scale.py.
constexpr int kBands = 5, kTimingBands = 4, kCell = 8, kEdgeCells = 32;
constexpr float kSilence = 1e-18f;

// Columns of the tables in pickers/_station/tables.py: of all three, of Scored, and of Detections.
constexpr int kLane = 0, kFrame = 1;
constexpr int kSpread = 2, kPProbability = 3, kSProbability = 4, kShift = 5, kLevel = 6;
constexpr int kPhase = 3, kScore = 4, kRoom = 5;

// BAND_WEIGHTS in pickers/_station/scale.py.
LANE float band_weight(int band) {
  return band == 0 ? 0.25f : band == 1 ? 0.5f : band == 2 ? 0.8f : band == 3 ? 1.f : 1.2f;
}

// log2 at powers of two, and straight between them. Fitted weights need no better, and it costs no division.
LANE Real octaves(Real x) { return to_real(bits(x) - 0x3f800000) * (1.f / (1 << 23)); }

// Keeps small logarithms apart and large ones in range.
LANE Real compressed(Real logarithm) {
  const Real size = octaves(multiply_add(0.5f, absolute(logarithm), 1.f));
  return where(logarithm < 0.f, -size, size);
}

// A ratio of energies as an input of a layer.
LANE Real log_ratio(Real ratio) { return compressed(octaves(ratio)); }

// kCount outputs of a fitted layer, from `first` on. `weights` has a row of `width` for each input, then
// one of biases. Inputs from `n_used` on are known to be zero.
template <int kCount>
LANE void linear(In x, int n_used, Table weights, int width, int first, Real* sums) {
  UNROLL for (int o = 0; o < kCount; ++o) sums[o] = splat(weights[weights.n - width + first + o]);
  for (int i = 0; i < n_used; ++i) {
    const Real value = x[i];
    const float* row = weights.data + i * width + first;
    UNROLL for (int o = 0; o < kCount; ++o) sums[o] = multiply_add(value, row[o], sums[o]);
  }
}

// y = max(x @ weights + biases, floor), where y.n is a multiple of kCount.
template <int kCount = 16>
LANE void layer(In x, Table weights, float floor, Out y) {
  for (int first = 0; first < y.n; first += kCount) {
    Real sums[kCount];
    linear<kCount>(x, x.n, weights, y.n, first, sums);
    UNROLL for (int o = 0; o < kCount; ++o) y[first + o] = maximum(sums[o], floor);
  }
}
