#include "filter.h"
#include "kurtosis.h"
#include "wavelet.h"

KERNEL(sliding_kurtosis, In x, int n_least, Scratch suffix, Out kurtosis) {
  each_kurtosis(x, headroom_gain(x), suffix, [&](int t, Real value) { kurtosis[t] = value; });
  for (int t = 0; t < least(n_least - 1, x.n); ++t) kurtosis[t] = not_a_number();
}

// The first sample of [begin, end) at which the kurtosis of any level from `finest` to `coarsest`
// rises by `share` of the steepest such rise, or -1. x peaks near 1.
KERNEL(steepest_kurtosis, StreamIn x, Table sections, Table low, Table high, int finest, int coarsest, int begin,
       int end, float share, Scratch smooth, Scratch detail, Scratch slope, Scratch suffix, IntOut onset) {
  each_sample(x, 0, [&](int t, Real value) { smooth[t] = value; });
  if (sections.n) filter(smooth, smooth[0], sections, smooth);
  for (int t = begin; t < end; ++t) slope[t] = splat(0.f);
  Real steepest = splat(0.f);
  for (int level = 1; level <= coarsest; ++level) {
    swt_level(smooth, low, high, 1 << (level - 1), smooth, detail);
    if (level < finest) continue;
    Real previous = splat(0.f);
    each_kurtosis(detail.part(0, end), splat(4096.f), suffix, [&](int t, Real kurtosis) {
      if (t >= begin) {
        slope[t] = maximum(kurtosis - previous, slope[t]);
        steepest = maximum(slope[t], steepest);
      }
      previous = kurtosis;
    });
  }
  Index first = splat(-1);
  for (int t = end - 1; t >= begin; --t) first = where(slope[t] >= share * steepest, t, first);
  onset[0] = where(steepest > 0.f, first, -1);
}
