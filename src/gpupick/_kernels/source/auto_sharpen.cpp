// A lane is one onset. See pickers/_station/sharpening.py.
#include "filter.h"

KERNEL(auto_sharpen, In window, IntIn sample, IntIn phase, Table highpass, int n_noise, int n_earlier, int n_jump,
       float signal, float jump, float quiet, Scratch powers, IntOut moved) {
  const Scratch vertical = powers.row(0), horizontal = powers.row(1);
  const int n_settle = window.n - powers.n, n_search = powers.n - n_noise - n_jump;
  Real totals[2] = {};
  for (int t = 0; t < powers.n; ++t) vertical[t] = horizontal[t] = splat(0.f);
  for (int c = 0; c < window.n_rows; ++c) {
    const Scratch power = c ? horizontal : vertical;
    Section section(highpass, 0);
    Real total = splat(0.f);
    for (int t = 0; t < window.n; ++t) {
      const Real value = section.push(window.row(c)[t] - window.row(c)[0]);
      if (t >= n_settle) total += power[t - n_settle] += value * value;
    }
    totals[c > 0] = total;
  }
  const Mask on_horizontals = (totals[1] > 0.f) & ((phase[0] > 0) | (totals[0] == 0.f));
  const auto power = [&](int k) { return where(on_horizontals, horizontal[n_noise + k], vertical[n_noise + k]); };

  Real noise = splat(0.f), excess = noise, lowest = noise, held = noise, skipped = noise;
  for (int k = -n_noise; k < 0; ++k) noise += power(k) * (1.f / n_noise);
  Index first = splat(0);
  for (int k = 1; k < n_search; ++k) {
    excess += power(k - 1) - signal * noise;
    first = where(excess < lowest, k, first);
    lowest = minimum(excess, lowest);
  }
  for (int k = 0; k < n_search + n_jump; ++k) {
    held += where((first <= k) & (first > k - n_jump), power(k), 0.f);
    if (k >= n_earlier) skipped += where(first > k, power(k), 0.f);
  }
  const Mask is_quiet = skipped <= noise * (quiet * to_real(maximum(first - n_earlier, 0)) + signal);
  const Mask is_clean = (first > 0) & (first < n_search - 1) & (held > jump * n_jump * noise) & is_quiet;
  moved[0] = where(is_clean & (sample[0] >= n_earlier + n_noise), sample[0] + first - n_earlier, sample[0]);
}
