#include "kurtosis.h"

// For each of the rising `limits`, the last sample before the highest kurtosis of [begin, end) at which
// the kurtosis lies within so many standard errors of a Gaussian's, or -1. x peaks near 1.
KERNEL(last_gaussian, In x, Table limits, int begin, int end, Scratch suffix, Scratch errors,
       IntOut estimates) {
  const int n_window = suffix.n - 1;
  Peak peak;
  peak.value = -infinity();
  Real bias = splat(0.f), precision = bias;
  each_kurtosis(x.part(0, end), splat(4096.f), suffix, [&](int t, Real kurtosis) {
    if (t < n_window) bias = splat(6.f / (t + 1)), precision = square_root(splat((t + 1) / 24.f));
    errors[t] = absolute(kurtosis + bias) * precision;
    if (t >= begin) peak.offer(kurtosis, t);
  });
  for (int i = 0; i < limits.n; ++i) estimates[i] = splat(-1);
  // Going back from the peak, only a sample more Gaussian than all after it can meet a new limit.
  Real lowest = infinity();
  for (int t = end - 1; t >= 0 && any(lowest > limits[0]); --t) {
    const Real error = where(t < peak.index, errors[t], infinity());
    if (!any((error < lowest) & (error <= limits[limits.n - 1]))) continue;
    for (int i = 0; i < limits.n; ++i)
      estimates[i] = where((error <= limits[i]) & (estimates[i] < 0), t, estimates[i]);
    lowest = minimum(error, lowest);
  }
}
