// From samples to band energies. See pickers/_station/energies.py.
#include "auto.h"
#include "filter.h"

// Cuts samples that come chunk by chunk into groups of `size`.
struct Groups {
  int size, group = 0, place = 0;

  // Calls add(t) for the next n samples, and close(group) after each whole group.
  template <class Add, class Close>
  LANE void walk(int n, Add add, Close close) {
    for (int t = 0; t < n;) {
      for (const int end = least(t + size - place, n); t < end; ++t, ++place) add(t);
      if (place == size) close(group++), place = 0;
    }
  }
};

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
    const auto add = [&](int t) {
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
  for (int c = 0; c < x.n_rows; ++c)
    each_energy(x, c, highpass, bands, hop, curves,
                [&](int band, int frame, Real value) { energy.row(c * kBands + band)[frame] = value; });
  const Mask no_vertical = lead[0] != 0;
  if (x.n_rows == 1 || !any(no_vertical)) return;
  for (int band = 0; band < kBands; ++band) {
    const Out vertical = energy.row(band), north = energy.row(kBands + band), east = energy.row(2 * kBands + band);
    for (int frame = 0; frame < energy.n; ++frame) {
      vertical[frame] = where(no_vertical, 0.5f * (north[frame] + east[frame]), vertical[frame]);
      north[frame] = where(no_vertical, 0.f, north[frame]), east[frame] = where(no_vertical, 0.f, east[frame]);
    }
  }
}
