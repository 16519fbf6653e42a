#pragma once
#include "lanes.h"

// y[i] is the sum over k of taps[k] * x[first + i * step + k]. Beyond its ends x stays level.
// Four outputs are summed side by side, to hide the latency of the additions.
LANE void correlate_taps(In x, Table taps, int first, int step, Out y) {
  constexpr int kTogether = 4;
  for (int i = 0; i < y.n;) {
    const int start = first + i * step;
    if (start >= 0 && i + kTogether <= y.n && start + (kTogether - 1) * step + taps.n <= x.n) {
      Real sums[kTogether];
      UNROLL for (int j = 0; j < kTogether; ++j) sums[j] = splat(0.f);
      for (int k = 0; k < taps.n; ++k) {
        UNROLL for (int j = 0; j < kTogether; ++j) sums[j] += taps[k] * x[start + j * step + k];
      }
      UNROLL for (int j = 0; j < kTogether; ++j) y[i++] = sums[j];
    } else {
      Real sum = splat(0.f);
      for (int k = 0; k < taps.n; ++k) sum += taps[k] * x[clamp_index(start + k, x.n)];
      y[i++] = sum;
    }
  }
}
