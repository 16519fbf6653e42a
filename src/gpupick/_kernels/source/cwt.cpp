#include "aic.h"
#include "correlate.h"

KERNEL(cwt_scale, In x, Table taps, Out coefficients) {
  correlate_taps(x, taps, -(taps.n / 2), 1, coefficients);
}

// The best AIC split of one scale's magnitudes in a window. `window` also holds what the taps reach.
KERNEL(cwt_split, Pool x, IntIn lane, IntIn start, Table taps, int n_edge, Scratch window, Scratch magnitudes,
       IntOut onset, Out rise) {
  x.read(lane[0], splat(0), start[0] - taps.n / 2, window);
  correlate_taps(window, taps, 0, 1, magnitudes);
  const int n = magnitudes.n;
  for (int t = 0; t < n; ++t) magnitudes[t] = absolute(magnitudes[t]);
  const Peak best = best_split(magnitudes, n_edge, splat(kLeastVariance), window);
  Real before = splat(0.f), after = before;
  for (int t = 0; t < n; ++t) {
    before += where(t < best.index, magnitudes[t], 0.f);
    after += where(t < best.index, 0.f, magnitudes[t]);
  }
  onset[0] = best.index;
  rise[0] = where(after * to_real(best.index) > before * to_real(n - best.index), best.value, 0.f);
}
