#include "lanes.h"

// A lane is one pick. ops/_artifacts.py defines both kernels, and gives the reasons for these numbers.
constexpr float kMostUnexplained = 0.1f, kMostUnsteady = 1.25f, kLeastContrast = 8.f;
constexpr float kFirstFadeIn = 3.f, kSecondFadeIn = 1.2f, kChanceRise = 4.f;
constexpr int kLeastReturns = 3;
constexpr float kLeastSteps = 100.f;

// Six units of one component, on one side of a pick.
struct SineFit {
  Mask is_sine;
  Real energy, least_energy;

  LANE SineFit(Out y, int n_unit, int n_slope) {
    Real halves[2] = {}, own = splat(0.f), product = own, square = own;
    least_energy = infinity();
    for (int unit = 0; unit < 6; ++unit) {
      Real sum = splat(0.f);
      for (int t = unit * n_unit; t < (unit + 1) * n_unit; ++t) {
        y[t] = y[t + n_slope] - y[t];
        sum += y[t] * y[t];
      }
      halves[unit / 3] += sum, least_energy = minimum(sum, least_energy);
      if (unit > 0 && unit < 5) own += sum;
    }
    own = maximum(own, 1e-30f), energy = own / 4.f;
    is_sine = maximum(halves[0], halves[1]) < kMostUnsteady * minimum(halves[0], halves[1]);
    if (!any(is_sine)) return;
    for (int t = n_unit; t < 5 * n_unit; ++t) {
      const Real around = y[t - n_unit] + y[t + n_unit];
      product += y[t] * around, square += around * around;
    }
    const Real c = product / own;
    is_sine = is_sine & ((square / own - c * c) / (2.f + c * c) < kMostUnexplained);
  }
};

KERNEL(is_artifact, Pool x, Pool n_missing, IntIn lane, IntIn sample, IntIn phase, int n_unit, int n_slope,
       int n_short, int n_reach, int n_frame, Scratch early, Scratch late, Scratch brief, Scratch frames, IntOut found) {
  found[0] = splat(0);
  for (int c = 0; c < x.n_rows; ++c) {
    x.read(lane[0], splat(c), sample[0] - n_unit - early.n, early);
    x.read(lane[0], splat(c), sample[0] + n_unit, late);
    const SineFit before(early, n_unit, n_slope), after(late, n_unit, n_slope);
    const Mask starts = after.is_sine & (after.energy > kLeastContrast * before.least_energy);
    const Mask stops = before.is_sine & (before.energy > kLeastContrast * after.least_energy);
    found[0] = where(starts | stops, 1, found[0]);
  }

  const Index first_frame = sample[0] / n_frame - (frames.n - 1);
  Index begin = splat(0);
  for (int c = 0; c < x.n_rows; ++c) {
    n_missing.read(lane[0], splat(c), first_frame, frames);
    for (int i = 0; i < frames.n; ++i) {
      const Index end_of_gap = (first_frame + i) * n_frame + to_index(frames[i]);
      begin = where((frames[i] > 0.f) & (first_frame + i >= 0), maximum(end_of_gap, begin), begin);
    }
  }
  const Real elapsed = to_real(sample[0] - begin), half = splat(0.5f * float(n_short));
  const Mask is_early_p = (elapsed <= float(n_reach)) & (phase[0] == 0);
  if (!any(is_early_p)) return;
  const auto energy = [&](Index start) {
    Real sum = splat(0.f);
    for (int c = 0; c < x.n_rows; ++c) {
      x.read(lane[0], splat(c), start, brief);
      for (int t = 1; t < brief.n; ++t) sum += (brief[t] - brief[t - 1]) * (brief[t] - brief[t - 1]);
    }
    return sum;
  };
  const Real second = energy(begin + n_short), before = energy(sample[0] - n_short);
  const Mask fades_in = (second > kFirstFadeIn * energy(begin)) & (energy(begin + 2 * n_short) > kSecondFadeIn * second);
  const Real growth = (elapsed + half) / maximum(elapsed - half, 1.f);
  const Real halfway = energy((begin + sample[0] - n_short) >> 1);
  const Mask is_no_onset = (2.f * halfway < before) & (before < kChanceRise * 16.f * halfway) &
                           (energy(sample[0]) < kChanceRise * (growth * growth) * (growth * growth) * before);
  found[0] = where(fades_in & is_early_p & (is_no_onset | (elapsed < 8.f * half)), 1, found[0]);
}

KERNEL(is_clipped, Pool x, IntIn lane, IntIn sample, Scratch window, IntOut found) {
  found[0] = splat(0);
  for (int c = 0; c < x.n_rows; ++c) {
    x.read(lane[0], splat(c), sample[0], window);
    Real low = window[0], high = low, finest = infinity();
    for (int t = 1; t < window.n; ++t) low = minimum(window[t], low), high = maximum(window[t], high);
    Index n_returns = splat(0), n_stays = splat(0);
    for (int t = 1; t < window.n; ++t) {
      const Real step = absolute(window[t] - window[t - 1]);
      const Mask at_extreme = (window[t] == low) | (window[t] == high), moves = step > 0.f;
      finest = where(moves, minimum(step, finest), finest);
      n_returns += where(at_extreme & moves, 1, 0), n_stays += where(at_extreme & !moves, 1, 0);
    }
    const Mask finely = high - low >= kLeastSteps * finest;
    found[0] = where((n_returns > kLeastReturns) & (n_stays >= kLeastReturns) & finely, 1, found[0]);
  }
}
