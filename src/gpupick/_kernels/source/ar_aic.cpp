#include "aic.h"

// White noise added to each side, as a share of its power. _WHITE in ops/_ar_aic.py.
constexpr float kWhite = 1e-4f;

// The sum of squares that the Yule-Walker model leaves unexplained, by Levinson's recursion from the
// sums of lagged products.
LANE Real unexplained(Scratch sums, Scratch model) {
  Real error = sums[0] * (1.f + kWhite);
  for (int order = 1; order < sums.n; ++order) {
    Real residual = sums[order];
    for (int j = 1; j < order; ++j) residual -= model[j] * sums[order - j];
    const Real reflection = ratio(residual, error);
    for (int j = 1; 2 * j <= order; ++j) {
      const Real early = model[j], late = model[order - j];
      model[j] = early - reflection * late;
      model[order - j] = late - reflection * early;
    }
    model[order] = reflection;
    error *= maximum(1.f - reflection * reflection, 0.f);
  }
  return error;
}

// change[k] is the AIC of x[:k] and x[k:stop], each with a model of its own, less that of no split;
// 0 where a side has fewer than n_edge samples. x peaks near 1.
KERNEL(ar_aic, In x, IntIn stop, int n_edge, Scratch sums, Scratch model, Out change) {
  const int order = sums.n - 1;
  const auto sample = [&](int t) { return where(t < stop[0], x[t] * 4096.f, 0.f); };
  for (int lag = 0; lag <= order; ++lag) sums[lag] = splat(0.f);
  for (int t = x.n - 1; t >= 0; --t) {
    change[t] = splat(0.f);
    if (!any(t < stop[0])) continue;
    for (int lag = 0; lag <= least(order, x.n - 1 - t); ++lag) sums[lag] += sample(t) * sample(t + lag);
    change[t] = unexplained(sums, model) / to_real(maximum(stop[0] - t, 1));
  }
  const Real unit = ratio(splat(1.f), change[0]);
  change[0] = splat(0.f);
  for (int lag = 0; lag <= order; ++lag) sums[lag] = splat(0.f);
  for (int k = 1; k < x.n && any(k < stop[0]); ++k) {
    for (int lag = 0; lag <= least(order, k - 1); ++lag) sums[lag] += sample(k - 1) * sample(k - 1 - lag);
    const Real before = unexplained(sums, model) * (1.f / k);
    const Real value = float(k - order) * logarithm(before * unit + kLeastVariance) +
                       to_real(stop[0] - order - k) * logarithm(change[k] * unit + kLeastVariance);
    change[k] = where((splat(k) >= n_edge) & (k <= stop[0] - n_edge) & (unit > 0.f), value, 0.f);
  }
}
