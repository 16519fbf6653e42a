// From band energies to candidates. See pickers/_station/candidates.py.
#include "auto.h"

// Means over kCell frames, with kEdgeCells more at either end. Returns their sum.
LANE Real fill_cells(In energy, Out cells) {
  const int n = cells.n - 2 * kEdgeCells;
  const Out inner = cells.part(kEdgeCells, n);
  Real total = splat(0.f);
  for (int cell = 0; cell < n; ++cell) {
    Real sum = splat(0.f);
    UNROLL for (int i = 0; i < kCell; ++i) sum += energy[cell * kCell + i];
    total += inner[cell] = sum * (1.f / kCell);
  }
  for (int i = 0; i < kEdgeCells; ++i) {
    cells[i] = inner[0];
    cells[cells.n - 1 - i] = inner[n - 1];
  }
  return total;
}

// Adds weight * (mean of 2 frames after / that of 6 before, or a share of the last 2, - 1), where that is positive.
LANE void add_rise(In energy, int delay, Real weight, float recent_share, Out contrast) {
  const auto at = [&](int frame) { return energy[clamp_index(frame, energy.n)]; };
  // pairs[i] is the sum of two frames, from i - 6 on.
  Real pairs[7];
  UNROLL for (int i = 1; i < 7; ++i) pairs[i] = at(delay + i - 7) + at(delay + i - 6);
  for (int frame = 0; frame < energy.n; ++frame) {
    UNROLL for (int i = 0; i < 6; ++i) pairs[i] = pairs[i + 1];
    pairs[6] = at(frame + delay) + at(frame + delay + 1);
    const Real before = maximum((pairs[0] + pairs[2] + pairs[4]) * (1.f / 3), recent_share * pairs[4]);
    contrast[frame] += weight * maximum(pairs[6] / (before + 2 * kSilence) - 1.f, 0.f);
  }
}

KERNEL(auto_contrast, In energy, Table channel_weights, float recent_share, Out contrast, Out cells) {
  Real weights = splat(0.f);
  for (int frame = 0; frame < contrast.n; ++frame) contrast[frame] = splat(0.f);
  for (int channel = 0; channel < energy.n_rows; ++channel) {
    const int band = channel % kBands;
    const Real weight = where(fill_cells(energy.row(channel), cells.row(channel)) > 0.f, channel_weights[channel], 0.f);
    add_rise(energy.row(channel), greatest(2 - band, 0), weight, recent_share, contrast);
    weights += weight;
  }
  const Real share = ratio(splat(1.f), weights);
  for (int frame = 0; frame < contrast.n; ++frame) contrast[frame] *= share;
}

// Adds the log likelihood ratio for a rise of `n` cells over the eight before them, against steady noise.
LANE void add_likelihood_ratio(In cells, int n, float n_independent, Out log_likelihood) {
  for (int cell = 0; cell < log_likelihood.n; ++cell) {
    const int at = kEdgeCells + cell;
    Real before = splat(kSilence), after = splat(0.f);
    UNROLL for (int i = 1; i <= 8; ++i) before += cells[at - i];
    for (int i = 0; i < n; ++i) after += cells[at + i];
    before *= n / 8.f;
    const Real excess = maximum(after - before, 0.f);
    log_likelihood[cell] += (n * n_independent) * (excess / before) * (excess / (after + before));
  }
}

KERNEL(auto_mask_noise, In contrast, In cells, Table n_independent, float least_ratio, float per_channel, int reach,
       Scratch log_likelihood, Out masked) {
  Real threshold = splat(least_ratio);
  for (int cell = 0; cell < log_likelihood.n; ++cell)
    log_likelihood.row(0)[cell] = log_likelihood.row(1)[cell] = splat(0.f);
  for (int channel = 0; channel < cells.n_rows; ++channel) {
    for (int n = 1; n <= 2; ++n)
      add_likelihood_ratio(cells.row(channel), n, n_independent[channel], log_likelihood.row(n - 1));
    threshold += where(cells.row(channel)[kEdgeCells + log_likelihood.n / 2] > 0.f, per_channel, 0.f);
  }
  // The latest trigger among the cells up to `reach` ahead.
  Index latest = splat(-2 * reach);
  for (int frame = 0, ahead = 0; frame < contrast.n; ++frame) {
    for (; ahead < log_likelihood.n && ahead <= frame / kCell + reach; ++ahead) {
      const Real larger = maximum(log_likelihood.row(0)[ahead], log_likelihood.row(1)[ahead]);
      latest = where(larger > threshold, ahead, latest);
    }
    masked[frame] = where(latest >= frame / kCell - reach, contrast[frame], 0.f);
  }
}

KERNEL(auto_peaks, In contrast, float least_contrast, int keep_highest, IntOut is_peak) {
  const auto at = [&](int frame) { return frame < 0 || frame >= contrast.n ? splat(0.f) : contrast[frame]; };
  Peak highest;
  for (int frame = 0; frame < contrast.n; ++frame) {
    const Real here = contrast[frame];
    const Mask above = here > maximum(maximum(at(frame - 2), at(frame - 1)), least_contrast);
    is_peak[frame] = where(above & (here >= maximum(at(frame + 1), at(frame + 2))), 1, 0);
    highest.offer(here, frame);
  }
  if (keep_highest) is_peak.put(highest.index, splat(1), highest.index >= 0);
}
