#include "wavelet.h"

// Rows run from the approximation through the coarsest detail to the finest.
KERNEL(swt, StreamIn x, Table low, Table high, Scratch smooth, StreamOut scales) {
  each_sample(x, 0, [&](int t, Real value) { smooth[t] = value; });
  for (int row = scales.n_rows - 1, spacing = 1; row > 0; --row, spacing *= 2) {
    for (int start = (x.n - 1) / kChunk * kChunk; start >= 0; start -= kChunk) {
      const Out detail = scales.chunk(row, start, least(kChunk, x.n - start));
      swt_level(smooth, low, high, spacing, smooth, detail, start);
      scales.commit(row, start, detail);
    }
  }
  fill_row(scales, 0, [&](int t) { return smooth[t]; });
}

// The levels lie end to end in `coefficients`, in the same order. `smooth` has two rows.
KERNEL(dwt, In x, Table low, Table high, int n_levels, int mode, Scratch smooth, Out coefficients) {
  int end = coefficients.n;
  for (int level = 1; level <= n_levels; ++level) {
    const int n = dwt_length(x.n, low.n, mode);
    end -= n;
    Out approximation = coefficients.part(0, n);
    if (level < n_levels) approximation = smooth.row(level % 2).part(0, n);
    dwt_level(x, low, high, mode, approximation, coefficients.part(end, n));
    x = approximation;
  }
}

KERNEL(idwt, In approximation, In detail, Table low, Table high, int mode, Out x) {
  idwt_level(approximation, detail, low, high, mode, x);
}
