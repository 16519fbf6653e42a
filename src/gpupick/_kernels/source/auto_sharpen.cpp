// A lane is one onset. See pickers/_station/sharpening.py.
#include "filter.h"

KERNEL(auto_sharpen, Pool x, IntIn lane, IntIn sample, IntIn phase, Table view, int factor, int n_noise, int n_lead,
       float jump, float quiet, Scratch window, Scratch powers, IntOut moved) {
  const Scratch vertical = powers.row(0), horizontal = powers.row(1);
  Real sums[2] = {};
  for (int t = 0; t < powers.n; ++t) vertical[t] = horizontal[t] = splat(0.f);
  for (int c = 0; c < x.n_rows; ++c) {
    x.read(lane[0], splat(c), maximum(sample[0], 0) / factor - 2 * n_noise, window);
    filter(window, window[0], view, window);
    const Scratch power = c ? horizontal : vertical;
    Real sum = splat(0.f);
    for (int t = 0; t < power.n; ++t) sum += power[t] += window[n_noise + t] * window[n_noise + t];
    sums[c > 0] = sum;
  }
  const Mask sideways = (sums[1] > 0.f) & ((phase[0] > 0) | (sums[0] == 0.f));
  const auto power = [&](int t) { return where(sideways, horizontal[t], vertical[t]); };

  Real noise = splat(0.f), skipped = noise;
  for (int t = 0; t < n_noise; ++t) noise += power(t) * (1.f / n_noise);
  Index step = splat(0);
  for (int k = powers.n - n_noise - 1; k >= 0; --k)
    step = where(power(n_noise + k) > jump * noise, greatest(k - n_lead, 0), step);
  for (int k = 0; k < powers.n - n_noise; ++k) skipped += where(k < step, power(n_noise + k), 0.f);
  moved[0] = where((sample[0] >= 0) & (skipped < quiet * noise * to_real(step)), sample[0] + step * factor, sample[0]);
}
