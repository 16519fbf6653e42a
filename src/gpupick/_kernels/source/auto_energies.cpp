// From samples to band energies and candidates. See energies.py and candidates.py in pickers/_station/.
#include "auto.h"
#include "filter.h"

// Cuts samples that come chunk by chunk into groups of `size`.
struct Groups {
  int size, group = 0, place = 0;

  // Calls add(t, place in its group) for the next n samples, and close(group) after each whole group.
  template <class Add, class Close>
  LANE void walk(int n, Add add, Close close) {
    for (int t = 0; t < n;) {
      for (const int end = least(t + size - place, n); t < end; ++t) add(t, place++);
      if (place == size) close(group++), place = 0;
    }
  }
};

KERNEL(auto_decimate, StreamIn x, int factor, Out y) {
  const float step = 1.f / (float(factor) * factor);
  for (int c = 0; c < x.n_rows; ++c) {
    Real current = x.chunk(c, 0, 1)[0] * (0.5f * factor * (factor - 1)), next = splat(0.f);
    const auto close = [&](int m) { y.row(c)[m] = current * step, current = next, next = splat(0.f); };
    Groups groups{factor};
    each_chunk(x, c, [&](int, In chunk, Prefetch) {
      const auto add = [&](int t, int place) {
        current = multiply_add(chunk[t], float(factor - place), current);
        next = multiply_add(chunk[t], float(place), next);
      };
      groups.walk(chunk.n, add, close);
    });
  }
}

// Two poles. All bands have the same zeros, which are applied once.
struct Resonator {
  Real last = splat(0.f), earlier = splat(0.f);

  LANE Real push(Real x, float a1, float a2) {
    const Real y = multiply_add(a1, last, multiply_add(a2, earlier, x));
    earlier = last;
    return last = y;
  }
};

// kCount bands from kFirst on. `table` holds, for each band, -a1 and -a2 of two resonators and a gain in power.
template <int kFirst, int kCount>
struct Bands {
  Groups frames;
  Resonator first[kCount] = {}, second[kCount] = {};
  Real sums[kCount] = {};

  // Takes n more samples, input(t), and calls use(band, frame, energy).
  template <class Input, class Use>
  LANE void take(int n, Input input, Table table, Use use) {
    const float* bands = table.data + 5 * kFirst;
    const auto add = [&](int t, int) {
      const Real value = input(t);
      UNROLL for (int b = 0; b < kCount; ++b) {
        const Real half = first[b].push(value, bands[5 * b], bands[5 * b + 1]);
        const Real y = second[b].push(half, bands[5 * b + 2], bands[5 * b + 3]);
        sums[b] = multiply_add(y, y, sums[b]);
      }
    };
    frames.walk(n, add, [&](int frame) {
      UNROLL for (int b = 0; b < kCount; ++b) use(kFirst + b, frame, sums[b] * bands[5 * b + 4]), sums[b] = splat(0.f);
    });
  }
};

// Calls use(band, frame, energy) for one row.
template <class Use>
LANE void each_energy(StreamIn x, int row, Table highpass, Table table, int hop, Scratch curves, Use use) {
  Section drift(highpass, 0);
  Bands<0, kFewRegisters ? 1 : kBands> bands{{hop}};
  [[maybe_unused]] Bands<1, 2> middle{{hop}};
  [[maybe_unused]] Bands<3, kBands - 3> upper{{hop}};
  Real inputs[2] = {}, slopes[2] = {};
  const Real offset = x.chunk(row, 0, 1)[0];
  each_chunk(x, row, [&](int, In chunk, Prefetch next) {
    const auto curve_at = [&](int t) {
      const Real input = drift.push(chunk[t] - offset), slope = input - inputs[1], curve = slope - slopes[1];
      inputs[1] = inputs[0], inputs[0] = input, slopes[1] = slopes[0], slopes[0] = slope;
      if constexpr (kFewRegisters) curves[t] = curve;
      return curve;
    };
    bands.take(chunk.n, curve_at, table, use);
    if constexpr (kFewRegisters) {
      middle.take(chunk.n, [&](int t) { return next(t), curves[t]; }, table, use);
      upper.take(chunk.n, [&](int t) { return curves[t]; }, table, use);
    }
  });
}

