// pickers/_wavefronts/noise.py
#include "wavefront.h"

STENCIL(noise_levels, Field cells, int fewest, FieldOut levels) {
  constexpr int kPast = 24, kFuture = 8, kRanked = (kPast - 2) / 8 + 1;
  constexpr float kQuietest = 1e-20f;
  Real lowest[kRanked], count = splat(0.f);
  UNROLL for (int rank = 0; rank < kRanked; ++rank) lowest[rank] = splat(kLargest);
  for (int lag = 1 - kPast; lag <= kFuture; ++lag) {
    if (lag > 0 && !any(count < float(fewest))) break;
    Real value = cells(plane, row, column + lag);
    const Mask counts = (value > kQuietest) & (count < (lag > 0 ? float(fewest) : kLargest));
    value = where(counts, value, kLargest);
    count += where(counts, 1.f, 0.f);
    UNROLL for (int rank = 0; rank < kRanked; ++rank) {
      const Real smaller = minimum(lowest[rank], value);
      value = maximum(lowest[rank], value);
      lowest[rank] = smaller;
    }
  }
  Real level = where(count > 0.f, lowest[0], 0.f);
  UNROLL for (int rank = 1; rank < kRanked; ++rank) level = where(count >= 8.f * rank + 2.f, lowest[rank], level);
  levels.put(plane, row, column, level);
}

// The energy of three frames and all bands, over the noise.
STENCIL(trace_loudness, Field energy, Field levels, Field recorded, FieldOut loudness) {
  const int lane = plane * recorded.n_rows + row;
  Real sum = splat(0.f);
  UNROLL for (int band = 0; band < kBands; ++band) {
    Real frames = splat(0.f);
    UNROLL for (int lag = -1; lag <= 1; ++lag)
      frames = multiply_add(energy(lane, band, column + lag), recorded(plane, row, column + lag), frames);
    sum = multiply_add(frames, inverse(level_at(levels, lane, band, column)), sum);
  }
  loudness.put(plane, row, column, sum * recorded(plane, row, column));
}

STENCIL(trace_weights, Field loudness, int near, int far, float most_excess, FieldOut weights) {
  const Real own = loudness(plane, row, column);
  const int lags[] = {-far, -near, 0, near, far};
  Real others[5];
  UNROLL for (int i = 0; i < 5; ++i) {
    const int other = row + lags[i];
    others[i] = loudness(plane, other >= 0 && other < loudness.n_rows ? other : row, column);
    others[i] = where(others[i] > 0.f, others[i], own);
  }
  sort(others);
  weights.put(plane, row, column, square_root(minimum(ratio(most_excess * others[2], own), 1.f)));
}
