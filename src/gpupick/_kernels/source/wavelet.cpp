#include "wavelet.h"

// Rows run from the approximation through the coarsest detail to the finest.
KERNEL(swt, StreamIn x, Table low, Table high, Scratch smooth, StreamOut scales) {
  smooth = smooth.part(smooth.n - x.n, x.n);
  each_sample(x, 0, [&](int t, Real value) { smooth[t] = value; });
  for (int level = 1; level < scales.n_rows; ++level)
    swt_level(smooth, low, high, level, [&](auto detail) { fill_row(scales, scales.n_rows - level, detail); });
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
