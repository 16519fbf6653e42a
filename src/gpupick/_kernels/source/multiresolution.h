#pragma once
#include "wavelet.h"

// idwt_level for one of its two branches, the other being zero.
LANE void upsample(In coefficients, Table filter, int mode, Out x) {
  const int lag = mode == kPeriodization ? filter.n / 2 - 1 : filter.n - 2, n_terms = filter.n / 2;
  for (int t = 0; t < x.n;) {
    const int newest = (t + lag) / 2, odd = (t + lag) % 2;
    if (odd || newest < n_terms - 1 || newest + 1 >= coefficients.n || t + 4 > x.n) {
      Real sum = splat(0.f);
      for (int k = 0; k < n_terms; ++k)
        sum += filter[2 * k + odd] * coefficients[wrap(newest - k, coefficients.n)];
      x[t++] = sum;
      continue;
    }
    // Away from the ends four samples are summed at once, which hides the latency of each.
    Real sums[4] = {};
    for (int k = 0; k < n_terms; ++k)
      UNROLL for (int i = 0; i < 4; ++i) sums[i] += filter[2 * k + i % 2] * coefficients[newest + i / 2 - k];
    UNROLL for (int i = 0; i < 4; ++i) x[t++] = sums[i];
  }
}

// The scales of x, one after another from the finest. `work` has five rows, each as long as level 1.
struct Cascade {
  In x;  // what the scales so far have left, decimated
  Table low, high, inverse_low, inverse_high;
  int mode;
  Scratch work;
  int level = 0;

  LANE void next_detail(Out scale) {
    const int n = dwt_length(x.n, low.n, mode);
    const Out smooth = work.row(++level % 2).part(0, n), rough = work.row(4).part(0, n);
    dwt_level(x, low, high, mode, smooth, rough);
    synthesise(rough, inverse_high, scale);
    x = smooth;
  }

  LANE void approximation(Out scale) const { synthesise(x, inverse_low, scale); }

  // Brings this level's coefficients back to the signal's rate: through `filter`, then through low-passes.
  LANE void synthesise(In coefficients, Table filter, Out scale) const {
    for (int finer = level - 1; finer >= 0; --finer, filter = inverse_low) {
      int n = scale.n;
      for (int i = 0; i < finer; ++i) n = dwt_length(n, low.n, mode);
      Out samples = scale;
      if (finer > 0) samples = work.row(2 + finer % 2).part(0, n);
      upsample(coefficients, filter, mode, samples);
      coefficients = samples;
    }
  }
};
