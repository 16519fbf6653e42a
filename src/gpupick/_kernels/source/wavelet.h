#pragma once
#include "lanes.h"

LANE Real swt_step(In x, Table low, Table high, int spacing, int t, Out approximation) {
  Real smooth = low[0] * x[t], rough = high[0] * x[t];
  for (int k = 1; k < low.n; ++k) {
    const Real value = x[greatest(t - k * spacing, 0)];
    smooth += low[k] * value;
    rough += high[k] * value;
  }
  approximation[t] = smooth;
  return rough;
}

// One level of the causal stationary transform; before its start, `smooth` stays at its first value.
// Calls use(detail), which must ask for every detail(t) in order. That leaves the approximation in `smooth`,
// moved back onto samples that are no longer needed: `smoothing_room` in ops/_swt.py says by how much.
template <class Use>
LANE void swt_level(Scratch& smooth, Table low, Table high, int level, Use use) {
  const In x = smooth;
  const int spacing = 1 << (level - 1);
  const Out y = smooth = smooth.part(-least((low.n - 1) * spacing, x.n), x.n);
  const bool is_haar = low.n == 2 && low[1] == low[0] && high[1] == -high[0];
  if (!is_haar) return use([=](int t) { return swt_step(x, low, high, spacing, t, y); });
  // y[t] lies on x[t - spacing], or before the start.
  for (int t = 0; t < least(spacing, x.n); ++t) y[t] = x[0];
  const float of_sum = low[0], of_difference = high[0];
  use([=](int t) {
    const Real now = x[t], earlier = y[t];
    y[t] = of_sum * (now + earlier);
    return of_difference * (now - earlier);
  });
}

// In the order of MODES in ops/_dwt.py.
enum Extension { kSymmetric, kReflect, kConstant, kPeriodic, kZero, kPeriodization };

LANE int wrap(int t, int period) { return (t % period + period) % period; }

LANE Real extended(In x, int t, int mode) {
  if (t >= 0 && t < x.n) return x[t];
  if (mode == kZero) return splat(0.f);
  if (mode == kConstant) return x[t < 0 ? 0 : x.n - 1];
  if (mode == kPeriodic) return x[wrap(t, x.n)];
  if (mode == kPeriodization) return x[least(wrap(t, x.n + x.n % 2), x.n - 1)];
  const int period = mode == kSymmetric ? 2 * x.n : greatest(2 * x.n - 2, 1);
  t = wrap(t, period);
  return x[t < x.n ? t : period - t - (mode == kSymmetric)];
}

LANE int dwt_length(int n, int n_taps, int mode) {
  return mode == kPeriodization ? (n + 1) / 2 : (n + n_taps - 1) / 2;
}

// One level of the decimated transform, aligned as in PyWavelets.
LANE void dwt_level(In x, Table low, Table high, int mode, Out approximation, Out detail) {
  const int lead = mode == kPeriodization ? low.n / 2 : 1;
  for (int i = 0; i < detail.n; ++i) {
    const int last = 2 * i + lead;
    const bool inside = last < x.n && last >= low.n - 1;
    Real smooth = splat(0.f), rough = splat(0.f);
    for (int k = 0; k < low.n; ++k) {
      const Real value = inside ? x[last - k] : extended(x, last - k, mode);
      smooth += low[k] * value;
      rough += high[k] * value;
    }
    approximation[i] = smooth;
    detail[i] = rough;
  }
}

// Its inverse, from the reconstruction filters; it fills all of x.
LANE void idwt_level(In approximation, In detail, Table low, Table high, int mode, Out x) {
  const int lag = mode == kPeriodization ? low.n / 2 - 1 : low.n - 2;
  for (int t = 0; t < x.n; ++t) {
    Real sum = splat(0.f);
    for (int k = (t + lag) % 2; k < low.n; k += 2) {
      int i = (t + lag - k) / 2;
      if (i < 0 || i >= detail.n) i = wrap(i, detail.n);
      sum += low[k] * approximation[i] + high[k] * detail[i];
    }
    x[t] = sum;
  }
}
