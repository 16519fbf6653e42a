// pickers/_wavefronts/common_mode.py
#include "wavefront.h"

STENCIL(subarray_means, Field x, Field gain, int size, int n_absent, int n_traces, FieldOut means) {
  const Subarray subarray(row, size, n_absent, n_traces);
  Real sum = splat(0.f);
  float n_live = 0.f;
  for (int trace = subarray.begin; trace < subarray.end; ++trace) {
    const float unit = inverse(gain.value(plane, trace, 0));
    sum = multiply_add(x(plane, trace, column), unit, sum);
    n_live += unit > 0.f;
  }
  means.put(plane, row, column, sum * inverse(n_live));
}

// `unit` brings a subarray's mean near 1, where its square fits in a float. It is zero if all traces are dead.
STENCIL(subarray_presence, Field recorded, Field gain, int size, int n_absent, int n_traces, FieldOut present, FieldOut unit) {
  const Subarray subarray(row, size, n_absent, n_traces);
  Real any_trace = splat(0.f);
  float sum = 0.f, n_live = 0.f;
  for (int trace = subarray.begin; trace < subarray.end; ++trace) {
    any_trace = maximum(any_trace, recorded(plane, trace, column));
    sum += inverse(gain.value(plane, trace, 0));
    n_live += gain.value(plane, trace, 0) > 0.f;
  }
  present.put(plane, row, column, any_trace);
  unit.put(plane, row, column, splat(sum * inverse(n_live)));
}

// Absent subarrays count as the highest and the lowest value in turn, which leaves the median in the middle.
STENCIL(distant_median, Field means, Field unit, int fewest, FieldOut reference) {
  constexpr int kNearest = 2, kPerSide = 5;
  Real values[2 * kPerSide];
  int n_absent = 0;
  UNROLL for (int i = 0; i < 2 * kPerSide; ++i) {
    const int other = row + (i % 2 ? 1 : -1) * (kNearest + i / 2);
    if (other >= 0 && other < means.n_rows && unit.value(plane, other, 0) > 0.f) values[i] = means(plane, other, column);
    else values[i] = splat(n_absent++ % 2 ? -kLargest : kLargest);
  }
  sort(values);
  const Real median = n_absent % 2 ? values[kPerSide - 1] : 0.5f * (values[kPerSide - 1] + values[kPerSide]);
  reference.put(plane, row, column, 2 * kPerSide - n_absent >= fewest ? median : splat(0.f));
}

// The reference's energy in frames; and in cells that of the reference, the mean, and their difference.
KERNEL(common_energies, StreamIn mean, StreamIn reference, In unit, In present, Out energy, Out cells) {
  const Real gain = ratio(splat(1.f), unit[0]);
  for (int cell = 0; cell < cells.n; ++cell) {
    const int first = cell * kCell, n_frames = least(kCell, energy.n - first);
    const In means = mean.chunk(0, first * kFrame, n_frames * kFrame);
    const In references = reference.chunk(0, first * kFrame, n_frames * kFrame);
    CellMean totals[3];
    for (int frame = 0; frame < n_frames; ++frame) {
      Real sums[3] = {};
      UNROLL for (int t = 0; t < kFrame; ++t) {
        const Real a = references[frame * kFrame + t] * gain, b = means[frame * kFrame + t] * gain;
        sums[0] = multiply_add(a, a, sums[0]);
        sums[1] = multiply_add(b, b, sums[1]);
        sums[2] = multiply_add(b - a, b - a, sums[2]);
      }
      energy[first + frame] = sums[0] * (1.f / kFrame);
      UNROLL for (int i = 0; i < 3; ++i) totals[i].add(sums[i] * (1.f / kFrame), present[first + frame]);
    }
    UNROLL for (int i = 0; i < 3; ++i) cells.row(i)[cell] = totals[i].value();
  }
}

STENCIL(common_share, Field energy, Field levels, float absent, float present, float most_energy, FieldOut share) {
  const float left = level_at(levels, plane, 2, column) * inverse(level_at(levels, plane, 1, column));
  const Real found = minimum(maximum((absent - left) / (absent - present), 0.f), 1.f);
  Real now = splat(0.f);
  UNROLL for (int lag = -2; lag <= 2; ++lag) now += energy(plane, 0, column + lag);
  const Real most = splat(most_energy * level_at(levels, plane, 0, column));
  share.put(plane, 0, column, found * minimum(ratio(most, 0.2f * now), 1.f));
}
