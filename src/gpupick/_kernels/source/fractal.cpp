#include "window_sum.h"

// Keeps the logarithm of a constant window finite. _LEAST_VARIOGRAM in ops/_fractal.py.
constexpr float kLeastVariogram = 1e-20f;

// weights[h - 1] is the share of log V(h) in the fitted slope. They add up to zero, so each V(h) can be
// taken relative to V(1), which keeps the logarithms small and their rounding with them.
KERNEL(fractal_dimension, In x, In floor, Table weights, Scratch memory, Scratch first, Out dimension) {
  const int n_window = memory.n;
  const Real gain = headroom_gain(x), lift = floor[0] * gain * gain + kLeastVariogram;
  for (int lag = 1; lag <= weights.n; ++lag) {
    WindowSum squares(memory.part(0, n_window - lag + 1));
    for (int t = 0; t < x.n; ++t) {
      const Real step = t < lag ? splat(0.f) : (x[t] - x[t - lag]) * gain;
      const int n_pairs = greatest(least(t + 1, n_window) - lag, 1);
      const Real variogram = squares.push(step * step) * (1.f / n_pairs) + lift;
      if (lag == 1) {
        first[t] = variogram;
        dimension[t] = where(is_finite(variogram), 2.f, not_a_number());
      } else {
        dimension[t] -= 0.5f * weights[lag - 1] * logarithm(variogram / first[t]);
      }
    }
  }
}