KERNEL(auto_energies, StreamIn x, IntIn lead, Table highpass, Table bands, int hop, Scratch curves, Out energy) {
  const Mask upright = lead[0] == 0;
  for (int c = 0; c < x.n_rows; ++c)
    each_energy(x, c, highpass, bands, hop, curves, [&](int band, int frame, Real value) {
      Real& vertical = energy.row(band)[frame];
      if (c == 0) {
        vertical = value;
        return;
      }
      Real& horizontal = energy.row(kBands + band)[frame];
      horizontal = c == 1 ? value : 0.5f * (horizontal + value);
      if (c == 1) return;
      vertical = where(upright, vertical, horizontal);
      horizontal = where(upright, horizontal, 0.f);
    });
}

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

// Adds weight * (mean of 4 frames after / mean of 6 before - 1), where that is positive.
LANE void add_rise(In energy, int delay, Real weight, Out contrast) {
  const auto at = [&](int frame) { return energy[clamp_index(frame, energy.n)]; };
  // pairs[i] is the sum of two frames, from i - 6 on.
  Real pairs[9];
  UNROLL for (int i = 1; i < 9; ++i) pairs[i] = at(delay + i - 7) + at(delay + i - 6);
  for (int frame = 0; frame < energy.n; ++frame) {
    UNROLL for (int i = 0; i < 8; ++i) pairs[i] = pairs[i + 1];
    pairs[8] = at(frame + delay + 2) + at(frame + delay + 3);
    const Real before = pairs[0] + pairs[2] + pairs[4] + kSilence, after = 1.5f * (pairs[6] + pairs[8]);
    contrast[frame] += weight * maximum(after / before - 1.f, 0.f);
  }
}

KERNEL(auto_contrast, In energy, Out contrast, Out cells) {
  Real weights = splat(0.f);
  for (int frame = 0; frame < contrast.n; ++frame) contrast[frame] = splat(0.f);
  for (int channel = 0; channel < energy.n_rows; ++channel) {
    const int band = channel % kBands;
    const Real weight = where(fill_cells(energy.row(channel), cells.row(channel)) > 0.f, band_weight(band), 0.f);
    add_rise(energy.row(channel), greatest(2 - band, 0), weight, contrast);
    weights += weight;
  }
  const Real share = ratio(splat(1.f), weights);
  for (int frame = 0; frame < contrast.n; ++frame) contrast[frame] *= share;
}

// Adds how unlikely it is in steady noise that `n` cells pass the mean of the eight before them by so much.
LANE void add_surprise(In cells, int n, float n_independent, Out surprise) {
  for (int cell = 0; cell < surprise.n; ++cell) {
    const int at = kEdgeCells + cell;
    Real before = splat(kSilence), after = splat(0.f);
    UNROLL for (int i = 1; i <= 8; ++i) before += cells[at - i];
    for (int i = 0; i < n; ++i) after += cells[at + i];
    before *= n / 8.f;
    const Real excess = maximum(after - before, 0.f);
    surprise[cell] += (n * n_independent) * (excess / before) * (excess / (after + before));
  }
}

KERNEL(auto_hush, In contrast, In cells, Table n_independent, float least_surprise, float per_channel, int reach,
       Scratch surprise, Out hushed) {
  Real bar = splat(least_surprise);
  for (int cell = 0; cell < surprise.n; ++cell) surprise.row(0)[cell] = surprise.row(1)[cell] = splat(0.f);
  for (int channel = 0; channel < cells.n_rows; ++channel) {
    for (int n = 1; n <= 2; ++n) add_surprise(cells.row(channel), n, n_independent[channel], surprise.row(n - 1));
    bar += where(cells.row(channel)[kEdgeCells + surprise.n / 2] > 0.f, per_channel, 0.f);
  }
  // The latest stirring among the cells up to `reach` ahead.
  Index latest = splat(-2 * reach);
  for (int frame = 0, ahead = 0; frame < contrast.n; ++frame) {
    for (; ahead < surprise.n && ahead <= frame / kCell + reach; ++ahead)
      latest = where(maximum(surprise.row(0)[ahead], surprise.row(1)[ahead]) > bar, ahead, latest);
    hushed[frame] = where(latest >= frame / kCell - reach, contrast[frame], 0.f);
  }
}

KERNEL(auto_peaks, In contrast, float least_contrast, IntOut is_peak) {
  const auto at = [&](int frame) { return frame < 0 || frame >= contrast.n ? splat(0.f) : contrast[frame]; };
  Peak highest;
  for (int frame = 0; frame < contrast.n; ++frame) {
    const Real here = contrast[frame];
    const Mask above = here > maximum(maximum(at(frame - 2), at(frame - 1)), least_contrast);
    is_peak[frame] = where(above & (here >= maximum(at(frame + 1), at(frame + 2))), 1, 0);
    highest.offer(here, frame);
  }
  is_peak.put(highest.index, splat(1), highest.index >= 0);
}
