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

LANE int level_length(int n, int level, int n_taps, int mode) {
  for (; level > 0; --level) n = dwt_length(n, n_taps, mode);
  return n;
}

// Brings coefficients of `level` back to the signal's rate: through `first`, then through `low`.
LANE void synthesise(In coefficients, int level, Table first, Table low, int mode, Scratch work, Out x) {
  for (Table filter = first; level-- > 0; filter = low) {
    Out finer = x;
    if (level > 0) finer = work.row(level % 2).part(0, level_length(x.n, level, low.n, mode));
    upsample(coefficients, filter, mode, finer);
    coefficients = finer;
  }
}

// `scales` holds the details from the coarsest to the finest, after the approximation if it has a row
// for that. `smooth` and `work` have two rows.
KERNEL(multiresolution, In x, Table low, Table high, Table inverse_low, Table inverse_high, int n_levels,
       int mode, Scratch smooth, Scratch detail, Scratch work, Out scales) {
  for (int level = 1; level <= n_levels; ++level) {
    const int n = dwt_length(x.n, low.n, mode);
    const Out approximation = smooth.row(level % 2).part(0, n), rough = detail.part(0, n);
    dwt_level(x, low, high, mode, approximation, rough);
    synthesise(rough, level, inverse_high, inverse_low, mode, work, scales.row(scales.n_rows - level));
    x = approximation;
  }
  if (scales.n_rows > n_levels) synthesise(x, n_levels, inverse_low, inverse_low, mode, work, scales.row(0));
}
