#include "lanes.h"

// `means` and `spreads` have an entry for each window that fits in x.
KERNEL(edge_preserving_smooth, In x, Scratch means, Scratch spreads, Out y) {
  const int n_window = x.n - means.n + 1;
  const Real gain = headroom_gain(x);
  for (int start = 0; start < means.n; ++start) {
    Real sum = splat(0.f), squares = sum;
    for (int k = 1; k < n_window; ++k) {
      const Real step = (x[start + k] - x[start]) * gain;
      sum += step, squares += step * step;
    }
    const Real shift = sum * (1.f / n_window);
    means[start] = x[start] + shift / gain;
    spreads[start] = squares - shift * sum;
  }
  for (int t = 0; t < x.n; ++t) {
    Real calmest = infinity(), mean = not_a_number();
    for (int start = greatest(t - n_window + 1, 0); start <= least(t, means.n - 1); ++start) {
      mean = where(spreads[start] < calmest, means[start], mean);
      calmest = minimum(spreads[start], calmest);
    }
    y[t] = mean;
  }
}
