#include "aic.h"
#include "filter.h"

// each_aic reads after[k] before it reports k, so the output can stand in for that scratch.
KERNEL(aic, In x, Out criterion) {
  const Real gain = headroom_gain(x);
  const Real whole = each_aic(x, gain, 2, splat(kLeastVariance), criterion,
                              [&](int k, Real change) { criterion[k - 1] = change; });
  const Real level = float(x.n - 1) * (logarithm(whole) - 2.f * logarithm(gain));
  const Real unsplit = where(whole > 0.f, level, whole);
  for (int t = 1; t < x.n - 2; ++t) criterion[t] += unsplit;
  criterion[0] = criterion[x.n - 2] = criterion[x.n - 1] = infinity();
}

KERNEL(aic_split, In x, In floor, int n_edge, Scratch after, IntOut onset, Out fall) {
  const Peak best = best_split(x, n_edge, floor[0], after);
  onset[0] = best.index;
  fall[0] = best.value;
}

// `window` is longer than `change` by the samples that the filter needs to settle.
KERNEL(aic_refine, Pool x, IntIn lane, IntIn rough, Table sections, int n_before, float tolerance,
       Scratch window, Scratch change, IntOut onset, Out contrast, Out spread) {
  const int n = change.n, n_settle = window.n - n;
  const Index start = maximum(minimum(rough[0] - n_before, x.n - n), 0);
  x.read(lane[0], splat(0), start - n_settle, window);
  filter(window, window[0], sections, window);
  const In near = window.part(n_settle, n);

  Peak best;
  best.value = -infinity();
  const Real whole = each_aic(near, headroom_gain(near), 2, splat(kLeastVariance), change, [&](int k, Real value) {
    change[k] = value;
    best.offer(-value, k);
  });

  Real before = splat(0.f), after = before, farthest = before;
  for (int k = 0; k < n; ++k) {
    const Real power = near[k] * near[k];
    before += where(k < best.index, power, 0.f);
    after += where(k < best.index, 0.f, power);
    if (k < 2 || k > n - 2) continue;
    const Real distance = absolute(to_real(k - best.index));
    farthest = maximum(farthest, where(change[k] + best.value <= tolerance, distance, 0.f));
  }
  onset[0] = where((rough[0] >= 0) & (whole > 0.f), start + best.index, -1);
  const Real noise_share = ratio(before * to_real(n - best.index), after * to_real(best.index));
  contrast[0] = where(after > 0.f, maximum(1.f - square_root(noise_share), 0.f), 0.f);
  spread[0] = farthest;
}
