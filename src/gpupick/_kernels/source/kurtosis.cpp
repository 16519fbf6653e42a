#include "filter.h"
#include "kurtosis.h"
#include "steepest.h"
#include "wavelet.h"

KERNEL(sliding_kurtosis, In x, int n_least, Scratch suffix, Out kurtosis) {
  each_kurtosis(x, headroom_gain(x), suffix, [&](int t, Real value) { kurtosis[t] = value; });
  for (int t = 0; t < least(n_least - 1, x.n); ++t) kurtosis[t] = not_a_number();
}

// x peaks near 1, and there is at most one section.
LANE void filter_for_kurtosis(StreamIn x, Table sections, Scratch y) {
  // The gain keeps the fourth powers of noise a billion times under the peak.
  const float gain = 4096.f;
  if (!sections.n) return each_sample(x, 0, [&](int t, Real value) { y[t] = value * gain; });
  Section section(sections, 0);
  const Real offset = x.chunk(0, 0, 1)[0];
  each_sample(x, 0, [&](int t, Real value) { y[t] = section.push((value - offset) * gain); });
}

// The first sample of [begin, end) at which the kurtosis of any level from `finest` to `coarsest` rises by
// `share` of the steepest such rise, or -1. The steps are those of Galiana-Merino, Rosa-Herranz and Parolai
// (2008), section 3.2.
KERNEL(steepest_kurtosis_about_mean, StreamIn x, Table sections, Table low, Table high, int finest, int coarsest,
       int begin, int end, float share, Scratch smooth, Scratch scale, Scratch slope, Scratch suffix,
       IntOut onset) {
  smooth = smooth.part(smooth.n - x.n, x.n);
  filter_for_kurtosis(x, sections, smooth);
  for (int t = 0; t < end; ++t) slope[t] = splat(0.f);
  Real steepest = splat(0.f);
  for (int level = 1; level <= coarsest; ++level) {
    swt_level(smooth, low, high, level, [&](auto detail) {  // step 1
      for (int t = 0; t < end; ++t) scale[t] = detail(t);
    });
    if (level < finest) continue;
    Real previous = splat(0.f);
    each_kurtosis(scale.part(0, end), splat(1.f), suffix, [&](int t, Real kurtosis) {  // step 2
      slope[t] = maximum(kurtosis - previous, slope[t]);                               // step 3
      if (t >= begin) steepest = maximum(slope[t], steepest);                          // step 4
      previous = kurtosis;
    });
  }
  Index first = splat(-1);
  for (int t = end - 1; t >= begin; --t) first = where(slope[t] >= share * steepest, t, first);  // step 5
  onset[0] = where(steepest > 0.f, first, -1);
}

// The same with the kurtosis taken about zero. Scales are taken `n_stretch` samples at a time: whole runs.
KERNEL(steepest_kurtosis, StreamIn x, Table sections, Table low, Table high, int finest, int coarsest, int begin,
       int end, float share, int n_window, int n_stretch, Scratch filtered, Scratch smooth, Scratch sums,
       Scratch tails, Scratch rises, Scratch bounds, IntScratch rivals, Scratch exact, IntOut onset) {
  filter_for_kurtosis(x, sections, filtered);
  const StretchScales scales{low, high, finest, coarsest, smooth};
  const SteepRises steep{filtered, scales, sums, tails, rises, n_window, rises.n, begin, end};
  onset[0] = steep.first_steep(share, n_stretch, bounds, rivals, exact);
}
