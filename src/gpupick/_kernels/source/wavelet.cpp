#include "wavelet.h"

// Rows run from the approximation through the coarsest detail to the finest.
KERNEL(swt, In x, Table low, Table high, Out scales) {
  const int n_levels = scales.n_rows - 1;
  for (int level = 0; level < n_levels; ++level, x = scales.row(0))
    swt_level(x, low, high, 1 << level, scales.row(0), scales.row(n_levels - level));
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
