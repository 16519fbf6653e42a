#include "filter.h"
#include "kurtosis.h"
#include "wavelet.h"

KERNEL(sliding_kurtosis, In x, int n_least, Scratch suffix, Out kurtosis) {
  each_kurtosis(x, headroom_gain(x), suffix, [&](int t, Real value) { kurtosis[t] = value; });
  for (int t = 0; t < least(n_least - 1, x.n); ++t) kurtosis[t] = not_a_number();
}

// As each_kurtosis, for the n values x(t), but plus 3 and about zero. That costs half as much, and a
// wavelet scale has next to no mean.
template <class Samples, class Use>
LANE void each_raw_kurtosis(Samples x, int n, Scratch suffix, Use use) {
  const int n_window = suffix.n - 1;
  const Scratch tail2 = suffix.row(0), tail4 = suffix.row(1);
  for (int i = 0; i <= n_window; ++i) tail2[i] = tail4[i] = splat(0.f);
  for (int start = 0; start < n; start += n_window) {
    const int n_block = least(n_window, n - start);
    Real s2 = splat(0.f), s4 = s2, size = splat(start ? n_window - 1.f : 0.f);
    const float growth = start ? 0.f : 1.f;
    for (int i = 0; i < n_block; ++i, size += growth) {
      const Real value = x(start + i), square = tail2[i] = value * value;
      s2 += square, s4 = multiply_add(square, square, s4);
      const Real w2 = s2 + tail2[i + 1];
      use(start + i, size * (s4 + tail4[i + 1]) / multiply_add(w2, w2, 1e-37f));
    }
    s2 = s4 = splat(0.f);
    for (int i = n_block - 1; i > 0; --i) {
      const Real square = tail2[i];
      tail2[i] = s2 += square, tail4[i] = s4 = multiply_add(square, square, s4);
    }
  }
}

// The first sample of [begin, end) at which the kurtosis of any level from `finest` to `coarsest`
// rises by `share` of the steepest such rise, or -1. x peaks near 1. Only `centred` needs `scale`.
KERNEL(steepest_kurtosis, StreamIn x, Table sections, Table low, Table high, int finest, int coarsest, int begin,
       int end, float share, int centred, Scratch smooth, Scratch scale, Scratch slope, Scratch suffix,
       IntOut onset) {
  smooth = smooth.part(smooth.n - x.n, x.n);
  // The gain keeps the fourth powers of noise a billion times under the peak.
  each_sample(x, 0, [&](int t, Real value) { smooth[t] = value * 4096.f; });
  if (sections.n) filter(smooth, smooth[0], sections, smooth);
  for (int t = 0; t < end; ++t) slope[t] = splat(0.f);
  for (int level = 1; level <= coarsest; ++level)
    swt_level(smooth, low, high, level, [&](auto detail) {
      Real previous = splat(0.f);
      const auto take = [&](int t, Real kurtosis) {
        slope[t] = maximum(kurtosis - previous, slope[t]);
        previous = kurtosis;
      };
      if (level < finest) {
        for (int t = 0; t < end; ++t) detail(t);
      } else if (centred) {
        for (int t = 0; t < end; ++t) scale[t] = detail(t);
        each_kurtosis(scale.part(0, end), splat(1.f), suffix, take);
      } else {
        each_raw_kurtosis(detail, end, suffix, take);
      }
    });
  Real steepest = splat(0.f);
  for (int t = begin; t < end; ++t) steepest = maximum(slope[t], steepest);
  Index first = splat(-1);
  for (int t = begin; t < end && any(first < 0); ++t) first = where((first < 0) & (slope[t] >= share * steepest), t, first);
  onset[0] = where(steepest > 0.f, first, -1);
}
