#include "filter.h"
#include "kurtosis.h"
#include "steepest.h"
#include "wavelet.h"

KERNEL(sliding_kurtosis, In x, int n_least, Scratch suffix, Out kurtosis) {
  each_kurtosis(x, headroom_gain(x), suffix, [&](int t, Real value) { kurtosis[t] = value; });
  for (int t = 0; t < least(n_least - 1, x.n); ++t) kurtosis[t] = not_a_number();
}

// The first sample of [begin, end) at which the kurtosis of any level from `finest` to `coarsest`
// rises by `share` of the steepest such rise, or -1. x peaks near 1. There is at most one section.
KERNEL(steepest_kurtosis, StreamIn x, Table sections, Table low, Table high, int finest, int coarsest, int begin,
       int end, float share, int about_mean, int n_run, Scratch smooth, Scratch scale, Scratch slope,
       Scratch runs, Scratch suffix, IntOut onset) {
  smooth = smooth.part(smooth.n - x.n, x.n);
  // The gain keeps the fourth powers of noise a billion times under the peak.
  const float gain = 4096.f;
  if (sections.n) {
    Section section(sections, 0);
    const Real offset = x.chunk(0, 0, 1)[0];
    each_sample(x, 0, [&](int t, Real value) { smooth[t] = section.push((value - offset) * gain); });
  } else {
    each_sample(x, 0, [&](int t, Real value) { smooth[t] = value * gain; });
  }
  for (int t = 0; t < end; ++t) slope[t] = splat(0.f);
  Real steepest = splat(0.f);
  const auto offer = [&](int t, Real rise) { steepest = maximum(slope[t] = maximum(rise, slope[t]), steepest); };
  const RawKurtosis raw{scale, runs, suffix, suffix.n - 1, n_run};
  for (int level = 1; level <= coarsest; ++level)
    swt_level(smooth, low, high, level, [&](auto detail) {
      if (level < finest) {
        for (int t = 0; t < end; ++t) detail(t);
      } else if (about_mean) {
        for (int t = 0; t < end; ++t) scale[t] = detail(t);
        Real previous = splat(0.f);
        each_kurtosis(scale.part(0, end), splat(1.f), suffix, [&](int t, Real kurtosis) {
          if (t >= begin) offer(t, kurtosis - previous);
          previous = kurtosis;
        });
      } else {
        raw.take(detail, end);
        raw.each_steep_rise(begin, end, share, steepest, offer);
      }
    });
  Index first = splat(-1);
  for (int t = begin; t < end; ++t) {
    const Mask steep = slope[t] >= share * steepest;
    if (!any(steep)) continue;
    first = where((first < 0) & steep, t, first);
    if (!any(first < 0)) break;
  }
  onset[0] = where(steepest > 0.f, first, -1);
}
