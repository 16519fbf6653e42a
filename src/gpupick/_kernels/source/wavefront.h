// What the kernels of pickers/_wavefronts share. Its scale.py and bands.py give the same constants.
#pragma once
#include "target/columns.h"

constexpr int kFrame = 8, kCell = 16, kBands = 3;

LANE constexpr int kept_per_frame(int band) { return 2 << band; }
LANE constexpr int first_row(int band) { return (2 << band) - 2; }

// The traces of one subarray.
struct Subarray {
  int begin, end;

  LANE Subarray(int index, int size, int n_absent, int n_traces)
      : begin(greatest(index * size - n_absent, 0)), end(least((index + 1) * size - n_absent, n_traces)) {}
};

LANE int count_subarrays(int size, int n_absent, int n_traces) { return (n_absent + n_traces + size - 1) / size; }

// A vector never spans two cells, so all its lanes have the same level.
LANE float level_at(Field levels, int plane, int row, Column frame) {
  return levels.value(plane, row, frame.first / kCell);
}

LANE float inverse(float x) { return x > 0.f ? 1.f / x : 0.f; }

template <int kCount>
LANE void sort(Real (&values)[kCount]) {
  UNROLL for (int pass = 0; pass < kCount; ++pass) {
    UNROLL for (int i = pass % 2; i + 1 < kCount; i += 2) {
      const Real smaller = minimum(values[i], values[i + 1]);
      values[i + 1] = maximum(values[i], values[i + 1]);
      values[i] = smaller;
    }
  }
}

// Adds up a cell's frames, as `cell_means` in noise.py does.
struct CellMean {
  Real sum = splat(0.f), count = splat(0.f);

  LANE void add(Real energy, Real recorded) { sum = multiply_add(energy, recorded, sum), count += recorded; }
  LANE Real value() const { return where(count >= float(kCell / 4), ratio(sum, count), 0.f); }
};
