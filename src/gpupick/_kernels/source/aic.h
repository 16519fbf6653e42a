#pragma once
#include "lanes.h"

// Keeps the logarithm of a silent stretch finite. LEAST_VARIANCE in ops/_aic.py.
constexpr float kLeastVariance = 1e-20f;

// Welford's running variance, whose sum of squares only ever grows.
struct Spread {
  Real mean = splat(0.f), squares = splat(0.f);
  int count = 0;

  LANE Real push(Real value) {
    const float share = 1.f / ++count;
    const Real step = value - mean;
    mean = multiply_add(step, share, mean);
    squares = multiply_add(step, value - mean, squares);
    return squares * share;
  }
};

// Calls use(k, change) for each split into x[:k] and x[k:] that leaves n_edge samples on either side.
// `change` is Maeda's AIC(k) less that of no split, and so does not depend on the gain. `floor`, a share
// of the whole variance, is added to both sides'. Returns the whole variance, of x * gain.
template <class Use>
LANE Real each_aic(In x, Real gain, int n_edge, Real floor, Scratch after, Use use) {
  const Real first = x[0], last = x[x.n - 1];
  Spread backward, forward;
  for (int t = x.n - 1; t >= 0; --t) after[t] = backward.push((x[t] - last) * gain);
  const Real whole = after[0], unit = ratio(splat(1.f), whole);
  for (int k = 1; k <= x.n - n_edge; ++k) {
    const Real before = forward.push((x[k - 1] - first) * gain);
    if (k < n_edge) continue;
    const Real change = float(k) * logarithm(multiply_add(before, unit, floor)) +
                        float(x.n - k - 1) * logarithm(multiply_add(after[k], unit, floor));
    use(k, where(whole > 0.f, change, 0.f));
  }
  return whole;
}

// The best split: `index` is the first sample after it, or -1, and `value` the fall in AIC.
LANE Peak best_split(In x, int n_edge, Real floor, Scratch after) {
  Peak best;
  best.value = -infinity();
  const Real whole = each_aic(x, headroom_gain(x), n_edge, floor, after,
                              [&](int k, Real change) { best.offer(-change, k); });
  best.index = where(whole > 0.f, best.index, -1);
  best.value = where(best.index >= 0, best.value, 0.f);
  return best;
}
