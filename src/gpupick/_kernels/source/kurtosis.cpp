#include "filter.h"
#include "kurtosis.h"
#include "wavelet.h"

KERNEL(sliding_kurtosis, In x, int n_least, Scratch suffix, Out kurtosis) {
  each_kurtosis(x, headroom_gain(x), suffix, [&](int t, Real value) { kurtosis[t] = value; });
  for (int t = 0; t < least(n_least - 1, x.n); ++t) kurtosis[t] = not_a_number();
}

// As each_kurtosis, but plus 3 and about zero, at half the cost: a wavelet scale has next to no mean.
template <class Use>
LANE void each_raw_kurtosis(In x, Scratch suffix, Use use) {
  const int n_window = suffix.n - 1;
  const Scratch tail2 = suffix.row(0), tail4 = suffix.row(1);
  for (int i = 0; i <= n_window; ++i) tail2[i] = tail4[i] = splat(0.f);
  for (int start = 0; start < x.n; start += n_window) {
    const In block = x.part(start, least(n_window, x.n - start));
    Real s2 = splat(0.f), s4 = s2;
    for (int i = 0; i < block.n; ++i) {
      const Real square = block[i] * block[i];
      s2 += square, s4 = multiply_add(square, square, s4);
      const Real w2 = s2 + tail2[i + 1];
      use(start + i, float(start ? n_window - 1 : i) * (s4 + tail4[i + 1]) / multiply_add(w2, w2, 1e-37f));
    }
    s2 = s4 = splat(0.f);
    for (int i = block.n - 1; i > 0; --i) {
      const Real square = block[i] * block[i];
      tail2[i] = s2 += square, tail4[i] = s4 = multiply_add(square, square, s4);
    }
  }
}

// The first sample of [begin, end) at which the kurtosis of any level from `finest` to `coarsest`
// rises by `share` of the steepest such rise, or -1. x peaks near 1.
KERNEL(steepest_kurtosis, StreamIn x, Table sections, Table low, Table high, int finest, int coarsest, int begin,
       int end, float share, int centred, Scratch smooth, Scratch detail, Scratch slope, Scratch suffix,
       IntOut onset) {
  // The gain keeps the fourth powers of noise a billion times under the peak.
  each_sample(x, 0, [&](int t, Real value) { smooth[t] = value * 4096.f; });
  if (sections.n) filter(smooth, smooth[0], sections, smooth);
  Real steepest = splat(0.f);
  for (int level = 1; level <= coarsest; ++level) {
    swt_level(smooth, low, high, 1 << (level - 1), smooth, detail);
    if (level < finest) continue;
    Real previous = splat(0.f);
    const auto take = [&](int t, Real kurtosis) {
      if (t >= begin) {
        slope[t] = level == finest ? kurtosis - previous : maximum(kurtosis - previous, slope[t]);
        steepest = maximum(slope[t], steepest);
      }
      previous = kurtosis;
    };
    if (centred) each_kurtosis(detail.part(0, end), splat(1.f), suffix, take);
    else each_raw_kurtosis(detail.part(0, end), suffix, take);
  }
  Index first = splat(-1);
  for (int t = begin; t < end && any(first < 0); ++t) first = where((first < 0) & (slope[t] >= share * steepest), t, first);
  onset[0] = where(steepest > 0.f, first, -1);
}
