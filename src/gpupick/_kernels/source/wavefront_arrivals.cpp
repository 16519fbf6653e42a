// pickers/_wavefronts/arrivals.py
#include "wavefront.h"

STENCIL(phase_probabilities, Field outputs, FieldOut phases) {
  const auto odds = [&](int phase) { return exponential(minimum(maximum(outputs(plane, phase, column), -80.f), 80.f)); };
  const Real p = odds(0), s = odds(1), share = 1.f / (1.f + p + s);
  phases.put(plane, 0, column, p * share);
  phases.put(plane, 1, column, s * share);
}

STENCIL(sum_probabilities, Field phases, Field outputs, float per_slowness, FieldOut sums) {
  constexpr int kReach = 4, kWideReach = 8;
  Real around[2 * kWideReach + 3];
  Real* const either = around + kWideReach + 1;
  Real p = splat(0.f), s = p, first = p, second = p, slowness = p;
  UNROLL for (int lag = -kWideReach - 1; lag <= kWideReach + 1; ++lag) {
    const Real as_p = phases(plane, 0, column + lag), as_s = phases(plane, 1, column + lag);
    either[lag] = as_p + as_s;
    if (lag < -kReach || lag > kReach) continue;
    p += as_p, s += as_s;
    first = multiply_add(either[lag], float(lag), first);
    second = multiply_add(either[lag], float(lag * lag), second);
    slowness = multiply_add(either[lag], outputs(plane, 2, column + lag), slowness);
  }
  const auto smooth = [&](int lag) { return either[lag - 1] + 2.f * either[lag] + either[lag + 1]; };
  Mask is_peak = smooth(0) > smooth(-1);
  UNROLL for (int lag = 1; lag <= kReach; ++lag) is_peak = is_peak & (smooth(0) > smooth(-lag)) & (smooth(0) >= smooth(lag));
  Real flanks = splat(0.f), rival = flanks;
  UNROLL for (int lag = kReach + 1; lag <= kWideReach; ++lag) {
    flanks += either[-lag] + either[lag];
    rival = maximum(rival, maximum(smooth(-lag), smooth(lag)));
  }
  const Real share = ratio(splat(1.f), p + s), mean = first * share;
  const Real gain = 1.f + where(smooth(0) > rival, flanks * share, 0.f);
  sums.put(plane, 0, column, where(is_peak, 1.f, 0.f));
  sums.put(plane, 1, column, p * gain);
  sums.put(plane, 2, column, s * gain);
  sums.put(plane, 3, column, float(kFrame) * (to_real(column.index()) + mean));
  sums.put(plane, 4, column, float(kFrame) * square_root(maximum(second * share - mean * mean, 0.f)));
  sums.put(plane, 5, column, per_slowness * slowness * share);
}
